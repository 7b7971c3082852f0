package type17

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
)

const (
	usualSAP = 10
	group    = 7
	maxSize  = 1000
	depth    = 64
)

var (
	services     = []Service{UUS, AUS, ASS, MUS, MSS}
	pointToPoint = []Service{UUS, AUS, ASS}
	acknowledged = []Service{AUS, ASS}
)

// unique says whether the subtype discards duplicates, and recovers whether it repeats what is lost (Table 6).
func (s Service) unique() bool   { return s != UUS && s != MUS }
func (s Service) recovers() bool { return s == AUS || s == ASS }

// point is a bound access point.
type point struct {
	*station
	Binding
	id      SAPID
	unbound bool
}

func (s *station) tryCreate(q Queue) (QueueID, Status) {
	if q.UserID == "" {
		q.UserID = fmt.Sprint("queue ", len(s.queueNames))
	}
	id, status := s.provider.Create(q)
	if status == Success {
		s.queueNames[id] = q.UserID
	}
	return id, s.notes(status, "create %+v", q)
}

func (s *station) create(q Queue) QueueID {
	id, status := s.tryCreate(q)
	s.b.is("create", status, Success)
	return id
}

func (s *station) queue(depth int) QueueID { return s.create(Queue{MaxSize: maxSize, Depth: depth}) }

func (s *station) remove(q QueueID) Status {
	return s.notes(s.provider.Delete(q), "delete queue %d", q)
}

// complete gives a binding the usual address, queues and group where it has none.
func (s *station) complete(b Binding) Binding {
	b.SAP = cmp.Or(b.SAP, usualSAP)
	for _, q := range []*QueueID{&b.Sending, &b.Receiving} {
		if *q == 0 {
			*q = s.queue(depth)
		}
	}
	if b.Group == 0 && (b.Service == MUS || b.Service == MSS) {
		b.Group = group
	}
	return b
}

func (s *station) tryBind(b Binding) (*point, Status) { return s.tryBindComplete(s.complete(b)) }

func (s *station) tryBindComplete(b Binding) (*point, Status) {
	if b.UserID == "" {
		b.UserID = fmt.Sprint("access point ", len(s.points))
	}
	id, status := s.provider.Bind(s.now(), b)
	p := &point{station: s, Binding: b, id: id}
	if status == Success {
		s.points = append(s.points, p)
	}
	return p, s.notes(status, "bind SAP %d for %s, %+v", b.SAP, b.Service, b.QoS)
}

func (s *station) bind(b Binding) *point {
	p, status := s.tryBind(b)
	s.b.is("bind", status, Success)
	return p
}

// open binds the usual access point.
func (s *station) open(subtype Service) *point { return s.bind(Binding{Service: subtype}) }

// pair starts stations 1 and 2, with an access point each.
func (b *bench) pair(subtype Service) (tx, rx *point) { return b.pairWith(subtype, QoS{}) }

// pairWith is pair with a QoS for the sender.
func (b *bench) pairWith(subtype Service, qos QoS) (tx, rx *point) {
	return b.station(1).bind(Binding{Service: subtype, QoS: qos}), b.station(2).open(subtype)
}

// narrowPair is pair with a receiving queue for one DLSDU.
func (b *bench) narrowPair(subtype Service) (tx, rx *point) { return b.deepPair(subtype, depth, 1) }

// pairInto is pair with a receiving queue of the case's own.
func (b *bench) pairInto(subtype Service, q Queue) (tx, rx *point) {
	tx, s := b.station(1).open(subtype), b.station(2)
	return tx, s.bind(Binding{Service: subtype, Receiving: s.create(q)})
}

// deepPair is pair with the depths of the sending and the receiving queue.
func (b *bench) deepPair(subtype Service, sending, receiving int) (tx, rx *point) {
	sender, receiver := b.station(1), b.station(2)
	return sender.bind(Binding{Service: subtype, Sending: sender.queue(sending)}),
		receiver.bind(Binding{Service: subtype, Receiving: receiver.queue(receiving)})
}

// eachBinding returns a binding for each subtype, at an address of its own.
func eachBinding(qos QoS) (all []Binding) {
	for i, subtype := range services {
		all = append(all, Binding{SAP: usualSAP + uint16(i), Service: subtype, QoS: qos})
	}
	return all
}

