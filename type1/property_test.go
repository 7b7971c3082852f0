package type1_test

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
)

// ledger is what all the users of a storm know together.
type ledger struct {
	*rig
	random *rand.Rand
	users  []*user
	// A stretch is the data that one end sends between two resets.
	stretches  []*stretch
	deliveries map[type1.Delivery]int
	unitdata   map[uint32]*type1.Entity // who delivered it

	requests, resets, restarts int
}

type stretch struct {
	sent      uint32
	confirmed map[uint32]bool // by the remote entity
	delivered map[uint32]bool
}

// end is a user's account of a DLCEP.
type end struct {
	id       type1.CEPID
	qos      type1.QoS
	ready    bool
	outbound int // the stretch being sent
	// Since the latest reset, it has had these of one stretch, and last of all this one.
	inbound int
	had     map[uint32]bool
	latest  uint32
	past    int // the latest stretch before that reset
}

type user struct {
	*device
	ledger *ledger
	faults phl.Faults
	ends   []*end
	// waiting holds, for each request without a confirm, what to do on success.
	waiting map[common.RequestID]func()
}

const labelSize = 8

func label(stretch int, n uint32, size int) []byte {
	data := pattern(byte(n), max(labelSize, size))
	binary.BigEndian.PutUint32(data, uint32(stretch))
	binary.BigEndian.PutUint32(data[4:], n)
	return data
}

// newStorm starts stations whose users connect, send, reset and disconnect at
// random, while frames are lost, doubled and reordered and stations restart.
// Odd seeds are on a line, and even ones on UDP.
func newStorm(t *testing.T, seed uint64, rate phl.Rate) *ledger {
	l := &ledger{rig: newSwitchRig(t, seed), random: rand.New(rand.NewPCG(seed, 1)), deliveries: map[type1.Delivery]int{}, unitdata: map[uint32]*type1.Entity{}}
	jitter := 60 * time.Millisecond
	if seed%2 == 1 {
		l.rig, jitter = newLineRig(t, seed, rate), rate.Duration(40)
	}
	for i := range 3 {
		u := &user{device: l.add(type1.Config{Address: type1.Node(i + 1), BasicDevice: i == 2}), ledger: l}
		u.faults = phl.Faults{Loss: l.random.Float64() * 0.15, Duplicate: l.random.Float64() * 0.1, Jitter: time.Duration(l.random.Float64() * l.random.Float64() * float64(jitter))}
		u.node.SetClock(time.Duration(i)*time.Hour, sim.PPM(100*(i-1)))
		u.on, l.users = u.observe, append(l.users, u)
		u.restart()
	}
	return l
}

func (u *user) restart() {
	u.powerOn()
	u.faults.Seed = u.ledger.random.Uint64()
	u.node.Start(u.device, u.faults.Layer)
	u.ends, u.events, u.waiting = nil, nil, map[common.RequestID]func(){}
}

// later has the user act outside the entity's call, unless it has restarted meanwhile.
func (u *user) later(act func()) {
	entity := u.Entity
	u.rig.net.After(time.Duration(u.ledger.random.IntN(20))*time.Millisecond, func() {
		if u.Entity == entity {
			act()
			u.node.Wake()
		}
	})
}

func (u *user) request(onSuccess func(), submit func(common.RequestID) error) bool {
	id := u.rig.id()
	if submit(id) != nil {
		return false
	}
	u.waiting[id] = onSuccess
	u.ledger.requests++
	return true
}

func (u *user) end(id type1.CEPID) *end {
	for _, e := range u.ends {
		if e.id == id {
			return e
		}
	}
	require.Failf(u.rig, "a primitive at a DLCEP that does not exist", "station %d, DLCEP %d", u.config.Address, id)
	return nil
}

func (u *user) remove(e *end) {
	e.ready = false
	for i := range u.ends {
		if u.ends[i] == e {
			u.ends = append(u.ends[:i], u.ends[i+1:]...)
			return
		}
	}
}

