package type4

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/conformtest"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/hub"
	"github.com/fieldbus/fieldbus/type4"
)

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

// serving opens a station whose user echoes after a delay.
func serving(t *testing.T, url string, delay time.Duration, layers ...phl.Layer) io.Closer {
	station, err := type4.Open(t.Context(), url, layers...)
	require.NoError(t, err)
	t.Cleanup(func() { station.Close() })
	_, err = station.Serve(common.Binding{EverySAP: true}, func(_ context.Context, in common.Indication) ([]byte, error) {
		time.Sleep(delay)
		return in.Data, nil
	})
	require.NoError(t, err)
	return station
}

func targeted(t *testing.T, url, cases string) conformance.Suite {
	suite, port, err := Target(t.Context(), url, Device{Echo: true})
	require.NoError(t, err)
	t.Cleanup(func() { port.Close() })
	return suite.Select(regexp.MustCompile(cases))
}

const threeCases = "format/(request|least-data|most-data)$"

// givesUp checks that a case fails for a reason, and that those after it are not run.
func givesUp(t *testing.T, report *conformance.Report, passed int, reason string) {
	results := report.Sections[0].Results
	require.Equal(t, conformance.Counts{Pass: passed, Fail: 1, Inconclusive: len(results) - passed - 1}, report.Counts(), results)
	assert.Contains(t, results[passed].Reason, reason)
	assert.Contains(t, results[passed+1].Reason, "given up")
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

// babbler sends one frame over and over.
type babbler struct {
	phl.Listener
	frame phl.Frame
	next  phl.Time
}

func (b *babbler) Receive(phl.Time, *phl.Event) phl.Time { return b.next }

func (b *babbler) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if now < b.next {
		return nil, b.next
	}
	b.next = now.Add(5 * time.Millisecond)
	return &b.frame, now
}

func TestABabblingTargetEndsTheRun(t *testing.T) {
	t.Parallel()
	for name, frame := range map[string]phl.Frame{
		"data characters":    {Data: bytes.Repeat([]byte{0x55}, 20)},
		"address characters": {Data: []byte{0x01, 0x02}, Marked: true},
		"Sync SPDUs":         {Data: []byte{sourceBit | 40}, Marked: true},
		"datagrams":          {Data: []byte{0x55}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			link := onHub(t, "address=40")
			if name == "datagrams" {
				link = onLoopback(t)
				at, err := udpAddress(link.tester)
				require.NoError(t, err)
				frame.Peer.IP = withHost(at, 1)
			}
			suite := targeted(t, link.tester, threeCases)
			port, err := type4.OpenPort(t.Context(), link.device)
			require.NoError(t, err)
			defer port.Close()
			require.NoError(t, port.Run(&babbler{frame: frame}))
			givesUp(t, conformance.Run(t.Context(), nil, suite), 0, "the target is babbling")
		})
	}
}

func TestATargetsSlowUserIsFollowedUp(t *testing.T) {
	t.Parallel()
	for parameters, acknowledge := range map[string]kind{"address=40": ackWait, "address=2&masters=2": ackRCL} {
		t.Run(parameters, func(t *testing.T) {
			t.Parallel()
			link := onHub(t, parameters)
			serving(t, link.device, 200*time.Millisecond)
			r := conformance.Run(t.Context(), nil, targeted(t, link.tester, "format/least-data")).Sections[0].Results[0]
			require.Equal(t, conformance.Pass, r.Verdict, "%s\n%s", r.Reason, r.Transcript())
			assert.Contains(t, r.Transcript(), acknowledge)
		})
	}
}

// entityOnly is a station of which a layer needs only the entity.
type entityOnly struct {
	phl.Entity
	unused
}

type unused struct{ Station }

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
				return &faulty{Station: entityOnly{Entity: inner}, fault: f, check: check, rate: max(links[0].Rate, 1)}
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
