package type17

import (
	"math"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
)

// exhaust creates queues until one is refused, and returns that status with those that were made.
func (s *station) exhaust(q Queue) (made []QueueID, status Status) {
	const tries = 1 << 14
	for n := range tries {
		id, status := s.provider.Create(q)
		if status != Success {
			return made, s.notes(status, "create %+v, after %d like it", q, n)
		}
		made = append(made, id)
	}
	s.b.Skipf("%d queues reached no limit", tries)
	return made, Success
}

// shut is a QoS under which a DLSDU that is requested as a macro cycle starts has to wait.
var shut = QoS{WindowStart: 60 * time.Millisecond, WindowLength: 20 * time.Millisecond}

// atPhase runs the network to that point of a macro cycle.
func (b *bench) atPhase(phase time.Duration) { b.Net.Run(macroCycle - b.Elapsed()%macroCycle + phase) }

var queueRules = []rule{
	{"create/identifiers", "5.5.2.5 5.5.1", "Each queue has a DL-identifier of its own", func(b *bench) {
		s := b.station(1)
		first, second := s.queue(1), s.queue(1)
		b.Check(first != second, "two queues have the DL-identifier %d", first)
	}},
	{"create/empty", "5.5.1", "A new queue is empty, even after one with data has been deleted", func(b *bench) {
		tx, rx := b.pair(AUS)
		tx.sends(rx, 1)
		rx.unbind()
		b.is("delete", rx.remove(rx.Receiving), Success)
		rx.open(AUS).gets()
	}},
	{"create/fifo", "5.5.1 4.1", "A receiving queue gives the DLSDUs of all senders in the order of their arrival", func(b *bench) {
		tx, rx := b.pair(AUS)
		other := b.station(3).open(AUS)
		other.sends(rx, 1)
		tx.sends(rx, 2)
		other.sends(rx, 3)
		rx.holds(1, 2, 3)
	}},
	{"create/depth", "5.5.2.3", "A receiving queue holds as many DLSDUs as its depth, and no more", func(b *bench) {
		tx, rx := b.pairInto(UUS, Queue{MaxSize: maxSize, Depth: 3})
		tx.sends(rx, 1, 2, 3, 4)
		rx.holds(1, 2, 3)
	}},
	{"create/sending-size", "5.5.2.2 6.7.4", "A sending queue takes a DLSDU of its maximum size, and none that is longer", func(b *bench) {
		s := b.station(1)
		tx, rx := s.bind(Binding{Service: UUS, Sending: s.create(Queue{MaxSize: 20, Depth: 4})}), b.station(2).open(UUS)
		b.ends(tx.request(rx.address(), service.Long(1, 20)), Success)
		b.fails("a request of 21 octets", tx.request(rx.address(), service.Long(2, 21)).Wait())
		rx.gets(1)
	}},
	{"create/receiving-size", "5.5.2.2", "A DLSDU that is too long for the receiving queue is not delivered, whole or in part", func(b *bench) {
		tx, rx := b.pairInto(UUS, Queue{MaxSize: 20, Depth: 4})
		tx.request(rx.address(), service.Long(1, 21))
		tx.request(rx.address(), service.Long(2, 20))
		rx.gets(2)
	}},
	{"create/constraint", "5.5.2.4", "A size or depth that no queue can have is refused, and a very deep queue gets one of the clause's statuses", func(b *bench) {
		s := b.station(1)
		for _, q := range []Queue{{MaxSize: 0, Depth: 1}, {MaxSize: 1, Depth: 0}, {MaxSize: math.MaxInt32, Depth: 1}} {
			_, status := s.tryCreate(q)
			b.is("create", status, BadParameter)
		}
		for _, deep := range []int{1<<16 + 1, 1 << 20} {
			_, status := s.tryCreate(Queue{MaxSize: 1, Depth: deep})
			b.is("create", status, Success, InsufficientResources, BadParameter, TooManyRequests, Unspecified)
		}
	}},
	{"create/number", "5.5.2.4", "One small queue too many is refused for the number of requests" + onCause, func(b *bench) {
		_, status := b.station(1).exhaust(Queue{MaxSize: 1, Depth: 1})
		b.is("create", status, TooManyRequests)
	}},
	{"create/resources", "5.5.2.4", "One large queue too many is refused for insufficient resources" + onCause, func(b *bench) {
		_, status := b.station(1).exhaust(Queue{MaxSize: maxSize, Depth: 1024})
		b.is("create", status, InsufficientResources)
	}},
	{"delete/frees", "5.6.1", "Deleting a queue makes room for another", func(b *bench) {
		s, q := b.station(1), Queue{MaxSize: maxSize, Depth: 1024}
		made, _ := s.exhaust(q)
		b.Check(len(made) > 0, "no queue could be created")
		b.is("delete", s.remove(made[0]), Success)
		s.create(q)
	}},
	{"delete/identifier", "5.6.2.1 5.6.2.2", "The DL-identifier of a deleted queue is released", func(b *bench) {
		s := b.station(1)
		q := s.queue(1)
		b.is("delete", s.remove(q), Success)
		b.is("a second delete", s.remove(q), Unspecified)
	}},
	{"delete/in-use", "5.6.2.2 5.6.2.1", "A bound queue cannot be deleted, and goes on working", func(b *bench) {
		tx, rx := b.pair(AUS)
		b.is("deleting the sending queue", tx.remove(tx.Sending), ResourceInUse)
		b.is("deleting the receiving queue", rx.remove(rx.Receiving), ResourceInUse)
		tx.delivers(rx, 1)
	}},
}