func (u *user) begin(e *end) {
	l := u.ledger
	l.stretches = append(l.stretches, &stretch{confirmed: map[uint32]bool{}, delivered: map[uint32]bool{}})
	e.ready, e.outbound, e.past, e.inbound, e.had = true, len(l.stretches), max(e.past, e.inbound), 0, map[uint32]bool{}
}

func (u *user) observe(p *type1.Primitive) {
	if p.Kind >= type1.DataConfirm {
		onSuccess, ok := u.waiting[p.Request]
		require.True(u.rig, ok, "a %v without a request, or a second one", p.Kind)
		if delete(u.waiting, p.Request); p.Status == type1.Success && onSuccess != nil {
			onSuccess()
		}
		return
	}
	id := p.CEP
	switch p.Kind {
	case type1.ConnectIndication:
		u.ends = append(u.ends, &end{id: id})
		u.later(func() {
			_ = u.ConnectResponse(u.now(), id, &type1.ConnectResponse{QoS: type1.QoS{ControlDelay: 5 * time.Second}})
		})
	case type1.ConnectConfirm, type1.ConnectionEstablished:
		e := u.end(id)
		require.Zero(u.rig, e.qos, "established twice")
		e.qos = p.QoS
		u.begin(e)
	case type1.DisconnectIndication:
		u.remove(u.end(id))
	case type1.ResetIndication:
		require.True(u.rig, u.end(id).ready, "a reset indication outside state 5")
		u.end(id).ready = false
		u.ledger.resets++
		u.later(func() { _ = u.ResetResponse(u.now(), id, nil) })
	case type1.ResetCompleted:
		u.begin(u.end(id))
	case type1.DataIndication:
		u.receive(u.end(id), p.Data)
	default:
		n := binary.BigEndian.Uint32(p.Data[4:])
		// A station that has restarted cannot know a repetition for one.
		require.NotSame(u.rig, u.Entity, u.ledger.unitdata[n], "unitdata %d was delivered twice", n)
		u.ledger.unitdata[n] = u.Entity
	}
}

// receive holds a delivery to 6.3.2.2 and 6.7.3.3.
func (u *user) receive(e *end, data []byte) {
	t, delivery := u.rig, e.qos.Receive.Delivery
	from, n := int(binary.BigEndian.Uint32(data)), binary.BigEndian.Uint32(data[4:])
	require.True(t, e.ready, "data outside state 5")
	require.Equal(t, label(from, n, len(data)), data, "damaged data")
	u.ledger.deliveries[delivery]++
	if u.ledger.stretches[from-1].delivered[n] = true; delivery == type1.Unordered {
		return
	}
	first := e.inbound == 0
	require.True(t, first || from == e.inbound, "data of another epoch came without a reset")
	require.False(t, e.had[n], "%v delivered %d twice", delivery, n)
	if e.qos.Class == type1.Peer {
		require.Greater(t, from, e.past, "data crossed a reset")
	}
	switch {
	case delivery == type1.Classical && !first:
		require.Equal(t, e.latest+1, n, "Classical skipped or reordered without a reset")
	case delivery == type1.Classical && e.qos.Class == type1.Peer:
		require.Zero(t, n, "Classical lost the first DLSDU")
	case delivery == type1.Ordered && !first:
		require.Greater(t, n, e.latest, "Ordered went backwards")
	}
	e.inbound, e.latest, e.had[n] = from, n, true
}

func (u *user) connect() {
	l := u.ledger
	delivery := []type1.Delivery{type1.Classical, type1.Classical, type1.Disordered, type1.Ordered, type1.Unordered}[l.random.IntN(5)]
	flow := type1.Flow{Delivery: delivery, MaxSize: 600}
	if delivery == type1.Unordered {
		flow.MaxSize = 0
	}
	r := type1.ConnectRequest{To: l.users[l.random.IntN(len(l.users))].at(1), QoS: type1.QoS{
		Priority: type1.Priority(l.random.IntN(4)), ControlDelay: 5 * time.Second, Send: flow, Receive: flow,
	}}
	if l.random.IntN(3) == 0 {
		r.QoS.Class, r.QoS.Receive = type1.Publisher, type1.Flow{}
	}
	u.ends = append(u.ends, &end{id: u.call(r)})
}

