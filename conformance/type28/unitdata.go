package type28

import (
	"math"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// givesUp checks that DLSDU 1, which never arrives, is retransmitted as often as the parameter says, and then fails.
func givesUp(tx, rx *node, r Data, parameter Index, count uint32) {
	tx.write(parameter, count)
	rx.Lose(1, service.Always)
	tx.does(r, dtsFailed)
	rx.gets()
	tx.Transmitted(1, 1+int(count))
}

// survivesLostAnswer checks that DLSDU 1, whose answer is lost, is repeated, confirmed, and indicated once.
func survivesLostAnswer(tx, rx *node, r Data) {
	rx.Mute = true
	c := tx.ask(r)
	tx.b.until("retransmission", func() bool { return len(tx.Sent(1)) > 1 })
	tx.b.Check(!c.Done, "the confirm came with no acknowledgement")
	rx.Mute = false
	tx.b.ends(c, dtsSuccess)
	rx.gets(1)
}

// confirmsLocally checks that DLSDU 1, which is lost, is sent once and confirmed with success.
func confirmsLocally(tx, rx *node, r Data) {
	rx.Lose(1, service.Always)
	tx.does(r, dtsSuccess)
	rx.gets()
	tx.Transmitted(1, 1)
}

// indicates checks the parameters of the next indication against its request.
func (n *node) indicates(from *node, r Data) Indication {
	in := n.next()
	conformance.Equal(n.b.T, "the service", in.Service, r.Service)
	conformance.Equal(n.b.T, "Src_NodeID", in.From, from.id)
	conformance.Equal(n.b.T, "Dst_NodeID", in.To, r.To)
	conformance.Equal(n.b.T, "Channel_ID", in.Channel, r.Channel)
	if r.Channel == 0 {
		conformance.Equal(n.b.T, "Priority", in.Priority, r.Priority)
	}
	n.b.EqualOctets("the data", in.Octets, r.Octets)
	return in
}

// carries is the rule that a service's indication has the parameters of its request.
func carries(s frame.Service) func(*bench) {
	return func(b *bench) {
		tx, rx := b.peers()
		r := data(s, rx.id, 1)
		r.Priority = 77
		c := tx.ask(r)
		if in := rx.indicates(tx, r); in.Ticket != 0 {
			rx.answer(in, 2)
		}
		b.ends(c, dtsSuccess)
	}
}

// ordersByPriority checks that, of requests like one that wait together, that with the smaller priority value goes first.
func ordersByPriority(tx, rx *node, r Data) {
	for _, priority := range []frame.Priority{128, 255, 1, 0, 254, 127} {
		r.Priority, r.Octets = priority, service.DLSDU(1000+int(priority))
		tx.ask(r)
	}
	rx.gets(1000, 1001, 1127, 1128, 1254, 1255)
}

// prioritises is that rule for a connectionless service.
func prioritises(s frame.Service) func(*bench) {
	return func(b *bench) {
		tx, rx := b.peers()
		ordersByPriority(tx, rx, Data{Service: s, To: rx.id})
	}
}

var unitdataRules = []rule{
	{"clmdta/parameters", "4.3.1.3 4.2.2", "A CLMDTA indication has the addresses, priority and data of its request", carries(frame.CLMDTA)},
	{"clmdta/peers", "4.3.1.2", "Management and terminal nodes are peers, and need no connection", func(b *bench) {
		mn, tn := b.pair()
		mn.does(data(frame.CLMDTA, tn.id, 1), dtsSuccess)
		tn.does(data(frame.CLMDTA, mn.id, 2), dtsSuccess)
		tn.gets(1)
		mn.holds(2)
	}},
	{"clmdta/one-recipient", "4.2.2", "CLMDTA reaches its destination alone, and is not repeated once it is acknowledged", func(b *bench) {
		mn, tx, rx := b.trio()
		tx.does(data(frame.CLMDTA, rx.id, 1), dtsSuccess)
		rx.gets(1)
		mn.holds()
		tx.holds()
		tx.Transmitted(1, 1)
	}},
	{"clmdta/recovers", "4.3.1.1", "A lost CLMDTA is retransmitted, and confirmed only after its indication", func(b *bench) {
		tx, rx := b.peers()
		rx.Lose(1, 2)
		tx.does(data(frame.CLMDTA, rx.id, 1), dtsSuccess)
		rx.holds(1)
	}},
	{"clmdta/retries", "4.3.1.1 5.2.4", "CLMDTA fails after Max_Retry_Cnt retransmissions", func(b *bench) {
		tx, rx := b.peers()
		givesUp(tx, rx, data(frame.CLMDTA, rx.id, 1), retries, 3)
	}},
	{"clmdta/no-retry", "5.2.4 4.3.1.1", "A Max_Retry_Cnt of zero means no retry", func(b *bench) {
		tx, rx := b.peers()
		givesUp(tx, rx, data(frame.CLMDTA, rx.id, 1), retries, 0)
	}},
	{"clmdta/t1", "4.3.1.1 5.2.4", "The retransmission comes after T1", func(b *bench) {
		const long = 20 * framePeriod
		tx, rx := b.peers()
		tx.write(t1, microseconds(long))
		rx.Lose(1, 1)
		tx.does(data(frame.CLMDTA, rx.id, 1), dtsSuccess)
		tx.Transmitted(1, 2)
		sent := tx.Sent(1)
		b.Between("the time between the transmissions", sent[1].At-sent[0].At, long, 2*long)
	}},
	{"clmdta/acknowledgement-lost", "4.3.1.1", "CLMDTA is repeated when its acknowledgement is lost" + onOnce, func(b *bench) {
		tx, rx := b.peers()
		survivesLostAnswer(tx, rx, data(frame.CLMDTA, rx.id, 1))
	}},
	{"clmdta/ack-id", "4.3.1.3", "Ack_ID differs each time, and equal data is delivered each time", func(b *bench) {
		tx, rx := b.peers()
		seen := map[frame.MessageID]bool{}
		for range 5 {
			tx.does(data(frame.CLMDTA, rx.id, 1), dtsSuccess)
			id := rx.next().ID
			b.Check(!seen[id], "Ack_ID %d came twice", id)
			seen[id] = true
		}
	}},
	{"clmdta/lengths", "4.3.1.3", "A DLSDU has 0 to 65,535 octets", func(b *bench) {
		tx, rx := b.peers()
		for _, size := range []int{0, 1, math.MaxUint16} {
			tx.delivers(rx, Data{Service: frame.CLMDTA, To: rx.id, Octets: service.Long(1, size)})
		}
	}},
	{"clmdta/noise", "4.2.2", "A long DLSDU arrives whole through damaged blocks", func(b *bench) {
		tx, rx := b.peers()
		b.bus.SetBlockErrorRate(ofdm.Both, 0.03)
		tx.delivers(rx, Data{Service: frame.CLMDTA, To: rx.id, Octets: service.Long(1, 30_000)})
		rx.gets()
	}},
	{"clmdta/priority", "4.3.1.3", "Of CLMDTA DLSDUs that wait together, that with the smaller priority value goes first", prioritises(frame.CLMDTA)},

	{"clmdtna/parameters", "4.3.2.3 4.2.3", "A CLMDTNA indication has the addresses, priority and data of its request", carries(frame.CLMDTNA)},
	{"clmdtna/priority", "4.3.2.3", "Of CLMDTNA DLSDUs that wait together, that with the smaller priority value goes first", prioritises(frame.CLMDTNA)},
	{"clmdtna/local-confirm", "4.3.2.1 4.3.2.2 4.2.3", "CLMDTNA is sent once, and confirmed whether or not it arrives", func(b *bench) {
		tx, rx := b.peers()
		confirmsLocally(tx, rx, data(frame.CLMDTNA, rx.id, 1))
	}},
	{"clmdtna/unicast", "4.3.2.1", "CLMDTNA to one node reaches no other", func(b *bench) {
		mn, tx, rx := b.trio()
		tx.does(data(frame.CLMDTNA, rx.id, 1), dtsSuccess)
		rx.gets(1)
		mn.holds()
	}},
	{"clmdtna/broadcast", "4.2.3", "One CLMDTNA to all reaches every remote node", func(b *bench) {
		mn, tx, rx := b.trio()
		tx.does(data(frame.CLMDTNA, frame.Broadcast, 1), dtsSuccess)
		rx.gets(1)
		mn.holds(1)
		tx.holds()
		tx.Transmitted(1, 1)
	}},
	{"clmdtna/damaged", "4.2.3", "A DLPDU that is not received correctly is not delivered", func(b *bench) {
		tx, rx := b.peers()
		rx.Damage(1)
		tx.does(data(frame.CLMDTNA, rx.id, 1), dtsSuccess)
		tx.First(1)
		tx.does(data(frame.CLMDTNA, rx.id, 2), dtsSuccess)
		rx.gets(2)
	}},
	{"clmdtna/incomplete", "4.2.3", "A long DLSDU that has lost a part is not delivered", func(b *bench) {
		tx, rx := b.peers()
		rx.Lose(1, 1)
		for _, n := range service.Series(2) {
			tx.does(Data{Service: frame.CLMDTNA, To: rx.id, Octets: service.Long(n, 5000)}, dtsSuccess)
		}
		rx.gets(2)
	}},
	{"clmdta/t1-values", "4.3.1.1 4.3.3.1 4.3.5.1 5.2.4", "A request or a response is repeated no sooner than T1, and within four frames of it", func(b *bench) {
		tx, rx, ch := b.connected()
		number := 0
		for _, limit := range []time.Duration{2 * framePeriod, 2*framePeriod + time.Microsecond, math.MaxUint16 * time.Microsecond} {
			repeats := func(n *node, number int) {
				b.Net.Run(wait)
				n.Transmitted(number, 2)
				b.Between("the time between the transmissions", n.Sent(number)[1].At-n.Sent(number)[0].At, limit, limit+4*framePeriod)
			}
			tx.write(t1, microseconds(limit))
			rx.write(t1, microseconds(limit))
			for _, s := range []frame.Service{frame.CLMDTA, frame.CMDTA, frame.CLMDTRA} {
				number++
				rx.Lose(number, 1)
				tx.delivers(rx, sized(s, ch, number, short))
				repeats(tx, number)
			}
			number++
			tx.write(t1, 0)
			tx.Lose(number+response, 1)
			tx.delivers(rx, sized(frame.CLMDTRA, ch, number, short))
			repeats(rx, number+response)
		}
	}},
	{"clmdtna/nobody", "4.2.3 4.3.2.1 4.3.2.2", "CLMDTNA to a node that never joined, or has left, is a success at once", func(b *bench) {
		mn, tx, gone := b.trio()
		gone.can(Discover{manager, requestLeave})
		tx.knows(1, 2)
		for _, from := range []*node{tx, mn} {
			for _, to := range []frame.NodeID{absent, gone.id} {
				c := from.ask(data(frame.CLMDTNA, to, 1))
				b.ends(c, dtsSuccess)
				b.Between("the time to the confirm", c.Took(), 0, settling)
			}
		}
		gone.gets()
	}},
	{"clmdtna/self-without-user", "4.2.3", "The confirm of a CLMDTNA to the node itself tells nothing of its reception", func(b *bench) {
		b.join(setupOf(manager))
		tn := b.join(Setup{Node: 2, MAC: macOf(2), NoUser: true})
		tn.gives(data(frame.CLMDTNA, tn.id, 1), dtsSuccess, dtsErrPara)
	}},
	{"clmdtna/destination-changes", "4.2.3 4.3.2.1", "A CLMDTNA that waits is a success, although its destination comes, leaves and returns", func(b *bench) {
		_, tx := b.pair()
		b.slowly()
		flood, c := tx.flood(0, 8), tx.ask(data(frame.CLMDTNA, 3, 1).at(behind))
		rx := b.power(setupOf(3))
		rx.joins()
		b.Net.Run(2 * framePeriod)
		rx.can(Discover{manager, requestLeave})
		tx.knows(1, 2)
		rx.can(Discover{manager, requestAccess})
		b.Net.Run(2 * framePeriod)
		if !c.Done {
			b.during(flood)
		}
		b.succeeds(c)
	}},
	{"clmdtna/destination-leaves", "4.2.3 4.3.2.1", "A CLMDTNA is a success if its destination leaves while it is under way or next in turn", func(b *bench) {
		tx, rx := b.peers()
		to := towards(rx)
		calls := tx.asks(sized(frame.CLMDTNA, to, 1, huge), sized(frame.CLMDTNA, to, 2, huge), sized(frame.CLMDTNA, to, 3, short))
		rx.can(Discover{manager, requestLeave})
		b.succeeds(calls...)
	}},
	{"clmdtna/long-first", "4.3.2.3", "A long DLSDU keeps its priority from block to block", func(b *bench) {
		tx, rx := b.peers()
		tx.asks(data(frame.CLMDTNA, rx.id, 1).at(behind), sized(frame.CLMDTNA, towards(rx), 2, 60_000))
		rx.gets(2, 1)
	}},
	{"clmdta/error-acknowledgement", "4.3.1.1", "CLMDTA ends with the error status of its acknowledgement, and is not repeated" + onCause, func(b *bench) {
		_, tx := b.pair()
		rx := b.join(Setup{Node: 3, MAC: macOf(3), NoUser: true})
		tx.write(retries, 2)
		tx.does(data(frame.CLMDTA, rx.id, 1), dtsNoEntity)
		b.Net.Run(settling)
		tx.Transmitted(1, 1)
	}},
	{"clmdta/last-acknowledgement", "4.3.1.1", "An acknowledgement counts although the network ends with it" + onState, func(b *bench) {
		mn, tn := b.pair()
		tn.decodes(mn)
		b.Net.Run(settling)
		c, heard := tn.ask(data(frame.CLMDTA, manager, 1)), false
		tn.mishears = func(t *frame.Traffic) {
			for _, ack := range t.Acks {
				heard = heard || !c.Done && ack.To == tn.id && Status(ack.Status) == dtsSuccess
			}
		}
		mn.next()
		mn.write(accStatus, offline)
		status := c.Wait().Status
		b.Check(status.good() || !heard, "%s was acknowledged, and gave %v", c.What, status)
	}},
}
