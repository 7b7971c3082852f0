package type3

import (
	"bytes"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/conformtest"
	"github.com/fieldbus/fieldbus/phl"
)

var (
	counted = is(sdaLow, sdaHigh, srdLow, srdHigh)
	replies = is(replyDL, replyDH)
)

func resealed(mode transmission, octets []byte) []byte {
	header, body, trailer := mode.layout(octets)
	if len(octets) != header+body+trailer {
		return octets
	}
	return mode.seal(octets[:header], octets[header:header+body])
}

// dropsRepeats leaves out a frame from the nth time in a row that it is sent.
func dropsRepeats(n int) fault {
	return wrapped(func(s *faultyStation) {
		var latest []byte
		var times int
		s.out = func(octets []byte) []byte {
			if times++; !slices.Equal(octets, latest) {
				latest, times = octets, 1
			}
			if times >= n {
				return nil
			}
			return octets
		}
	})
}

func togglesInRetries(s *faultyStation) {
	var latest []byte
	s.out = func(octets []byte) []byte {
		if slices.Equal(octets, latest) {
			return s.rewrite(octets, when(counted, func(p *pdu) { p.fc ^= fcb }))
		}
		latest = octets
		return octets
	}
}

func sharesOneFCB(s *faultyStation) {
	var bit control
	s.out = func(octets []byte) []byte {
		return s.rewrite(octets, when(counted, func(p *pdu) {
			if bit ^= fcb; p.fc&fcv != 0 {
				*p = p.counted(bit ^ fcb)
			}
		}))
	}
}

// keepsFCB never sends a second first request to a station.
func keepsFCB(s *faultyStation) {
	known := map[Address]bool{}
	s.out = func(octets []byte) []byte {
		return s.rewrite(octets, when(counted, func(p *pdu) {
			if known[p.da] {
				p.fc |= fcv
			}
			known[p.da] = true
		}))
	}
}

// keepsRotations is ready once the token has reached its predecessor three times, whatever it has missed.
func keepsRotations(s *faultyStation) {
	arrivals := 0
	s.in = func(ev *phl.Event) {
		s.rewrite(ev.Data, when(tokenTo(previous), func(*pdu) { arrivals++ }))
	}
	s.out = func(octets []byte) []byte {
		return s.rewrite(octets, when(func(p pdu) bool { return p.fc == ackOK|notReady && arrivals >= 3 }, func(p *pdu) { p.fc = ackOK | ready }))
	}
}

// remembersStranger hears no token for others once its successor has offered it one.
func remembersStranger(s *faultyStation) {
	offered := false
	s.in = func(ev *phl.Event) {
		ev.Data = s.rewrite(ev.Data, when(pdu.isToken, func(p *pdu) {
			if offered = offered || p.sa == successor && p.da == device; offered && p.da != device {
				drop(p)
			}
		}))
	}
}

// offersOnce repeats no token for a station after the first so many repeats.
func offersOnce(to Address, spare int) fault {
	return wrapped(func(s *faultyStation) {
		var latest []byte
		left := spare
		s.out = func(octets []byte) []byte {
			repeated := slices.Equal(octets, latest)
			latest = octets
			return s.rewrite(octets, when(tokenTo(to), func(p *pdu) {
				if repeated {
					if left--; left < 0 {
						drop(p)
					}
				}
			}))
		}
	})
}

// staysWithToken ignores being told to leave if the latest frame on the line was its own.
func staysWithToken(s *faultyStation) {
	own := false
	s.in = func(ev *phl.Event) { own = own && ev.Kind != phl.Received }
	s.out = func(octets []byte) []byte {
		own = true
		return octets
	}
	s.request = func(r *Request) {
		if own && r.Variable == "in_ring_desired" {
			r.Value = 1
		}
	}
}

