package mqtt_test

import (
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/eclipse/paho.golang/paho"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/gateway/internal/sidetest"
	"github.com/fieldbus/fieldbus/gateway/mqtt"
	"github.com/fieldbus/fieldbus/internal/testsupport/mosquitto"
)

// BenchmarkPublish sends 32 octets to mosquitto through a route, as JSON, and in
// turns with that has paho publish as long a message, one after another.
func BenchmarkPublish(b *testing.B) {
	for _, c := range []struct {
		qos   uint8
		spool bool
	}{{0, false}, {1, false}, {1, true}} {
		b.Run(fmt.Sprintf("qos=%d/spool=%v", c.qos, c.spool), func(b *testing.B) {
			const turn = 10_000
			broker, spot, data := mosquitto.Start(b), sidetest.NewSpot(0), make([]byte, 32)
			settings := config(b, "mqtt://"+broker.Address(), publishing(spot, mqtt.Topic{Name: "n", QoS: c.qos}))
			if c.spool {
				settings.Spool = b.TempDir()
			}
			g := sidetest.Start(b, settings)
			conn, err := net.Dial("tcp", broker.Address())
			require.NoError(b, err)
			bare := paho.NewClient(paho.ClientConfig{Conn: conn})
			_, err = bare.Connect(b.Context(), &paho.Connect{ClientID: "bare", CleanStart: true})
			require.NoError(b, err)
			message := &paho.Publish{Topic: "n", QoS: c.qos, Payload: fmt.Appendf(nil, `{"time":"2000-01-01T00:00:00.000Z","data":"%x","fresh":true}`, data)}

			var sent uint64
			var routed, direct time.Duration
			for b.Loop() {
				began := time.Now()
				for range turn {
					spot.Give(b, data...)
				}
				for sent += turn; g.Status().Routes[0].Targets[0].Delivered < sent; {
					time.Sleep(100 * time.Microsecond)
				}
				routed, began = routed+time.Since(began), time.Now()
				for range turn {
					if _, err := bare.Publish(b.Context(), message); err != nil {
						b.Fatal(err)
					}
				}
				direct += time.Since(began)
			}
			b.ReportMetric(float64(sent)/routed.Seconds(), "gateway/s")
			b.ReportMetric(float64(sent)/direct.Seconds(), "bare/s")
			b.ReportMetric(direct.Seconds()/routed.Seconds(), "ratio")
		})
	}
}