// refuses checks the status of a bind.
func (s *station) refuses(b Binding, want Status) {
	_, status := s.tryBind(b)
	s.b.is("bind", status, want)
}

var bindRules = []rule{
	{"bind/identifiers", "5.7.2.12 6.7.2", "A request comes from the access point whose DL-identifier it gives", func(b *bench) {
		first, rx := b.pair(UUS)
		for _, tx := range []*point{first.bind(Binding{SAP: 20, Service: UUS}), first} {
			tx.sends(rx, 1)
			conformance.Equal(b.T, "the calling address", rx.only().Calling, tx.address())
		}
	}},
	{"bind/user-identifiers", "5.7.2.1 5.5.2.1 6.7.1 6.7.3", "An indication has the user's names of the access point and of its receiving queue", func(b *bench) {
		tx, s := b.station(1).open(AUS), b.station(2)
		rx := s.bind(Binding{Service: AUS, UserID: "valve", Receiving: s.create(Queue{UserID: "orders", MaxSize: maxSize, Depth: 1})})
		tx.sends(rx, 1)
		in := rx.only()
		conformance.Equal(b.T, "the access point's name", in.SAPUserID, "valve")
		conformance.Equal(b.T, "the queue's name", in.QueueUserID, "orders")
	}},
	{"bind/address-taken", "5.7.2.11 5.7.1", "An address that is bound is unavailable, and stays with its user", func(b *bench) {
		tx, rx := b.pair(AUS)
		rx.refuses(Binding{Service: AUS}, BadAddress)
		tx.delivers(rx, 1)
	}},
	{"bind/sending-deleted", "5.7.2.2 5.7.2.11", "A deleted queue cannot be bound for sending", func(b *bench) {
		s := b.station(1)
		binding := s.complete(Binding{Service: UUS})
		s.remove(binding.Sending)
		s.refuses(binding, BadQueueBinding)
	}},
	{"bind/receiving-deleted", "5.7.2.3 5.7.2.11", "A deleted queue cannot be bound for receiving", func(b *bench) {
		s := b.station(1)
		binding := s.complete(Binding{Service: UUS})
		s.remove(binding.Receiving)
		s.refuses(binding, BadQueueBinding)
	}},
	{"bind/refusal-binds-nothing", "5.7.2.11", "A refused bind takes neither the address nor the queues", func(b *bench) {
		s := b.station(1)
		binding := s.complete(Binding{Service: UUS, QoS: QoS{Priority: Urgent + 1}})
		s.refuses(binding, QoSUnavailable)
		b.is("delete", s.remove(binding.Sending), Success)
		s.bind(Binding{Service: UUS, Receiving: binding.Receiving})
	}},
	{"bind/subtype", "5.7.2.5", "An access point takes only the subtype that it is bound for", func(b *bench) {
		tx, rx := b.station(1).open(UUS), b.station(2).open(AUS)
		tx.sends(rx, 1)
		tx.bind(Binding{SAP: 20, Service: AUS}).delivers(rx, 2)
	}},
	{"unbind/frees-queues", "5.8.1 5.8.2.2", "Unbinding frees both queues", func(b *bench) {
		p := b.station(1).open(UUS)
		p.unbind()
		b.is("deleting the sending queue", p.remove(p.Sending), Success)
		b.is("deleting the receiving queue", p.remove(p.Receiving), Success)
	}},
	{"unbind/stops-delivery", "5.8.1 5.4", "An unbound address takes nothing until it is bound again", func(b *bench) {
		tx, rx := b.pair(UUS)
		rx.unbind()
		tx.sends(rx, 1)
		rx = rx.bind(rx.Binding)
		tx.delivers(rx, 2)
	}},
	{"unbind/only-its-own", "5.8.2.1", "Unbinding leaves the requests of other access points alone", func(b *bench) {
		tx, rx := b.pairWith(AUS, shut)
		other := tx.bind(Binding{SAP: 20, Service: AUS, QoS: shut})
		b.atPhase(0)
		tx.send(rx, 1)
		kept := other.send(rx, 2)
		tx.unbind()
		b.ends(kept, Success)
		rx.gets(2)
	}},
}
