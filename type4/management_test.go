package type4_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

func TestVariablesKeepTheRangesOf47(t *testing.T) {
	n := newRig(t).add("address=1")
	assert.Equal(t, "2000", n.get("retry_time"))
	require.NoError(t, n.set("normal_class", common.Flag(false)))
	for name, limits := range map[string][2]common.Number{
		"address": {0, 125}, "masters": {0, 32}, "retries": {0, 10}, "retry_time": {10, 30_000}, "rate": {300, 10_000_000},
	} {
		for _, value := range limits {
			require.NoError(t, n.set(name, value))
		}
		assert.ErrorIs(t, n.set(name, limits[0]-1), common.ErrInvalid)
		assert.ErrorIs(t, n.set(name, limits[1]+1), common.ErrInvalid)
		assert.Equal(t, limits[1].String(), n.get(name))
	}
	assert.ErrorContains(t, n.set("normal_class", common.Flag(true)), "up to masters, which is 32")
	assert.ErrorContains(t, n.set("frame_check", common.Text("none")), "none on IP")
}

func TestANewRateReachesTheMediumAndTheIndicationDelay(t *testing.T) {
	r := newRig(t)
	n, server := r.add(first), r.server(0, "address=40")
	for rate, delay := range map[common.Number]string{300: "100000", 10_000_000: "3"} {
		require.NoError(t, server.set("rate", rate))
		assert.Equal(t, delay, server.get("max_indication_delay"))
		assert.Equal(t, type4.NoAnswer, n.ask(40).Status)
		require.NoError(t, n.set("rate", rate))
		n.mustEcho(40)
	}
}

func TestANodeWithoutAnAddressIsCommissionedByTheServiceAddress(t *testing.T) {
	r := newRig(t)
	n := r.add(first)
	fresh := r.start(r.net.Node(r.media.Lines[0]), type4.Config{Masters: 2}).serve(0)
	_, err := fresh.submit(type4.Unconfirmed, type4.Request{To: route(1)})
	assert.ErrorIs(t, err, common.ErrState)
	n.mustEcho(frame.Service)
	require.NoError(t, fresh.set("address", common.Number(2)))
	n.mustEcho(2)
	assert.Equal(t, type4.NoSAP, fresh.ask(1).Status)
}

func TestResetEndsEveryRequest(t *testing.T) {
	r := newRig(t)
	n := r.add(first, first+"&line=other")
	r.server(time.Second, second)
	awaited := n.begin(three, 2)
	r.settle()
	queued := n.begin(three, 2)
	_, err := n.Management().Act(r.net.Now(), "reset", nil)
	require.NoError(t, err)
	assert.True(t, n.confirms[awaited].MaybeSent)
	assert.Equal(t, common.Confirm{ID: queued, Result: common.Result{Status: type4.Disconnected}}, n.confirms[queued])
	assert.Equal(t, "false", n.get("port2.in_sync"))
	assert.Equal(t, "port2."+type4.OutOfSync, n.events[len(n.events)-1].Name)
}

func TestBadURLsNameTheParameterAndWhatIsAllowed(t *testing.T) {
	for url, want := range map[string]string{
		"type4+sim://x":                                            "address is missing; allowed: 1 to 125",
		"type4+sim://x?address=126":                                "allowed: 1 to 125",
		"type4+sim://x?address=5&masters=4&class=normal":           "up to masters, which is 4",
		"type4+sim://x?address=5&full_duplex=on&class=simple":      "all nodes are of normal class",
		"type4+sim://x?address=1&retry_time=1ms":                   "allowed: 10ms to 30s",
		"type4+serial:///dev/null?address=1&net=2":                 `unknown parameter "net"`,
		"type4+udp://127.0.0.2?address=2&rate=9600":                `unknown parameter "rate"`,
		"type4+udp://localhost:1?address=2":                        "allowed: IP or IP:PORT",
		"type4+udp://127.0.0.2?address=2&table=2:nonsense":         "allowed: ID:SUBNET/BITS",
		"type4+udp://127.0.0.2?address=2&table=126:router:3":       "IPNetID is 126; allowed: 1 to 125",
		"type4+udp://127.0.0.2?address=2&table=1:router:3":         "none for the own net",
		"type4+udp://127.0.0.2?address=2&table=2:127.0.0.9:65500":  "allowed: up to 65408",
		"type4+sim://x?address=1|type4+sim://x?address=2":          "one of the router's links already",
		"type4+sim://x?address=1|type4+udp://127.0.0.2?address=2":  "must all be real",
		"type4+sim://x?address=1|type4+sim://x?address=40&line=b":  "port 2: a router must be of normal class",
		"type4+sim://x?address=1|type3+sim://x?address=1&line=two": "port 2: the endpoint is of Type 3",
	} {
		_, err := type4.ParseURL(url)
		assert.ErrorContains(t, err, want, url)
		assert.ErrorIs(t, err, common.ErrInvalid, url)
	}
	_, err := type4.ParseURL("type4+udp://127.0.0.2:34379?address=2")
	assert.ErrorIs(t, err, errors.ErrUnsupported)
	assert.ErrorContains(t, err, "password scheme")
}

func TestAChangeOfTheMastersOrTheRateKeepsTheIdleTime(t *testing.T) { // 4.1.2.5, 4.3.1.3
	for name, values := range map[string][]common.Number{"masters": {3, 2}, "rate": {9600, common.Number(rate)}} {
		r := newRig(t)
		server := r.server(0, "address=40&masters=2")
		change := func() {
			for _, v := range values {
				require.NoError(t, server.set(name, v))
			}
			server.place.Wake()
		}
		r.inject(100, "28 81 02 03 01 02 03")
		r.run(200)
		change()
		r.inject(rate.BitTimes(r.net.Now().Sub(r.wire[1].end))+11, "28 81 02 03 01 02 03")
		r.run(200)
		assert.Len(t, server.inbox, 2, "the second is no retry, after a change of %s", name)
		server.think = -1
		r.inject(300, "28 81 02 03 04 05 06")
		r.run(20)
		change()
		r.run(200)
		assert.LessOrEqual(t, r.wire[len(r.wire)-1].idle, phl.BitTimes(30), "the Acknowledge, after a change of %s", name)
	}
}
