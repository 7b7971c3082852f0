package type1

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/conformance/conformtest"
	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
	dl "github.com/fieldbus/fieldbus/type1"
)

func succeeded(p *dl.Primitive)   { p.Status = dl.Success }
func closesLate(t *dl.Timeliness) { t.Window++ }

// anySubscriber has a query succeed once any query has found a subscriber.
func anySubscriber(caughtBy string) fault {
	found := false
	return fault{
		name: "finds another publisher's subscriber", caughtBy: caughtBy, kind: dl.SubscriberQueryConfirm,
		tells: alters(func(p *dl.Primitive) {
			if found = found || p.Status == dl.Success; found {
				succeeded(p)
			}
		}),
	}
}

// inDefaults changes an address's default QoS.
func inDefaults(change func(*dl.Defaults)) func(*Request) {
	return func(r *Request) { change(&r.Bind.Defaults) }
}

// sequenceFaults break rules that only the checker knows.
var sequenceFaults = []fault{
	{name: "confirms a connect twice", caughtBy: "connect/peers", says: "state 5", kind: dl.ConnectConfirm, tells: repeats},
	{name: "delivers before established", caughtBy: "connect/addresses", says: "state 4", kind: dl.ConnectionEstablished, tells: precedes(dl.DataIndication)},
	{name: "delivers during a reset", caughtBy: "reset/by-user", says: "state 8", kind: dl.ResetCompleted, tells: precedes(dl.DataIndication)},
	{name: "completes the requestor's reset", caughtBy: "reset/by-both", says: "state 6", kind: dl.ResetConfirm, tells: precedes(dl.ResetCompleted)},
	{name: "releases twice", caughtBy: "release/by-user", says: "state 1", kind: dl.DisconnectIndication, tells: repeats},
	{name: "confirms data twice", caughtBy: "data/both-ways", says: "no outstanding", kind: dl.DataConfirm, tells: repeats},
	{name: "releases with data unconfirmed", caughtBy: "release/data-confirmed-first", says: "before the confirm", kind: dl.DataConfirm, tells: drops},
	{name: "resets with data unconfirmed", caughtBy: "reset/data-confirmed-first", says: "before the confirm", kind: dl.DataConfirm, tells: drops},
	{name: "releases with a reset unconfirmed", caughtBy: "release/during-reset", says: "before the confirm", kind: dl.ResetConfirm, tells: drops},
	{name: "takes any response", caughtBy: "connect/stray-response", says: "was accepted", service: ConnectResponse, serves: forgives},
	{name: "forgets the user's identifier", caughtBy: "connect/several", says: "6.5.2.1.1", kind: dl.DataIndication, tells: alters(func(p *dl.Primitive) { p.User = 0 })},
	{name: "has one type of identifier", caughtBy: "release/identifier", says: "6.6.2.1", kind: dl.DisconnectIndication, tells: alters(func(p *dl.Primitive) { p.Unanswered = false })},
	{name: "blames the user for a timeout", caughtBy: "connect/timeout", says: "6.6.2.5", kind: dl.DisconnectIndication, tells: alters(func(p *dl.Primitive) { p.Originator = dl.RemoteUser })},
}

var storeFaults = []fault{
	{name: "has only retentive buffers", caughtBy: "store/non-retentive", asks: func(r *Request) { r.Create.Queuing = dl.BufferR }},
	{name: "has only non-retentive buffers", caughtBy: "store/retentive", asks: func(r *Request) { r.Create.Queuing = dl.BufferNR }},
	{name: "has one status for empty", caughtBy: "store/starts-empty", service: Get, serves: mistakes(dl.EmptyQueue, dl.EmptyBuffer)},
	{name: "has an octet to spare", caughtBy: "store/put-too-long", asks: func(r *Request) { r.Create.MaxSize++ }},
	{name: "has queues one too deep", caughtBy: "store/depths", asks: func(r *Request) { r.Create.Depth++ }},
	{name: "deletes what is bound", caughtBy: "store/delete-bound", service: Delete, serves: forgives},
	{name: "allows two writers", caughtBy: "store/one-writer", service: Bind, serves: forgives},
	{name: "allows any binding", caughtBy: "bind/basic", service: Bind, serves: forgives},
	{name: "ignores an address's defaults", caughtBy: "bind/defaults", asks: func(r *Request) { r.Bind.Defaults = dl.Defaults{} }},
	{name: "takes the default delay of data for a query", caughtBy: "bind/default-delays", asks: inDefaults(func(d *dl.Defaults) { d.ControlDelay = d.DataDelay })},
	{name: "takes that of a query for data", caughtBy: "bind/default-delays", asks: inDefaults(func(d *dl.Defaults) { d.DataDelay = d.ControlDelay })},
	{name: "never unbinds", caughtBy: "unbind/disconnects", service: Unbind, serves: ignores},
}

