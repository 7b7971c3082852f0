package serial

import (
	"context"
	"math/rand/v2"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// modelled is a device whose wire is a simulated adapter, read as Linux's
// terminals give it with PARMRK, and a station at the line's other end.
type modelled struct {
	bench
	live *sim.Live
	line *sim.Line
	peer *phltest.Probe
}

// throughEachModel runs in virtual time, at the highest usual rate of each adapter and at 19.2 kbit/s.
func throughEachModel(t *testing.T, adjust func(*sim.Adapter), test func(t *testing.T, m *modelled, random *rand.Rand)) {
	for _, adapter := range sim.Adapters() {
		adjust(&adapter)
		t.Run(adapter.Name, func(t *testing.T) {
			testenv.Sweep(t, 1, func(t *testing.T, seed uint64) {
				for _, rate := range []phl.Rate{19_200, min(adapter.MaxRate, 1_500_000)} {
					synctest.Test(t, func(t *testing.T) { test(t, newModelled(t, adapter, rate, seed), rand.New(rand.NewPCG(seed, 0))) })
				}
			})
		})
	}
}

func newModelled(t *testing.T, adapter sim.Adapter, rate phl.Rate, seed uint64) *modelled {
	m := &modelled{bench: bench{t: t, events: make(chan phl.Event, 1000)}, live: sim.NewLive(seed)}
	m.live.Do(func(n *sim.Network) { m.line = n.Line(sim.LineConfig{Rate: rate}) })
	far, _ := m.live.Port(m.line)
	m.peer = phltest.Attach(t, far)

	near, kernel := net.Pipe()
	reads := make(chan []byte, 1000)
	behind, _ := m.live.Port(m.line.Through(adapter))
	host := phltest.Attach(t, phl.Wrap(behind, phl.Tap(func(ev *phl.Event) {
		if ev.Kind == phl.Received {
			reads <- withPARMRK(ev)
		}
	})))
	go func() {
		for {
			select {
			case octets := <-reads:
				_, _ = kernel.Write(octets) // fails only at the end
			case <-t.Context().Done():
				return
			}
		}
	}()
	var err error
	m.device, err = start(t.Context(), adapter.Name, Config{Rate: rate, Echo: adapter.Echo}, func(context.Context, *Config) (wire, error) {
		return modelWire{&connection{Conn: near, coded: markedFaults}, host}, nil
	})
	require.NoError(t, err)
	t.Cleanup(func() { m.device.Close() })
	go m.collect()
	return m
}

func withPARMRK(ev *phl.Event) (octets []byte) {
	for i := range ev.Data {
		octets = appendEscaped(octets, ev.Data[i:i+1], ev.Fault != phl.NoFault)
	}
	return octets
}

type modelWire struct {
	*connection
	host *phltest.Probe
}

func (w modelWire) transmit(octets []byte, _ bool) error {
	w.host.Send(phl.Frame{Data: slices.Clone(octets)})
	return nil
}

// settle returns the device's events once all has come to rest.
func (m *modelled) settle() (events []phl.Event) {
	time.Sleep(2 * time.Second)
	for len(m.events) > 0 {
		events = append(events, <-m.events)
	}
	return events
}

// burst sends three frames one after the other, as a master does that passes itself the token.
func (m *modelled) burst(random *rand.Rand) (frames [][]byte) {
	for range 3 {
		f := randomFrame(random)
		require.NoError(m.t, m.device.Send(&phl.Frame{Data: f}))
		info := m.device.Info()
		time.Sleep(info.Duration(len(f) + 4))
		frames = append(frames, f)
	}
	return frames
}

// randomFrame begins with a start delimiter, and is rich in the escape's octets.
func randomFrame(random *rand.Rand) []byte {
	f := []byte{[]byte{0x10, 0x68, 0xDC}[random.IntN(3)]}
	for range 2 + random.IntN(70) {
		f = append(f, []byte{0, 0xFF, 0x68, byte(random.Uint32())}[random.IntN(4)])
	}
	return f
}

func failures(events []phl.Event) (faults []phl.Fault, frames [][]byte) {
	for _, ev := range events {
		if ev.Kind == phl.SendFailed {
			faults, frames = append(faults, ev.Fault), append(frames, ev.Data)
		}
	}
	return faults, frames
}

func echoing(a *sim.Adapter) { a.Echo = true }

func TestThroughEachModelTheEchoGoesAndTheReplyArrives(t *testing.T) {
	throughEachModel(t, echoing, func(t *testing.T, m *modelled, random *rand.Rand) {
		for range 5 {
			sent, reply := slices.Concat(m.burst(random)...), randomFrame(random)
			require.Equal(t, sent, phltest.Octets(m.peer.Read(len(sent))))
			m.peer.Send(phl.Frame{Data: reply})
			events := m.settle()
			require.Equal(t, reply, phltest.Octets(events))
			for _, ev := range events {
				require.Equal(t, phl.NoFault, ev.Fault)
			}
		}
	})
}

func TestThroughEachModelStrayOctetsAreNoCollision(t *testing.T) {
	throughEachModel(t, func(a *sim.Adapter) { a.Echo, a.Stray = true, 1 }, func(t *testing.T, m *modelled, random *rand.Rand) {
		m.burst(random)
		events := m.settle()
		faults, _ := failures(events)
		require.Empty(t, faults)
		require.NotEmpty(t, events, "the model makes strays")
		require.LessOrEqual(t, len(phltest.Octets(events)), 3)
	})
}

func TestThroughEachModelACollisionIsToldAndPasses(t *testing.T) {
	throughEachModel(t, echoing, func(t *testing.T, m *modelled, random *rand.Rand) {
		m.peer.Send(phl.Frame{Data: slices.Repeat([]byte{0x55}, 700)}) // 5 ms at the least
		sent := m.burst(random)
		faults, frames := failures(m.settle())
		require.NotEmpty(t, faults)
		require.Equal(t, phl.Collision, faults[0])
		require.Equal(t, sent[0], frames[0])
		m.burst(random)
		require.Empty(t, m.settle())
	})
}

func TestTheEchoLayerTellsOfEachFrameThatADeafAdapterSends(t *testing.T) {
	for _, adapter := range sim.Adapters() {
		for _, adapter.Echo = range []bool{false, true} {
			n := sim.New(1)
			node := n.Node(n.Line(sim.LineConfig{Rate: 19_200}).Through(adapter))
			script := &phltest.Script{}
			node.Start(EchoLayer(0)(script, node.Links()))
			for i := range byte(20) {
				script.Outbox = append(script.Outbox, phl.Frame{Data: []byte{0xDC, i, i}})
				node.Wake()
				n.Run(10 * time.Millisecond)
			}
			faults, frames := failures(script.Events)
			if adapter.Echo {
				require.Empty(t, script.Events, adapter.Name)
				continue
			}
			require.Equal(t, slices.Repeat([]phl.Fault{phl.NoEcho}, 10), faults, "%s: those older than 105 ms", adapter.Name)
			require.Equal(t, []byte{0xDC, 9, 9}, frames[9])
		}
	}
}
