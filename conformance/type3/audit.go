package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// ledger is what the line has carried since the device was switched on. In
// every simulated case, the device's idle times, indications, events and counters must agree with it.
type ledger struct {
	// due has the events that something on the line may have caused.
	due map[common.EventName]bool
	// void says that parameters or counters may have changed under the ledger.
	void bool
	// frames counts the tester's sound frames, and garbled says that it has sent anything else.
	frames  int64
	garbled bool
	// own is the line's latest frame, if that is the device's.
	own *pdu
	// recent has those of the tester's latest frames that have not been indicated.
	recent []pdu
	// kept has the times that the device has kept, and broken a frame before which it has not.
	kept   map[string]bool
	broken map[string]heard
	// yielded says that a request has been confirmed with DS.
	yielded bool
	// answered counts the requests to each station that got a sound frame back.
	answered map[Address]int64
}

func newLedger() ledger {
	return ledger{due: map[common.EventName]bool{}, kept: map[string]bool{}, broken: map[string]heard{}, answered: map[Address]int64{}}
}

// isCounted tells the requests that 5.5.5.1.2 counts.
func (p pdu) isCounted() bool {
	service, ok := requested[p.fc.function()]
	return ok && service != SDN
}

// enter notes what the tester is about to send.
func (b *bench) enter(octets []byte) {
	l, s := &b.sim.ledger, &b.setup
	p, err := b.mode.decode(octets)
	idle := b.line.Now() - b.busy
	response := !p.isToken() && !p.isRequest()
	asked := l.own != nil && l.own.isRequest()
	l.frames++
	if err != nil || b.sim.wire.LineFault != phl.NoFault || !response && idle < b.syncTime() {
		l.garbled = true
	}
	if asked && err == nil && response && l.own.isCounted() {
		l.answered[l.own.da]++
	}
	for name, due := range map[common.EventName]bool{
		"not_synchronized":  len(octets) >= b.syncInterval(),
		"duplicate_address": p.isToken() && (p.sa == s.Address || p.da == s.Address && !l.due["in_ring"]),
		"hsa_error":         p.isToken() && max(p.sa, p.da) > s.HighestAddress,
		"out_of_ring":       p.isToken() && p.da != s.Address,
		"double_token":      asked && p.start != sc,
	} {
		if due {
			l.due[name] = true
		}
	}
	l.own, l.recent = nil, append(l.recent[max(0, len(l.recent)-3):], p)
}

const slotLimit = "the slot time"

// paces checks the idle line before a frame of the device's (5.5.3.3, 5.5.3.7 and 5.5.3.9).
func (b *bench) paces(f heard) {
	l, s := &b.sim.ledger, &b.setup
	before := l.own
	l.own = &f.pdu
	switch {
	case l.void:
	case !f.isToken() && !f.isRequest():
		b.keeps("min TSDR", f, f.idle >= s.MinTSDR)
		b.keeps("max TSDR", f, f.idle <= s.MaxTSDR+b.slack())
	case before != nil && (before.isCounted() || before.isPoll() || before.isToken() && before.da != before.sa):
		b.keeps(slotLimit, f, f.idle >= s.SlotTime)
	case before != nil && before.isRequest() && !before.isASP():
		b.keeps("TID2", f, f.idle >= b.idle2())
	case b.mode == synchronous || before != nil && before.isASP():
		b.keeps("TSYN", f, f.idle >= b.syncTime())
	default:
		b.keeps("TID1", f, f.idle >= b.idle1())
	}
}

// keeps fails the case if the device keeps a time before some frames, and not before others.
// One that never keeps it fails that time's own case, and is spared the rest. So a frame
// that comes after a longer wait, for the slot time or the time-out, does not count as keeping it.
func (b *bench) keeps(limit string, f heard, kept bool) {
	l := &b.sim.ledger
	longer := b.setup.SlotTime
	if limit == slotLimit {
		longer = b.timeout()
	}
	switch {
	case !kept:
		l.broken[limit] = f
	case f.idle < longer:
		l.kept[limit] = true
	}
	if breach, ok := l.broken[limit]; ok && l.kept[limit] {
		b.Failf("%v came after %d idle bits, which breaks %s", breach.pdu, breach.idle, limit)
	}
}

