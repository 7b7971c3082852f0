package scenario

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3/dp"
)

// Member is a station of a run, and its user.
type Member struct {
	Name string
	Node *sim.Node
	// Provider is the entity since the latest power on.
	Provider common.Provider
	// Faults are those of its receiver. If all were zero at power on, they are not applied.
	Faults phl.Faults
	// StrayConfirms counts confirms of requests that were not waiting for one.
	StrayConfirms int

	run      *Run
	index    int
	accesses []*access
	waiting  []waiting
	lastID   common.RequestID
	receipts []*receipt // by flow
	dpMaster *dp.MasterEntity
}

// access is an access point that the station binds at each power on.
type access struct {
	binding common.Binding
	reply   []byte
	flow    *Flow // of a subscriber
	dlsap   *common.DLSAP
}

// waiting is a request without its confirm.
type waiting struct {
	id    common.RequestID
	flow  *Flow
	since phl.Time
}

func newMember(r *Run, index int, s *Station) *Member {
	m := &Member{Name: s.name(), Node: r.Bench.Places[index].Node, run: r, index: index}
	m.Faults = phl.Faults{Loss: s.Loss, Duplicate: s.Duplicate, Delay: s.Lag.Duration, Jitter: s.Jitter.Duration}
	m.Node.SetClock(0, s.Drift)
	return m
}

// PowerOn starts the station afresh.
func (m *Member) PowerOn() { m.run.err = cmp.Or(m.run.err, m.powerOn()) }

func (m *Member) powerOn() error {
	m.PowerOff()
	provider, err := m.run.Bench.Places[m.index].NewProvider(m.Node.Links())
	if err != nil {
		return fmt.Errorf("station %s: %w", m.Name, err)
	}
	m.Provider = provider
	provider.Attach(user{m})
	var layers []phl.Layer
	if m.Faults.Seed = 0; m.Faults != (phl.Faults{}) {
		m.Faults.Seed = m.run.Network.Rand().Uint64()
		layers = append(layers, m.Faults.Layer)
	}
	m.Node.Start(provider, layers...)
	for _, a := range m.accesses {
		if err := m.bind(a); err != nil {
			return err
		}
	}
	return m.startDP()
}

// PowerOff stops the station. Its unconfirmed requests are abandoned.
func (m *Member) PowerOff() {
	m.Node.Stop()
	for _, w := range m.waiting {
		w.flow.Abandoned++
		w.flow.ended(false)
	}
	m.waiting = m.waiting[:0]
}

// Waiting returns the number of its requests without a confirm.
func (m *Member) Waiting() int { return len(m.waiting) }

// need binds an access point, or widens the one that another flow has bound.
func (m *Member) need(wanted *access) error {
	for _, a := range m.accesses {
		if a.flow != nil || wanted.flow != nil || a.binding.SAP != wanted.binding.SAP {
			continue
		}
		if len(a.reply) > 0 && len(wanted.reply) > 0 && len(a.reply) != len(wanted.reply) {
			return fmt.Errorf("station %s already replies with %d octets at its %v; choose another sap", m.Name, len(a.reply), a.binding.SAP)
		}
		a.binding.Role = max(a.binding.Role, wanted.binding.Role)
		a.binding.Groups = slices.Compact(slices.Sorted(slices.Values(append(a.binding.Groups, wanted.binding.Groups...))))
		if len(wanted.reply) > 0 {
			a.reply = wanted.reply
		}
		m.Provider.Unbind(m.Node.Now(), a.dlsap)
		return m.bind(a)
	}
	m.accesses = append(m.accesses, wanted)
	return m.bind(wanted)
}

func (m *Member) bind(a *access) (err error) {
	defer m.Node.Wake()
	now := m.Node.Now()
	if a.dlsap, err = m.Provider.Bind(now, a.binding); err == nil && len(a.reply) > 0 {
		err = a.dlsap.Buffer.Put(now, common.Sample{Data: a.reply, Timely: true})
	}
	if err != nil {
		return fmt.Errorf("station %s: %w", m.Name, err)
	}
	return nil
}

func (m *Member) request(f *Flow) error {
	m.lastID++
	if err := m.Provider.Request(m.Node.Now(), m.lastID, &f.request); err != nil {
		return err
	}
	m.waiting = append(m.waiting, waiting{m.lastID, f, m.run.Network.Now()})
	m.Node.Wake()
	return nil
}

// user is the member as its provider sees it.
type user struct{ *Member }

func (u user) Confirm(c *common.Confirm) {
	i := slices.IndexFunc(u.waiting, func(w waiting) bool { return w.id == c.ID })
	if i < 0 {
		u.StrayConfirms++
		return
	}
	w := u.waiting[i]
	u.waiting = append(u.waiting[:i], u.waiting[i+1:]...)
	w.flow.confirmed(c, u.run.Network.Now().Sub(w.since))
}

func (u user) Indicate(d *common.DLSAP) {
	if d.Role == common.Subscriber {
		for _, a := range u.accesses {
			if s, ok := d.Buffer.Peek(); ok && a.dlsap == d {
				a.flow.published(u.Member, s.Data)
			}
		}
	}
	for in := d.Inbox.Get(); in != nil; in = d.Inbox.Get() {
		u.run.delivered(u.Member, in)
	}
}

func (u user) Event(ev common.Event) {
	if u.run.OnEvent != nil {
		u.run.OnEvent(u.Member, ev)
	}
}
