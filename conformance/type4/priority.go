package type4

import (
	"encoding/binary"
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
)

// numbered returns a request that its first data octet names.
func (b *bench) numbered(number byte, priority uint8) Request {
	r := b.query()
	r.Data, r.Priority = []byte{number, 0, 0}, priority
	return r
}

// queue submits requests with the priorities, numbered from 1.
func (b *bench) queue(priorities ...uint8) {
	for i, priority := range priorities {
		b.submit(b.numbered(byte(i+1), priority))
	}
}

// leaves acknowledges the device's DLPDUs, one in each turn, and checks their order.
func (b *bench) leaves(numbers ...byte) {
	for _, want := range numbers {
		f := b.inTurn()
		b.count("data octets", len(f.Data), minData)
		conformance.Equal(b.T, "the number of the request that was sent", f.Data[0], want)
		b.respond(f.ack(rcl))
	}
	b.finished("its last request")
}

// deepest bounds how far a queue is filled.
const deepest = 2000

// fill submits requests, which their data count from first on, until the device rejects one. It returns the next number.
func (b *bench) fill(first uint16) uint16 {
	for n := first; n < deepest; n++ {
		r := b.query()
		r.Data, r.RetryTime = binary.BigEndian.AppendUint16([]byte{0}, n), longestRetryTime
		if b.try(r) != nil || len(b.indications()) > 0 {
			return n
		}
	}
	return deepest
}

var queueRules = []rule{
	{"queue/in-order", "4.7.10 4.3.1.2", "Requests of one priority leave in order, each once", func(b *bench) {
		b.master()
		b.queue(9, 9, 9, 9)
		b.leaves(1, 2, 3, 4)
	}},
	{"queue/priority", "4.4.1 4.7.10", "A request goes in front of all with a lower priority, and 255 is the highest", func(b *bench) {
		b.master()
		b.queue(0, 128, 255, 128, 0, 255)
		b.leaves(3, 6, 2, 4, 1, 5)
	}},
	{"queue/every-level", "4.4.1", "Priorities that differ by one are told apart", func(b *bench) {
		b.master()
		b.queue(0, 1, 127, 128, 254, 255)
		b.leaves(6, 5, 4, 3, 2, 1)
	}},
	{"queue/one-for-all", "4.7.10 4.3.2.2", "Confirmed and Unconfirmed DLPDUs share the queue", func(b *bench) {
		b.master()
		for i, source := range []Route{{tag}, {tag, noConfirm}, {tag}, {tag, noConfirm}} {
			r := b.numbered(byte(i+1), 9)
			r.Source = source
			b.submit(r)
		}
		b.leaves(1, 2, 3, 4)
	}},
	{"queue/retry-first", "4.3.1.2", "A request of higher priority does not come between a DLPDU and its retry", func(b *bench) {
		b.master()
		first := b.sent(b.numbered(1, 0))
		b.submit(b.numbered(2, 255))
		b.respond(b.retries(first).ack(rcl))
		b.leaves(2)
	}},
	{"queue/after-failure", "4.3.1.2 4.1.2.8", "After a request has failed, the next waits for a new turn", func(b *bench) {
		b.master(retrying(0))
		b.queue(9, 9)
		b.next()
		b.leaves(2)
	}},
	{"queue/full", "4.4.1 4.7.10 4.1.2.7", "A full queue rejects at once, loses nothing that it accepted, even after Wait, and accepts again when it is empty" + onLayout, func(b *bench) {
		b.master()
		accepted := b.fill(0)
		first := b.next()
		accepted = b.fill(accepted)
		b.respond(first.ack(wait))
		next, repeated := uint16(1), false
		for range accepted {
			f := b.next()
			if !repeated && slices.Equal(f.octets, first.octets) {
				repeated = true
			} else {
				b.EqualOctets("the data", f.Data, binary.BigEndian.AppendUint16([]byte{0}, next))
				next++
			}
			b.respond(f.ack(rcl))
		}
		b.Check(repeated, "the request that got Wait was not sent again")
		b.completes("its last request")
		b.sent(b.query())
	}},
	{"queue/long-life", "4.7.10 4.1.2.7", "Requests that have ended take no room: 2,000 in a row are sent, each after a Wait" + onLayout, func(b *bench) {
		b.master()
		for range deepest {
			f := b.sent(b.query())
			b.respond(f.ack(wait))
			b.respond(b.repeats(f).ack(rcl))
		}
		b.completes("its last request")
	}},
}
