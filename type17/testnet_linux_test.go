package type17_test

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/internal/testsupport/testnet"
	"github.com/fieldbus/fieldbus/type17"
)

// A loaded machine may hold a station up for longer than the usual limits allow.
const lenient = "&peer_timeout=1m&retries=100&heartbeat=50ms"

// site is four stations, each in a namespace of its own, on two bridges.
type site struct {
	stations [4]*type17.Station
	primary  [4]*testnet.Cable
}

func newSite(tb testing.TB) *site {
	s, bridges := &site{}, [2]*testnet.Bridge{testnet.NewBridge(tb), testnet.NewBridge(tb)}
	for i := range s.stations {
		inside := testnet.NewNamespace(tb)
		s.primary[i] = bridges[0].Plug(inside, "eth0", netip.MustParsePrefix(fmt.Sprintf("10.0.1.%d/24", i+1)))
		bridges[1].Plug(inside, "eth1", netip.MustParsePrefix(fmt.Sprintf("10.0.2.%d/24", i+1)))
		inside.Do(func() {
			s.stations[i] = open(tb, fmt.Sprintf("type17+udp://10.0.1.%[1]d:17017?address=%[1]d&secondary=10.0.2.%[1]d:17017"+lenient, i+1))
		})
	}
	return s
}

func eventually(tb testing.TB, what string, done func() bool) {
	for limit := time.Now().Add(time.Minute); !done(); time.Sleep(ms) {
		require.True(tb, time.Now().Before(limit), what)
	}
}

// listed waits until a list of stations has station 2, or no longer has it.
func listed(tb testing.TB, s *type17.Station, name string, want bool) {
	eventually(tb, name, func() bool {
		list, err := s.Get(name)
		require.NoError(tb, err)
		return slices.Contains(list.(common.List), 2) == want
	})
}

// flow is numbered DLSDUs, about one a millisecond, until it is stopped.
type flow struct {
	stop  func() (sent int)
	mu    sync.Mutex
	got   []int
	last  time.Time
	worst time.Duration
}

func startFlow(tb testing.TB, from, to *type17.Station, service type17.Service) *flow {
	f, sap := &flow{}, type17.SAP(uint16(service))
	_, err := to.Serve(common.Binding{SAP: sap}, func(_ context.Context, in common.Indication) ([]byte, error) {
		f.mu.Lock()
		defer f.mu.Unlock()
		if len(f.got) > 0 {
			f.worst = max(f.worst, time.Since(f.last))
		}
		f.got, f.last = append(f.got, numberOf(in.Data)), time.Now()
		return nil, nil
	})
	require.NoError(tb, err)
	send := map[type17.Service]sendFunc{type17.UUS: from.UUS, type17.AUS: from.AUS, type17.ASS: from.ASS}[service]
	ctx, cancel := context.WithCancel(context.Background())
	count := make(chan int)
	go func() {
		n := 0
		for ; ctx.Err() == nil; n++ {
			m := numbered(to.Node(), n)
			m.To.SAP = sap
			assert.NoError(tb, send(context.Background(), m))
			time.Sleep(ms)
		}
		count <- n
	}()
	f.stop = sync.OnceValue(func() int { cancel(); return <-count })
	tb.Cleanup(func() { f.stop() })
	return f
}

func (f *flow) delivered() []int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.got)
}

// goOn waits for ten more DLSDUs, and returns the longest gap since it last did.
func (f *flow) goOn(tb testing.TB) (gap time.Duration) {
	want := len(f.delivered()) + 10
	eventually(tb, "the flow has stalled", func() bool { return len(f.delivered()) >= want })
	f.mu.Lock()
	defer f.mu.Unlock()
	gap, f.worst = f.worst, 0
	return gap
}

// outage is a way to break station 1's primary path to station 2.
type outage struct {
	name string
	set  func(s *site, sound bool)
}

var outages = []outage{
	{"sender-link-down", func(s *site, up bool) { s.primary[0].SetLink(up) }},
	{"receiver-link-down", func(s *site, up bool) { s.primary[1].SetLink(up) }},
	{"silent-cut", func(s *site, sound bool) {
		if sound {
			s.primary[1].Mend()
		} else {
			s.primary[1].Cut()
		}
	}},
}