// eachService checks a rule between two stations, for each subtype at access points of its own.
func (b *bench) eachService(check func(tx, rx *point)) { b.eachServiceWith(QoS{}, check) }

// eachServiceWith is eachService with a QoS for the sender.
func (b *bench) eachServiceWith(qos QoS, check func(tx, rx *point)) {
	sender, receiver := b.station(1), b.station(2)
	for _, binding := range eachBinding(qos) {
		tx := sender.bind(binding)
		binding.QoS = QoS{}
		check(tx, receiver.bind(binding))
	}
}

func (p *point) unbind() {
	p.unbound = true
	p.b.is("unbind", p.notes(p.provider.Unbind(p.now(), p.id), "unbind SAP %d", p.SAP), Success)
}

func (a Address) text() string {
	if a.Group != 0 {
		return fmt.Sprintf("SAP %d of group %d", a.SAP, a.Group)
	}
	return fmt.Sprintf("SAP %d of station %d.%d", a.SAP, a.Domain, a.Station)
}

// address returns where the access point is reached by its service.
func (p *point) address() Address {
	if p.Group != 0 {
		return Address{Group: p.Group, SAP: p.SAP}
	}
	return p.individual()
}

func (p *point) request(to Address, data []byte) *call { return p.submit(to, data).call }

func (p *point) submit(to Address, data []byte) *transfer {
	number := service.Number(data)
	c := p.calls.New(fmt.Sprintf("%s of DLSDU %d (%d octets) to %s", p.Service, number, len(data), to.text()))
	t := p.b.enter(&transfer{call: c, from: p, to: to, number: number, empty: len(data) == 0}, data)
	p.provider.Unitdata(p.now(), c.ID, p.id, to, data)
	return t
}

// send requests the transfer of a numbered DLSDU.
func (p *point) send(to *point, number int) *call {
	return p.request(to.address(), service.DLSDU(number))
}

// sends has DLSDUs confirmed with success one after another, each with the time to arrive.
func (p *point) sends(to *point, numbers ...int) {
	for _, n := range numbers {
		p.b.ends(p.send(to, n), Success)
		p.b.Net.Run(moment)
	}
}

// delivers is sends, and checks that the receiver gets those DLSDUs and no others.
func (p *point) delivers(to *point, numbers ...int) {
	p.sends(to, numbers...)
	to.gets(numbers...)
}

// take empties the receiving queue.
func (p *point) take() []Indication { return p.takeUpTo(len(p.b.transfers) + depth) }

func (p *point) takeUpTo(most int) (all []Indication) {
	for range most {
		in, ok := p.provider.Take(p.id)
		if !ok {
			break
		}
		p.b.Notef(p.calls.User, "indication at SAP %d: DLSDU %d (%d octets) from %s", p.SAP, service.Number(in.Data), len(in.Data), in.Calling.text())
		p.Node.Wake()
		p.b.indicated(p, in)
		all = append(all, in)
	}
	return all
}

// read empties the queue again and again, until all that is under way has had time to come.
func (p *point) read() (all []Indication) {
	const step = 50 * time.Millisecond
	for range settling / step {
		p.b.Net.Run(step)
		all = append(all, p.take()...)
	}
	return all
}

func numbersOf(all []Indication) (numbers []int) {
	for _, in := range all {
		numbers = append(numbers, service.Number(in.Data))
	}
	return numbers
}

// inOrder checks that no DLSDU was indicated after a later one, and returns their numbers.
func (p *point) inOrder(all []Indication) []int {
	got := numbersOf(all)
	p.b.Check(slices.IsSorted(got), "%s got DLSDUs %v; expected them in order", p.calls.User, got)
	return got
}

// holds checks what the queue has now, and empties it.
func (p *point) holds(want ...int) { p.b.Numbers(p.calls.User+" holds", numbersOf(p.take()), want...) }

// gets checks all that the access point is given from now on.
func (p *point) gets(want ...int) { p.b.Numbers(p.calls.User+" got", numbersOf(p.read()), want...) }

// only returns the one indication that is to come.
func (p *point) only() Indication {
	all := p.read()
	p.b.Check(len(all) == 1, "%s had %d indications of %s; expected 1", p.calls.User, len(all), p.Service)
	return all[0]
}
