package type17

import (
	"bytes"
	"slices"
	"testing"

	"github.com/fieldbus/fieldbus/conformance/conformtest"
	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
)

// serves provides one subtype in place of another.
func serves(asked, given Service) func(*Binding) {
	return func(b *Binding) {
		if b.Service == asked {
			b.Service = given
		}
	}
}

// lacks leaves part of the QoS out in one subtype.
func lacks(subtype Service, omit func(*QoS)) func(*Binding) {
	return func(b *Binding) {
		if b.Service == subtype {
			omit(&b.QoS)
		}
	}
}

func each(change func(*Indication)) func([]Indication) []Indication {
	return func(all []Indication) []Indication {
		for i := range all {
			change(&all[i])
		}
		return all
	}
}

var faults = []fault{
	{name: "makes queues one deeper", caughtBy: "create/depth", creates: func(q *Queue) { q.Depth++ }},
	{name: "makes queues one octet wider", caughtBy: "create/sending-size", creates: func(q *Queue) { q.MaxSize++ }},
	{name: "forgets a queue's name", caughtBy: "bind/user-identifiers", creates: func(q *Queue) { q.UserID = "" }},
	{name: "has a stack for a queue", caughtBy: "create/fifo", indicates: func(all []Indication) []Indication {
		slices.Reverse(all)
		return all
	}},
	{name: "deletes a bound queue", caughtBy: "delete/in-use", says: map[Status]Status{ResourceInUse: Success}},
	{name: "binds an address twice", caughtBy: "bind/address-taken", says: map[Status]Status{BadAddress: Success}},
	{name: "cuts long data", caughtBy: "data/transparent", indicates: each(func(in *Indication) { in.Data = in.Data[:min(len(in.Data), 512)] })},
	{name: "loses the calling access point", caughtBy: "data/calling-address", indicates: each(func(in *Indication) { in.Calling.SAP = 0 })},
	{name: "has one access point a station", caughtBy: "data/called-address", requests: func(to *Address, _ *[]byte) Status {
		to.SAP = usualSAP
		return ""
	}},
	{name: "pads empty data", caughtBy: "status/no-data", requests: func(_ *Address, data *[]byte) Status {
		*data = append(*data, 0)
		return ""
	}},
	{name: "confirms on request", caughtBy: "aus/remote-confirm", requests: func(*Address, *[]byte) Status { return Success }},
	{name: "confirms twice", caughtBy: "status/success", confirmsTwice: true},
	{name: "never repeats AUS", caughtBy: "table6/aus-lost", binds: serves(AUS, UUS)},
	{name: "orders AUS", caughtBy: "table6/aus-misordered", binds: serves(AUS, ASS)},
	{name: "does not order ASS", caughtBy: "table6/ass-misordered", binds: serves(ASS, AUS)},
	{name: "has no flow control in ASS", caughtBy: "table6/ass-full", binds: serves(ASS, UUS)},
	{name: "repeats UUS", caughtBy: "table6/uus-lost", binds: serves(UUS, AUS)},
	{name: "holds UUS for a full queue", caughtBy: "table6/uus-full", binds: serves(UUS, ASS)},
	{name: "numbers MUS", caughtBy: "table6/mus-misordered", binds: serves(MUS, MSS)},
	{name: "does not number MSS", caughtBy: "table6/mss-duplicated", binds: serves(MSS, MUS)},
	{name: "drops equal neighbours", caughtBy: "table6/uus-duplicated", indicates: func(all []Indication) []Indication {
		return slices.CompactFunc(all, func(a, b Indication) bool { return bytes.Equal(a.Data, b.Data) })
	}},
	{name: "hides the losses of MSS", caughtBy: "table6/mss-lost", hides: LossDetected},
	{
		name: "discards MSS in silence", caughtBy: "table6/mss-full-detected",
		creates: func(q *Queue) { q.Depth++ }, indicates: func(all []Indication) []Indication { return all[:1] },
	},
	{name: "gives ASS up in silence", caughtBy: "ass/given-up", hides: GivenUp},
	{name: "has one group", caughtBy: "mus/group", binds: func(b *Binding) { b.Group = min(b.Group, group) }},
	{name: "has one kind of timeout", caughtBy: "status/timeout-after", says: map[Status]Status{TimeoutAfter: TimeoutBefore}},
	{name: "takes a refusal for success", caughtBy: "status/responder-limit", says: map[Status]Status{ResponderLimit: Success}},
	{name: "has no URGENT", caughtBy: "priority/order", binds: func(b *Binding) { b.QoS.Priority = min(b.QoS.Priority, High) }},
	{name: "doubles the confirm delay", caughtBy: "delay/remote", binds: func(b *Binding) { b.QoS.ConfirmDelay *= 2 }},
	{name: "opens its window early", caughtBy: "window/waits", binds: func(b *Binding) { b.QoS.WindowStart /= 2 }},
	{name: "ignores keys", caughtBy: "authentication/wrong-key", setup: func(s *Setup) { s.Key, s.Level = nil, 0 }},
	{name: "has only a checksum", caughtBy: "authentication/forged", setup: func(s *Setup) { s.Key, s.Level = nil, 0 }},
	{name: "takes 128 bits for 256", caughtBy: "authentication/weaker", binds: func(b *Binding) { b.QoS.Level = min(b.QoS.Level, Code128) }},
	{name: "is deaf on the secondary network", caughtBy: "redundancy/silent-cut", hearsOnly: new(primary)},
	{name: "knows one domain", caughtBy: "station/domains", indicates: each(func(in *Indication) { in.Calling.Domain = domain })},
	{name: "retransmits once too often", caughtBy: "aus/retransmissions", sets: func(v *int64) { *v++ }},
	{name: "clamps a value", caughtBy: "set/not-permitted", sets: func(v *int64) { *v = min(*v, 60_000) }},
	{name: "performs any action", caughtBy: "action/unknown", says: map[Status]Status{Unknown: Success}},
	{name: "hides the losses of MSS in a storm", caughtBy: "storm/any-troubles", hides: LossDetected},
	{name: "lacks data when it lacks room", caughtBy: "data/many-partners", says: map[Status]Status{QueueFull: NoData}},
	{name: "denies a transmission", caughtBy: "storm/any-troubles", says: map[Status]Status{TimeoutAfter: TimeoutBefore}},
	{name: "ignores the default window", caughtBy: "defaults/window", binds: func(b *Binding) { b.QoS.WindowLength = macroCycle }},
	{name: "cannot go back to UNLIMITED", caughtBy: "set/put-back", sets: func(v *int64) { *v = max(*v, 1) }},
	{name: "takes any error for the worst rate", caughtBy: "errors/graded", binds: func(b *Binding) {
		b.QoS.MaxResidualErrorRate = min(b.QoS.MaxResidualErrorRate, strict.MaxResidualErrorRate)
	}},
	{name: "overlooks damaged datagrams", caughtBy: "errors/damaged", binds: lacks(UUS, func(q *QoS) { q.MaxResidualErrorRate = 0 })},
	{name: "hides a loss from a late joiner", caughtBy: "mss/joins-deaf", hides: LossDetected},
	{name: "hides a lost link", caughtBy: "event/link", hides: LinkDown},
}

