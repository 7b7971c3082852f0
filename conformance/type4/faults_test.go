package type4

import (
	"slices"
	"testing"
	"time"

	"github.com/fieldbus/fieldbus/conformance/conformtest"
	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
	"github.com/fieldbus/fieldbus/phl"
)

func swapRoutes(p *pdu) { p.Source, p.Destination = p.Destination, p.Source }

func giveStatus(s status) func(*pdu) { return func(p *pdu) { p.Control = withStatus(p.Control, s) } }

func dropsInfo(p *pdu) { p.Info = 0 }

// redirects makes a station take what is sent to one address for what is sent to another.
func redirects(from, to Address) func(*faulty, *phl.Event) {
	return func(s *faulty, ev *phl.Event) {
		s.rewrite(&ev.Frame, func(p *pdu) {
			if p.format != lone && p.Destination[0] == from {
				p.Destination[0] = to
			}
		})
	}
}

var frameFaults = []fault{
	{name: "checks no FCS", caughtBy: "check/covers-route", hears: mends()},
	{name: "checks only FCA", caughtBy: "check/fcb", hears: mends(2)},
	{name: "takes any sum", caughtBy: "check/reduced-wrong", hears: mends()},
	{name: "sends FCB before FCA", caughtBy: "check/normal-sent", sends: func(_ *faulty, f *phl.Frame) phl.BitTimes {
		slices.Reverse(f.Data[max(0, len(f.Data)-2):])
		return 0
	}},
	{name: "sends the ones' complement of the sum", caughtBy: "check/reduced-sent", sends: func(s *faulty, f *phl.Frame) phl.BitTimes {
		if s.kindOf(f) != syncSPDU {
			f.Data[len(f.Data)-1]--
		}
		return 0
	}},
	{name: "sends no address bit", caughtBy: "format/request", sends: func(_ *faulty, f *phl.Frame) phl.BitTimes {
		f.Marked = false
		return 0
	}},
	{name: "needs no address bit", caughtBy: "character/no-address", hears: func(_ *faulty, ev *phl.Event) { ev.Marked = true }},
	{name: "overlooks framing errors", caughtBy: "character/fault", hears: func(_ *faulty, ev *phl.Event) { ev.Fault = phl.NoFault }},
	{name: "has room for 56 octets", caughtBy: "format/most-data", tells: tellsWrongly(func(in *Indication) { in.Data = in.Data[:min(len(in.Data), 56)] })},
	{name: "takes requests of 2 octets", caughtBy: "format/too-little-data", hears: func(s *faulty, ev *phl.Event) {
		if _, n := shape(ev.Data); len(ev.Data) == n+4+s.check.size() {
			ev.Data[n+1]++
			ev.Data = s.check.seal(append(ev.Data[:n+4], 0))
		}
	}},
	{name: "compares six bits of the address", caughtBy: "address/every-bit", hears: redirects(server|0x40, server)},
	{name: "answers broadcasts", caughtBy: "format/broadcast", hears: redirects(everyone, server)},
	{name: "lacks the service address", caughtBy: "address/service", hears: redirects(service, 99)},
	{name: "is of normal class when told not to be", caughtBy: "class/simple-never-initiates", setup: normalClass},
}

var responderFaults = []fault{
	{name: "names itself as an answer's source", caughtBy: "reply/route", sends: miswrites(immediateReply, swapRoutes)},
	{name: "replies after 8 bit periods", caughtBy: "reply/after-11", hears: misjudges(-3)},
	{name: "drops the user's two bits", caughtBy: "reply/content", asks: func(r *Request) { r.Info = 0 }},
	{name: "sends RCL/ACK in simple class", caughtBy: "ack/wait", sends: miswrites(ackWait, giveStatus(rcl))},
	{name: "sends Wait in normal class", caughtBy: "ack/rcl", sends: miswrites(ackRCL, giveStatus(wait))},
	{name: "acknowledges after 35 bit periods", caughtBy: "ack/after-30", sends: delays(ackWait, 5)},
	{name: "waits only 29 bit periods for its user", caughtBy: "ack/after-30", hears: misjudges(-1)},
	{name: "clears the user's bits in an Acknowledge", caughtBy: "ack/fields", sends: miswrites(ackWait, func(p *pdu) { p.Control &^= userBits })},
	{name: "ignores response primitives", caughtBy: "ack/by-user", responds: func(*faulty, phl.Time, Route) {}},
	{name: "ignores a response primitive's route", caughtBy: "ack/other-route", responds: func(s *faulty, now phl.Time, _ Route) { s.Station.Respond(now, Route{1}) }},
	{name: "never acknowledges Unconfirmed DLPDUs", caughtBy: "ack/unconfirmed", setup: noAckUnconfirmed},
	{name: "always acknowledges them", caughtBy: "ack/unconfirmed-off", setup: func(s *Setup) { s.AckUnconfirmed = true }},
	{name: "always acknowledges Confirmed DLPDUs", caughtBy: "ack/confirmed-off", setup: func(s *Setup) { s.AckConfirmed = true }},
	{name: "wants every DLSDU confirmed", caughtBy: "address/broadcast-simple", tells: tellsWrongly(func(in *Indication) { in.Confirm = true })},
	{name: "indicates twice", caughtBy: "reply/indication", tells: func(*Indication) int { return 2 }},
	{name: "takes a retry for a new request", caughtBy: "duplicate/reply", hears: func(s *faulty, ev *phl.Event) {
		ev.Start = ev.Start.Add(s.rate.Duration(step))
	}},
	{name: "overlooks the destination in a retry", caughtBy: "duplicate/whole-route", hears: misreads(confirmed, func(p *pdu) { p.Destination[1] = selector })},
	{name: "overlooks it in an Unconfirmed one", caughtBy: "duplicate/whole-route", hears: misreads(unconfirmed, func(p *pdu) { p.Destination[1] = selector })},
	{name: "overlooks an inner source", caughtBy: "duplicate/whole-route", hears: misreads(unconfirmed, func(p *pdu) { p.Source[1] = selector })},
	{name: "overlooks the first destination", caughtBy: "duplicate/simple-route", hears: redirects(service, server)},
	{name: "takes a new request for a retry", caughtBy: "duplicate/after-40", hears: func(s *faulty, ev *phl.Event) {
		ev.Start = ev.Start.Add(-s.rate.Duration(step))
	}},
}

