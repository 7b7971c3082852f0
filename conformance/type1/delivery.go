package type1

import (
	"slices"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// stormed sends DLSDUs over a link that loses, duplicates and reorders frames.
// It returns the numbers that were accepted and those that arrived, and whether
// the DLC was reset or released.
func (b *bench) stormed(connect func(dl.Delivery) (sender, receiver *end), d dl.Delivery) (sent, got []int, interrupted bool) {
	const (
		bursts, burst = 20, 4
		chance        = 0.1
		jitter        = 2 * time.Millisecond
		pause         = 100 * time.Millisecond
	)
	network := b.onDatagrams()
	sender, receiver := connect(d)
	network.SetLoss(chance)
	network.SetDuplication(chance)
	network.SetJitter(jitter)
	for n := range bursts * burst {
		if sender.send(n).refusal == nil {
			sent = append(sent, n)
		}
		if n%burst == burst-1 {
			b.Net.Run(pause)
		}
	}
	network.SetLoss(0)
	b.Net.Run(patience)
	if got = b.numbers(receiver.drain(dl.DataIndication)); len(got) < burst {
		b.Inconclusivef("only %d DLSDUs arrived", len(got))
	}
	return sent, got, receiver.interrupted()
}

// onceInOrder checks that all that was sent arrived, or its beginning up to an interruption.
func (b *bench) onceInOrder(sent, got []int, interrupted bool) {
	if interrupted {
		sent = sent[:min(len(sent), len(got))]
	}
	b.Check(slices.Equal(got, sent), "the DLSDUs %v arrived; expected %v", got, sent)
}

func increasing(numbers []int) bool {
	return slices.IsSorted(numbers) && len(slices.Compact(slices.Clone(numbers))) == len(numbers)
}

var deliveryRules = []rule{
	{"delivery/classical", "6.3.2.2", "Under loss, duplication and reordering, CLASSICAL delivers once and in order, or resets", func(b *bench) {
		b.onceInOrder(b.stormed(b.peers, dl.Classical))
	}},
	{"delivery/classical-subscriber", "6.3.2.2 6.2.3", "On a bad link, a CLASSICAL subscriber gets each DLSDU once and in order, or a reset", func(b *bench) {
		b.onceInOrder(b.stormed(func(d dl.Delivery) (publisher, subscriber *end) {
			publisher, subscriber, _ = b.audience(d)
			return publisher, subscriber
		}, dl.Classical))
	}},
	{"delivery/disordered", "6.3.2.2", "Under loss, duplication and reordering, DISORDERED delivers once in any order, or resets", func(b *bench) {
		sent, got, interrupted := b.stormed(b.peers, dl.Disordered)
		slices.Sort(got)
		b.Check(increasing(got), "a DLSDU arrived twice among %v", got)
		b.Check(interrupted || slices.Equal(got, sent), "the DLSDUs %v arrived; expected %v", got, sent)
	}},
	{"delivery/ordered", "6.3.2.2", "Under loss, duplication and reordering, ORDERED never repeats a DLSDU and never goes backwards", func(b *bench) {
		_, got, _ := b.stormed(b.peers, dl.Ordered)
		b.Check(increasing(got), "the DLSDUs arrived as %v", got)
	}},
	{"delivery/recovers", "6.3.2.2", "CLASSICAL recovers a lost DLSDU, and holds the later ones back for it", func(b *bench) {
		sender, receiver := b.peers(dl.Classical)
		b.far.miss(2, 1)
		sender.sendAll(1, 2, 3)
		receiver.receives(1, 2, 3)
		receiver.undisturbed()
	}},
	{"delivery/loss-unreported", "6.3.2.2", "ORDERED goes on after a loss, and does not report it", func(b *bench) {
		sender, receiver := b.peers(dl.Ordered)
		b.far.miss(2, always)
		sender.sendAll(1, 2, 3)
		receiver.receives(1, 3)
		receiver.undisturbed()
		sender.undisturbed()
	}},
	{"delivery/no-recovery", "6.3.2.2", "UNORDERED makes no attempt to recover a lost DLSDU", func(b *bench) {
		sender, receiver := b.peers(dl.Unordered)
		b.far.miss(1, 1)
		sender.send(1).succeeds()
		receiver.receives()
		sender.reaches(receiver)
	}},
	{"delivery/unrecoverable", "6.3.2.2 6.7.3", "A CLASSICAL DLSDU that cannot be recovered fails, and both users get the provider's reset", func(b *bench) {
		sender, receiver := b.peers(dl.Classical)
		b.far.miss(1, always)
		request := sender.send(1)
		b.followProvidersReset(sender, receiver)
		request.fails(dl.ResetOrDisconnection)
		sender.reaches(receiver)
	}},
	{"delivery/confirm-follows", "6.7.1", "Between CLASSICAL peers, the confirm follows the delivery" + onFigures, func(b *bench) {
		sender, receiver := b.peers(dl.Classical)
		b.far.miss(1, 1)
		confirm := sender.send(1).succeeds()
		b.Between("the time from the indication to the confirm", confirm.at.Sub(receiver.expect(dl.DataIndication).at), 0, patience)
	}},
	{"delivery/noise", "6.3.2.2 7.5.1", "Bit errors never become data, and CLASSICAL delivers once and in order through them, or resets", func(b *bench) {
		sender, receiver := b.peers(dl.Classical)
		from, to := b.near.basic(), b.far.basic()
		b.cable.SetBitErrorRate(3e-4)
		_, sent := sender.stream(0, 60)
		for n := range 60 {
			from.send(to.address, n)
		}
		b.Net.Run(2 * quiet)
		b.cable.SetBitErrorRate(0)
		b.Net.Run(patience)
		b.numbers(to.drain(dl.UnitdataIndication))
		b.onceInOrder(sent, b.numbers(receiver.drain(dl.DataIndication)), receiver.interrupted())
	}},
}
