package type17_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type17"
)

// plant is stations that send by every service under faults, with an account of
// each DLSDU. A station's access point n is for the service n.
type plant struct {
	*testing.T
	net      *sim.Network
	networks []*sim.Switch
	stations []*plantStation
	dlsdus   []dlsdu
	keyed    bool
	stopped  bool
}

// dlsdu is what became of one request. Its data is its index.
type dlsdu struct {
	service    type17.Service
	from, to   *life // to is the life at the time of the request
	status     common.Status
	maybeSent  bool
	deliveries int
}

type plantStation struct {
	config type17.Config
	node   *sim.Node
	life   *life
	lives  []*life
}

// life is a station from one start to the next, and its user.
type life struct {
	*type17.Entity
	plant   *plant
	station *plantStation
	saps    []*common.DLSAP
	slow    bool
	latest  map[sequenceOf]int
	mssSent []int
	mssGot  map[*life]int
	reports map[common.EventName]map[int64]int64 // DLSDUs by event and station
}

type sequenceOf struct {
	from    *life
	service type17.Service
}

func newPlant(t *testing.T, seed uint64, stations int) *plant {
	p := &plant{T: t, net: sim.New(seed), keyed: seed%4 == 0}
	p.networks = newNetworks(p.net)
	for i := range stations {
		config := type17.Config{Address: type17.Address(i + 1)}
		if p.keyed {
			config.Keys = []type17.Key{testKey(t, 0)}
		}
		s := &plantStation{config: config, node: p.net.Node(config.SimMedia(p.networks...)...)}
		s.node.SetClock(0, sim.PPM(p.net.Rand().IntN(200)-100))
		p.stations = append(p.stations, s)
		p.restart(s)
	}
	return p
}

func (p *plant) restart(s *plantStation) {
	e, err := type17.NewEntity(s.node.Links(), s.config)
	require.NoError(p, err)
	l := &life{Entity: e, plant: p, station: s, latest: map[sequenceOf]int{}, mssGot: map[*life]int{}}
	l.reports = map[common.EventName]map[int64]int64{type17.SequenceBroken: {}, type17.SequenceGap: {}}
	e.Attach(l)
	for _, service := range services {
		d, err := e.Bind(s.node.Now(), common.Binding{SAP: type17.SAP(uint16(service)), Depth: 4})
		require.NoError(p, err)
		l.saps = append(l.saps, d)
	}
	s.life, s.lives = l, append(s.lives, l)
	s.node.Start(e)
}

func (p *plant) setFaults(loss, duplication float64, jitter time.Duration) {
	for _, network := range p.networks {
		network.SetLoss(loss)
		network.SetDuplication(duplication)
		network.SetJitter(jitter)
	}
}

// every calls f at random times, a period apart on average, until the plant is stopped.
func (p *plant) every(period time.Duration, f func(s *plantStation, next *plantStation)) {
	var again func()
	again = func() {
		if !p.stopped {
			i := p.net.Rand().IntN(len(p.stations))
			f(p.stations[i], p.stations[(i+1+p.net.Rand().IntN(2))%len(p.stations)])
			p.net.After(time.Duration(p.net.Rand().Int64N(int64(2*period))), again)
		}
	}
	p.net.After(period, again)
}

// burst requests a few DLSDUs of one service. Multicasts are rarer, as all hear them.
func (p *plant) burst(from, to *plantStation) {
	random := p.net.Rand()
	service := services[random.IntN(3)]
	if random.IntN(12) == 0 {
		service = services[3+random.IntN(2)]
	}
	for range 1 + random.IntN(8) {
		n := len(p.dlsdus)
		m := numbered(to.life.Node(), n)
		if m.To.SAP, m.Priority = type17.SAP(uint16(service)), common.Priority(random.IntN(4)); service >= type17.MUS {
			m.To.Node, m.To.Group = type17.Everyone, true
		}
		d := dlsdu{service: service, from: from.life, to: to.life}
		if err := from.life.Submit(from.node.Now(), common.RequestID(n+1), service, &m); err != nil {
			require.ErrorIs(p, err, type17.SequenceError)
			d.status = type17.SequenceError
		}
		p.dlsdus = append(p.dlsdus, d)
	}
	from.node.Wake()
}