// undergo breaks the path and mends it, and calls observe after failover and after return.
func (s *site) undergo(tb testing.TB, o outage, observe func()) {
	listed(tb, s.stations[0], "secondary_paths", true)
	for _, sound := range []bool{false, true} {
		o.set(s, sound)
		listed(tb, s.stations[0], "on_secondary", !sound)
		observe()
	}
}

func TestNothingIsLostWhenThePrimaryNetworkFailsOnRealSockets(t *testing.T) {
	s := newSite(t)
	var flows []*flow
	for _, service := range []type17.Service{type17.AUS, type17.ASS} {
		flows = append(flows, startFlow(t, s.stations[0], s.stations[1], service), startFlow(t, s.stations[2], s.stations[3], service),
			startFlow(t, s.stations[1], s.stations[2], service))
	}
	goOn := func() {
		for _, f := range flows {
			f.goOn(t)
		}
	}
	goOn()
	for _, o := range outages {
		s.undergo(t, o, goOn)
	}
	for _, f := range flows {
		sent := f.stop()
		eventually(t, "a DLSDU is lost", func() bool { return len(f.delivered()) >= sent })
		require.Equal(t, upTo(sent), f.delivered())
	}
	failovers, err := s.stations[0].Get("failovers")
	require.NoError(t, err)
	require.GreaterOrEqual(t, failovers, common.Number(len(outages)))
}

// BenchmarkFailover gives the longest gap in the delivery of a DLSDU a
// millisecond, over each failure and return: its median and its worst. The same
// with no failure shows what the machine's load adds.
func BenchmarkFailover(b *testing.B) {
	for _, o := range append(slices.Clone(outages), outage{name: "no-failure"}) {
		for _, service := range services[:3] {
			b.Run(o.name+"/"+service.String(), func(b *testing.B) {
				s := newSite(b)
				f := startFlow(b, s.stations[0], s.stations[1], service)
				var gaps []time.Duration
				for b.Loop() {
					f.goOn(b)
					var gap time.Duration
					if observe := func() { gap = max(gap, f.goOn(b)) }; o.set != nil {
						s.undergo(b, o, observe)
					} else {
						observe()
						observe()
					}
					gaps = append(gaps, gap)
				}
				slices.Sort(gaps)
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(gaps[len(gaps)/2].Seconds()*1e3, "median-gap-ms")
				b.ReportMetric(gaps[len(gaps)-1].Seconds()*1e3, "worst-gap-ms")
			})
		}
	}
}

// Each domain is a subnetwork, and the router between them passes no multicast.
func TestDomainsMeetAcrossARouter(t *testing.T) {
	router := testnet.NewNamespace(t)
	router.Do(func() {
		if err := os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0); err != nil {
			testenv.Missing(t, fmt.Sprintf("a namespace that can forward (%v)", err))
		}
	})
	var stations []*type17.Station
	for i, parameters := range [][]string{{"&time=master&peers=10.2.0.1:17017,10.2.0.2:17017"}, {"&time=domain", ""}} {
		domain, bridge := i+1, testnet.NewBridge(t)
		bridge.Plug(router, fmt.Sprint("eth", domain), netip.MustParsePrefix(fmt.Sprintf("10.%d.0.254/24", domain)))
		for n, own := range parameters {
			inside := testnet.NewNamespace(t)
			bridge.Plug(inside, "eth0", netip.MustParsePrefix(fmt.Sprintf("10.%d.0.%d/24", domain, n+1)))
			inside.Do(func() {
				require.NoError(t, netlink.RouteAdd(&netlink.Route{Gw: net.IPv4(10, byte(domain), 0, 254)}))
				stations = append(stations, open(t, fmt.Sprintf("type17+udp://10.%[1]d.0.%[2]d:17017?domain=%[1]d&address=%[2]d"+lenient+own, domain, n+1)))
			})
		}
	}
	master, far, ctx := stations[0], stations[2], patient(t)
	inbox := bind(t, far, common.Binding{})
	require.NoError(t, master.AUS(ctx, numbered(far.Node(), 0)))
	m := numbered(type17.Domain(2), 1)
	m.To.Group = true
	require.NoError(t, master.MSS(ctx, m))
	for n := range 2 {
		in, err := inbox.Receive(ctx)
		require.NoError(t, err)
		require.Equal(t, n, numberOf(in.Data))
	}
	eventually(t, "no network time", func() bool { _, err := far.NetworkTime(); return err == nil })
	source, err := far.Get("time_source")
	require.NoError(t, err)
	require.Equal(t, common.Number(stations[1].Node()), source)
}
