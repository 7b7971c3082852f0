package type1_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// script is a fuzzer's input, read as small choices.
type script []byte

func (s *script) pick(n int) int {
	if len(*s) == 0 {
		return 0
	}
	b := (*s)[0]
	*s = (*s)[1:]
	return int(b) % n
}

func pick[T ~uint8 | ~uint16 | ~uint32 | ~uint64](s *script, n int) T { return T(s.pick(n)) }

func (s *script) flag() bool { return s.pick(2) == 1 }

func (s *script) data() []byte { return make([]byte, s.pick(4)*s.pick(90)) }

func (s *script) address() type1.Address {
	return type1.Address{Node: pick[type1.Node](s, 3), Selector: pick[type1.Selector](s, 5), Group: s.pick(8) == 7}
}

// player does to two stations whatever a script says.
type player struct {
	*rig
	script
	recent  [][]byte
	ceps    [2][]type1.CEPID
	waiting map[common.RequestID]bool
}

// object picks an identifier that is likely to exist, of whatever kind.
func (p *player) object() uint32 { return uint32(p.pick(14)) }

func (p *player) cep(d *device) type1.CEPID {
	if known := p.ceps[d.config.Address-1]; len(known) > 0 {
		return known[len(known)-1-p.pick(min(4, len(known)))]
	}
	return 0
}

func (p *player) qos(d *device) (q type1.QoS) {
	if p.flag() {
		return q
	}
	for _, f := range []*type1.Flow{&q.Send, &q.Receive} {
		if p.flag() {
			*f = type1.Flow{Delivery: pick[type1.Delivery](&p.script, 6), MaxSize: 200 * p.pick(3), Residual: p.flag(), Store: type1.StoreID(p.pick(2)) * type1.StoreID(p.pick(7))}
		}
		if p.pick(8) == 7 {
			f.Timeliness = type1.Timeliness{Class: pick[type1.TimelinessClass](&p.script, 6), Window: time.Second, Synchronizer: p.cep(d)}
		}
	}
	q.Class, q.Priority, q.Policy = pick[type1.Class](&p.script, 4), pick[type1.Priority](&p.script, 4), pick[type1.Policy](&p.script, 3)
	q.ControlDelay = time.Duration(p.pick(3)) * 100 * time.Millisecond
	return q
}

func (p *player) action(d *device) type1.Action {
	return type1.Action{Class: pick[type1.ActionClass](&p.script, 4), CEP: p.cep(d), SAP: type1.SAPID(p.object()), Remote: p.address(), Priority: pick[type1.Priority](&p.script, 4)}
}

// forge gives a station a recent frame with some octets changed, and a sound check sequence.
func (p *player) forge(d *device) {
	if len(p.recent) == 0 {
		return
	}
	old := p.recent[len(p.recent)-1-p.pick(min(8, len(p.recent)))]
	b := append([]byte(nil), old[:len(old)-2]...)
	for range p.pick(4) {
		b[p.pick(len(b))] ^= 1 << p.pick(8)
	}
	crc := manchester.CRC(b)
	d.Receive(d.now(), &phl.Event{Frame: phl.Frame{Data: append(b, byte(crc>>8), byte(crc))}, Start: d.now(), End: d.now()})
}

// request makes a request that has a confirm.
func (p *player) request(d *device, id common.RequestID) error {
	now := d.now()
	switch p.pick(10) {
	case 0:
		return d.Reset(now, id, p.cep(d), type1.Unspecified, p.data())
	case 1:
		return d.SubscriberQuery(now, id, p.cep(d))
	case 2:
		return d.Invite(now, id, p.cep(d), p.address(), nil)
	case 3:
		return d.Unitdata(now, id, type1.SAPID(p.object()), &type1.Unitdata{To: p.address(), RemoteConfirm: p.flag(), Data: p.data()})
	case 4:
		s := type1.Sequence{Type: pick[type1.ScheduleType](&p.script, 3), Elements: []type1.Action{p.action(d)}, Subsettable: true, Spare: time.Millisecond, Priority: pick[type1.Priority](&p.script, 4)}
		if s.Type == type1.Periodic {
			s.Period = time.Duration(p.pick(5)) * 10 * time.Millisecond
		}
		_, err := d.Schedule(now, id, &s)
		return err
	case 5:
		return d.CancelSchedule(now, id, type1.ScheduleID(p.pick(40)))
	case 6:
		return d.Subset(now, id, type1.ScheduleID(p.pick(40)), pick[type1.Subset](&p.script, 4))
	default:
		return d.Data(now, id, p.cep(d), p.data())
	}
}

