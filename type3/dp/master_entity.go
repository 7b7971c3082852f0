package dp

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// MasterConfig describes a class 1 master.
type MasterConfig struct {
	// Slaves are 1 to 125 devices.
	Slaves []Device
	// OutputTimeout makes a slave's outputs safe if the program has not given
	// them again for so long. Zero keeps them until Close.
	OutputTimeout time.Duration
	// AutoClear, if not zero, ties the slaves together. Outputs are driven only
	// once all are in data exchange. If one is out of it for so long, the master
	// goes to Clear, and stays there until the program sets Operate.
	AutoClear time.Duration
}

// MasterEntity is a master as a state machine, with no goroutine, clock or lock.
// Programs use a [Master], whose methods explain these. A simulation wakes the
// node after each call.
type MasterEntity struct {
	config  MasterConfig
	station *type3.Entity
	link    *type3.Link
	address type3.Address
	slot    time.Duration
	begun   phl.Time

	peers     []*peer
	byAddress [FactoryAddress + 1]*peer
	search    search
	control   control
	events    eventQueue
	settled   type3.Signal // a request has ended, or a slave has been released
}

// Each slave has a tag for its cyclic request, and the next for its acyclic one.
const (
	tagsPerPeer           = 2
	controlTag  type3.Tag = 0xFFFF
)

// NewMasterEntity installs a master in a station's entity.
func NewMasterEntity(station *type3.Entity, config MasterConfig) (*MasterEntity, error) {
	own := station.Config()
	switch {
	case own.Role != type3.Master:
		return nil, invalid("a DP master needs a station with the role master")
	case len(config.Slaves) == 0 || len(config.Slaves) >= int(FactoryAddress):
		return nil, invalid("the master has %d slaves; allowed: 1 to %d", len(config.Slaves), FactoryAddress-1)
	case config.OutputTimeout < 0 || config.AutoClear < 0:
		return nil, invalid("the master has a negative time")
	}
	m := &MasterEntity{config: config, station: station, begun: phl.Never, address: own.Address, slot: own.Bus.Rate.Duration(own.Bus.SlotTime)}
	devices := make([]Device, len(config.Slaves))
	for i, d := range config.Slaves {
		devices[i] = d.complete()
		if err := devices[i].validate(own.Address); err != nil {
			return nil, err
		}
	}
	usual := usualWatchdog(&own.Bus, devices)
	m.control = control{mode: Clear, announced: Clear, period: usual / 2, due: phl.Never}
	for i, d := range devices {
		if m.byAddress[d.Address] != nil {
			return nil, invalid("two slaves have address %d", d.Address)
		}
		d.Watchdog = cmp.Or(d.Watchdog, usual)
		p, err := newPeer(m, type3.Tag(i*tagsPerPeer), d, own.Bus.MinTSDR)
		if err != nil {
			return nil, invalid("slave %d: %v", d.Address, err)
		}
		m.peers, m.byAddress[d.Address] = append(m.peers, p), p
		m.control.period = min(m.control.period, max(d.Watchdog, usual/8))
	}
	// The claim keeps a second master off the station: slaves could not tell them apart.
	var err error
	if m.link, err = station.Install(masterApplication{m}, masterClaim); err != nil {
		return nil, common.Errorf(common.ErrInUse, "dp: the station has a DP master already, or %v is activated", masterClaim)
	}
	return m, nil
}

// masterClaim is the access point at which DP masters serve each other.
var masterClaim = type3.SAP(54)

func (m *MasterEntity) find(slave type3.Address) (*peer, error) {
	if slave > FactoryAddress || m.byAddress[slave] == nil {
		return nil, invalid("the master has no slave %d", slave)
	}
	return m.byAddress[slave], nil
}

// Status is [Master.Status].
func (m *MasterEntity) Status(slave type3.Address) (Status, error) {
	p, err := m.find(slave)
	if err != nil {
		return Status{}, err
	}
	return p.snapshot(), nil
}