// outlastsBabble repeats its request after any activity that is longer than a frame.
func outlastsBabble(s *faultyStation) {
	var latest []byte
	heard := 0
	s.out = func(octets []byte) []byte {
		latest, heard = octets, 0
		return octets
	}
	s.in = func(ev *phl.Event) {
		if heard += len(ev.Data); heard > 2*maxData && bytes.HasSuffix(ev.Data, []byte{0x55}) {
			s.held, s.due = &phl.Frame{Data: latest}, ev.End.Add(s.link.Rate.Duration(400))
		}
	}
}

func tokenTo(a Address) func(pdu) bool { return func(p pdu) bool { return p.isToken() && p.da == a } }

func byTester(p *pdu) { p.sa = previous }

// faults are the faulty stations, each with a case that must catch it.
var faults = []struct {
	name, caughtBy string
	fault          fault
}{
	// Responders.
	{"answers a status request with SC", "status/answered", sending(is(ackOK), func(p *pdu) { *p = shortAck })},
	{"is a slave that claims to be a master", "status/slave", sending(is(ackOK), func(p *pdu) { p.fc |= inRing })},
	{"sets the reserved bit", "format/reserved-bit", sending(is(ackOK), func(p *pdu) { p.fc |= 0x80 })},
	{"answers twice", "format/one-response", onOctets(func(o []byte) []byte { return slices.Repeat(o, 2) })},
	{"does not know SD3", "format/fixed-data", receiving(func(p pdu) bool { return p.start == sd3 }, drop)},
	{"has a short buffer", "format/longest", receiving(counted, func(p *pdu) { p.data = p.data[:min(len(p.data), 240)] })},
	{"takes reserved codes for SRD", "format/reserved-function", receiving(is(requestBit|8), func(p *pdu) { p.fc = srdLow })},
	{"does not mirror the addresses", "address/mirrored", sending(is(ackOK), func(p *pdu) { p.da, p.sa = p.sa, p.da })},
	{"compares six address bits", "address/other-station", receiving(counted, func(p *pdu) { p.da &= 0x3F })},
	{"answers a broadcast", "address/broadcast-unanswered", receiving(is(sdnLow), func(p *pdu) { p.da, p.fc = device, sdaLow })},
	{"misses broadcasts", "address/broadcast-indicated", receiving(func(p pdu) bool { return p.da == everyone }, drop)},
	{"does not mirror the SAPs", "extension/mirrored", sending(replies, func(p *pdu) { p.dsap, p.ssap = p.ssap, p.dsap })},
	{"ignores segments", "segment/differs", receiving(counted, func(p *pdu) { p.dseg, p.sseg = 0, 0 })},
	{"takes SAP 0 for none", "sap/zero", receiving(func(p pdu) bool { return p.dsap == common.SAPNumber(0) }, func(p *pdu) { p.dsap = defaultSAP })},
	{"serves SRD at SAP 63", "sap/global-refused", receiving(counted, func(p *pdu) { p.dsap = openSAP })},
	{"admits any master", "sap/access", misconfigured(func(s *Setup) { s.SAPs[len(s.SAPs)-1].Only = 0 })},
	{"admits any master's SRD of high priority", "sap/access-srd", receiving(is(srdHigh), byTester)},
	{"admits any master's MSRD", "sap/access-msrd", receiving(is(msrd), byTester)},
	{"admits any master's SDN", "sap/access-sdn", receiving(is(sdnLow, sdnHigh), byTester)},
	{"admits any master's broadcast", "sap/access-sdn", receiving(func(p pdu) bool { return p.da == everyone }, byTester)},
	{"takes SDN at any access point", "sap/service-sdn", misconfigured(func(s *Setup) { s.SAPs[len(s.SAPs)-1].Services = []Service{SDA, SDN} })},
	{"cuts a long SDN to fit", "sap/length-sdn", receiving(is(sdnHigh), func(p *pdu) { p.data = p.data[:4] })},
	{"acknowledges what it has no room for", "sda/no-resources", sending(is(ackRR), func(p *pdu) { *p = shortAck })},
	{"sends a single reply for ever", "srd/single-reply", onRequest(func(r *Request) { r.Single = false })},
	{"sends DL for RDL", "srd/reply-without-room", sending(is(replyRDL), func(p *pdu) { p.fc = replyDL })},
	{"publishes to the initiator only", "msrd/reply-to-all", sending(replies, func(p *pdu) { p.da = previous })},
	{"miscounts its ident", "ident/layout", sending(replies, func(p *pdu) { p.data[0]++ })},
	{"delivers a duplicate", "fcb/retry-not-delivered", receiving(counted, func(p *pdu) { p.fc = p.fc.function() | fcb })},
	{"compares the FCB of a first request", "fcb/first-is-new", receiving(counted, func(p *pdu) { p.fc |= fcv })},
	{"keeps no source with the FCB", "fcb/other-initiator", receiving(counted, func(p *pdu) { p.sa = previous })},
	{"keeps its reply over a token", "fcb/released-by-token", receiving(pdu.isToken, drop)},

	// Checks.
	{"ignores the checksum", "damage/check", overlooking(resealed)},
	{"ignores the CRC", "sync/crc/three-bits", overlooking(resealed)},
	{"ignores the end delimiter", "character/end-delimiter", overlooking(func(_ transmission, o []byte) []byte { return append(o[:len(o)-1], endDelimiter) })},
	{"ignores LEr", "damage/lengths-differ", overlooking(func(_ transmission, o []byte) []byte {
		if o[0] == sd2 {
			o[2] = o[1]
		}
		return o
	})},
	{"ignores parity", "character/parity", onEvent(func(ev *phl.Event) { ev.Fault = phl.NoFault })},
	{"ignores code violations", "sync/reception/incomplete", onEvent(func(ev *phl.Event) { ev.Fault = phl.NoFault })},
	{"negates its checksum", "status/answered", onOctets(func(o []byte) []byte { o[len(o)-2] = -o[len(o)-2]; return o })},
	{"sends its CRC low octet first", "sync/crc/residue", onOctets(func(o []byte) []byte { slices.Reverse(o[len(o)-2:]); return o })},

	// Initiators.
	{"does not toggle FCB", "fcb/toggles", sending(counted, func(p *pdu) { p.fc |= fcb })},
	{"sets FCV in a first request", "fcb/first-request", sending(counted, func(p *pdu) { p.fc |= fcv })},
	{"has one FCB for all", "fcb/per-responder", wrapped(sharesOneFCB)},
	{"counts SDN", "fcb/uncounted-services", sending(is(sdnHigh), func(p *pdu) { p.fc |= fcv })},
	{"toggles FCB in a retry", "retry/unchanged", wrapped(togglesInRetries)},
	{"retries once too often", "retry/limit", misconfigured(func(s *Setup) { s.Retries++ })},
	{"retries after a refusal", "confirm/refusals", receiving(is(ackRR), drop)},
	{"takes a damaged reply", "retry/wrong-check", overlooking(resealed)},
	{"takes anybody's reply", "retry/wrong-responder", receiving(replies, func(p *pdu) { p.sa = slave })},
	{"takes another master's reply", "retry/wrong-initiator", receiving(replies, func(p *pdu) { p.da = device })},
	{"takes a reply to all", "retry/published", receiving(replies, func(p *pdu) { p.da = device })},
	{"overlooks a reply's DSAP", "retry/wrong-saps", receiving(func(p pdu) bool { return replies(p) && p.dsap == openSAP }, func(p *pdu) { p.dsap = sourceSAP })},
	{"overlooks a reply's SSAP", "retry/wrong-saps", receiving(func(p pdu) bool { return replies(p) && p.ssap == openSAP }, func(p *pdu) { p.ssap = spareSAP })},
	{"keeps the token through babble", "retry/babble", wrapped(outlastsBabble)},
	{"keeps its FCBs after a duplicate address", "fcb/restarts-after-duplicate", wrapped(keepsFCB)},
	{"keeps its FCBs when it is passed over", "fcb/restarts-after-exclusion", wrapped(keepsFCB)},
	{"swaps the SAPs of a request", "request/addresses", onRequest(func(r *Request) { r.DSAP, r.SSAP = r.SSAP, defaultSAP })},
	{"cuts data to fit", "request/too-long", onRequest(func(r *Request) { r.Data = r.Data[:min(len(r.Data), maxData-2)] })},
	{"confirms twice", "confirm/short-acknowledgement", telling(func(p Primitive, user func(Primitive)) { user(p); user(p) })},
	{"hides a missing answer", "retry/not-the-first", misreporting(func(p *Primitive) { p.Status = "OK" })},

	// The ring.
	{"keeps the token too long", "holding/ends", misconfigured(func(s *Setup) { s.TargetRotation += s.TargetRotation / 5 })},
	{"gives the token up early", "holding/used", misconfigured(func(s *Setup) { s.TargetRotation -= s.TargetRotation / 5 })},
	{"has one priority", "priority/high-first", onRequest(func(r *Request) { r.High = false })},
	{"sends low priority with a late token", "priority/low-waits", onRequest(func(r *Request) { r.High = true })},
	{"offers the token twice", "token/three-offers", dropsRepeats(3)},
	{"claims with one token", "claim/two-tokens", dropsRepeats(2)},
	{"repeats the token after noise", "token/any-activity", onEvent(func(ev *phl.Event) {
		if ev.Kind == phl.Activity || bytes.HasPrefix(ev.Data, []byte{0x55}) {
			*ev = phl.Event{Kind: phl.LinkUp}
		}
	})},
	{"takes a stranger's token", "token/from-stranger", receiving(pdu.isToken, func(p *pdu) { p.sa = previous })},
	{"takes two strangers for one", "token/two-strangers", receiving(func(p pdu) bool { return tokenTo(device)(p) && p.sa == 9 }, func(p *pdu) { p.sa = successor })},
	{"remembers a stranger for ever", "token/stranger-interrupted", wrapped(remembersStranger)},
	{"offers the next successor the token once", "token/three-offers-each", offersOnce(9, 0)},
	{"counts offers across passes", "token/three-offers-anew", offersOnce(successor, 2)},
	{"offers a new master the token once", "gap/three-offers", offersOnce(device+1, 0)},
	{"takes anybody's status", "gap/wrong-answer", receiving(is(ackOK), func(p *pdu) { p.sa = device + 1 })},
	{"takes a status for another master", "gap/wrong-answer", receiving(is(ackOK), func(p *pdu) { p.da = device })},
	{"examines its GAP through babble", "gap/babble", wrapped(outlastsBabble)},
	{"keeps its rotations after a missed token", "listen/missed-token", wrapped(keepsRotations)},
	{"stays in the ring if it holds the token", "manage/leaves-with-token", wrapped(staysWithToken)},
	{"stays in the ring if it is alone", "manage/leaves-alone", wrapped(staysWithToken)},
	{"never examines its GAP", "gap/request", sending(pdu.isPoll, drop)},
	{"searches above HSA", "gap/wraps-at-hsa", misconfigured(func(s *Setup) { s.HighestAddress++ })},
	{"examines its GAP too often", "gap/update-time", misconfigured(func(s *Setup) { s.GapFactor = 1 })},
	{"admits a master that is not ready", "gap/not-ready", receiving(is(ackOK), func(p *pdu) { p.fc = ackOK | ready })},
	{"admits nobody", "gap/admits-master", receiving(is(ackOK), func(p *pdu) { p.fc = ackOK | notReady })},
	{"is ready too soon", "listen/not-ready", sending(is(ackOK), func(p *pdu) { p.fc = ackOK | ready })},
	{"misses a duplicate address", "listen/duplicate-address", receiving(func(p pdu) bool { return p.sa == device }, drop)},
	{"does not monitor its transmitter", "echo/missing", onEvent(func(ev *phl.Event) {
		if ev.Kind == phl.SendFailed {
			*ev = phl.Event{Kind: phl.LinkUp}
		}
	})},

	// A master that polls.
	{"polls with one FCB", "polling/toggles", sending(is(srdHigh), func(p *pdu) { p.fc |= fcb })},
	{"polls once too often", "polling/retries", misconfigured(func(s *Setup) { s.Retries++ })},
	{"never repeats a poll", "polling/damaged-answer", misconfigured(func(s *Setup) { s.Retries = 0 })},
	{"polls without a first request", "polling/starts-afresh", sending(is(srdHigh), func(p *pdu) { p.fc |= fcv })},
	{"repeats a poll early", "polling/slot-time", misconfigured(func(s *Setup) { s.SlotTime -= s.SlotTime / 4 })},

	// Times.
	{"replies one bit early", "time/min-tsdr", misconfigured(func(s *Setup) { s.MinTSDR-- })},
	{"replies one bit early, except the first time", "fcb/retry-repeats-reply", func(sound Implementation) Implementation {
		return wrapped(func(s *faultyStation) {
			replies := 0
			s.out = func(octets []byte) []byte {
				if replies++; replies > 1 {
					s.delay = 0
				}
				return octets
			}
			s.delay = 1
		})(misconfigured(func(s *Setup) { s.MinTSDR-- })(sound))
	}},
	{"replies one bit late", "time/max-tsdr", delayed(86)},
	{"leaves out the safety margin", "time/safety-margin", misconfigured(func(s *Setup) { s.SetupTime = 1 })},
	{"leaves too short a gap", "sync/time/quiet-time", misconfigured(func(s *Setup) { s.QuietTime = 4 })},
	{"leaves TID1 after an SDN", "time/idle-after-sdn", misconfigured(func(s *Setup) { s.MaxTSDR = s.MinTSDR })},
	{"retries one bit early", "time/retry-after-slot", misconfigured(func(s *Setup) { s.SlotTime-- })},
	{"times out late", "time/timeout", misconfigured(func(s *Setup) { s.SlotTime += s.SlotTime / 10 })},
	{"does not report a time-out", "time/timeout-of-slave", withholding("time_out")},
	{"does not report a permanent transmitter", "time/permanent-transmitter", withholding("not_synchronized")},

	// Isochronous mode, the clock and management.
	{"has a cycle one bit too long", "isochronous/cycle-time", misconfigured(func(s *Setup) { s.Cycle++ })},
	{"sends SYNCH to the wrong SAP", "isochronous/synch-format", sending(is(sdnHigh), func(p *pdu) { p.dsap = openSAP })},
	{"sends ASP to a slave", "isochronous/asp-on-token", sending(pdu.isASP, func(p *pdu) { p.da = slave })},
	{"does not report a late SYNCH", "isochronous/delay-event", withholding("synch_delay")},
	{"counts spare time as rotation", "isochronous/timer-frozen", misconfigured(func(s *Setup) { s.IsochronousMode = 0 })},
	{"sends a clock value as a time event", "clock/value-format", sending(is(clockValue), func(p *pdu) { p.fc = timeEvent })},
	{"takes any master's clock value", "clock/other-source", receiving(is(clockValue), func(p *pdu) { p.sa = previous })},
	{"reports no receive delay", "clock/receive-delay", misreporting(func(p *Primitive) { p.Delay = 0 })},
	{"reports no send delay", "clock/send-delay", misreporting(func(p *Primitive) { p.Delay = 0 })},
	{"does not hear the primary", "clock/standby", receiving(is(timeEvent, clockValue), func(p *pdu) { p.fc = sdnLow })},
	{"takes over too soon", "clock/takes-over", misconfigured(func(s *Setup) { s.ClockInterval -= s.ClockInterval / 4 })},
	{"ignores a new parameter", "manage/set", onRequest(func(r *Request) { r.Value = 15 })},
	{"counts no errors", "counter/delimiters", misreporting(func(p *Primitive) { p.Values = []int64{0} })},

	// What every case checks.
	{"miscounts its requests", "request/addresses", misreporting(func(p *Primitive) { p.Values = append([]int64{7}, p.Values...) })},
	{"is slower each time", "sda/acknowledged", wrapped(func(s *faultyStation) { s.in = func(*phl.Event) { s.delay += 50 } })},
	{"reports a double token without cause", "token/wraps", misreporting(func(p *Primitive) { p.Event = "double_token" })},
	{"indicates twice", "sda/acknowledged", telling(func(p Primitive, user func(Primitive)) {
		if user(p); p.Kind == Indication {
			user(p)
		}
	})},

	// Behind a driver.
	{"drops a short piece", "buffered/status/answered", onEvent(func(ev *phl.Event) {
		if len(ev.Data) == 1 {
			ev.Fault = phl.ParityError
		}
	})},
	{"keeps the token through babble that comes with a latency", "lenient/retry/babble", wrapped(outlastsBabble)},
	{"panics", "sda/acknowledged", onEvent(func(*phl.Event) { panic("out of range") })},
}