// dawdle has a user read nothing for a while.
func (p *plant) dawdle(s, _ *plantStation) {
	l := s.life
	l.slow = true
	p.net.After(time.Duration(p.net.Rand().Int64N(int64(200*ms))), func() {
		l.catchUp()
		s.node.Wake()
	})
}

// cut separates a station from one network for a while.
func (p *plant) cut(s, _ *plantStation) {
	network := p.networks[p.net.Rand().IntN(2)]
	network.Cut(s.node)
	p.net.After(time.Duration(p.net.Rand().Int64N(int64(300*ms))), func() { network.Mend(s.node) })
}

func (l *life) catchUp() {
	l.slow = false
	for _, d := range l.saps {
		l.Indicate(d)
	}
}

func (l *life) Confirm(c *common.Confirm) {
	d := &l.plant.dlsdus[c.ID-1]
	if d.status != nil {
		l.plant.Fatalf("DLSDU %d is confirmed twice", c.ID-1)
	}
	if d.status, d.maybeSent = c.Status, c.MaybeSent; d.service == type17.MSS && c.Status == type17.Success {
		l.mssSent = append(l.mssSent, int(c.ID-1))
	}
}

func (l *life) Event(ev common.Event) {
	if counts := l.reports[ev.Name]; counts != nil {
		detail := ev.Detail.(common.List)
		counts[detail[0]] += detail[1]
	}
}

func (l *life) Indicate(sap *common.DLSAP) {
	for !l.slow && sap.Inbox.Len() > 0 {
		in := sap.Inbox.Get()
		n := numberOf(in.Data)
		d := &l.plant.dlsdus[n]
		if in.From.Node != d.from.Node() || in.To.SAP != type17.SAP(uint16(d.service)) || !in.To.Group && d.to.station != l.station {
			l.plant.Fatalf("DLSDU %d has gone astray", n)
		}
		d.deliveries++
		if key := (sequenceOf{d.from, d.service}); d.service == type17.ASS || d.service == type17.MSS {
			if latest, ok := l.latest[key]; ok && n <= latest {
				l.plant.Fatalf("%v delivers DLSDU %d after %d", d.service, n, latest)
			}
			l.latest[key] = n
		}
		if d.service == type17.MSS {
			l.mssGot[d.from]++
		}
	}
}

// running reports whether the life has not been ended by a restart.
func (l *life) running() bool { return l == l.station.life }

// settle ends the faults, has every MSS sender send once more, and lets all finish.
func (p *plant) settle() {
	p.stopped = true
	p.setFaults(0, 0, 0)
	p.net.Run(time.Second)
	for _, s := range p.stations {
		if len(s.life.mssSent) > 0 {
			n := len(p.dlsdus)
			m := numbered(type17.Everyone, n)
			m.To.SAP, m.To.Group = type17.SAP(uint16(type17.MSS)), true
			p.dlsdus = append(p.dlsdus, dlsdu{service: type17.MSS, from: s.life})
			require.NoError(p, s.life.Submit(s.node.Now(), common.RequestID(n+1), type17.MSS, &m))
			s.node.Wake()
		}
	}
	p.net.Run(2 * time.Second)
}