var connectionFaults = []fault{
	{name: "alters data that no case reads", caughtBy: "schedule/under-load", kind: dl.UnitdataIndication, tells: alters(func(p *dl.Primitive) { p.Data[0]++ })},
	{name: "never notices a dead partner", caughtBy: "upkeep/partner-gone", kind: dl.DisconnectIndication, tells: drops},
	{name: "loses a response's data", caughtBy: "connect/user-data", asks: func(r *Request) { r.Response.Data = nil }},
	{name: "cuts a request's data", caughtBy: "connect/too-much-data", asks: func(r *Request) { r.Connect.Data = r.Connect.Data[:min(len(r.Connect.Data), controlOctets)] }},
	{name: "takes UNLIMITED for a minute", caughtBy: "connect/unlimited", asks: inQoS(func(q *dl.QoS) { q.ControlDelay = time.Minute })},
	{name: "doubles the confirm delay", caughtBy: "reset/timeout", asks: inQoS(func(q *dl.QoS) { q.ControlDelay *= 2 })},
	{name: "ignores the responder's priority", caughtBy: "qos/priority-falls", asks: func(r *Request) { r.Response.QoS.Priority = 0 }},
	{name: "raises the priority", caughtBy: "qos/priority-never-rises", kind: dl.ConnectConfirm, tells: alters(func(p *dl.Primitive) { p.QoS.Priority = dl.Urgent })},
	{name: "ignores the responder's size", caughtBy: "qos/least-size", asks: func(r *Request) { r.Response.QoS.Receive.MaxSize = 0 }},
	{name: "upgrades ORDERED", caughtBy: "qos/no-other-change", asks: substitutes(dl.Ordered, dl.Classical)},
	{name: "connects a queue to a buffer", caughtBy: "qos/queue-to-buffer", asks: func(r *Request) { r.Response.QoS.Receive.Store = 0 }},
	{name: "conveys no reason", caughtBy: "release/rejection", asks: func(r *Request) { r.Reason = dl.Unspecified }},
	{name: "has no bound on unconfirmed data", caughtBy: "data/sending-queue", asks: inQoS(func(q *dl.QoS) { q.Send.Store = 0 })},
	{name: "retains ORDERED data", caughtBy: "data/full-queue-discards", asks: substitutes(dl.Ordered, dl.Classical)},
	{name: "discards DISORDERED data", caughtBy: "data/full-queue-retains", asks: substitutes(dl.Disordered, dl.Ordered)},
	{name: "does not recover CLASSICAL data", caughtBy: "delivery/classical", asks: substitutes(dl.Classical, dl.Ordered)},
	{name: "reorders CLASSICAL data", caughtBy: "delivery/classical", asks: substitutes(dl.Classical, dl.Disordered)},
	{name: "duplicates data", caughtBy: "delivery/disordered", kind: dl.DataIndication, tells: repeats},
	{name: "goes backwards", caughtBy: "delivery/ordered", kind: dl.DataIndication, tells: swaps},
	{name: "delivers old data after a reset", caughtBy: "reset/marks", kind: dl.ResetConfirm, tells: func(_ *faulty, p dl.Primitive) []dl.Primitive {
		return []dl.Primitive{p, {Kind: dl.DataIndication, CEP: p.CEP, User: p.User, Data: dlsdu(8)}}
	}},
	{name: "lets a small subscriber in", caughtBy: "publish/size", asks: inQoS(func(q *dl.QoS) { q.Receive.MaxSize = 0 })},
	anySubscriber("query/other-publisher"),
	{name: "always finds a subscriber", caughtBy: "query/no-subscriber", kind: dl.SubscriberQueryConfirm, tells: alters(succeeded)},
}

var bufferFaults = []fault{
	{name: "does not tell of a buffer sent", caughtBy: "buffer/compelled", kind: dl.BufferSent, tells: drops},
	{name: "infers nothing", caughtBy: "buffer/loss", kind: dl.BufferReceived, tells: alters(func(p *dl.Primitive) { p.Inference = dl.NoInference })},
	{name: "infers on UNORDERED", caughtBy: "buffer/no-inference", asks: substitutes(dl.Unordered, dl.Ordered)},
	{name: "includes the end of residence", caughtBy: "timely/residence", asks: inCriteria(dl.Residence, closesLate)},
	{name: "includes the end of an update window", caughtBy: "timely/update", asks: inCriteria(dl.Update, closesLate)},
	{name: "includes the end of a synchronized window", caughtBy: "timely/synchronized", asks: inCriteria(dl.Synchronized, closesLate)},
	{name: "takes SYNCHRONIZED for UPDATE", caughtBy: "timely/synchronized", asks: inCriteria(dl.Synchronized, func(t *dl.Timeliness) { t.Class = dl.Update })},
	{name: "takes every put for timely", caughtBy: "timely/both-verdicts", asks: func(r *Request) { r.Timely = true }},
	{name: "stamps 2 ms late", caughtBy: "timely/production", service: Get, serves: misreports(func(o *Output) { o.Item.Produced = o.Item.Produced.Add(2 * tick) })},
	{name: "always gives a time of production", caughtBy: "timely/no-production", service: Get, serves: misreports(func(o *Output) { o.Item.HasProduced = true })},
}

