package type28

import (
	"math"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/type28/frame"
)

func (n *node) adopter() Adopter {
	a, ok := n.provider.(Adopter)
	if !ok {
		n.b.Skipf("the provider's user takes no other habits")
	}
	return a
}

func (n *node) adopts(h Habits) {
	n.b.Notef(n.calls.User, "habits: %+v", h)
	rig.Supported(n.b.T, n.adopter().Adopt(n.Node.Now(), h), "adopting the habits")
	n.Node.Wake()
}

// dequeues has the user take up to so many waiting indications.
func (n *node) dequeues(count int) {
	n.adopter().Take(n.Node.Now(), count)
	n.Node.Wake()
}

// fills checks that so many CLMDTA in turn succeed.
func (n *node) fills(rx *node, places int) {
	for _, number := range service.Series(places) {
		n.can(data(frame.CLMDTA, rx.id, number))
	}
}

// drains checks that the queue has what fills put there, and nothing else.
func (n *node) drains(places int) {
	n.dequeues(math.MaxInt)
	n.holds(service.Series(places)...)
}

// refusesWhenFull checks that a full queue fails CLMDTA and CMDTA, and loses no place by that.
func refusesWhenFull(mn, tx, rx *node, ch frame.Channel, places int) {
	round := func(count int, refused ...Request) {
		mn.fills(rx, count)
		tx.cannot(refused...)
		rx.drains(count)
	}
	round(places, data(frame.CLMDTA, rx.id, 11))
	round(places)
	round(places)
	round(places, along(frame.CMDTA, ch, 12))
	// A node may keep the last of several places for the CMDTA, until it is sure that no repetition comes.
	round(max(1, places-1))
	mn.b.Net.Run(4 * settling)
	round(places)
}

// habitRules are about users who take their indications late, let data grow old, or answer no requests.
var habitRules = []rule{
	{"user/queue-full", "4.2.2 4.3.1.1 4.3.5.1", "Acknowledged data fails while its user's queue is full, and succeeds when that has room again", func(b *bench) {
		mn, tx, rx := b.trio()
		ch := tx.establish(channel(tx.id, rx.id, 10))
		tx.retry(1)
		for _, prepared := range []bool{false, true} {
			for _, places := range []int{1, 3} {
				rx.adopts(Habits{Places: places})
				if prepared {
					rx.prepares(service.DLSDU(20))
				}
				refusesWhenFull(mn, tx, rx, ch, places)
			}
		}
	}},
	{"user/room-made", "4.3.5.1 4.2.2", "A CMDTA that is repeated for a full queue succeeds when its user makes room, and then takes no place", func(b *bench) {
		mn, tx, rx := b.trio()
		ch := tx.establish(channel(tx.id, rx.id, 10))
		tx.can(Write{t1, microseconds(4 * wait)}, Write{retries, math.MaxUint8})
		for _, places := range []int{1, 3} {
			number := 10 + places
			rx.adopts(Habits{Places: places})
			mn.fills(rx, places)
			c := tx.ask(along(frame.CMDTA, ch, number))
			b.Await(joining, "third transmission", func() bool { return len(tx.Sent(number)) >= 3 })
			b.Net.Run(2 * framePeriod)
			rx.dequeues(1)
			concludes(mn.ask(data(frame.CLMDTA, rx.id, 20)))
			rx.dequeues(1)
			b.succeeds(c)
			rx.dequeues(places)
			rx.take()
			mn.fills(rx, places)
			rx.drains(places)
		}
	}},
	{"user/data-too-old", "4.3.4.1", "Identified data that no longer meets its condition is sent to no requester, remote or local", func(b *bench) {
		tx, rx := b.peers()
		rx.adopts(Habits{Lifetime: settling})
		r := data(frame.CLMDTRRNA, rx.id, 1)
		for range 2 {
			rx.prepares(service.DLSDU(2))
			b.brings(tx.ask(r), 2)
			b.Net.Run(settling)
			for _, from := range []*node{tx, rx} {
				b.EqualOctets("the response", from.ask(r).Wait().Data, nil)
			}
		}
	}},
	{"user/requests-unread", "4.3.4.1", "Identified data answers CLMDTRRNA however many requests its user has left unread", func(b *bench) {
		tx, rx := b.peers()
		rx.adopts(Habits{Places: 1})
		rx.prepares(service.DLSDU(2))
		for range 4 {
			b.brings(tx.ask(data(frame.CLMDTRRNA, rx.id, 1)), 2)
		}
	}},
	{"user/data-only", "4.2.2 4.2.3 4.2.4 4.2.6 4.2.7", "A user who serves no requests, or only CLMDTRA, gets the data of the other services", func(b *bench) {
		tx, rx, ch := b.connected()
		for _, serves := range []Serving{NoRequests, OnlyCLMDTRA} {
			rx.adopts(Habits{Serves: serves})
			for i, s := range []frame.Service{frame.CLMDTA, frame.CMDTA, frame.CLMDTNA, frame.CMDTNA} {
				tx.delivers(rx, sized(s, ch, 1+i, short))
			}
		}
		rx.serves = nil
		rx.prepares(service.DLSDU(6))
		b.brings(tx.ask(data(frame.CLMDTRA, rx.id, 5)), 6)
	}},
}
