package scenario

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"hash"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Run is a network that has been built and switched on.
type Run struct {
	Network  *sim.Network
	Bench    *linktype.Bench
	Stations []*Member
	Flows    []*Flow
	Slaves   []*Slave

	// The hooks are optional.
	OnHeard    func(*phl.Info, *phl.Event)
	OnRecord   func(*passive.Record)
	OnFinding  func(passive.Finding)
	OnEvent    func(*Member, common.Event)
	OnDelivery func(*Delivery)
	OnConfirm  func(*Flow, *common.Confirm, time.Duration)

	// Frames counts those sent. Violations counts the checker's findings among
	// the frames that a listener could decode, and Damaged the runs that it could not.
	Frames, Violations, Damaged int

	trace    hash.Hash
	traced   []byte
	delivery Delivery
	err      error
}

// New builds a network of the type.
func New(t *linktype.Type, spec *Spec, seed uint64) (*Run, error) {
	if err := spec.validate(); err != nil {
		return nil, err
	}
	r := &Run{Network: sim.New(seed), trace: sha256.New()}
	plan := linktype.BenchPlan{Delay: spec.Delay.Duration, StoreAndForward: spec.StoreAndForward}
	for i, s := range spec.Stations {
		plan.Stations = append(plan.Stations, linktype.StationPlan{Name: s.name(), URL: spec.URL(i), Links: s.Links})
	}
	var err error
	if r.Bench, err = t.NewBench(r.Network, &plan); err != nil {
		return nil, err
	}
	r.Bench.SetBitErrorRate(spec.BitErrorRate)
	r.Network.Observe(r.record)
	for _, step := range []func(*linktype.Type, *Spec) error{r.addStations, r.addTraffic, r.addFaults, r.watch} {
		if err := step(t, spec); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func (r *Run) addStations(_ *linktype.Type, spec *Spec) error {
	for i := range spec.Stations {
		s := &spec.Stations[i]
		if _, err := r.Member(tomlfile.Word{Text: s.name()}); err == nil {
			return fmt.Errorf("%s: two stations are called %s; give one a name", spec.entry("station", i), s.name())
		}
		m := newMember(r, i, s)
		r.Stations = append(r.Stations, m)
		if err := m.powerOn(); err != nil {
			return err
		}
	}
	return r.addSlaves(spec)
}

// Member returns the station of that name.
func (r *Run) Member(name tomlfile.Word) (*Member, error) {
	for _, m := range r.Stations {
		if m.Name == name.Text {
			return m, nil
		}
	}
	for _, m := range r.Stations {
		if fmt.Sprint(m.Provider.Node()) == name.Text {
			return nil, fmt.Errorf("there is no station %q; the one at that address goes by its name, %q", name.Text, m.Name)
		}
	}
	return nil, fmt.Errorf("there is no station %q", name.Text)
}

func (r *Run) addTraffic(_ *linktype.Type, spec *Spec) error {
	for i := range spec.Traffic {
		if _, err := r.AddFlow(&spec.Traffic[i]); err != nil {
			return fmt.Errorf("%s: %w", spec.entry("traffic", i), err)
		}
	}
	return nil
}

// AddFlow adds traffic to a network that may be running. Its start counts from now.
func (r *Run) AddFlow(t *Traffic) (*Flow, error) {
	f, err := newFlow(r, t)
	if err == nil {
		r.Flows = append(r.Flows, f)
	}
	return f, err
}

func (r *Run) addFaults(_ *linktype.Type, spec *Spec) error {
	for i, fault := range spec.Faults {
		m, err := r.Member(fault.Station)
		if err != nil {
			return fmt.Errorf("%s: %w", spec.entry("fault", i), err)
		}
		begin, end := m.PowerOff, m.PowerOn
		switch fault.Kind {
		case Off:
		case Cut:
			begin, end = func() { r.Bench.Cut(m.Node) }, func() { r.Bench.Mend(m.Node) }
		default:
			return fmt.Errorf("%s: kind is %q; allowed: %s, %s", spec.entry("fault", i), fault.Kind, Cut, Off)
		}
		r.Network.After(fault.At.Duration, begin)
		if fault.For.Duration > 0 {
			r.Network.After(fault.At.Duration+fault.For.Duration, end)
		}
	}
	return nil
}

// watch puts the type's decoder and checker on the medium.
func (r *Run) watch(t *linktype.Type, spec *Spec) error {
	damaged := false
	checker, err := r.newChecker(t, spec, func(f passive.Finding) {
		if !damaged {
			r.Violations++
			if r.OnFinding != nil {
				r.OnFinding(f)
			}
		}
	})
	if err != nil {
		return err
	}
	link := r.Stations[0].Node.Links()[0]
	decoder := t.NewDecoder(link.Framing, func(record *passive.Record) {
		if damaged = record.Err != nil; damaged {
			r.Damaged++
		}
		if r.OnRecord != nil {
			r.OnRecord(record)
		}
		checker.Check(record)
	})
	var end phl.Time
	r.Bench.Watch(func(ev *phl.Event) {
		if ev.Kind != phl.Received && ev.Kind != phl.Sent {
			return
		}
		if r.OnHeard != nil {
			heardOn := &link
			if r.Bench.Watched != nil {
				heardOn = &r.Bench.Watched[ev.Link]
			}
			r.OnHeard(heardOn, ev)
		}
		if ev.Start > end {
			decoder.Idle()
		}
		end = ev.End
		decoder.Feed(ev)
	})
	return nil
}

func (r *Run) newChecker(t *linktype.Type, spec *Spec, report func(passive.Finding)) (passive.Checker, error) {
	if r.Bench.NewChecker != nil {
		return r.Bench.NewChecker(report), nil
	}
	return t.NewChecker(spec.URL(0), report)
}

// record adds a frame to the trace: when it started, its length and its octets.
func (r *Run) record(t *sim.Transmission) {
	r.Frames++
	r.traced = binary.BigEndian.AppendUint64(r.traced, uint64(t.Start))
	r.traced = append(binary.BigEndian.AppendUint16(r.traced, uint16(len(t.Data))), t.Data...)
	if len(r.traced) >= 1<<12 {
		r.flushTrace()
	}
}

func (r *Run) flushTrace() {
	r.trace.Write(r.traced)
	r.traced = r.traced[:0]
}

// TraceSHA256 returns the hash of all frames so far, with their times.
func (r *Run) TraceSHA256() string {
	r.flushTrace()
	return hex.EncodeToString(r.trace.Sum(nil))
}

// For runs the network for d, or until the context ends, which is no error. It
// fails if a station could not be switched on again.
func (r *Run) For(ctx context.Context, d time.Duration) error {
	const slice = 100 * time.Millisecond
	for ; d > 0 && ctx.Err() == nil && r.err == nil; d -= slice {
		r.Network.Run(min(d, slice))
	}
	return r.err
}

// StopTraffic ends all flows. Requests already made are still confirmed.
func (r *Run) StopTraffic() {
	for _, f := range r.Flows {
		f.stopped = true
	}
}

// Totals adds up the flows.
func (r *Run) Totals() Tally {
	var sum Tally
	for _, f := range r.Flows {
		sum.add(&f.Tally)
	}
	return sum
}