func (u *user) sendOn(e *end) {
	s := u.ledger.stretches[e.outbound-1]
	n, size := s.sent, min(e.qos.Send.MaxSize, 1<<u.ledger.random.IntN(11))
	acknowledged := e.qos.Class == type1.Peer && e.qos.Send.Delivery.Reliable()
	if u.request(func() { s.confirmed[n] = acknowledged }, func(id common.RequestID) error { return u.Data(u.now(), id, e.id, label(e.outbound, n, size)) }) {
		s.sent++
	}
}

func (u *user) act() {
	l := u.ledger
	defer u.node.Wake()
	if len(u.ends) < 2 {
		u.connect()
		return
	}
	e, other := u.ends[l.random.IntN(len(u.ends))], l.users[l.random.IntN(len(l.users))]
	switch draw := l.random.IntN(200); {
	case draw == 0:
		u.restart()
		l.restarts++
	case draw < 4:
		u.ok(u.Disconnect(u.now(), e.id, type1.NormalEnd, nil))
		u.remove(e)
	case draw < 8 && e.ready:
		e.ready = !u.request(func() { u.begin(e) }, func(id common.RequestID) error { return u.Reset(u.now(), id, e.id, type1.UserTimeout, nil) })
	case draw < 12:
		u.request(nil, func(id common.RequestID) error {
			return u.ListenerQuery(u.now(), id, other.at(type1.Selector(draw%2)), time.Second)
		})
	case draw < 30:
		n := uint32(l.lastID)
		message := type1.Unitdata{To: other.at(1), RemoteConfirm: true, ConfirmDelay: time.Duration(draw%2) * time.Second, Data: label(0, n, 0)}
		u.request(func() { assert.NotNil(l, l.unitdata[n], "unitdata %d was confirmed, but not delivered", n) },
			func(id common.RequestID) error { return u.Unitdata(u.now(), id, u.sap, &message) })
	case e.ready && e.qos.Class != type1.Subscriber && len(u.waiting) < 8:
		u.sendOn(e)
	}
}

// rage runs the storm with an action at each interval, and then lets it die down.
func (l *ledger) rage(duration, interval time.Duration) {
	for range duration / interval {
		l.users[l.random.IntN(len(l.users))].act()
		l.net.Run(interval)
	}
	for _, u := range l.users {
		u.faults = phl.Faults{}
	}
	l.until("every request has its confirm", func() bool {
		return len(l.users[0].waiting)+len(l.users[1].waiting)+len(l.users[2].waiting) == 0
	})
	l.join()
	l.run(time.Second) // a second confirm would show
	for i, s := range l.stretches {
		for n, acknowledged := range s.confirmed {
			require.True(l, !acknowledged || s.delivered[n], "DLSDU %d of stretch %d was confirmed, but not delivered", n, i+1)
		}
	}
}

func TestDeliveryKeepsItsPromisesUnderLossDuplicationReorderingAndRestarts(t *testing.T) {
	quick := 10
	if testing.Short() {
		quick = 2
	}
	var requests, classical, ordered, resets, restarts int
	testenv.Sweep(t, quick, func(t *testing.T, seed uint64) {
		l := newStorm(t, seed, 125_000)
		l.rage(30*time.Second, 30*time.Millisecond)
		requests, resets, restarts = requests+l.requests, resets+l.resets, restarts+l.restarts
		classical, ordered = classical+l.deliveries[type1.Classical], ordered+l.deliveries[type1.Ordered]
	})
	t.Logf("%d requests, %d Classical and %d Ordered deliveries, %d reset indications, %d restarts", requests, classical, ordered, resets, restarts)
	assert.Positive(t, classical+ordered, "the storm delivered nothing, so it showed nothing")
}

func TestADayOfFaults(t *testing.T) {
	testenv.Sweep(t, 2, func(t *testing.T, seed uint64) {
		l := newStorm(t, seed, 31_250)
		l.rage(testenv.SoakTime(20*time.Second), 200*time.Millisecond)
		t.Logf("%d requests, deliveries %v, %d reset indications, %d restarts", l.requests, l.deliveries, l.resets, l.restarts)
	})
}