// Device is [Master.Device].
func (m *MasterEntity) Device(slave type3.Address) (Device, error) {
	p, err := m.find(slave)
	if err != nil {
		return Device{}, err
	}
	d := p.Device
	d.Config, d.UserPrm = slices.Clone(d.Config), slices.Clone(d.UserPrm)
	return d, nil
}

// Inputs is [Master.Inputs]. The data is valid until the entity next runs.
func (m *MasterEntity) Inputs(now phl.Time, slave type3.Address) (Inputs, error) {
	p, err := m.find(slave)
	if err != nil || p.exchanges == 0 {
		return Inputs{}, err
	}
	age := now.Sub(p.inputsAt)
	return Inputs{Data: p.inputs, Valid: p.status.State == DataExchange && age < p.Watchdog, Age: age}, nil
}

// NextEvent takes the oldest event, if there is one.
func (m *MasterEntity) NextEvent() (Event, bool) { return m.events.take() }

// released reports whether Stop has taken effect.
func (m *MasterEntity) released() bool {
	return !m.control.busy && !slices.ContainsFunc(m.peers, func(p *peer) bool { return p.step != parked || p.busy })
}

// remove takes the master off its station.
func (m *MasterEntity) remove() {
	m.link.Cancel(controlTag)
	for _, p := range m.peers {
		m.link.Cancel(p.tag)
		m.link.Cancel(p.tag + 1)
		p.changed.Raise()
	}
	m.link.Remove()
	m.events.added.Raise()
	m.settled.Raise()
}

// masterApplication is the master as its station sees it.
type masterApplication struct{ *MasterEntity }

func (m masterApplication) Advance(now phl.Time) phl.Time {
	deadline := phl.Never
	m.begun = min(m.begun, now)
	for _, p := range m.peers {
		p.supervise(now)
	}
	m.chooseMode(now)
	m.announce(now)
	for _, p := range m.peers {
		p.proceed(now)
		p.proceedAcyclic(now)
		deadline = min(deadline, p.deadline())
	}
	m.probe(now)
	return deadline
}

func (m masterApplication) Confirm(now phl.Time, tag type3.Tag, c *common.Confirm) {
	status, _ := c.Status.(type3.Status)
	reply := type3.Reply{Status: status, Data: c.Data}
	switch {
	case tag == controlTag:
		m.confirmControl(now, status)
	case tag%tagsPerPeer == 0:
		m.peers[tag/tagsPerPeer].confirm(now, reply, c.Reason)
	default:
		m.peers[tag/tagsPerPeer].confirmAcyclic(now, reply)
	}
}

func (masterApplication) Serve(phl.Time, *common.Indication) type3.Reply {
	return type3.Reply{Status: type3.RS}
}

// request returns the SRD that asks a slave for a service.
func request(to type3.Address, service pdu.Service, data []byte) type3.Request {
	r := type3.Request{To: to, DSAP: service.SAP(), SSAP: service.MasterSAP(), Priority: type3.High, Data: data}
	if service <= pdu.Class1 {
		r.Priority = type3.Low
	}
	return r
}

// search rations the requests to slaves that do not answer, each of which costs
// the others a slot time.
type search struct {
	next    int // the slave whose turn it is
	probing int
	running int // slaves that have been sent parameters
	resume  phl.Time
}

const (
	// runningPerProbe is how many running slaves allow a further probe in each round.
	runningPerProbe = 8
	// restSlots is the slot times that running slaves have to themselves after a silent one.
	restSlots = 3
)

// probe asks missing slaves for their diagnosis, in turn.
func (m *MasterEntity) probe(now phl.Time) {
	s := &m.search
	if now < s.resume {
		m.link.WakeAt(s.resume)
		return
	}
	for range m.peers {
		if s.probing > s.running/runningPerProbe {
			return
		}
		p := m.peers[s.next]
		s.next = (s.next + 1) % len(m.peers)
		if p.step == probing && !p.busy && now >= p.due && p.submit(now) {
			p.rationed = true
			s.probing++
		}
	}
}
