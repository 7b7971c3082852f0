package mac

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/memo"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// diary is a host that notes what it is told, and what its station sends.
type diary struct{ lines []string }

func (d *diary) note(what ...any)                         { d.lines = append(d.lines, fmt.Sprint(what...)) }
func (d *diary) Confirm(o *Outcome)                       { d.note(o.ID, o.Ending, o.Response, o.Attempts, o.Why) }
func (d *diary) Accept(f *frame.Frame, end phl.Time)      { d.note(f, end) }
func (d *diary) Overdue(*Reply)                           { d.note("overdue") }
func (d *diary) Event(e common.EventName, v common.Value) { d.note(e, v) }

func (d *diary) Answer(f *frame.Frame, end phl.Time, _ *Reply) bool {
	d.note(f, end)
	return f.SA%2 == 0
}

// twins are two stations alike, of which the second never takes the usual path.
type twins struct {
	macs    [2]*MAC
	diaries [2]diary
}

func (w *twins) advance(until phl.Time) {
	for i, m := range w.macs {
		for at := m.deadline(); at <= until; {
			var f *phl.Frame
			if f, at = m.Advance(max(at, m.now)); f != nil {
				w.diaries[i].note(at, f.Data)
			}
		}
	}
}

// stateOf leaves out what only points elsewhere, or lasts only for one call.
func stateOf(m *MAC) []any {
	c := *m
	c.standingBy = false
	c.memo, c.reading, c.line.mac, c.line.raw, c.line.stream, c.initiator.outcome.Response = nil, nil, nil, nil, frame.Stream{}, nil
	return []any{&c, m.line.stream.Pending(), m.line.stream.Busy()}
}

// traffic makes a ring of masters 1 to 3 with slaves 0 and 4, and spoils some of it.
type traffic struct {
	*rand.Rand
	bus    *timing.Parameters
	holder frame.Address
	end    phl.Time
}

func (r *traffic) frame() frame.Frame {
	from, to := r.holder, []frame.Address{0, 1, 2, 3, 4, 5, 5, frame.Broadcast}[r.IntN(8)]
	switch r.IntN(7) {
	case 0, 1:
		r.holder = from%3 + 1
		return frame.Frame{Kind: frame.SD4, DA: r.holder, SA: from}
	case 2:
		return frame.Frame{Kind: frame.SC}
	case 3:
		return frame.Frame{DA: from, SA: to % 6, FC: frame.Response(frame.DL, frame.Slave), Data: make([]byte, r.IntN(3)*120)}
	case 4:
		return frame.Frame{DA: from, SA: from, FC: frame.Request(frame.RequestStatus, frame.Uncounted)}
	}
	function := []frame.Function{frame.SRDLow, frame.SDNHigh, frame.RequestStatus}[r.IntN(3)]
	return frame.Frame{Kind: frame.SD3, DA: to, SA: from, FC: frame.Request(function, frame.Count1), Data: make([]byte, 8)}
}

func (r *traffic) next(t *testing.T, starved bool) *phl.Event {
	f, bits := r.frame(), r.bus.Rate.Duration
	octets, err := f.Append(nil)
	require.NoError(t, err)
	ev := &phl.Event{Kind: phl.Received, Frame: phl.Frame{Data: octets}, Start: r.end.Add(bits(35))}
	switch r.IntN(120) {
	case 0:
		ev.Fault = phl.ParityError
	case 1:
		ev.Data = octets[:r.IntN(len(octets))]
	case 2:
		octets[r.IntN(len(octets))] ^= 1 << r.IntN(8)
	case 3:
		ev.Data = append(ev.Data, byte(frame.SC))
	case 4:
		ev.Kind = phl.Activity
	case 5, 6, 7:
		ev.Start = r.end.Add(bits(1)) + phl.Time(r.IntN(3)-1)
	case 8, 9, 10:
		ev.Start = r.end.Add(bits(33)-bits(1)/2) + phl.Time(r.IntN(3)-1)
	case 11:
		ev.Start = r.end.Add(bits(r.bus.SlaveTimeout() * phl.BitTimes(r.IntN(8)) / 6))
	default:
		if f.Kind != frame.SD4 && !f.IsRequest() || starved {
			ev.Start = r.end.Add(bits(11))
		}
	}
	r.end = ev.Start.Add(bits(phl.CharacterBits * phl.BitTimes(len(ev.Data))))
	ev.End = r.end
	return ev
}

func TestTheUsualPathLeavesAStationAsTheGeneralOneDoes(t *testing.T) {
	testenv.Sweep(t, 4, func(t *testing.T, seed uint64) {
		bus := timing.Defaults(1_500_000, timing.Strict)
		r := traffic{Rand: rand.New(rand.NewPCG(seed, 0)), bus: &bus, holder: 1}
		var shared memo.Memo
		var all [5]twins
		for a := range all {
			config := Config{Address: frame.Address(a), Active: a%4 != 0, AwaitRing: true, Bus: bus}
			if a == 3 {
				config.Isochronous.Mode = StopTimer
			}
			for i := range all[a].macs {
				all[a].macs[i] = New(config, phl.Info{Framing: phl.EvenParity, Exact: true}, 4, &all[a].diaries[i])
			}
			all[a].macs[0].Share(&shared)
		}
		for n := range 400 {
			ev := r.next(t, n > 340) // at times for longer than TSYNI
			if shared.Offer(nil); n%8 > 0 {
				shared.Offer(ev)
			}
			for a := range all {
				w := &all[a]
				w.advance(ev.Start)
				w.act(&r, ev.Start)
				require.Equal(t, w.macs[1].receiveAny(ev.End, ev), w.macs[0].Receive(ev.End, ev), "station %d, event %d", a, n)
				if want, got := stateOf(w.macs[1]), stateOf(w.macs[0]); !reflect.DeepEqual(want, got) {
					require.Equal(t, want, got, "station %d, event %d", a, n)
				}
				w.diaries = [2]diary{}
			}
		}
	})
}

// act is the stations' user. It also puts a master into the ring, which the traffic seldom would.
func (w *twins) act(r *traffic, now phl.Time) {
	choice := r.IntN(100)
	for _, m := range w.macs {
		switch {
		case choice == 0:
			m.Stop(now)
		case choice < 20 && m.state == Offline:
			m.Restart(now)
		case choice < 30 && m.state == ListenToken:
			m.state, m.ring.masters = ActiveIdle, stations{0b1110}
		case choice > 90:
			m.Submit(now, 1, now.Add(m.spans.slot*4), &Header{To: 5, Function: frame.SRDLow}, choice > 95, nil)
		}
	}
}