// step ignores the errors of its calls: most are made at random to be refused.
func (p *player) step(d *device) {
	now := d.now()
	switch p.pick(20) {
	case 0, 1:
		id, _ := d.Connect(now, &type1.ConnectRequest{From: d.sap, To: p.address(), ToDLCEP: p.pick(4) == 3, DLCEP: pick[type1.Selector](&p.script, 2) * 4, QoS: p.qos(d)})
		p.ceps[d.config.Address-1] = append(p.ceps[d.config.Address-1], id)
	case 2, 3, 4:
		_ = d.ConnectResponse(now, p.cep(d), &type1.ConnectResponse{From: d.sap, Merge: type1.CEPID(p.pick(4)/3) * p.cep(d), QoS: p.qos(d)})
	case 5:
		_ = d.Disconnect(now, p.cep(d), type1.NormalEnd, nil)
	case 6:
		_ = d.ResetResponse(now, p.cep(d), p.data())
	case 7:
		_, _ = d.BindSAP(type1.SAPConfig{Address: p.address(), Role: pick[type1.Role](&p.script, 5), Send: type1.Stores{Normal: type1.StoreID(p.pick(7))}})
	case 8:
		d.UnbindSAP(now, type1.SAPID(p.pick(60)))
		_ = d.Delete(type1.StoreID(p.pick(60)))
	case 9:
		_ = d.Put(now, type1.StoreID(p.pick(7)), p.data(), true)
		_, _ = d.Get(now, type1.StoreID(p.pick(7)))
	case 10:
		action := p.action(d)
		_ = d.Compel(now, &action, type1.ScheduleID(p.pick(2)*p.pick(40)))
	case 11:
		to := common.Address{Node: common.Node(1 + p.pick(2)), SAP: common.SAPNumber(uint16(1 + p.pick(3)))}
		_ = d.Request(now, p.id(), &common.Request{Service: pick[common.Service](&p.script, 7), Message: common.Message{To: to, Data: p.data()}})
	case 12, 13, 14:
		p.forge(d)
	default:
		if id := p.id(); p.request(d, id) == nil {
			p.waiting[id] = true
		}
	}
}

// play checks that nothing panics or hangs, that only sound frames are sent,
// and that no request is confirmed twice.
func play(t *testing.T, input []byte) {
	p := &player{rig: newLineRig(t, 1, 1_000_000), script: input, waiting: map[common.RequestID]bool{}}
	if p.flag() {
		p.rig = newSwitchRig(t, 1)
	}
	for i, d := range p.stations(2) {
		for queuing := range type1.Queuing(5) {
			d.create(queuing%3, 2, 300)
		}
		_, err := d.Bind(d.now(), common.Binding{SAP: common.SAPNumber(3), Role: common.Answerer + common.Role(i)})
		d.ok(err)
		d.on = func(in *type1.Primitive) {
			if in.Kind == type1.ConnectIndication {
				p.ceps[i] = append(p.ceps[i], in.CEP)
			}
			require.True(t, in.Kind < type1.DataConfirm || p.waiting[in.Request], "a stray %v", in.Kind)
			delete(p.waiting, in.Request)
		}
	}
	p.net.Observe(func(sent *sim.Transmission) {
		if frame.Kind(sent.Data[0]&0x1F) > frame.Invite || len(p.recent)%16 == 0 {
			p.recent = append(p.recent, append([]byte(nil), sent.Data...))
		}
	})
	for len(p.script) > 0 {
		p.step(p.devices[p.pick(2)])
		p.run(time.Duration(p.pick(4)) * time.Millisecond)
	}
	p.run(100 * time.Millisecond)
	for _, d := range p.devices {
		require.Zero(t, d.number("frames_unencodable"))
	}
}

func FuzzEntity(f *testing.F) {
	f.Add([]byte{0, 0, 0, 2, 1, 0, 0, 0, 1, 3, 1, 2, 0, 0, 0, 1, 3, 0, 19, 9, 0, 1, 9, 3})
	f.Fuzz(func(t *testing.T, input []byte) { play(t, input[:min(len(input), 4096)]) })
}

func TestRandomPrimitivesAndForgedFramesBreakNothing(t *testing.T) {
	testenv.Sweep(t, 20, func(t *testing.T, seed uint64) {
		random, input := rand.New(rand.NewPCG(seed, 0)), make([]byte, 4096)
		for i := range input {
			input[i] = byte(random.Uint32())
		}
		play(t, input)
	})
}