var initiatorFaults = []fault{
	{name: "retries once too often", caughtBy: "retry/limit", setup: func(s *Setup) { s.Retries++ }},
	{name: "retries after 40 bit periods", caughtBy: "retry/after-35", sends: func(s *faulty, f *phl.Frame) phl.BitTimes {
		if slices.Equal(f.Data, s.last) {
			return 5
		}
		return 0
	}},
	{name: "keeps failures to itself", caughtBy: "retry/failure", tells: func(in *Indication) int {
		if in.Failed {
			return 0
		}
		return 1
	}},
	{name: "takes any node's reply", caughtBy: "retry/other-responder", hears: misreads(immediateReply, func(p *pdu) { p.Destination[0] = peer })},
	{name: "takes a damaged reply", caughtBy: "retry/wrong-check", hears: mends()},
	{name: "takes Wait for RCL/ACK", caughtBy: "wait/next-turn", hears: misreads(ackWait, giveStatus(rcl))},
	{name: "retries a poll once too seldom", caughtBy: "polling/retries", setup: func(s *Setup) { s.Retries-- }},
	{name: "takes a damaged reply to a poll", caughtBy: "polling/damaged-answer", hears: mends()},
	{name: "misses the reply to a poll", caughtBy: "polling/answered", hears: misreads(immediateReply, func(p *pdu) { p.Destination[0]++ })},
	{name: "stops polling at Wait", caughtBy: "polling/wait", hears: misreads(ackWait, giveStatus(rcl))},
	{name: "takes RCL/ACK for Wait", caughtBy: "request/rcl", hears: misreads(ackRCL, giveStatus(wait))},
	{name: "takes Instruction 0 for an Acknowledge", caughtBy: "request/instruction-0", hears: misreads(immediateReply, func(p *pdu) { p.Control |= 1 })},
	{name: "ignores the Maximum retry time", caughtBy: "wait/timer", asks: func(r *Request) { r.RetryTime = 0 }},
	{name: "waits for 1,990 ms by default", caughtBy: "wait/default", asks: func(r *Request) { r.RetryTime = 1990 * time.Millisecond }},
	{name: "takes 0 for the highest priority", caughtBy: "queue/priority", asks: func(r *Request) { r.Priority = ^r.Priority }},
	{name: "has 128 priorities", caughtBy: "queue/every-level", asks: func(r *Request) { r.Priority /= 2 }},
	{name: "cuts long data short", caughtBy: "request/data-refused", asks: func(r *Request) { r.Data = r.Data[:min(len(r.Data), maxData)] }},
	{name: "sends Complex for Extended routes", caughtBy: "route/extended-made", sends: miswrites(confirmed, func(p *pdu) { p.format = complexRoute })},
	{name: "drops two destinations", caughtBy: "route/complex-parsed", tells: tellsWrongly(func(in *Indication) { in.Destination = in.Destination[1:] })},
	{name: "appends no 0 to a reply's source", caughtBy: "request/reply-routes", tells: tellsWrongly(func(in *Indication) { in.Source = in.Source[:len(in.Source)-1] })},
	{name: "notes the wrong port of arrival", caughtBy: "gateway/request", sends: miswrites(confirmed, func(p *pdu) { p.Source[1] = outward })},
	{name: "forwards a request without the user's two bits", caughtBy: "gateway/request", sends: miswrites(confirmed, dropsInfo)},
	{name: "forwards an Unconfirmed DLPDU without them", caughtBy: "gateway/unconfirmed", sends: miswrites(unconfirmed, dropsInfo)},
	{name: "forwards a reply without them", caughtBy: "gateway/reply", hears: misreads(immediateReply, dropsInfo)},
	{name: "forwards a later response without them", caughtBy: "gateway/later", hears: misreads(unconfirmed, dropsInfo)},
	{name: "has room for 11 gateways", caughtBy: "gateway/twelve", sends: func(s *faulty, f *phl.Frame) phl.BitTimes {
		if _, n := shape(f.Data); s.kindOf(f) == confirmed && n > maxRoute-2 {
			f.Data = nil
		}
		return 0
	}},
}

