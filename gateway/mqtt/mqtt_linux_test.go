package mqtt_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/gateway/internal/sidetest"
	"github.com/fieldbus/fieldbus/gateway/mqtt"
	"github.com/fieldbus/fieldbus/internal/testsupport/mosquitto"
)

func config(tb testing.TB, url string, routes ...gateway.Route) gateway.Config {
	side, err := mqtt.At(url, "test")
	require.NoError(tb, err)
	return sidetest.Config(gateway.Endpoint{Side: side}, routes...)
}

func publishing(from *sidetest.Spot, topic mqtt.Topic) gateway.Route {
	return gateway.Route{Name: "to " + topic.Name, Kind: gateway.Forward, From: from.Source(), To: []gateway.Target{{Endpoint: "side", Place: topic}}}
}

func subscribing(topic mqtt.Topic, to *sidetest.Spot) gateway.Route {
	return gateway.Route{Name: "from " + topic.Name, Kind: gateway.Forward, From: gateway.Source{Endpoint: "side", Place: topic}, To: to.Targets()}
}

func TestAValueIsPublishedWithItsNamesAndThenAsStale(t *testing.T) {
	t.Parallel()
	b, spot := mosquitto.Start(t), sidetest.NewSpot(0)
	route := publishing(spot, mqtt.Topic{Name: "plant/tank", QoS: 1, Retain: true})
	route.Kind, route.MaxAge = gateway.Mirror, time.Hour
	route.Values = gateway.Fields{{Name: "le\"vel\x1b\u202e", Type: gateway.Uint16, Scale: 0.1, Unit: "%"}, {Name: "open", Type: gateway.Bool, Offset: 2}}
	g := sidetest.Start(t, config(t, "mqtt://"+b.Address(), route))
	status, values := b.Subscribe("fieldbus/test/status"), b.Subscribe("plant/#")
	assert.Equal(t, "online", status.Next())
	spot.Give(t, 1, 0xF5, 1)
	got := values.Next()
	const rest = `"values":{"le\"vel\u001b\u202e":50.1,"open":true},"units":{"le\"vel\u001b\u202e":"%"}}`
	assert.Equal(t, `"data":"01f501","fresh":true,`+rest, got[len(`{"time":"2000-01-01T00:00:00.000Z",`):])
	var message struct{ Time time.Time }
	require.NoError(t, json.Unmarshal([]byte(got), &message))
	assert.WithinDuration(t, time.Now(), message.Time, mosquitto.Patience)

	g.Stop()
	assert.Equal(t, "offline", status.Next())
	assert.Contains(t, b.Subscribe("plant/#").Next(), `"data":"01f501","fresh":false,`+rest, "it is retained")
}

func TestTheQueueIsHeldWhileTheBrokerIsAway(t *testing.T) {
	t.Parallel()
	b, spot := mosquitto.Start(t, "persistence true", "persistence_location "+t.TempDir()+"/"), sidetest.NewSpot(0)
	g := sidetest.Start(t, config(t, "mqtt://"+b.Address(), publishing(spot, mqtt.Topic{Name: "n", QoS: 1, Format: mqtt.Raw})))
	got := b.Subscribe("n", "-c", "-i", "sink")
	b.End(syscall.SIGTERM)
	g.AwaitProblem("endpoint side is down")
	for _, c := range []byte("abc") {
		spot.Give(t, c)
	}
	b.Resume()
	assert.Equal(t, "abc", got.Next()+got.Next()+got.Next())
	g.AwaitDelivered(0, 3)
	assert.Empty(t, g.Problems())
}

func TestAMessageIsDeliveredOnlyOnceTheBrokerHasAcknowledgedIt(t *testing.T) {
	t.Parallel()
	b, spot := mosquitto.Start(t), sidetest.NewSpot(0)
	g := sidetest.Start(t, config(t, "mqtt://"+b.Address()+"?keep_alive=1s", publishing(spot, mqtt.Topic{Name: "n", QoS: 1, Retain: true, Format: mqtt.Raw})))
	b.Signal(syscall.SIGSTOP)
	spot.Give(t, 'a')
	g.AwaitProblem("endpoint side is down")
	assert.Zero(t, g.Status().Routes[0].Targets[0].Delivered)
	b.End(syscall.SIGKILL)
	b.Resume()
	assert.Equal(t, "a", b.Subscribe("n").Next())
	g.AwaitDelivered(0, 1)
	assert.EqualValues(t, 1, g.Status().Routes[0].Targets[0].Repeated)
}

func TestAMessageTooLargeForTheBrokerFailsAndHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	for _, limit := range []string{"max_packet_size 200", "message_size_limit 200"} {
		b, spot := mosquitto.Start(t, limit), sidetest.NewSpot(0)
		g := sidetest.Start(t, config(t, "mqtt://"+b.Address(), publishing(spot, mqtt.Topic{Name: "n", QoS: 1})))
		spot.Give(t, make([]byte, 200)...)
		spot.Give(t, 1)
		g.AwaitDelivered(0, 1)
		assert.Equal(t, gateway.Causes{gateway.TooLong: 1}, g.Status().Routes[0].Targets[0].Failed, limit)
	}
}