var connectionlessFaults = []fault{
	{name: "has one size of unitdata", caughtBy: "unitdata/sizes", asks: func(r *Request) { r.Unitdata.Priority = dl.TimeAvailable }},
	{name: "confirms only locally", caughtBy: "unitdata/timeout-after", asks: func(r *Request) { r.Unitdata.RemoteConfirm = false }},
	{name: "takes the local default delay for the remote", caughtBy: "unitdata/default-delays", asks: inDefaults(func(d *dl.Defaults) { d.RemoteDelay = d.LocalDelay })},
	{name: "takes the remote default delay for the local", caughtBy: "unitdata/default-delays", asks: inDefaults(func(d *dl.Defaults) { d.LocalDelay = d.RemoteDelay })},
	{name: "loses the calling address", caughtBy: "unitdata/receiving-queue", service: Get, serves: misreports(func(o *Output) { o.Item.Remote = dl.Address{} })},
	{name: "always finds a listener", caughtBy: "query/no-listener", kind: dl.ListenerQueryConfirm, tells: alters(succeeded)},
	{name: "indicates every null exchange", caughtBy: "exchange/null", asks: func(r *Request) { r.Bind.IndicateNull = true }},
	{name: "ignores a transaction's priority", caughtBy: "exchange/least-priority", asks: func(r *Request) { r.Action.Priority = dl.TimeAvailable }},
	{name: "constrains no responder", caughtBy: "exchange/constrained", asks: func(r *Request) {
		if r.Bind.Role == dl.ConstrainedResponder {
			r.Bind.Role, r.Bind.Remote = dl.UnconstrainedResponder, dl.Address{}
		}
	}},
}

var scheduleFaults = []fault{
	{name: "reads its own clock", caughtBy: "time/shared", service: Time, serves: func(p *faulty, r Request) (Output, error) {
		out, err := p.properly(r)
		out.Time = p.now
		return out, err
	}},
	{name: "claims too fine a time class", caughtBy: "time/shared", service: Time, serves: misreports(func(o *Output) { o.Quality.Granularity = time.Microsecond })},
	{name: "defers nothing", caughtBy: "compel/one-request", asks: inQoS(func(q *dl.QoS) { q.Policy = dl.Implicit })},
	{name: "releases two requests a compel", caughtBy: "compel/one-unitdata", service: Compel, serves: func(p *faulty, r Request) (Output, error) {
		_, first := p.properly(r)
		out, second := p.properly(r)
		return out, errors.Join(first, second)
	}},
	{name: "has a period 1 percent too long", caughtBy: "schedule/periodic", asks: func(r *Request) { r.Sequence.Period += r.Sequence.Period / 100 }},
	{name: "starts at once", caughtBy: "schedule/window", asks: func(r *Request) { r.Sequence.Start, r.Sequence.Earliest = 0, 0 }},
	{name: "runs a sequence backwards", caughtBy: "schedule/in-order", asks: func(r *Request) { slices.Reverse(r.Sequence.Elements) }},
	{name: "overbooks the link", caughtBy: "schedule/link-full", asks: func(r *Request) { r.Sequence.Spare = 0 }},
	{name: "preempts silently", caughtBy: "schedule/preempted", kind: dl.CancelIndication, tells: drops},
	{name: "runs what the mask lists", caughtBy: "schedule/subset", asks: func(r *Request) { r.Excluded ^= 0b111 }},
	{name: "appends nothing, and compels at once", caughtBy: "schedule/appended", service: Compel, serves: func(p *faulty, r Request) (Output, error) {
		r.Schedule = 0
		return p.properly(r)
	}},
}

var managementFaults = []fault{
	{name: "sets nothing", caughtBy: "management/set-get", service: ManagementSet, serves: ignores},
	{name: "takes any value", caughtBy: "management/not-permitted", service: ManagementSet, serves: forgives},
	{name: "knows every action", caughtBy: "management/unknown", service: ManagementAct, serves: forgives},
	{name: "reports no event", caughtBy: "management/event", mute: true},
}

func faults() []fault {
	return slices.Concat(sequenceFaults, storeFaults, connectionFaults, bufferFaults, connectionlessFaults, scheduleFaults, managementFaults, extendedFaults)
}

func TestEachFaultyProviderIsCaughtByItsCase(t *testing.T) {
	for _, f := range faults() {
		t.Run(f.name, func(t *testing.T) {
			reason := conformtest.Catches(t, Suites(f.name, f.implementation)[0], f.caughtBy).Reason
			assert.Contains(t, reason, f.says)
			assert.Equal(t, f.says != "", strings.HasPrefix(reason, "checker"), "who caught it: %s", reason)
		})
	}
}

// Otherwise the wrapper, and not the fault, might be what is caught.
func TestTheWrapperWithoutAFaultPasses(t *testing.T) {
	coverage.AllPass(t, Suites("wrapped", fault{}.implementation))
}