// qosFaults has each attribute ignored in each subtype alone.
func qosFaults() (all []fault) {
	for _, s := range services {
		in := " in " + string(s)
		all = append(all,
			fault{name: "ignores the level" + in, caughtBy: "authentication/weaker", binds: lacks(s, func(q *QoS) { q.Level = 0 })},
			fault{name: "ignores the error rate" + in, caughtBy: "status/error-rate", binds: lacks(s, func(q *QoS) { q.MaxResidualErrorRate = 0 })},
			fault{name: "ignores the confirm delay" + in, caughtBy: "status/timeout-before", binds: lacks(s, func(q *QoS) { q.ConfirmDelay = 0 })},
			fault{name: "ignores the window" + in, caughtBy: "window/waits", binds: lacks(s, func(q *QoS) { q.WindowStart, q.WindowLength = 0, 0 })})
	}
	return all
}

func TestEachFaultyProviderIsCaughtByItsCase(t *testing.T) {
	for _, f := range slices.Concat(faults, qosFaults()) {
		t.Run(f.name, func(t *testing.T) { conformtest.Catches(t, Suites(f.name, f.implementation)[0], f.caughtBy) })
	}
}

// Otherwise the wrapper, and not the fault, might be what is caught.
func TestTheWrapperWithoutAFaultPasses(t *testing.T) {
	coverage.AllPass(t, Suites("wrapped", fault{}.implementation))
}
