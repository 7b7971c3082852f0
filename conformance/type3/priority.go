package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// floodSize is a number of requests that take longer than TTR.
const floodSize = 16

// late keeps the token until the device has no holding time left.
func (b *bench) late() { b.dally(b.affordable("ttr", b.setup.TargetRotation)) }

func (b *bench) flood(high bool) {
	for range floodSize {
		b.submit(Request{Service: SDN, To: slave, High: high, Data: rig.Pattern(80)})
	}
}

// queue requests an SDN for each tag, which becomes its data.
func (b *bench) queue(high bool, tags ...byte) {
	for _, tag := range tags {
		b.submit(Request{Service: SDN, To: slave, High: high, Data: []byte{tag}})
	}
}

// sendsInOrder checks the tags of the requests that go out with the next token.
func (b *bench) sendsInOrder(want ...byte) {
	b.EqualOctets("the order of the requests", tags(b.exchange()), want)
}

// holding gives a flooded master the token after a slow rotation. It returns its
// messages, its token, and when its holding time ended (5.3.2.7).
func (b *bench) holding(high bool) (messages []heard, pass heard, ended phl.BitTimes) {
	b.joined()
	b.give()
	before := b.busy
	b.finish(nil)
	b.dally(b.setup.TargetRotation / 3)
	b.flood(high)
	b.give()
	ended = b.busy + b.setup.TargetRotation - (b.busy - before)
	frames := b.finish(nil)
	messages = only(frames, heard.isMessage)
	b.Check(len(messages) > 0, "the device had holding time, and sent no request")
	b.Logf("the holding time ended at %v", b.rate.Duration(ended))
	return messages, last(frames), ended
}

// stopsInTime allows for a master that decides at the start of the idle time.
func (b *bench) stopsInTime(high bool) {
	messages, _, ended := b.holding(high)
	over := last(messages).from - ended
	b.Check(over <= b.idle2(), "a request began %d bit times after the end of the holding time", over)
}

// tags returns the data of a turn's requests, with 0 for a status request.
func tags(frames []heard) (found []byte) {
	for _, f := range frames {
		if found = append(found, f.data...); f.isPoll() {
			found = append(found, 0)
		}
	}
	return found
}

// searching starts a master whose GAP is so long that a status request is due with every token.
func (b *bench) searching() {
	b.member(device, 100, previous, 100)
	b.rotate(nil)
}

