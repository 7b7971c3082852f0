package type3

import (
	"regexp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// variant is another way to build a station, which the rules bind all the same.
// A station that has the variable variant starts afresh when that is set.
type variant string

const (
	// installed has a second user inside the station. That takes SRD and SDN at the
	// default access point and at applicationSAP, and makes the requests with odd IDs.
	installed variant = "installed"
	// deferred asks its user for each reply, and sends the stored one if the user is silent.
	deferred variant = "deferred"
	// unrestricted lets requests wait for the ring, and come from inactive access points.
	unrestricted variant = "unrestricted"
	// These are slaves that search for the data rate.
	fromSlowest variant = "upwards"
	fromFastest variant = "downwards"
)

var applicationSAP = common.SAPNumber(30)

const rateRules = `^time/(m..-tsdr|sync-time-suffices|timeout-of-slave)$|^character/(pause|no-sync-time|no-idle|no-sync-interval)$|` +
	`^clock/(receive-delay|value-overdue|just-in-time)$|^fcb/retry-repeats-reply$`

// variants has the rules that run again on each variant.
var variants = []struct {
	variant
	kept *regexp.Regexp
}{
	{installed, regexp.MustCompile(`^confirm/|^request/(function-codes|broadcast|ring-left)$|^priority/(high-first|in-order)$|^clock/(send-delay|in-turn)$`)},
	{deferred, regexp.MustCompile(`^srd/|^msrd/reply-to-all$|^time/m..-tsdr$|^fcb/retry-`)},
	{unrestricted, regexp.MustCompile(`^activate/(initiator|send-limits)$|^request/(too-long|invalid)$`)},
	{fromSlowest, regexp.MustCompile(rateRules)},
	{fromFastest, regexp.MustCompile(rateRules)},
}

// vary makes a station that has just been switched on the bench's variant, or skips the case.
func (b *bench) vary() {
	if _, ok := b.peek("variant", 0); !ok {
		b.Skipf("the station has no variable variant, so it is not tried as %s", b.variant)
	}
	if b.outcome(b.submit(Request{Service: SetValue, Variable: "variant", Data: []byte(b.variant)})).Status == "NO" {
		b.Skipf("the station has no variant %s", b.variant)
	}
	if b.variant == fromSlowest || b.variant == fromFastest {
		b.listen(b.setup.SlotTime)
		for end := b.line.Now() + b.rate.BitTimes(3*time.Second); len(b.events("rate_found")) == 0; {
			b.Check(b.line.Now() < end, "the slave did not find the rate in three seconds")
			b.sendAfter(10*b.setup.SlotTime, status(b.tester, b.vacant))
		}
		b.set("sd_count", 0)
	}
	b.sim.primitives, b.sim.ledger = nil, newLedger()
}

// as has the case run on a variant.
func (b *bench) as(v variant) {
	b.needs("a station of the variant %s", v)
	b.variant = v
}

// userReply is the request with which the user of installed or deferred answers.
func userReply(result control, data ...byte) Request {
	return Request{Service: SetValue, Variable: "reply", Value: int64(result), Data: data}
}

// defers sends an SRD, lets the user act on its indication, and checks the response, which a retry gets too.
func (b *bench) defers(p pdu, user func(), result control, data ...byte) {
	b.send(p)
	b.indicated(SRD, p.data)
	user()
	f, ok := b.reply(b.patience)
	b.Check(ok, "%v got no answer", p)
	b.between("the station delay", f.idle, b.setup.MinTSDR, b.setup.MaxTSDR)
	b.hasResult(p, f, result)
	b.EqualOctets("the reply's data", f.data, data)
	b.gets(userReply(replyDL, 0xEE), "OK", "NO")
	b.silent("a second reply of its user's")
	b.replies(p.counted(p.fc.flags()|fcv), result, data...)
	b.notIndicated("a retry")
}

var variantRules = []rule{
	{"user/two-users", "6.3.4 A.5", "Each of two users gets what is sent to its access points, and the services that it lacks are refused", func(b *bench) {
		b.as(installed)
		zero := common.SAPNumber(0)
		b.slave(with(AccessPoint{SAP: zero, Services: dataServices}))
		b.do(Request{Service: ReplyUpdate, SSAP: zero, Data: []byte{9}})
		for _, sap := range []common.SAP{defaultSAP, applicationSAP} {
			b.replies(b.srd().at(sap), ackNR)
			b.describes(SRD, b.srd().at(sap), false)
			for _, function := range []control{sdaLow, sdaHigh, msrd} {
				b.refuses(b.request(function, 1).at(sap))
			}
		}
		for _, sap := range []common.SAP{defaultSAP, applicationSAP, zero, openSAP} {
			for _, p := range []pdu{b.request(sdnLow, 1), b.request(sdnHigh, 2).sentTo(everyone)} {
				b.send(p.at(sap))
				b.silent("an SDN")
				b.describes(SDN, p.at(sap), p.fc == sdnHigh)
			}
		}
		b.replies(b.srd().at(zero), replyDL, 9)
		b.indicated(SRD, b.srd().data)
		b.answers(b.sda().at(zero), ackOK)
		b.indicated(SDA, b.sda().data)
		for n := range uint16(64) {
			if sap := common.SAPNumber(n); !slices.Contains([]common.SAP{zero, openSAP, applicationSAP}, sap) {
				b.refuses(b.srd().at(sap))
			}
		}
		b.ignores("an SDN to an inactive SAP", b.request(sdnLow, 1).at(closedSAP))
	}},
	{"user/own-reply", "6.4.1 6.4.2 6.6.1", "A user's reply or refusal is sent whole, also to a retry, and one that does not fit is never cut or sent too long", func(b *bench) {
		b.as(installed)
		b.slave()
		for i, p := range []pdu{b.bare(1), b.srd().at(defaultSAP), b.srd().at(applicationSAP)} {
			answers := func(result control, data ...byte) {
				b.do(userReply(result, data...))
				b.replies(p, result, data...)
				b.describes(SRD, p, false)
				b.replies(p.counted(fcb|fcv), result, data...)
				b.notIndicated("a retry")
			}
			for _, result := range []control{replyDL, replyDH} {
				answers(result, 1)
				answers(result, rig.Pattern(maxData-i)...)
				for n := maxData - i + 1; n <= maxData; n++ {
					b.do(userReply(result, rig.Pattern(n)...))
					b.send(p)
					f, _ := b.listen(b.patience)
					b.Check(len(f.data) == 0 || len(f.data) == n, "the reply has %d of %d octets", len(f.data), n)
					b.indications()
				}
			}
			for _, result := range []control{ackUE, ackRR, ackRS, ackNR} {
				answers(result)
			}
		}
	}},
	{"user/silent", "6.4.2 5.5.3.3 A.5", "If the user gives no reply in time, the stored one or NR is sent, and never that of an earlier request", func(b *bench) {
		b.as(deferred)
		b.slave()
		for _, result := range []control{ackNR, replyDL, replyDH} {
			b.defers(b.srd(), func() { b.do(userReply(replyDL, 1, 2)) }, replyDL, 1, 2)
			var stored []byte
			if result != ackNR {
				stored = []byte{byte(result)}
				b.do(Request{Service: ReplyUpdate, SSAP: openSAP, High: result == replyDH, Single: true, Data: stored})
			}
			b.defers(b.srd().counted(fcv), func() {}, result, stored...)
			b.defers(b.srd().counted(fcb|fcv), func() {}, ackNR)
		}
	}},
	{"user/late-answer", "6.4.2 6.4.1", "A user's reply or refusal goes to its own request, and never to the next", func(b *bench) {
		b.as(deferred)
		b.slave()
		stale := userReply(replyDL, 1)
		stale.Reference = 1
		for _, r := range []Request{userReply(replyDL, 2), userReply(replyDH, rig.Pattern(maxData-2)...), userReply(ackUE)} {
			b.defers(b.srd(), func() {}, ackNR)
			b.defers(b.srd().counted(fcv), func() {
				b.gets(stale, "OK", "NO")
				b.do(r)
			}, control(r.Value), r.Data...)
			b.replies(b.srd(), ackNR)
			b.indications()
			b.defers(b.srd().counted(fcv), func() { b.gets(stale, "OK", "NO") }, ackNR)
		}
	}},
	{"user/takes-its-time", "5.5.3.3", "A user may take until nearly max TSDR for its reply", func(b *bench) {
		b.as(deferred)
		b.slave()
		for _, delay := range []phl.BitTimes{b.setup.MinTSDR + 1, b.setup.MaxTSDR / 2, b.setup.MaxTSDR - 2*phl.CharacterBits} {
			b.defers(b.srd(), func() {
				_, early := b.listen(delay)
				b.Check(!early, "the device did not wait %d bit times for its user", delay)
				b.do(userReply(replyDL, 1))
			}, replyDL, 1)
		}
	}},
	{"user/buffers", "A.4 A.5", "A request that the user answers takes a request's buffer, and not that of a published reply", func(b *bench) {
		b.as(deferred)
		b.slave(with(AccessPoint{SAP: spareSAP, Services: []Service{SRD, DXM}, OneBuffer: true}))
		request := func() {
			b.defers(b.srd().at(spareSAP), func() { b.do(userReply(replyDL, 2)) }, replyDL, 2)
			b.replies(b.srd().at(spareSAP), ackRR)
			b.notIndicated("an SRD without a buffer")
		}
		publication := func() { b.indicated(DXM, b.publishes(spareSAP, replyDL).data) }
		free := func() { b.do(Request{Service: Free, SSAP: spareSAP}) }
		for _, step := range []func(){publication, request, free, free, request, publication} {
			step()
		}
	}},
	{"user/off-line", "8.2.2 A.5", "A master that lets requests wait for the ring gives DS all the same when it is off line or passive", func(b *bench) {
		b.as(unrestricted)
		for _, leave := range []func(){func() { b.circulate(2, device) }, func() { b.set("in_ring_desired", 0) }} {
			b.master()
			leave()
			b.dropsRequests(func() { b.circulate(1, previous, successor) })
		}
	}},
	{"user/withdraws", "5.3.2.4", "Requests of low priority that are withdrawn do not hold the GAP up", func(b *bench) {
		b.as(unrestricted)
		b.searching()
		b.flood(false)
		b.Check(!slices.ContainsFunc(b.rotate(nil), heard.isPoll), "a status request went before the requests that were waiting")
		for id := range b.sim.lastID + 1 {
			if b.sim.open[id] {
				b.set("withdrawn", int64(id))
				delete(b.sim.open, id)
			}
		}
		b.rotate(nil) // it may have no holding time
		b.EqualOctets("the order of the frames", tags(b.rotate(nil)), []byte{0})
	}},
}
