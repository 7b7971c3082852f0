package type28

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

var dataServices = []frame.Service{frame.CLMDTA, frame.CLMDTNA, frame.CLMDTRA, frame.CLMDTRRNA, frame.CMDTA, frame.CMDTNA}

func unacknowledged(s frame.Service) bool { return s == frame.CLMDTNA || s == frame.CMDTNA }

// What is added to the number of a DLSDU to give that of its response, and of its middle and last parts.
const (
	response = 1000
	middle   = 2000
	tail     = 4000

	// short is the size of a DLSDU that has only its number, and huge that of one which takes several frames.
	short = 10
	huge  = 65_000
)

// parted returns a DLSDU whose octets are like no other's. If it is long, its middle and its end
// have numbers too, each twice in case a block ends within one.
func parted(number, size int) []byte {
	octets := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(number), byte(number >> 8)}).Read(octets) // It never fails.
	copy(octets, service.DLSDU(number))
	if size > 100*short {
		copy(octets[size/2:], bytes.Repeat(service.DLSDU(number+middle), 2))
		copy(octets[size-2*short:], bytes.Repeat(service.DLSDU(number+tail), 2))
	}
	return octets
}

// sized returns a request of any data service for the receiver of a channel.
func sized(s frame.Service, ch frame.Channel, number, size int) Data {
	r := Data{Service: s, To: ch.To, Octets: parted(number, size)}
	if s.OnChannel() {
		r.Channel = ch.ID
	}
	return r
}

// towards stands in for a channel where a request needs none.
func towards(n *node) frame.Channel { return frame.Channel{To: n.id} }

// echo gives a response of the size of the request.
func echo(request []byte) []byte { return parted(service.Number(request)+response, len(request)) }

// completes checks that a request succeeds, with the response of [echo] if it has one.
func (b *bench) completes(c *call, r Data) {
	if got := b.ends(c, dtsSuccess); r.Service == frame.CLMDTRA || r.Service == frame.CLMDTRRNA {
		b.EqualOctets("the response", got.Data, echo(r.Octets))
	}
}

// delivers checks that a request succeeds and is the next to be indicated.
func (n *node) delivers(to *node, r Data) Indication {
	to.serves = echo
	n.b.completes(n.ask(r), r)
	return to.indicates(n, r)
}

// misses checks the confirm of a request that does not arrive whole.
func (n *node) misses(r Data) {
	if unacknowledged(r.Service) {
		n.can(r)
	} else {
		n.does(r, dtsFailed)
	}
}

// retry gives the node's three counts of retries one value.
func (n *node) retry(count uint32) {
	for _, i := range []Index{retries, requestRetries, responseRetries} {
		n.write(i, count)
	}
}

// eachPart calls a function with a new number, for each part of DLSDUs of two sizes.
func eachPart(f func(number, size, part int)) {
	number := 0
	for _, size := range []int{3000, 20_000} {
		for _, part := range []int{0, middle, tail} {
			number += 2
			f(number, size, part)
		}
	}
}

// mendsParts is the rule that one retransmission makes up for any one lost part.
func mendsParts(s frame.Service) func(*bench) {
	return func(b *bench) {
		tx, rx, ch := b.connected()
		tx.retry(1)
		eachPart(func(number, size, part int) {
			rx.Lose(number+part, 1)
			tx.delivers(rx, sized(s, ch, number, size))
			rx.Lose(number+1+part, service.Always)
			tx.misses(sized(s, ch, number+1, size))
		})
		tx.retry(6)
		for _, part := range []int{0, middle, tail} {
			rx.Lose(50+part, 2)
		}
		tx.delivers(rx, sized(s, ch, 50, 20_000))
		rx.gets()
	}
}

// dropsParts is the rule that a DLSDU with a lost part is dropped, and leaves nothing in the next.
func dropsParts(s frame.Service) func(*bench) {
	return func(b *bench) {
		tx, rx, ch := b.connected()
		eachPart(func(number, size, part int) {
			rx.Lose(number+part, 1)
			tx.misses(sized(s, ch, number, size))
			tx.delivers(rx, sized(s, ch, number+1, size))
			tx.Transmitted(number, 1)
		})
		rx.gets()
	}
}