func TestEachFaultyStationIsCaughtByItsCase(t *testing.T) {
	for _, f := range faults {
		t.Run(f.name, func(t *testing.T) {
			r := conformtest.Catches(t, suiteOf(f.caughtBy, f.fault(Own)), f.caughtBy)
			if f.name != "panics" {
				assert.NotContains(t, r.Reason, "panic", "the fault itself is broken")
			}
		})
	}
}

// The silence before a claim is longer than TID1, and does not show that the master keeps that.
func TestAnIdleTimeThatIsNeverKeptIsLeftToItsOwnCase(t *testing.T) {
	hasty := misconfigured(func(s *Setup) { s.MinTSDR = 15 })
	r := conformtest.Catches(t, suiteOf("time/idle-alone", hasty(Own)), "time/idle-alone")
	assert.Equal(t, "the idle time is 37 bit times; TID1 is 70", r.Reason)
}

// 5.5.3.9 has a master wait for a whole character, so it needs no carrier sense to watch its token.
func TestOnlySynchronousActivityComesWithoutOctets(t *testing.T) {
	uart := onEvent(func(ev *phl.Event) {
		if ev.Kind == phl.Activity {
			*ev = phl.Event{Kind: phl.LinkUp}
		}
	})
	s := suiteOf("token/any-activity", uart(Own)).Select(regexp.MustCompile("^token/any-activity$"))
	assert.Equal(t, conformance.Counts{Pass: 1}, conformance.Run(t.Context(), nil, s).Sections[0].Counts())
	conformtest.Catches(t, suiteOf("sync/token/any-activity", uart(Own)), "sync/token/any-activity")
}

