package sim_test

import (
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

func ip(text string) phl.Addr { return phl.Addr{IP: netip.MustParseAddrPort(text)} }

func mac(last byte) phl.Addr { return phl.Addr{MAC: [6]byte{2, 0, 0, 0, 0, last}} }

// station is a script on a node.
type station struct {
	*sim.Node
	*phltest.Script
}

func start(n *sim.Network, media ...sim.Medium) station {
	s := station{n.Node(media...), &phltest.Script{}}
	s.Start(s.Script)
	return s
}

func (s station) send(frames ...phl.Frame) {
	s.Outbox = append(s.Outbox, frames...)
	s.Wake()
}

func (s station) sendTo(to phl.Addr, data ...byte) { s.send(phl.Frame{Data: data, Peer: to}) }

func (s station) octets() []byte { return phltest.Octets(s.Events) }

func (s station) kinds() (kinds []phl.EventKind) {
	for _, ev := range s.Events {
		kinds = append(kinds, ev.Kind)
	}
	return kinds
}

var hostA, hostB, hostC = ip("10.0.0.1:9"), ip("10.0.0.2:9"), ip("10.0.0.3:9")

func TestSwitchDeliversByAddress(t *testing.T) {
	n := sim.New(1)
	sw := n.Switch(sim.SwitchConfig{})
	group := ip("239.0.0.255:0")
	a, b, c := start(n, sw.Host(hostA, group)), start(n, sw.Host(hostB, group)), start(n, sw.Host(hostC))
	otherPort := start(n, sw.Host(ip("10.0.0.3:10"), group))
	for i, to := range []string{"10.0.0.2:9", "239.0.0.255:9", "10.0.0.255:9", "255.255.255.255:9", "10.0.0.7:9", "10.0.0.1:9"} {
		a.sendTo(ip(to), byte(i))
	}
	n.Run(time.Second)
	require.Equal(t, []byte{5}, a.octets())
	require.Equal(t, []byte{0, 1, 2, 3}, b.octets())
	require.Equal(t, []byte{2, 3}, c.octets())
	require.Empty(t, otherPort.Events)
}

func TestSwitchBroadcastsAndPadsOnEthernet(t *testing.T) {
	n := sim.New(1)
	sw := n.Switch(sim.SwitchConfig{})
	a, b := start(n, sw.Host(mac(1))), start(n, sw.Host(mac(2)))
	a.sendTo(phl.Addr{MAC: [6]byte{255, 255, 255, 255, 255, 255}}, 7)
	n.Run(time.Second)
	require.Empty(t, a.Events)
	require.Equal(t, append([]byte{7}, make([]byte, 45)...), b.octets())
	require.Equal(t, phl.Time(6720), b.Events[0].End, "the shortest frame takes 84 octets at 100 Mbit/s")
}

func TestAHostSendsInTurnAndRefusesWhatItsQueueCannotHold(t *testing.T) {
	n := sim.New(1)
	sw := n.Switch(sim.SwitchConfig{Rate: 8_000_000, Delay: 7 * time.Microsecond, QueueLimit: 2})
	a, b := start(n, sw.Host(hostA)), start(n, sw.Host(hostB))
	for range 3 {
		a.sendTo(hostB, make([]byte, 34)...) // 100 octets on the wire
	}
	n.Run(time.Second)
	require.Len(t, b.Events, 2)
	require.Equal(t, []phl.Time{7_000, 107_000, 107_000, 207_000}, []phl.Time{b.Events[0].Start, b.Events[0].End, b.Events[1].Start, b.Events[1].End})
	require.Equal(t, []phl.EventKind{phl.SendFailed}, a.kinds())
	a.sendTo(hostB, 1)
	n.Run(time.Second)
	require.Len(t, b.Events, 3)
}

func TestALinkThatIsDownIsReportedAndCarriesNothing(t *testing.T) {
	n := sim.New(1)
	sw := n.Switch(sim.SwitchConfig{})
	a, b := start(n, sw.Host(hostA)), start(n, sw.Host(hostB))
	sw.SetLink(a.Node, false)
	a.sendTo(hostB, 1)
	b.sendTo(hostA, 2)
	n.Run(time.Second)
	require.Equal(t, []phl.EventKind{phl.LinkDown, phl.SendFailed}, a.kinds())
	require.Empty(t, b.Events)

	a.Script = &phltest.Script{}
	a.Start(a.Script)
	n.Run(time.Second)
	sw.SetLink(a.Node, true)
	b.sendTo(hostA, 3)
	n.Run(time.Second)
	require.Equal(t, []phl.EventKind{phl.LinkDown, phl.LinkUp, phl.Received}, a.kinds(), "a restarted station is told too")
}

func TestACutOfTheSwitchIsSilent(t *testing.T) {
	n := sim.New(1)
	sw := n.Switch(sim.SwitchConfig{})
	a, b, c := start(n, sw.Host(hostA)), start(n, sw.Host(hostB)), start(n, sw.Host(hostC))
	sw.Cut(a.Node, b.Node)
	a.sendTo(ip("10.0.0.255:9"), 1)
	n.Run(time.Second)
	sw.Mend()
	a.sendTo(ip("10.0.0.255:9"), 2)
	n.Run(time.Second)
	require.Empty(t, a.Events)
	require.Equal(t, []byte{1, 2}, b.octets())
	require.Equal(t, []byte{2}, c.octets())
}

// stream sends numbered datagrams of 800 bits through a faulty switch.
func stream(seed uint64, count int, spoil func(*sim.Switch)) []phl.Event {
	n := sim.New(seed)
	sw := n.Switch(sim.SwitchConfig{QueueLimit: count})
	a, b := start(n, sw.Host(hostA)), start(n, sw.Host(hostB))
	spoil(sw)
	for i := range count {
		a.sendTo(hostB, append(make([]byte, 32), byte(i>>8), byte(i))...)
	}
	n.Run(time.Second)
	return b.Events
}

func TestSwitchFaultsStrikeAtTheirRates(t *testing.T) {
	const count, slack = 4000, 160 // five standard deviations
	require.InDelta(t, 0.75*count, len(stream(1, count, func(s *sim.Switch) { s.SetLoss(0.25) })), slack)
	require.InDelta(t, 1.25*count, len(stream(1, count, func(s *sim.Switch) { s.SetDuplication(0.25) })), slack)
	require.InDelta(t, math.Pow(0.999, 800)*count, len(stream(1, count, func(s *sim.Switch) { s.SetBitErrorRate(1e-3) })), slack)
	require.Empty(t, stream(1, count, func(s *sim.Switch) { s.SetBitErrorRate(1) }))

	jittered := stream(1, count, func(s *sim.Switch) { s.SetJitter(time.Millisecond) })
	require.Len(t, jittered, count)
	require.False(t, slices.IsSortedFunc(jittered, func(a, b phl.Event) int { return slices.Compare(a.Data, b.Data) }))
}

func TestOneSeedGivesOneRunOfTheSwitch(t *testing.T) {
	spoil := func(s *sim.Switch) {
		s.SetLoss(0.1)
		s.SetDuplication(0.1)
		s.SetJitter(time.Millisecond)
	}
	require.Equal(t, stream(7, 200, spoil), stream(7, 200, spoil))
	require.NotEqual(t, stream(7, 200, spoil), stream(8, 200, spoil))
}

func TestStoreAndForwardSendsInTurnOnTheReceiversLink(t *testing.T) {
	n := sim.New(1)
	sw := n.Switch(sim.SwitchConfig{StoreAndForward: true, QueueLimit: 2})
	receiver := start(n, sw.Host(hostA))
	for _, address := range []string{"10.0.0.2:9", "10.0.0.3:9", "10.0.0.4:9"} {
		start(n, sw.Host(ip(address))).sendTo(hostA, make([]byte, 59)...) // 1,000 bits with the headers
	}
	n.Run(time.Second)
	require.Len(t, receiver.Events, 2)
	require.Equal(t, []phl.Time{20_000, 30_000}, []phl.Time{receiver.Events[0].End, receiver.Events[1].End})
}
