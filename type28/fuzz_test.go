package type28_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// script hands out a fuzzer's octets, and zeros after them.
type script []byte

func (s *script) next() byte {
	if len(*s) == 0 {
		return 0
	}
	octet := (*s)[0]
	*s = (*s)[1:]
	return octet
}

func (s *script) node() frame.NodeID {
	return []frame.NodeID{0, 1, 2, 3, 1, 2, 3, 9, 253, 254, 255}[s.next()%11]
}

func (s *script) order() frame.Order {
	o := randomOrder(rand.New(rand.NewPCG(uint64(s.next()), 0)), 3)
	o.ID, o.From = o.ID%3, s.node()*frame.NodeID(s.next()%2)
	return o
}

func (s *script) primitive() primitive {
	switch s.next() % 12 {
	case 0:
		return establish(s.order())
	case 1:
		return update(s.order())
	case 2:
		return release(frame.ChannelID(s.next()%3), s.next()%2)
	case 3:
		return discover(s.node(), type28.DiscoveryCommand(s.next()%10))
	case 4:
		return maintain(s.node(), type28.MaintenanceCommand(s.next()%8), 1)
	case 5:
		return measure(s.node(), 1)
	case 6:
		return synchronize(s.node())
	case 7:
		return configure(s.node(), 1<<(s.next()%4), func(c *frame.Setting) {
			data := frame.AppendBody(nil, c)
			data[8+int(s.next())%(len(data)-8)] = s.next() % 8
			_ = frame.DecodeBody(data, c) // what it has read by then will do
		})
	case 8:
		return stream(s.node(), make([]byte, 20*int(s.next())))
	case 9:
		return sendOn(dataServices[4+s.next()%2], frame.ChannelID(s.next()%3), make([]byte, 20*int(s.next())))
	}
	return send(dataServices[s.next()%4], s.node(), make([]byte, 20*int(s.next())))
}

// play runs primitives, and recent blocks that are altered and given a right CRC.
func play(t *testing.T, s script) {
	r := uncheckedRig(t, 1).populate(3)
	var recent [][]byte
	r.net.Observe(func(sent *sim.Transmission) {
		recent = append(recent[max(len(recent)-31, 0):], slices.Clone(sent.Data))
	})
	r.frames(1)
	for steps := 0; len(s) > 0 && steps < 200; steps++ {
		switch n := r.nodes[s.next()%3]; s.next() % 8 {
		case 0, 1:
			at, payload, _ := ofdm.Decode(slices.Clone(recent[int(s.next())%len(recent)]))
			for range s.next() % 4 {
				payload[int(s.next())%len(payload)] = s.next() >> (s.next() % 8)
			}
			at.Frame += ofdm.FrameNumber(s.next() % 3)
			n.Receive(n.now(), &phl.Event{Frame: phl.Frame{Data: ofdm.Append(nil, at, payload)}, Start: n.now(), End: n.now()})
			n.place.Wake()
		case 2:
			if id := n.lastID - common.RequestID(s.next()%3); n.Cancel(n.now(), id) {
				n.Confirm(&common.Confirm{ID: id})
			}
			_ = n.Interrupt(n.now(), type28.InterruptType(s.next()%6), type28.InterruptUnit(s.next()%10), s.next()) // it may be refused
			n.place.Wake()
		default:
			n.start(s.primitive())
		}
		r.net.Run(time.Duration(s.next()) * symbol)
		for _, n := range r.nodes {
			requireApart(t, n.Managing(), n.Channels())
		}
	}
	for _, n := range r.nodes {
		if waits := n.Parameters().Timeouts; waits.T1 > 0 && waits.Discovery.Duration() < patience { // or it was told to wait
			r.net.RunUntil(time.Minute, func() bool { return len(n.confirms) == int(n.lastID) })
			require.EqualValues(t, n.lastID, len(n.confirms), "a request has no confirm")
		}
	}
}

func requireApart(t *testing.T, managing bool, channels []frame.Channel) {
	if managing && !slices.ContainsFunc(channels, func(ch frame.Channel) bool { return paintedSymbols%int(ch.Period) != 0 }) {
		requireNoOverlap(t, 1, channels)
	}
}

func randomScript(seed uint64) script {
	s, random := make(script, 1200), rand.New(rand.NewPCG(seed, 28))
	for i := range s {
		s[i] = byte(random.Uint32())
	}
	return s
}

func TestRandomPrimitivesAndAlteredBlocksAllEnd(t *testing.T) {
	testenv.Sweep(t, 5, func(t *testing.T, seed uint64) { play(t, randomScript(seed)) })
}

func FuzzEntity(f *testing.F) {
	for seed := range uint64(3) {
		f.Add([]byte(randomScript(seed)[:200]))
	}
	f.Fuzz(func(t *testing.T, data []byte) { play(t, data) })
}
