package gateway_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

// BenchmarkForward measures the time from a message's arrival in one station to
// the request in the other. The stations are scripts that cost nothing, and the
// busy routes take turns.
func BenchmarkForward(b *testing.B) {
	for _, size := range [][2]int{{10, 10}, {1000, 10}, {1000, 1000}} {
		count, busy := size[0], size[1]
		b.Run(fmt.Sprintf("routes=%d/busy=%d", count, busy), func(b *testing.B) {
			in, out := newScript("in"), newScript("out")
			routes := make([]gateway.Route, count)
			for i := range routes {
				routes[i] = forward("out")
				routes[i].Name, routes[i].From.SAP = fmt.Sprint(i), sap(uint16(i))
			}
			start(b, endpoints(in, out), routes...)
			inboxes := make([]chan common.Indication, busy)
			for i := range inboxes {
				inboxes[i] = in.inbox(sap(uint16(i * count / busy)))
			}
			requested := make(chan time.Time, 1)
			out.current().observe = func(*common.Request) { requested <- time.Now() }
			message := common.Indication{Service: common.SendAcked, Data: make([]byte, 32)}
			var delays []time.Duration
			for i := 0; b.Loop(); i++ {
				arrived := time.Now()
				inboxes[i%busy] <- message
				delays = append(delays, (<-requested).Sub(arrived))
			}
			slices.Sort(delays)
			b.ReportMetric(float64(delays[len(delays)/2]), "median-ns")
			b.ReportMetric(float64(delays[len(delays)*99/100]), "p99-ns")
		})
	}
}