// audit checks each DLSDU against Table 6, and returns how many of each service were sent and arrived.
func (p *plant) audit() (sent, arrived [type17.MSS + 1]int) {
	type route struct {
		from *life
		to   common.Node
	}
	missing := map[route]int64{}
	for n, d := range p.dlsdus {
		confirmed := d.status == type17.Success
		var fault string
		switch reliable := d.service == type17.AUS || d.service == type17.ASS; {
		case d.status == nil && d.from.running():
			fault = "is never confirmed"
		case d.status != nil && !confirmed && !d.maybeSent && d.deliveries > 0:
			fault = "arrived, though it failed for certain"
		case d.deliveries > 1 && (reliable || p.keyed && d.service == type17.UUS):
			fault = "arrived twice"
		case confirmed && d.service == type17.AUS && d.deliveries == 0:
			fault = "was acknowledged and is lost"
		case confirmed && d.service == type17.ASS && d.deliveries == 0 && d.from.running():
			missing[route{d.from, d.to.Node()}]++
			if len(d.to.station.lives) == 1 {
				fault = "is lost, though neither station restarted"
			}
		}
		if fault != "" {
			p.Fatalf("DLSDU %d, %v with the status %v, %s", n, d.service, d.status, fault)
		}
		sent[d.service]++
		arrived[d.service] += min(d.deliveries, 1)
	}
	for r, count := range missing {
		require.GreaterOrEqual(p, r.from.reports[type17.SequenceBroken][int64(r.to)], count, "lost ASS DLSDUs are reported")
	}
	return sent, arrived
}

// auditMSS checks that between stations that never restarted, each DLSDU is either delivered or reported.
func (p *plant) auditMSS() {
	for _, from := range p.stations {
		for _, to := range p.stations {
			if from != to && len(from.lives) == 1 && len(to.lives) == 1 {
				got, lost := to.life.mssGot[from.life], int(to.life.reports[type17.SequenceGap][int64(from.life.Node())])
				if sent := len(from.life.mssSent); got+lost != sent {
					p.Fatalf("of %d MSS DLSDUs from %d, station %d got %d and missed %d", sent, from.life.Node(), to.life.Node(), got, lost)
				}
			}
		}
	}
}

func (p *plant) requireProgress(sent, arrived [type17.MSS + 1]int) {
	for _, service := range services {
		least := sent[service] / 2
		if service == type17.AUS || service == type17.ASS {
			least = sent[service] * 9 / 10
		}
		require.GreaterOrEqual(p, arrived[service], least, "%v, of %d", service, sent[service])
	}
}

func TestSixtyFourStationsKeepToTable6(t *testing.T) {
	quick, stations := 1, 64
	if testing.Short() {
		stations = 24
	}
	if testenv.Thorough() {
		quick = 4
	}
	testenv.Sweep(t, quick, func(t *testing.T, seed uint64) {
		p := newPlant(t, seed, stations)
		p.setFaults(0.2-0.05*float64(seed%5), 0.1*p.net.Rand().Float64(), time.Duration(p.net.Rand().Int64N(int64(5*ms))))
		p.every(ms, p.burst)
		p.every(30*ms, p.dawdle)
		p.every(100*ms, p.cut)
		p.every(120*ms, func(s, _ *plantStation) { p.restart(s) })
		p.net.Run(time.Second)
		p.settle()
		p.requireProgress(p.audit())
		p.auditMSS()
	})
}

// In a day the 16-bit count of heartbeats wraps twice. Nothing else on the wire can.
func TestADayOfFaults(t *testing.T) {
	length := testenv.SoakTime(4 * time.Minute)
	testenv.Sweep(t, 1, func(t *testing.T, seed uint64) {
		p := newPlant(t, seed, 6)
		p.setFaults(0.05, 0.02, 2*ms)
		p.every(200*ms, p.burst)
		p.every(5*time.Second, p.dawdle)
		p.every(10*time.Second, p.cut)
		p.every(time.Minute, func(s, _ *plantStation) {
			if s.config.Address > 3 {
				p.restart(s)
			}
		})
		p.net.Run(length)
		p.settle()
		sent, arrived := p.audit()
		p.requireProgress(sent, arrived)
		t.Logf("by %v: sent %v, arrived %v, in %v", services, sent[1:], arrived[1:], p.net.Now().Sub(phl.Time(0)))
	})
}