// accounts fails the case unless an indication is that of a recent frame, and its first.
func (b *bench) accounts(in Primitive) {
	l := &b.sim.ledger
	switch i := slices.IndexFunc(l.recent, func(p pdu) bool { return p.sa == in.From && slices.Equal(p.data, in.Data) }); {
	case l.garbled || in.Service == ClockValue:
	case i < 0:
		b.Errorf("the station indicated %s from %d with the data [% X], and no frame accounts for that", in.Service, in.From, in.Data)
	case l.recent[i].dsap != globalSAP:
		l.recent = slices.Delete(l.recent, i, i+1)
	}
}

// explain fails the case if nothing on the line accounts for an event of a fault.
func (b *bench) explain(name common.EventName) {
	l := &b.sim.ledger
	due := l.due[name] || l.void || !slices.Contains(faultEvents, name)
	switch name {
	case "time_out":
		due = due || b.line.Now()-b.busy >= b.timeout()
	case "faulty_transceiver":
		due = due || b.sim.wire.EchoFault != phl.NoFault
	case "in_ring":
		l.due[name] = true
	}
	// The station may then listen anew, which clears its counters, or go off line.
	l.void = l.void || slices.Contains([]common.EventName{"out_of_ring", "duplicate_address", "hsa_error", "faulty_transceiver"}, name)
	if !due {
		b.Errorf("the station reported %s, and nothing on the line accounts for that", name)
	}
}

// audit ends a case: it compares the counters that the device has with the line (5.5.5.1.2).
func (b *bench) audit() {
	l := &b.sim.ledger
	if l.void || b.sim.station == nil {
		return
	}
	for more := true; more; {
		_, more, _ = b.hear(0)
	}
	agrees := func(v Variable, of Address, least, most int64) {
		if got, ok := b.peek(v, of); ok && (got < least || got > most) {
			b.Failf("at the end of the case %s is %d; the line accounts for %d to %d (5.5.5.1.2)", v, got, least, most)
		}
	}
	if !l.garbled {
		agrees("sd_count", 0, l.frames, l.frames)
		agrees("sd_error_count", 0, 0, 0)
	}
	if !b.setup.Master {
		return
	}
	var all, retries int64
	sent := map[Address]int64{}
	for i, f := range b.sent {
		if f.isCounted() {
			all, sent[f.da] = all+1, sent[f.da]+1
			if i > 0 && f.fc&fcv != 0 && slices.Equal(f.octets, b.sent[i-1].octets) {
				retries++
			}
		}
	}
	// An exchange may be under way, and its outcome is open if the master has yielded.
	var open int64
	if len(b.sim.open) > 0 {
		open = 1
	}
	agrees("dlpdu_sent_count", 0, all-open, all+open)
	agrees("retry_count", 0, retries-open, retries+open)
	for _, to := range []Address{slave, otherSlave} {
		agrees("dlpdu_sent_count_sr", to, sent[to]-open, sent[to]+open)
		if failed := sent[to] - l.answered[to]; !l.garbled && !l.yielded {
			agrees("error_count", to, failed-open, failed)
		}
	}
}

// peek reads a variable that the device need not have. It does not count as a check.
func (b *bench) peek(v Variable, of Address) (value int64, ok bool) {
	id, err := b.hand(Request{Service: GetValue, Variable: v, To: of})
	found := b.drain(func(p issued) bool { return p.Kind == Confirm && p.ID == id })
	if err != nil || len(found) == 0 || found[0].Status != "OK" {
		delete(b.sim.open, id)
		return 0, false
	}
	return append(found[0].Values, 0)[0], true
}
