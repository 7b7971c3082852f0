package type17

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
)

// confirmsLocally is the rule that a confirm does not wait for the DLSDU to arrive.
func confirmsLocally(subtype Service) func(*bench) {
	return func(b *bench) {
		tx, rx := b.pair(subtype)
		rx.Lose(1, service.Always)
		b.ends(tx.send(rx, 1), Success)
		b.Check(len(tx.Sent(1)) > 0, "the confirm came before the transmission")
		rx.gets()
	}
}

// reachesItsGroup is the rule that one DLSDU reaches the members, and only them.
func reachesItsGroup(subtype Service) func(*bench) {
	return func(b *bench) {
		tx, rx := b.pair(subtype)
		member, stranger := b.station(3).open(subtype), b.station(4).bind(Binding{Service: subtype, Group: group + 1})
		tx.delivers(rx, 1)
		member.gets(1)
		stranger.gets()
		tx.Transmitted(1, 1)
	}
}

// stream requests so many DLSDUs, one each millisecond, and has them all confirmed with success.
func (p *point) stream(to *point, count int) {
	var calls []*call
	for _, n := range service.Series(count) {
		calls = append(calls, p.send(to, n))
		p.b.Net.Run(time.Millisecond)
	}
	for _, c := range calls {
		p.b.ends(c, Success)
	}
}

// roughen has the primary network lose, repeat and reorder datagrams.
func (b *bench) roughen() {
	n := b.networks[primary]
	n.SetLoss(0.1)
	n.SetDuplication(0.1)
	n.SetJitter(3 * time.Millisecond)
}

const streamed = 50

