package gatewayweb

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/gateway"
)

// metric is one family of figures.
type metric struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

func counter(name, help string, labels ...string) metric {
	return metric{prometheus.NewDesc("fieldbus_gateway_"+name+"_total", help, labels, nil), prometheus.CounterValue}
}

func gauge(name, help string, labels ...string) metric {
	return metric{prometheus.NewDesc("fieldbus_gateway_"+name, help, labels, nil), prometheus.GaugeValue}
}

var (
	received   = counter("received", "Messages that a route took for a target.", "route", "target")
	delivered  = counter("delivered", "Messages that reached the target.", "route", "target")
	failed     = counter("failed", "Messages that were tried without success.", "route", "target", "cause")
	dropped    = counter("dropped", "Messages that were not sent.", "route", "target", "cause")
	queued     = gauge("queued", "Messages that wait or are being sent.", "route", "target")
	answered   = counter("answered", "Requests for a buffer that were answered.", "route", "target")
	unanswered = counter("unanswered", "Requests for a buffer that were not answered.", "route", "target")
	markers    = counter("stale_markers", "Times that the target was told that data is stale.", "route", "target")
	repeated   = counter("repeated", "Times that a message was sent although it may have arrived.", "route", "target")
	targetUp   = gauge("target_up", "Whether messages reach the target.", "route", "target")

	rejected    = counter("rejected", "Messages that came to a side's source and were not taken.", "route")
	fresh       = gauge("fresh", "Whether a polled or mirrored value is fresh.", "route")
	polls       = counter("polls", "Cyclic requests.", "route")
	failedPolls = counter("failed_polls", "Cyclic requests that failed.", "route", "cause")

	up       = gauge("endpoint_up", "Whether the station is open and on its link.", "endpoint")
	opens    = counter("endpoint_opens", "Times that the station was opened.", "endpoint")
	unrouted = counter("endpoint_unrouted", "Messages from senders that no route takes.", "endpoint")
	deviceUp = gauge("device_up", "Whether a DP slave is in data exchange, without a fault.", "endpoint", "device")
	station  = counter("station", "The station's own counters, since it was last opened.", "endpoint", "counter")
)

// collector takes one status for each scrape, so that every scrape balances.
type collector func() gateway.Status

// Describe implements prometheus.Collector.
func (collector) Describe(to chan<- *prometheus.Desc) {
	for _, m := range []metric{
		received, delivered, failed, dropped, queued, answered, unanswered, markers, repeated, targetUp,
		rejected, fresh, polls, failedPolls, up, opens, unrouted, deviceUp, station,
	} {
		to <- m.desc
	}
}

// Collect implements prometheus.Collector.
func (c collector) Collect(to chan<- prometheus.Metric) {
	s, out := c(), scrape(to)
	for _, e := range s.Endpoints {
		out.flag(up, e.Up, e.Name)
		out.add(opens, e.Opens, e.Name)
		out.add(unrouted, e.Unrouted, e.Name)
		for _, d := range e.Devices {
			out.flag(deviceUp, d.Up, e.Name, d.Name)
		}
		for name, n := range e.Counters {
			out.add(station, uint64(n), e.Name, name)
		}
	}
	named := map[string]bool{}
	for _, r := range s.Routes {
		if named[r.Name] { // a reload has changed its kind, and left its accounts
			r.Name += " (" + string(r.Kind) + ")"
		}
		named[r.Name] = true
		if r.Rejected > 0 {
			out.add(rejected, r.Rejected, r.Name)
		}
		if r.Value != nil {
			out.flag(fresh, r.Value.Fresh, r.Name)
			out.add(polls, r.Value.Polls, r.Name)
			out.causes(failedPolls, r.Value.FailedPolls, r.Name)
		}
		for _, t := range r.Targets {
			out.add(received, t.Received, r.Name, t.Target)
			out.add(delivered, t.Delivered, r.Name, t.Target)
			out.add(queued, t.Queued, r.Name, t.Target)
			out.add(markers, t.Markers, r.Name, t.Target)
			out.add(repeated, t.Repeated, r.Name, t.Target)
			out.flag(targetUp, t.Problem == "", r.Name, t.Target)
			out.causes(failed, t.Failed, r.Name, t.Target)
			out.causes(dropped, t.Dropped, r.Name, t.Target)
			if t.Answered+t.Unanswered > 0 {
				out.add(answered, t.Answered, r.Name, t.Target)
				out.add(unanswered, t.Unanswered, r.Name, t.Target)
			}
		}
	}
}

type scrape chan<- prometheus.Metric

func (s scrape) add(m metric, n uint64, labels ...string) {
	for i := range labels {
		labels[i] = trace.Printable(labels[i])
	}
	figure, err := prometheus.NewConstMetric(m.desc, m.kind, float64(n), labels...)
	if err != nil {
		figure = prometheus.NewInvalidMetric(m.desc, err)
	}
	s <- figure
}

func (s scrape) flag(m metric, set bool, labels ...string) {
	var n uint64
	if set {
		n = 1
	}
	s.add(m, n, labels...)
}

func (s scrape) causes(m metric, causes gateway.Causes, labels ...string) {
	for cause, n := range causes {
		s.add(m, n, append(labels, string(cause))...)
	}
}