func TestNoRetainedLateOrMalformedCommandIsTaken(t *testing.T) {
	t.Parallel()
	b, spot := mosquitto.Start(t), sidetest.NewSpot(16)
	route := subscribing(mqtt.Topic{Name: "set/+", QoS: 1}, spot)
	route.MaxAge, route.Values, spot.Size = time.Minute, gateway.Fields{{Name: "speed", Type: gateway.Uint8, Scale: 10}}, 2
	b.Publish("set/a", `{"data":"bad0"}`, "-r")
	g := sidetest.Start(t, config(t, "mqtt://"+b.Address(), route))
	b.Publish("set/b", `{"data":"bad1"}`, "-r")
	stamp := func(d time.Duration) string { return time.Now().Add(d).Format(time.RFC3339) }
	bad := []string{
		`{"data":"bad2","time":"` + stamp(-2*time.Minute) + `"}`, `{"data":"bad3","time":"` + stamp(time.Hour) + `"}`,
		`{"data":"bad4","fresh":false}`, `{"data":"bad5","timestamp":1}`, `{"data":"bad"}`, `{"data":"bad6ff"}`, `{"data":"bad7"}}`,
		`{"values":{"speed":9000}}`, `{}`, `null`, `on`, `{"data":"bad8","time":"0001-01-01T00:00:00Z"}`,
	}
	b.Publish("set/a", strings.Join(bad, "\n")+"\n"+`{"data":"01 02"}`+"\n"+`{"values":{"speed":30},"time":"`+stamp(0)+`"}`+"\n")
	assert.Equal(t, []byte{1, 2}, spot.Next(t).Data)
	assert.Equal(t, []byte{3, 0}, spot.Next(t).Data)
	assert.EqualValues(t, 2+len(bad), g.Status().Routes[0].Rejected)
}

// relay passes connections on to an address. While its lock is held, all that comes back waits.
func relay(t *testing.T, to string) (address string, gate *sync.RWMutex) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	gate = &sync.RWMutex{}
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			far, err := net.Dial("tcp", to)
			if err != nil {
				return
			}
			go func() { _, _ = io.Copy(far, near); _ = far.Close() }()
			go func() { _, _ = io.Copy(gated{near, gate}, far); _ = near.Close() }()
		}
	}()
	return listener.Addr().String(), gate
}

type gated struct {
	io.Writer
	gate *sync.RWMutex
}

func (g gated) Write(p []byte) (int, error) {
	g.gate.RLock()
	defer g.gate.RUnlock()
	return g.Writer.Write(p)
}

func TestACommandThatWasHeldUpOnItsWayIsLateThoughItHasNoTime(t *testing.T) {
	t.Parallel()
	b, spot := mosquitto.Start(t), sidetest.NewSpot(64)
	address, gate := relay(t, b.Address())
	route := subscribing(mqtt.Topic{Name: "set", QoS: 1, Format: mqtt.Raw}, spot)
	route.MaxAge = time.Second
	g := sidetest.Start(t, config(t, "mqtt://"+address, route))
	gate.Lock()
	b.Publish("set", "late")
	time.Sleep(1500 * time.Millisecond)
	gate.Unlock()
	g.Await(0, func(r gateway.RouteStatus) bool { return r.Rejected+r.Targets[0].Received > 0 })
	for limit := time.Now().Add(mosquitto.Patience); len(spot.Got) == 0 && time.Now().Before(limit); time.Sleep(100 * time.Millisecond) {
		b.Publish("set", "prompt")
	}
	assert.Equal(t, "prompt", string(spot.Next(t).Data))
}

func TestASourceThatPushesBackLosesNothingAndHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	const count = 500
	b, slow, other := mosquitto.Start(t), sidetest.NewSpot(0), sidetest.NewSpot(1)
	c := config(t, "mqtt://"+b.Address(),
		subscribing(mqtt.Topic{Name: "slow", QoS: 1, Format: mqtt.Raw}, slow), subscribing(mqtt.Topic{Name: "other", QoS: 1, Format: mqtt.Raw}, other))
	c.Drain = mosquitto.Patience
	g := sidetest.Start(t, c)
	var lines strings.Builder
	for n := range count {
		fmt.Fprintln(&lines, n)
	}
	b.Publish("slow", lines.String())
	b.Publish("other", "x")
	assert.Equal(t, "x", string(other.Next(t).Data))
	go g.Stop() // most are still at the broker
	time.Sleep(100 * time.Millisecond)
	for n := range count {
		require.Equal(t, fmt.Sprint(n), string(slow.Next(t).Data))
	}
}

func TestABurstAtQoS0ArrivesWholeAndInOrder(t *testing.T) {
	t.Parallel()
	const count = 500
	b, spot := mosquitto.Start(t), sidetest.NewSpot(0)
	sidetest.Start(t, config(t, "mqtt://"+b.Address(), publishing(spot, mqtt.Topic{Name: "n", Format: mqtt.Raw})))
	got := b.Subscribe("n")
	for n := range count {
		spot.Give(t, fmt.Append(nil, n)...)
	}
	for n := range count {
		require.Equal(t, fmt.Sprint(n), got.Next())
	}
}