var transferRules = []rule{
	{"data/transparent", "6.7.4 4.1 6.2", "Every subtype carries any octets unchanged, from one to the maximum size", func(b *bench) {
		b.eachService(func(tx, rx *point) {
			for _, data := range [][]byte{{0}, rig.Pattern(maxSize)} {
				b.ends(tx.request(rx.address(), data), Success)
				b.EqualOctets("the data", rx.only().Data, data)
			}
		})
	}},
	{"data/boundaries", "6.2 6.6", "DLSDUs that are requested together keep their boundaries", func(b *bench) {
		b.eachService(func(tx, rx *point) {
			want := []int{3, 1, 200}
			for _, size := range want {
				tx.request(rx.address(), rig.Pattern(size))
			}
			var got []int
			for _, in := range rx.read() {
				got = append(got, len(in.Data))
			}
			b.Numbers("the sizes of the", got, want...)
		})
	}},
	{"data/one-dlpdu", "6.3.2 6.6", "A DLSDU travels in a single DLPDU", func(b *bench) {
		tx, rx := b.pair(UUS)
		tx.request(rx.address(), service.Long(1, maxSize))
		size := len(tx.First(1).Data)
		b.Check(size >= maxSize, "a DLSDU of %d octets began in a datagram of %d", maxSize, size)
	}},
	{"data/damaged", "4.1 6.3.3", "Damaged data is not delivered", func(b *bench) {
		tx, rx := b.pair(UUS)
		rx.Damage(1)
		tx.sends(rx, 1, 2)
		tx.First(1)
		rx.gets(2)
	}},
	{"data/calling-address", "6.7.2 4.3", "The indication of every subtype names the calling station and access point", func(b *bench) {
		b.eachService(func(tx, rx *point) {
			tx.sends(rx, 1)
			conformance.Equal(b.T, "the calling address", rx.only().Calling, Address{Domain: domain, Station: 1, SAP: tx.SAP})
		})
	}},
	{"data/called-address", "6.7.1 6.3.3", "A point-to-point DLSDU reaches one access point of one station", func(b *bench) {
		tx, rx := b.pair(UUS)
		sibling, neighbour := rx.bind(Binding{SAP: 20, Service: UUS}), b.station(3).open(UUS)
		tx.delivers(sibling, 1)
		rx.gets()
		neighbour.gets()
	}},
	{"data/confirms-correlate", "6.3.2 6.5.2", "Requests may overlap, and each confirm belongs to its own", func(b *bench) {
		tx, rx := b.pair(AUS)
		other := b.station(3).open(AUS)
		rx.Lose(1, service.Always)
		lost, taken := tx.send(rx, 1), tx.send(other, 2)
		b.ends(taken, Success)
		b.ends(lost, TimeoutAfter)
	}},
	{"uus/local-confirm", "6.3.3 6.5.1", "UUS is confirmed by its transmission alone", confirmsLocally(UUS)},
	{"aus/remote-confirm", "6.3.4 6.5.1", "AUS is confirmed only after its indication", func(b *bench) {
		tx, rx := b.pair(AUS)
		rx.Lose(1, 2)
		b.ends(tx.send(rx, 1), Success)
		rx.holds(1)
	}},
	{"aus/retransmissions", "6.3.4 7.5", "AUS fails after the specified number of retransmissions", func(b *bench) {
		tx, rx := b.pair(AUS)
		tx.sets(Retransmissions, 3)
		rx.Lose(1, service.Always)
		b.ends(tx.send(rx, 1), TimeoutAfter)
		rx.gets()
		tx.Transmitted(1, 1+3)
	}},
	{"aus/acknowledgement-lost", "6.3.4 6.4.1", "AUS survives the loss of its acknowledgement, with one indication", func(b *bench) {
		tx, rx := b.pair(AUS)
		rx.Mute = true
		c := tx.send(rx, 1)
		b.Await(settling, "retransmission", func() bool { return len(tx.Sent(1)) > 1 })
		rx.Mute = false
		b.ends(c, Success)
		rx.gets(1)
	}},
	{"aus/rough-network", "6.3.4 6.4.1", "Under loss, duplication and reordering together, AUS delivers each DLSDU once", func(b *bench) {
		tx, rx := b.pair(AUS)
		b.roughen()
		tx.stream(rx, streamed)
		b.Numbers("in any order, the receiver got", slices.Sorted(slices.Values(numbersOf(rx.read()))), service.Series(streamed)...)
	}},
	{"ass/local-confirm", "6.3.5 6.5.1", "ASS is confirmed by its transmission alone", confirmsLocally(ASS)},
	{"ass/last-lost", "6.3.5", "ASS recovers a lost DLSDU that no other follows", func(b *bench) {
		tx, rx := b.pair(ASS)
		rx.Lose(2, 1)
		tx.delivers(rx, 1, 2)
	}},
	{"ass/sequences-apart", "6.3.5", "A gap in one sender's sequence does not hold up another's", func(b *bench) {
		tx, rx := b.pair(ASS)
		other := b.station(3).open(ASS)
		rx.Lose(1, service.Always)
		tx.sends(rx, 1, 2)
		other.sends(rx, 3)
		rx.holds(3)
	}},
	{"ass/rough-network", "6.3.5 6.6", "Under loss, duplication and reordering together, ASS delivers each DLSDU once and in order", func(b *bench) {
		tx, rx := b.pair(ASS)
		b.roughen()
		tx.stream(rx, streamed)
		rx.gets(service.Series(streamed)...)
	}},
	{"ass/given-up", "6.4.1 7.8", "A sender is told when a confirmed ASS DLSDU cannot be recovered", func(b *bench) {
		tx, rx := b.pair(ASS)
		tx.delivers(rx, 1)
		tx.reportsNo(GivenUp)
		rx.Node.Stop()
		tx.sends(rx, 2)
		tx.reports(GivenUp)
	}},
	{"mus/local-confirm", "6.3.6 6.5.1", "MUS is confirmed by its transmission alone", confirmsLocally(MUS)},
	{"mus/group", "6.3.6 6.7.1", "One transmission of MUS reaches the group's members and nobody else", reachesItsGroup(MUS)},
	{"mss/local-confirm", "6.3.7 6.5.1", "MSS is confirmed by its transmission alone", confirmsLocally(MSS)},
	{"mss/group", "6.3.7 6.7.1", "One transmission of MSS reaches the group's members and nobody else", reachesItsGroup(MSS)},
	{"mss/requested-order", "6.3.7", "MSS never delivers a DLSDU after a later one" + onOrder, func(b *bench) {
		tx, rx := b.pair(MSS)
		late := rx.Lose(2, 1)
		tx.sends(rx, 1, 2, 3)
		late.Deliver(rx.Wire)
		got := numbersOf(rx.read())
		b.Check(slices.IsSorted(got) && slices.Contains(got, 3), "the receiver got DLSDUs %v; expected 3 to be the last", got)
	}},
	{"mss/senders-apart", "6.3.7 6.4.1", "The sequences of two MSS senders mix with no loss or report of one", func(b *bench) {
		tx, rx := b.pair(MSS)
		other := b.station(3).open(MSS)
		tx.sends(rx, 1, 2)
		other.sends(rx, 3)
		tx.sends(rx, 4)
		rx.gets(1, 2, 3, 4)
		rx.reportsNo(LossDetected)
	}},
}
