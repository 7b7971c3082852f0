package type17

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
)

// lost sends three DLSDUs, of which the network loses the second once.
func lost(subtype Service, then func(tx, rx *point)) func(*bench) {
	return func(b *bench) {
		tx, rx := b.pair(subtype)
		rx.Lose(2, 1)
		tx.sends(rx, 1, 2, 3)
		then(tx, rx)
	}
}

func undetected(tx, rx *point) {
	rx.gets(1, 3)
	tx.Transmitted(2, 1)
	rx.reportsNo(LossDetected)
}

func recovered(_, rx *point) { rx.gets(1, 2, 3) }

func detected(_, rx *point) {
	rx.gets(1, 3)
	rx.reports(LossDetected)
}

// duplicated sends two DLSDUs, of which the network repeats the first at once.
func duplicated(subtype Service, want ...int) func(*bench) {
	return func(b *bench) {
		tx, rx := b.pair(subtype)
		b.duplicates = true
		twin := rx.Copy(1)
		tx.sends(rx, 1)
		twin.Deliver(rx.Wire)
		tx.sends(rx, 2)
		rx.gets(want...)
	}
}

// overtake sends three DLSDUs, of which the network holds the second back. It
// checks what is delivered meanwhile, and then lets the second arrive.
func (b *bench) overtake(subtype Service, meanwhile ...int) *point {
	tx, rx := b.pair(subtype)
	tx.sends(rx, 1)
	late := rx.Lose(2, service.Always)
	tx.send(rx, 2)
	tx.First(2)
	tx.sends(rx, 3)
	rx.holds(meanwhile...)
	late.Deliver(rx.Wire)
	return rx
}

// discards is the rule that a DLSDU which finds the queue full is gone for good.
func discards(subtype Service) func(*bench) {
	return func(b *bench) {
		tx, rx := b.narrowPair(subtype)
		tx.sends(rx, 1, 2)
		rx.gets(1)
		tx.delivers(rx, 3)
	}
}

// deliveryRules are the cells of Table 6, row by row.
var deliveryRules = []rule{
	{"table6/uus-lost", "6.4.1", "A lost UUS DLSDU is not detected", lost(UUS, undetected)},
	{"table6/uus-duplicated", "6.4.1", "A duplicated UUS DLSDU is delivered twice", duplicated(UUS, 1, 1, 2)},
	{"table6/uus-misordered", "6.4.1", "Misordered UUS DLSDUs are delivered as received", func(b *bench) { b.overtake(UUS, 1, 3).gets(2) }},
	{"table6/uus-full", "6.4.1", "A UUS DLSDU that finds no buffer is discarded", discards(UUS)},

	{"table6/aus-lost", "6.4.1 6.3.4", "A lost AUS DLSDU is recovered", lost(AUS, recovered)},
	{"table6/aus-duplicated", "6.4.1", "A duplicated AUS DLSDU is discarded", duplicated(AUS, 1, 2)},
	{"table6/aus-misordered", "6.4.1", "Misordered AUS DLSDUs are delivered as received", func(b *bench) { b.overtake(AUS, 1, 3).gets(2) }},
	{"table6/aus-full", "6.4.1 6.6", "An AUS DLSDU that finds no buffer waits, unconfirmed, and is retransmitted", func(b *bench) {
		tx, rx := b.narrowPair(AUS)
		tx.sends(rx, 1)
		c := tx.send(rx, 2)
		b.Net.Run(10 * moment)
		b.Check(!c.Done, "the request was confirmed while the receiver had no buffer")
		rx.gets(1, 2)
		b.ends(c, Success)
	}},

	{"table6/ass-lost", "6.4.1 6.3.5", "A lost ASS DLSDU is recovered while the receiver can be reached", lost(ASS, recovered)},
	{"table6/ass-duplicated", "6.4.1", "A duplicated ASS DLSDU is discarded", duplicated(ASS, 1, 2)},
	{"table6/ass-misordered", "6.4.1 6.3.5", "Misordered ASS DLSDUs are delivered in order", func(b *bench) { b.overtake(ASS, 1).gets(2, 3) }},
	{"table6/ass-full", "6.4.1", "ASS DLSDUs that find no buffer wait until there is one", func(b *bench) {
		tx, rx := b.narrowPair(ASS)
		for _, n := range service.Series(4) {
			tx.send(rx, n)
		}
		b.Net.Run(outage)
		rx.gets(1, 2, 3, 4)
	}},

	{"table6/mus-lost", "6.4.1", "A lost MUS DLSDU is not detected", lost(MUS, undetected)},
	{"table6/mus-duplicated", "6.4.1", "A duplicated MUS DLSDU is delivered twice", duplicated(MUS, 1, 1, 2)},
	{"table6/mus-misordered", "6.4.1", "Misordered MUS DLSDUs are delivered as received", func(b *bench) { b.overtake(MUS, 1, 3).gets(2) }},
	{"table6/mus-full", "6.4.1", "A MUS DLSDU that finds no buffer is discarded", discards(MUS)},

	{"table6/mss-lost", "6.4.1 7.8", "A lost MSS DLSDU is detected", lost(MSS, detected)},
	{"table6/mss-duplicated", "6.4.1", "A duplicated MSS DLSDU is discarded", duplicated(MSS, 1, 2)},
	{"table6/mss-misordered", "6.4.1", "An MSS DLSDU that overtakes another is delivered as received, and the other is delivered or reported lost", func(b *bench) {
		rx := b.overtake(MSS, 1, 3)
		if !slices.Equal(numbersOf(rx.read()), []int{2}) {
			rx.reports(LossDetected)
		}
	}},
	{"table6/mss-full", "6.4.1", "An MSS DLSDU that finds no buffer is discarded", discards(MSS)},
	{"table6/mss-full-detected", "6.4.1 7.8", "The discarding of an MSS DLSDU is detected" + onDiscard, func(b *bench) {
		tx, rx := b.narrowPair(MSS)
		tx.sends(rx, 1, 2)
		rx.holds(1)
		tx.sends(rx, 3)
		rx.reports(LossDetected)
	}},
}