var priorityRules = []rule{
	{"priority/high-first", "5.3.2.7 8.2.10", "Requests of high priority go before older ones of low priority", func(b *bench) {
		b.joined()
		b.queue(false, 1)
		b.queue(true, 2, 3)
		b.sendsInOrder(2, 3, 1)
	}},
	{"priority/in-order", "5.3.3", "Requests of one priority go in order, several with one token", func(b *bench) {
		b.joined()
		b.queue(false, 1, 2, 3, 4)
		b.sendsInOrder(1, 2, 3, 4)
	}},
	{"priority/one-high-when-late", "5.3.2.7", "A late token allows exactly one request of high priority", func(b *bench) {
		b.joined()
		b.late()
		b.queue(true, 1, 2)
		b.sendsInOrder(1)
	}},
	{"priority/low-waits", "5.3.2.7 8.2.10", "A request of low priority waits for a token that is not late", func(b *bench) {
		b.joined()
		b.late()
		b.queue(false, 1)
		b.sendsInOrder()
		b.sendsInOrder(1)
	}},
	{"priority/every-turn", "8.2.10 5.3.2.4 A.5", "Whatever the turn before held, the order is high, low, and then the GAP", func(b *bench) {
		b.searching()
		for _, late := range []bool{false, true} {
			for _, high := range [][]byte{nil, {9}} {
				for _, low := range [][]byte{nil, {8}} {
					b.queue(true, high...)
					b.queue(false, low...)
					want := slices.Concat(high, low, []byte{0})
					left := []byte{1, 2, 3, 0}
					if late {
						b.late()
						want, left = high, slices.Concat([]byte{1, 2}, low, []byte{0, 3})
					}
					b.EqualOctets("the order of the frames", tags(b.rotate(nil)), want)
					b.queue(false, 3)
					b.queue(true, 1, 2)
					b.EqualOctets("the order in the next turn", tags(b.rotate(nil)), left)
				}
			}
		}
	}},
	{"priority/gap-keeps-its-place", "5.3.2.4 A.5", "A status request that is due goes before requests of low priority that came after the token", func(b *bench) {
		b.searching()
		for n := range 4 {
			waiting := rig.Pattern(n + 1)
			b.queue(false, waiting...)
			first := b.message()
			b.queue(false, 0xEE)
			b.EqualOctets("the order of the frames", slices.Concat(first.data, tags(b.finish(nil))), append(waiting, 0, 0xEE))
		}
	}},
	{"priority/gap-over-turns", "5.3.2.4 A.5", "A status request that is due waits for just the requests of low priority that came before, over several tokens", func(b *bench) {
		b.searching()
		b.flood(false)
		var frames []heard
		for turn := 0; !slices.ContainsFunc(frames, heard.isPoll); turn++ {
			b.Check(turn < 8*floodSize, "in %d turns the device sent no status request", turn)
			sent := b.rotate(func(f heard) {
				if f.fc == sdnLow {
					b.submit(Request{Service: SDN, To: slave, Data: f.data})
				}
			})
			frames = append(frames, only(sent, heard.isRequest)...)
		}
		conformance.Equal(b.T, "the requests before the status request", slices.IndexFunc(frames, heard.isPoll), floodSize)
	}},
	{"priority/retries-when-late", "5.3.2.7", "A transfer that has begun gets its retries, even without holding time", func(b *bench) {
		b.operational()
		b.late()
		b.order(SDA, 1)
		b.count("attempts", b.attempts(), 1+b.setup.Retries)
	}},
	{"holding/ends", "5.3.2.7 5.3.2.6 5.5.5.1.1", "No request of low priority begins after TTR less the real rotation time", func(b *bench) { b.stopsInTime(false) }},
	{"holding/ends-for-high", "5.3.2.7 8.2.10", "The holding time limits further requests of high priority too", func(b *bench) { b.stopsInTime(true) }},
	{"holding/used", "8.2.10 5.3.3", "A master with requests keeps the token while it has holding time", func(b *bench) {
		_, pass, ended := b.holding(false)
		b.Check(pass.from >= ended, "the token was passed %d bit times before the end of the holding time", ended-pass.from)
	}},
	{"holding/boundary", "5.3.2.7 5.3.2.6", "A rotation of exactly TTR leaves no holding time, and one that is shorter by more than the idle time leaves some", func(b *bench) {
		b.timed()
		for _, spare := range []phl.BitTimes{0, b.idle1() + 1 + b.slack()} {
			b.joined()
			b.give()
			due := b.busy + b.setup.TargetRotation - spare - b.sim.info.Bits(len(b.mode.encode(token(previous, device))))
			b.finish(nil)
			b.dally(due - b.line.Now() - 6*b.setup.SlotTime)
			b.queue(false, 1)
			b.sendAfter(due-b.busy, token(previous, device))
			b.count("requests", only(b.finish(nil), heard.isMessage), int(min(spare, 1)))
		}
	}},
	{"holding/rest-follows", "5.3.2.7", "Requests that did not fit are sent with later tokens, once each", func(b *bench) {
		messages, _, _ := b.holding(false)
		for range floodSize {
			messages = append(messages, b.exchange()...)
		}
		conformance.Equal(b.T, "the number of requests sent", len(messages), floodSize)
	}},
	{"holding/real-rotation", "5.3.2.6", "TRR is the time between the last two receipts of the token", func(b *bench) {
		b.joined()
		b.give()
		before := b.busy
		b.finish(nil)
		b.dally(3000)
		b.give()
		rotation := b.busy - before
		b.finish(nil)
		b.between("TRR", phl.BitTimes(b.value("trr", 0)), rotation-1, rotation+1)
	}},
}