// Otherwise a fault might be caught for its wrapper's sake.
func TestAWrapperWithoutAFaultPasses(t *testing.T) {
	unchanged := func(sound Implementation) Implementation {
		return sending(is(), drop)(receiving(is(), drop)(sound))
	}
	for _, f := range faults {
		s := suiteOf(f.caughtBy, unchanged(Own))
		for _, c := range s.Cases {
			if c.ID == f.caughtBy {
				r := s.RunCase(t.Context(), c)
				assert.Equal(t, conformance.Pass, r.Verdict, "%s: %s", c.ID, r.Reason)
			}
		}
	}
}

// An implementation that knows nothing of drivers would fail behind one.
func TestOnlyAStationWithTheVariableLatencyIsPutBehindADriver(t *testing.T) {
	for _, unaware := range []fault{
		onRequest(func(r *Request) { r.Service = "UNKNOWN" }),
		misreporting(func(p *Primitive) { p.Status = "IV" }),
	} {
		s := suiteOf("buffered/status/answered", unaware(Own)).Select(regexp.MustCompile("/token/"))
		section := conformance.Run(t.Context(), nil, s).Sections[0]
		assert.Equal(t, conformance.Counts{Skip: len(s.Cases)}, section.Counts())
	}
}

// A case that passed a station which does nothing at all would check nothing.
func TestNoCasePassesADeadStation(t *testing.T) {
	dead := func(phl.Info, Setup, func(Primitive)) (Station, error) { return userless{phl.Listener{}}, nil }
	for _, section := range conformance.Run(t.Context(), nil, Suites("a dead station", dead)...).Sections {
		for _, r := range section.Results {
			assert.NotEqual(t, conformance.Pass, r.Verdict, r.ID)
			assert.NotContains(t, r.Reason, "panic", r.ID)
		}
	}
}