// throng starts a network without heartbeats. DLSDUs of the greatest length from the others make more than a megabyte.
func (b *bench) throng() (mn, last *node, others []*node) {
	mn = b.join(setupOf(manager))
	mn.write(t3, 0)
	for id := range frame.NodeID(19) {
		b.power(setupOf(2 + id))
	}
	for _, n := range b.nodes {
		n.joins()
	}
	b.Net.Run(settling)
	return mn, b.nodes[1], b.nodes[2:]
}

// rounds is more than a count of 8 bits can hold.
const rounds = 300

var transferRules = []rule{
	{"transfer/endurance", "4.3.1.3 4.3.2.3 4.3.3.1 4.3.4.3 4.3.5.3 4.3.6.3", "Each data service serves 600 requests in turn, of which every second is lost", func(b *bench) {
		const lost = 999
		tx, rx, ch := b.connected()
		tx.retry(0)
		rx.Lose(lost, service.Always)
		for _, s := range dataServices {
			for _, n := range service.Series(rounds) {
				tx.delivers(rx, sized(s, ch, n, short))
				tx.misses(sized(s, ch, lost, short))
			}
		}
		rx.gets()
	}},
	{"transfer/local", "4.2.4 4.2.5 4.3.3.3", "A node serves 300 requests of its own, each with another Req_ID, and sends none of them", func(b *bench) {
		mn, tn := b.pair()
		seen := map[frame.MessageID]bool{}
		for _, n := range service.Series(rounds) {
			seen[tn.delivers(tn, sized(frame.CLMDTRA, towards(tn), n, short)).ID] = true
			tn.delivers(tn, sized(frame.CLMDTRRNA, towards(tn), n, short))
		}
		conformance.Equal(b.T, "the number of distinct Req_IDs", len(seen), rounds)
		tn.Transmitted(1, 0)
		mn.gets()
	}},
	{"transfer/management", "4.4.2.1 4.4.3.1 5.3.3.1 5.3.4.1", "Clock and management services serve 300 requests each, with one indication for each", func(b *bench) {
		mn, tn := b.pair()
		for sequence := range uint16(rounds) {
			b.succeeds(mn.asks(Measure{tn.id, sequence}, Synchronize{tn.id}, Discover{tn.id, queryStatus}, enquiry)...)
		}
		b.Net.Run(settling)
		for _, kind := range []EventKind{Measured, Synchronized, Queried, Diagnosed} {
			tn.counts(kind, rounds)
		}
	}},
	{"transfer/volume", "4.3.1.3 4.2.3", "Megabytes arrive whole in DLSDUs of changing sizes, among others that have lost a part", func(b *bench) {
		mn, tn := b.pair()
		sizes := []int{1500, 40_000, 3000, math.MaxUint16, 60_000}
		tn.Lose(999+middle, service.Always)
		for _, n := range service.Series(50) {
			tn.inbox = nil
			mn.misses(sized(frame.CLMDTNA, towards(tn), 999, 60_000))
			mn.delivers(tn, sized(dataServices[n%3], towards(tn), n, sizes[n%len(sizes)]))
			b.Net.Run(settling / 2)
		}
	}},
	{"transfer/sizes", "4.3.1.3 4.3.5.3", "DLSDUs of each size about the capacity of a block arrive whole", func(b *bench) {
		tx, rx, ch := b.connected()
		for size := room(ch) * 5 / 4; size < room(ch)*7/4; size++ {
			tx.delivers(rx, sized(frame.CMDTNA, ch, 1, size))
		}
		for size := ofdm.MaxPayload - 250; size < ofdm.MaxPayload; size++ {
			tx.delivers(rx, sized(frame.CLMDTA, ch, 2, size))
		}
	}},
	{"transfer/clmdta-parts", "4.2.2 4.3.1.1", "A long CLMDTA survives one loss of any part, and fails if a part never arrives", mendsParts(frame.CLMDTA)},
	{"transfer/clmdtra-parts", "4.2.4 4.3.3.1", "A long CLMDTRA request survives one loss of any part, and fails if a part never arrives", mendsParts(frame.CLMDTRA)},
	{"transfer/cmdta-parts", "4.2.6 4.3.5.1", "A long CMDTA survives one loss of any part, and fails if a part never arrives", mendsParts(frame.CMDTA)},
	{"transfer/clmdtna-parts", "4.2.3", "A CLMDTNA that has lost any part is dropped, and the next is whole", dropsParts(frame.CLMDTNA)},
	{"transfer/clmdtrrna-parts", "4.2.5", "A CLMDTRRNA request that has lost any part is dropped, and the next is whole" + onRepeat, dropsParts(frame.CLMDTRRNA)},
	{"transfer/cmdtna-parts", "4.2.7", "A CMDTNA that has lost any part is dropped, and the next is whole", dropsParts(frame.CMDTNA)},
	{"transfer/response-parts", "4.3.3.1 4.3.4.1", "A lost part of a response is made up for in CLMDTRA, and fails CLMDTRRNA", func(b *bench) {
		tx, rx := b.peers()
		rx.write(responseRetries, 1)
		eachPart(func(number, size, part int) {
			tx.Lose(number+response+part, 1)
			tx.delivers(rx, sized(frame.CLMDTRA, towards(rx), number, size))
			b.Net.Run(settling)
			tx.Lose(number+1+response+part, 1)
			tx.misses(sized(frame.CLMDTRRNA, towards(rx), number+1, size))
			rx.holds(number + 1)
			rx.Transmitted(number+1+response, 1)
		})
	}},
	{"transfer/long-response", "4.3.3.3 4.3.4.3", "A response of 65,535 octets needs no retry" + onWait, func(b *bench) {
		tx, rx := b.peers()
		tx.retry(0)
		tx.write(t1, microseconds(3*framePeriod))
		long := parted(2, math.MaxUint16)
		rx.serves = func([]byte) []byte { return long }
		for _, s := range []frame.Service{frame.CLMDTRA, frame.CLMDTRRNA} {
			b.EqualOctets("the response", tx.does(data(s, rx.id, 1), dtsSuccess).Data, long)
		}
		rx.Transmitted(2, 2)
	}},
	{"transfer/acknowledgements-lost", "4.3.1.1 4.3.5.1 4.3.3.1", "A long DLSDU whose acknowledgements are lost for a time is confirmed" + onOnce, func(b *bench) {
		tx, rx, ch := b.connected()
		rx.serves = echo
		for i, s := range slices.Repeat([]frame.Service{frame.CLMDTA, frame.CMDTA, frame.CLMDTRA}, 2) {
			r := sized(s, ch, i+1, 3000)
			rx.Mute, tx.downlinkOnly = i < 3, i >= 3
			c := tx.ask(r)
			rx.indicates(tx, r)
			b.Net.Run(2 * wait)
			rx.Mute, tx.downlinkOnly = false, false
			b.completes(c, r)
			rx.gets()
		}
	}},
	{"transfer/addresses", "4.1 4.3.5.3 4.3.6.3", "Data on a channel for another node than its receiver is refused, and reaches nobody" + onCause, func(b *bench) {
		tx, rx, ch := b.connected()
		ch.To = manager
		tx.gives(along(frame.CMDTA, ch, 1), dtsErrPara, dtsErrConnect)
		tx.gives(along(frame.CMDTNA, ch, 2), dtsErrPara, dtsErrConnect)
		rx.gets()
	}},
	{"transfer/invalid", "4.1 4.3.1.1 4.3.3.1 4.3.3.3 4.3.5.3", "No service takes 65,536 octets, and those for one remote user take no group", func(b *bench) {
		mn, tx, rx, ch := b.multipoint()
		own := tx.establish(channel(tx.id, rx.id, 20))
		for _, s := range dataServices {
			tx.does(sized(s, own, 1, math.MaxUint16+1), dtsErrPara)
		}
		tx.cannot(data(frame.CLMDTA, ch.To, 2), data(frame.CLMDTRA, ch.To, 3), data(frame.CLMDTRA, frame.Broadcast, 4), data(frame.CMDTNA, rx.id, 5))
		rx.gets()
		mn.holds()
		c := tx.ask(data(frame.CLMDTRA, rx.id, 6))
		in := rx.next()
		if rx.provider.Respond(rx.Node.Now(), common.Response{Ticket: in.Ticket, Data: parted(7, math.MaxUint16+1)}) != nil {
			rx.answer(in, 8)
			b.brings(c, 8)
			return
		}
		rx.Node.Wake()
		b.fails(c)
	}},
	{"transfer/abandoned", "4.2.3 4.3.1.1", "Incomplete DLSDUs of many senders do not keep whole ones of any size out for ever", func(b *bench) {
		mn, last, others := b.throng()
		mn.Lose(1+middle, service.Always)
		for _, tn := range others {
			tn.can(sized(frame.CLMDTNA, towards(mn), 1, math.MaxUint16))
		}
		b.Net.Run(joining)
		for i, size := range []int{3000, 9000, 30_000, math.MaxUint16} {
			last.delivers(mn, sized(frame.CLMDTA, towards(mn), 3+i, size))
		}
		last.delivers(mn, sized(frame.CLMDTNA, towards(mn), 2, math.MaxUint16))
	}},
	{"transfer/room-freed", "4.2.3 4.3.1.1", "DLSDUs of many senders that were indicated or given up take no room from the next", func(b *bench) {
		mn, last, others := b.throng()
		to := towards(mn)
		for _, tn := range others {
			tn.delivers(mn, sized(frame.CLMDTNA, to, 2, math.MaxUint16))
		}
		mn.Lose(1+middle, service.Always)
		for _, tn := range others {
			tn.can(sized(frame.CLMDTNA, to, 1, math.MaxUint16))
		}
		last.delivers(mn, sized(frame.CLMDTNA, to, 3, short))
		last.delivers(mn, sized(frame.CLMDTA, to, 4, short))
		for _, tn := range others {
			tn.delivers(mn, sized(frame.CLMDTNA, to, 5, short))
		}
		for _, tn := range others {
			tn.can(sized(frame.CLMDTNA, to, 1, 3000))
		}
		last.delivers(mn, sized(frame.CLMDTA, to, 6, math.MaxUint16))
	}},
	{"transfer/late-answer", "4.3.1.1 4.3.5.1", "A DLSDU whose repetition arrives whole before its receiver has answered at all is a success", func(b *bench) {
		tx, rx, ch := b.connected()
		tx.can(Write{retries, 1}, Write{t1, microseconds(2 * wait)})
		for i, s := range []frame.Service{frame.CLMDTA, frame.CMDTA} {
			rx.Lose(1+i, 1)
			rx.noDownlink = true
			c := tx.ask(sized(s, ch, 1+i, 3000))
			b.until("retransmission", func() bool { return len(tx.Sent(1+i)) > 1 })
			b.Net.Run(wait / 2)
			rx.noDownlink = false
			if status := c.Wait().Status; len(rx.take()) > 0 {
				conformance.Equal(b.T, "the status", status, dtsSuccess)
			}
			b.Net.Run(settling)
		}
	}},
	{"transfer/extremes", "4.3.2.3 4.3.3.3 4.3.4.3 4.3.5.3 4.3.6.3", "Each service carries the least and the greatest length, at priorities from 0 to 255", func(b *bench) {
		tx, rx, ch := b.connected()
		for i, size := range []int{0, 1, short, short, math.MaxUint16} {
			for _, s := range dataServices {
				r := sized(s, ch, 1+i, size)
				r.Priority = []frame.Priority{255, 64, 128, 192, 0}[i]
				tx.delivers(rx, r)
			}
		}
	}},
	{"transfer/late-repetition", "4.3.2.1 4.3.1.1 4.3.5.1", "A repetition that comes late does no harm to a later DLSDU that has partly arrived" + onOnce, func(b *bench) {
		tx, rx, ch := b.connected()
		number := 0
		for _, early := range []frame.Service{frame.CMDTA, frame.CLMDTA, frame.CLMDTRA} {
			for _, late := range []frame.Service{frame.CLMDTNA, frame.CMDTNA} {
				number += 2
				repetition := rx.Copy(number)
				tx.delivers(rx, sized(early, ch, number, short))
				long := sized(late, ch, number+1, 30_000)
				tx.ask(long)
				tx.First(number + 1 + middle)
				repetition.Deliver(rx.Wire)
				rx.indicates(tx, long)
			}
		}
		rx.gets()
	}},
}