var accessFaults = []fault{
	{name: "starts 8 bit periods into its turn", caughtBy: "access/order", sends: delays(confirmed, 6)},
	{name: "starts 1 bit period into its turn", caughtBy: "access/order", hears: misjudges(-1)},
	{name: "counts one master too many", caughtBy: "access/one-per-turn", setup: func(s *Setup) { s.Masters++ }},
	{name: "takes the end of noise for idle line", caughtBy: "access/noise", hears: func(s *faulty, ev *phl.Event) {
		if ev.Fault != phl.NoFault {
			misjudges(-step)(s, ev)
		}
	}},
	{name: "sends no Sync SPDU", caughtBy: "sync/start", sends: func(s *faulty, f *phl.Frame) phl.BitTimes {
		if s.kindOf(f) == syncSPDU {
			f.Data = nil
		}
		return 0
	}},
	{name: "counts idle time a step short", caughtBy: "sync/at-360", hears: misjudges(step)},
	{name: "names the next holder in its Sync SPDU", caughtBy: "sync/format", sends: miswrites(syncSPDU, func(p *pdu) { p.Source[0]++ })},
	{name: "agrees with every Sync SPDU", caughtBy: "sync/lost", hears: misreads(syncSPDU, func(p *pdu) { p.Source[0] = 1 })},
	{name: "sees no Sync SPDU in an answer", caughtBy: "sync/lost-by-reply", hears: func(_ *faulty, ev *phl.Event) {
		if ev.Marked {
			ev.Data[0] &^= sourceBit
		}
	}},
	{name: "compares no differences", caughtBy: "sync/other-difference", hears: misreads(syncSPDU, func(p *pdu) { p.Source[0] = 3 })},
	{name: "uses the token in full duplex", caughtBy: "duplex/no-sync", setup: func(s *Setup) { s.FullDuplex = false }},
	{name: "counts C(LAC) from 0", caughtBy: "access/counter", reads: func(_ Variable, value int64) int64 { return value - 1 }},
	{name: "gives V(MID) in milliseconds", caughtBy: "management/indication-delay", reads: func(_ Variable, value int64) int64 { return value / 1000 }},
	{name: "clamps V(PNR) without a word", caughtBy: "management/retries", sets: func(s *faulty, now phl.Time, v Variable, value int64) error {
		return s.Station.Set(now, v, min(value, maxRetries))
	}},
	{name: "ignores a change of V(NA)", caughtBy: "management/address", sets: func(*faulty, phl.Time, Variable, int64) error { return nil }},
	{name: "does not tell its PhE of a new rate", caughtBy: "management/rate-change", links: func(l *phl.Info) { l.Tuner = idleTuner{} }},
	{name: "panics on a request", caughtBy: "request/content", asks: func(*Request) { panic("out of memory") }},
}

var ipFaults = []fault{
	{name: "appends a check on IP", caughtBy: "ip/route/made", sends: func(_ *faulty, f *phl.Frame) phl.BitTimes {
		f.Data = NormalCheck.seal(f.Data)
		return 0
	}},
	{name: "takes no notice of surplus octets", caughtBy: "ip/check/none", hears: func(_ *faulty, ev *phl.Event) {
		ev.Data = ev.Data[:NoCheck.length(ev.Data)]
	}},
	{name: "answers for every node", caughtBy: "ip/format/other-node", hears: misreads(confirmed, func(p *pdu) { p.Destination[1] = device })},
	{name: "leaves its selector out of a response", caughtBy: "ip/response/routes", asks: func(r *Request) { r.Source = Route{noConfirm} }},
	{name: "has only IP range nets", caughtBy: "ip/table/udp-range", setup: func(s *Setup) {
		s.Nets = slices.Clone(s.Nets)
		s.Nets[len(s.Nets)-1].UDPRange = false
	}},
}

func faults() []fault {
	return slices.Concat(frameFaults, responderFaults, initiatorFaults, accessFaults, ipFaults)
}

func TestEachFaultyStationIsCaughtByItsCase(t *testing.T) {
	for _, f := range faults() {
		t.Run(f.name, func(t *testing.T) {
			conformtest.Catches(t, Suites(f.name, f.implementation)[f.medium()], f.caughtBy)
		})
	}
}

// Otherwise the wrapper, and not the fault, might be what is caught.
func TestTheWrapperWithoutAFaultPasses(t *testing.T) {
	coverage.AllPass(t, Suites("wrapped", fault{}.implementation))
}
