package type4

import (
	"fmt"
	"io"
	"net"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/conformtest"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/hub"
	"github.com/fieldbus/fieldbus/type4"
)

func TestMain(m *testing.M) {
	testenv.Overlap()
	m.Run()
}

// ends are the URLs of the two ends of one link.
type ends struct {
	tester, device string
	// hub is nil on UDP.
	hub io.Closer
}

func onHub(t *testing.T, parameters string) ends {
	h, err := hub.Open(hub.Config{Ports: 2})
	require.NoError(t, err)
	t.Cleanup(func() { h.Close() })
	return ends{"type4+serial://" + h.Paths()[0] + "?" + parameters, "type4+serial://" + h.Paths()[1] + "?" + parameters, h}
}

// onLoopback holds a port at another address, so that no other test gets that number.
func onLoopback(t *testing.T) ends {
	held, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 44, 200)})
	require.NoError(t, err)
	t.Cleanup(func() { held.Close() })
	url := fmt.Sprintf("type4+udp://127.0.44.3:%d?address=3", held.LocalAddr().(*net.UDPAddr).AddrPort().Port())
	return ends{tester: url, device: url}
}

func TestASilentTargetEndsTheRun(t *testing.T) {
	t.Parallel()
	for name, link := range map[string]ends{"serial": onHub(t, "address=40"), "udp": onLoopback(t)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			givesUp(t, conformance.Run(t.Context(), nil, targeted(t, link.tester, threeCases)), 0, "the target is silent")
		})
	}
}

func TestATargetThatFallsSilentEndsTheRun(t *testing.T) {
	t.Parallel()
	link := onLoopback(t)
	station := serving(t, link.device, 0)
	report := conformance.Run(t.Context(), func(conformance.Result) { station.Close() }, targeted(t, link.tester, threeCases))
	givesUp(t, report, 1, "the target is silent: node 3 at 127.0.44.3:")
}

func TestAnUnpluggedTargetEndsTheRun(t *testing.T) {
	t.Parallel()
	link := onHub(t, "address=40")
	serving(t, link.device, 0)
	report := conformance.Run(t.Context(), func(conformance.Result) { link.hub.Close() }, targeted(t, link.tester, threeCases))
	givesUp(t, report, 1, "the target is unplugged")
}

func TestABabblingTargetOnARealMediumEndsTheRun(t *testing.T) {
	t.Parallel()
	for name, link := range map[string]ends{"serial": onHub(t, "address=40"), "udp": onLoopback(t)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			noise := phl.Frame{Data: []byte{0x55, 0x55}}
			if at, err := udpAddress(link.tester); err == nil {
				noise.Peer.IP = withHost(at, 1)
			}
			suite := targeted(t, link.tester, threeCases)
			babbling(t, link.device, noise, 5*time.Millisecond)
			givesUp(t, conformance.Run(t.Context(), nil, suite), 0, "the target is babbling")
		})
	}
}

// careless answers each datagram with a frame whose source route lacks the final 0.
type careless struct{ answer *phl.Frame }

func (c *careless) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if p, err := NoCheck.decode(ev.Data); err == nil {
		p.Destination, p.Source = p.Source, p.Destination
		c.answer = &phl.Frame{Data: NoCheck.encode(p), Peer: ev.Peer}
	}
	return now
}

func (c *careless) Advance(phl.Time) (send *phl.Frame, deadline phl.Time) {
	send, c.answer = c.answer, nil
	return send, phl.Never
}

func TestAResponseWithoutItsFinalZeroIsNamedAsThat(t *testing.T) {
	t.Parallel()
	link := onLoopback(t)
	port, err := type4.OpenPort(t.Context(), link.device)
	require.NoError(t, err)
	defer port.Close()
	require.NoError(t, port.Run(&careless{}))
	givesUp(t, conformance.Run(t.Context(), nil, targeted(t, link.tester, threeCases)), 0, "must end in 0 (4.3.2), and this one is 1.3.64")
}

func TestAnAdapterThatEchoesIsNamedAsACause(t *testing.T) {
	t.Parallel()
	h, err := hub.Open(hub.Config{Ports: 2, Echo: true})
	require.NoError(t, err)
	defer h.Close()
	givesUp(t, conformance.Run(t.Context(), nil, targeted(t, "type4+serial://"+h.Paths()[0]+"?address=40", threeCases)), 0, "echo=on")
}

// userless is a station of which a layer uses only the entity.
type userless struct {
	phl.Entity
	withoutEntity
}

// withoutEntity lies one level deeper, so that the entity's methods win.
type withoutEntity struct{ Station }

func TestAFaultyTargetIsCaughtThroughAPort(t *testing.T) {
	t.Parallel()
	all := faults()
	for _, name := range []string{"checks only FCA", "answers broadcasts", "takes no notice of surplus octets"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := all[slices.IndexFunc(all, func(f fault) bool { return f.name == name })]
			link, check := onHub(t, "address=40"), NormalCheck
			if f.medium() == ipNetwork {
				link, check = onLoopback(t), NoCheck
			}
			serving(t, link.device, 0, func(inner phl.Entity, links []phl.Info) phl.Entity {
				return &faulty{Station: userless{Entity: inner}, fault: f, check: check, rate: max(links[0].Rate, 1)}
			})
			assert.Contains(t, conformtest.Catches(t, targeted(t, link.tester, ""), f.caughtBy).Reason, "the device answered")
		})
	}
}

func TestAURLOnUDPMayNameTheTester(t *testing.T) {
	t.Parallel()
	link := onLoopback(t)
	serving(t, link.device, 0)
	tester := regexp.MustCompile(`\.3:`).ReplaceAllString(link.tester, ".9:")
	r := conformance.Run(t.Context(), nil, targeted(t, tester, "format/request")).Sections[0].Results[0]
	require.Equal(t, conformance.Pass, r.Verdict, r.Reason)
	assert.Contains(t, r.Transcript(), "from 1.9.66 to 1.3.64")
}
