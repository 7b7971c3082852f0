package type28

import (
	"slices"

	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// named gives a channel the Channel_ID of another.
func named(like, ch frame.Channel) frame.Channel {
	ch.ID = like.ID
	return ch
}

// granted waits for an Establish, and returns its channel if it succeeded.
func granted(c *call) []frame.Channel {
	if got := c.Wait(); got.Status.good() {
		return []frame.Channel{got.Channel}
	}
	return nil
}

func (b *bench) endsEveryOrder() {
	const silence = 1100 * framePeriod
	mn, tx, rx, kept := b.impatient(2)
	bystander := b.join(setupOf(4))
	undone, patient, released := tx.establish(channel(tx.id, rx.id, 12)), tx.establish(channel(tx.id, rx.id, 14)), tx.establish(channel(tx.id, rx.id, 16))
	rx.Mute = true
	mn.cannot(Update{moved(kept), coverLocked}, Update{moved(undone), coverLocked})
	tx.can(Release{Channel: undone.ID}, Release{Channel: released.ID})
	limited := append(tx.asks(Update{moved(moved(kept)), coverLocked}, Establish{another(kept, 40)}), mn.ask(Update{moved(kept), coverLocked}))
	heir := mn.ask(Establish{channel(manager, tx.id, 16)})
	b.Net.Run(wait)
	mn.write(updateRequests, 0)
	unlimited := mn.ask(Update{moved(patient), coverLocked})
	bystander.can(Discover{manager, requestLeave})
	b.Net.Run(silence)
	for _, c := range append(limited, heir) {
		b.Check(c.Done, "%s had no confirm within %v", c.What, silence)
	}
	b.fails(limited...)
	b.Check(!unlimited.Done, "an update without a limit was confirmed without its end's response")
	rx.Mute = false
	b.succeeds(unlimited)
	for _, ch := range granted(heir) {
		mn.can(Release{Channel: ch.ID})
	}
	b.Net.Run(settling)
	for _, n := range []*node{mn, tx, rx} {
		n.has(kept, moved(patient))
	}
	rx.converses(tx, 12)
}

func (b *bench) updatesTooLate() {
	mn, tx, rx := b.trio()
	for _, reused := range []bool{false, true} {
		ch := tx.establish(channel(tx.id, rx.id, 10))
		tx.downlinkOnly = true
		mn.can(Release{Channel: ch.ID})
		var heir *call
		want := named(ch, channel(manager, rx.id, 20))
		if reused {
			heir = mn.ask(Establish{want})
		}
		c := tx.ask(Update{moved(ch), coverLocked})
		b.Net.Run(wait)
		tx.downlinkOnly = false
		b.fails(c)
		if !reused {
			b.ends(c, dlmsErrPara)
			b.allHave()
		} else if granted(heir) != nil {
			b.Net.Run(settling)
			mn.has(want)
			rx.has(want)
		}
	}
}

func (b *bench) reusesAcrossRestarts() {
	mn, tx, rx, first := b.impatient(2)
	other := b.join(setupOf(4))
	second := mn.establish(channel(manager, rx.id, 20))
	restart := func(n *node) *node {
		b.Net.Run(wait)
		n.Node.Stop()
		return b.join(setupOf(n.id))
	}
	rx.Mute = true
	mn.can(Release{Channel: second.ID})
	tx.ask(Establish{named(second, channel(tx.id, manager, 30))})
	tx = restart(tx)
	c := mn.ask(Establish{named(first, channel(manager, other.id, 40))})
	tx = restart(tx)
	rx.Mute = false
	want := granted(c)
	b.Net.Run(settling)
	mn.has(want...)
	other.has(want...)
	tx.has()
}

// nearEnd is how many Channel_IDs a case can afford to use up.
const nearEnd = 500

// choosesPast has a management node choose Channel_IDs past an end of their range. It would take too long
// to use all, so a node that starts at random is restarted until it starts near that end.
func (b *bench) choosesPast(near func(first frame.ChannelID) bool) {
	var mn *node
	choose := func(turn int) frame.ChannelID {
		return mn.establish(channel(manager, group, 10+2*ofdm.Symbols(turn%16))).ID
	}
	var held frame.ChannelID
	for tries := 0; tries == 0 || tries < 300 && !near(held); tries++ {
		if mn != nil {
			mn.Node.Stop()
		}
		mn = b.power(setupOf(manager))
		mn.joins()
		held = choose(0)
	}
	b.Logf("the first Channel_ID: %#x", held)
	for turn := range nearEnd + 10 {
		next := choose(1 + turn)
		b.Check(next != 0 && next != held, "Channel_ID %d was chosen while %d was in use", next, held)
		mn.can(Release{Channel: held})
		held = next
	}
	mn.Node.Stop()
}

// orderRules are about requests for channels that wait behind others, or that outlive their channel.
var orderRules = []rule{
	{"order/ends", "5.3.7.1 5.3.5.1 5.3.6.1", "However long an end is silent, requests with a limit end, one without goes on, and releases take effect" + onUndo, (*bench).endsEveryOrder},
	{"order/late-update", "5.3.6.1 5.3.7.3", "The update of a released channel neither brings it back nor changes another with its Channel_ID", (*bench).updatesTooLate},
	{"order/restarts", "5.3.6.1 5.3.3.1", "A node that restarts loses its waiting Establish, and spares a channel that has its former Channel_ID", (*bench).reusesAcrossRestarts},
	{"order/overtaking", "5.3.6.1 5.3.5.1", "A Release also takes a resource that was asked for before it and had to wait (inferred: requests about a channel keep their order)", func(b *bench) {
		mn, tx, rx, ch := b.impatient(2)
		own := mn.establish(channel(manager, tx.id, 20))
		rx.Mute = true
		mn.can(Release{Channel: ch.ID})
		calls := mn.asks(Establish{another(own, 10)}, Release{Channel: own.ID})
		b.Net.Run(wait)
		rx.Mute = false
		concludes(calls...)
		b.allHave()
	}},
	{"order/chosen-identifier", "5.3.5.3 5.3.6.3", "A chosen Channel_ID is not the only one in use, and a release is indicated for its own channel alone", func(b *bench) {
		mn, tn := b.pair()
		first := mn.establish(channel(manager, tn.id, 10))
		mn.can(Release{Channel: first.ID})
		b.allHave()
		mn.events, tn.events = nil, nil
		first.ID = max(first.ID+1, 1)
		kept, last := mn.establish(first), mn.establish(channel(tn.id, manager, 20))
		b.Check(last.ID != kept.ID, "Channel_ID %d was given twice", kept.ID)
		tn.can(Release{Channel: last.ID})
		b.allHave(kept)
		for _, n := range b.nodes {
			got := n.values(Released)
			b.Check(!slices.ContainsFunc(got, func(id int64) bool { return id != int64(last.ID) }), "%s was told of the release of %v; expected %d", n.calls.User, got, last.ID)
		}
	}},
}
