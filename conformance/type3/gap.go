package type3

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

// polls checks the addresses of the device's next status requests.
func (b *bench) polls(answer answerer, want ...Address) {
	for _, to := range want {
		f := last(b.until("a status request", nil, heard.isPoll))
		conformance.Equal(b.T, "the address that is examined", f.da, to)
		if answer != nil {
			answer(f)
		}
	}
}

// gapTime is TGUD (equation 26).
func (b *bench) gapTime() phl.BitTimes {
	return b.affordable("the GAP update time, gap_factor times ttr,", phl.BitTimes(b.setup.GapFactor)*b.setup.TargetRotation)
}

// rotations keeps the ring going for so long, and returns what the device sent with each token.
func (b *bench) rotations(d phl.BitTimes, answer answerer) [][]heard {
	var turns [][]heard
	for end := b.line.Now() + d; b.line.Now() < end; {
		b.dally(b.setup.SlotTime)
		turns = append(turns, b.rotate(answer))
	}
	return turns
}

// sweeps returns the status requests of a time in which the GAP is examined at least twice.
func (b *bench) sweeps(answer answerer) []heard {
	polls := only(slices.Concat(b.rotations(3*b.gapTime(), answer)...), heard.isPoll)
	b.Check(len(polls) >= 4, "in three times TGUD the device sent %d status requests", len(polls))
	return polls
}

// present plays one station in the GAP.
func (b *bench) present(at Address, stationType control) answerer {
	return func(f heard) {
		if f.isPoll() && f.da == at {
			b.respond(f.answer(ackOK | stationType))
		}
	}
}

// examined rotates the token until the device asks for an address's status.
func (b *bench) examined(at Address) heard {
	for end := b.line.Now() + 3*b.gapTime(); b.line.Now() < end; {
		b.dally(b.setup.SlotTime)
		b.give()
		f := last(b.until("a token", nil, func(f heard) bool { return f.isToken() || f.isPoll() && f.da == at }))
		if f.isPoll() {
			return f
		}
		b.send(token(successor, previous))
	}
	b.Failf("in three times TGUD, address %d was not examined", at)
	return heard{}
}

// sweepsInOrder checks that a new member of a ring examines exactly its GAP, in order, and then again.
func (b *bench) sweepsInOrder(at, hsa Address, masters []Address, gap ...Address) {
	b.setup.TargetRotation = 3000
	b.member(at, hsa, masters...)
	for _, turn := range b.rotations(2*b.gapTime()+phl.BitTimes(len(gap))*b.setup.TargetRotation, nil) {
		b.Check(len(only(turn, heard.isPoll)) <= 1, "more than one address was examined with one token")
	}
	polls := only(b.sent, heard.isPoll)
	b.Check(len(polls) >= 2*len(gap) && (len(gap) > 0 || len(polls) == 0), "the GAP is %v, and %d addresses were examined", gap, len(polls))
	for i, f := range polls {
		conformance.Equal(b.T, "the address that is examined", f.da, gap[i%len(gap)])
	}
	lms := []int64{int64(at)}
	for _, master := range masters {
		lms = append(lms, int64(master))
	}
	slices.Sort(lms)
	b.holds("lms", lms...)
}

var gapRules = []rule{
	{"gap/request", "5.3.2.4 6.4.2 8.2.8", "The GAP is examined with status requests without data or frame count", func(b *bench) {
		b.joined()
		for _, f := range b.sweeps(nil) {
			b.Check(f.start == sd1 && f.fc == statusRequest && f.sa == device, "the request is %v", f.pdu)
		}
	}},
	{"gap/range", "5.3.2.4", "Only the addresses between a master and its successor are examined", func(b *bench) {
		b.joined()
		for _, f := range b.sweeps(nil) {
			b.Check(f.da > device && f.da < successor, "address %d was examined", f.da)
		}
	}},
	{"gap/shapes", "5.3.2.4 A.5", "The GAP may be empty, or run past HSA to a lower successor, and a new member examines it from its start", func(b *bench) {
		b.sweepsInOrder(4, 10, []Address{2, 5})
		b.sweepsInOrder(10, 10, []Address{7, 0})
		b.sweepsInOrder(9, 10, []Address{7, 2}, 10, 0, 1)
		b.sweepsInOrder(9, 10, []Address{7, 0}, 10)
		b.sweepsInOrder(10, 10, []Address{7, 2}, 0, 1)
	}},
	{"gap/high-addresses", "5.3.2.4 5.3.2.1 6.3.1", "The ring and the GAP work with masters anywhere from 0 to 126", func(b *bench) {
		b.sweepsInOrder(0, 126, []Address{126, 3, 64}, 1, 2)
		b.sweepsInOrder(62, 126, []Address{3, 66, 67, 126}, 63, 64, 65)
		b.sweepsInOrder(64, 126, []Address{63, 66, 0}, 65)
		b.sweepsInOrder(124, 126, []Address{65, 1}, 125, 126, 0)
		b.sweepsInOrder(126, 126, []Address{62, 2}, 0, 1)
	}},
	{"gap/grows", "5.3.2.4 5.3.2.3", "When its successor is dropped, a master examines the GAP up to the next", func(b *bench) {
		b.member(device, highest, previous, successor, 9)
		b.sweeps(nil)
		b.give()
		b.offers(successor)
		b.ring = []Address{previous, 9}
		b.passOn(b.ring...)
		polls := only(slices.Concat(b.rotations(2*b.gapTime(), nil)...), heard.isPoll)
		for a := device + 1; a <= 9; a++ {
			conformance.Equal(b.T, fmt.Sprintf("whether address %d was examined", a), slices.ContainsFunc(polls, func(f heard) bool { return f.da == a }), a < 9)
		}
	}},
	{"gap/after-readmission", "A.5 5.3.2.4", "A master that is admitted again examines its GAP from the start, without waiting for TGUD", func(b *bench) {
		b.joined()
		for _, latest := range []Address{device + 1, successor - 1} {
			b.examined(latest)
			b.finish(nil)
			b.circulate(2, device)
			b.sent = nil
			b.admit(previous, successor)
			b.rotate(nil)
			polls := only(b.sent, heard.isPoll)
			b.Check(len(polls) > 0 && polls[0].da == device+1, "with its first two tokens the device did not begin at address %d", device+1)
		}
	}},
	{"gap/one-per-token", "5.3.2.4 8.2.10 8.2.13", "One address is examined with each token, and a silent one is not asked twice", func(b *bench) {
		b.joined()
		most := 0
		for _, turn := range b.rotations(2*b.gapTime(), nil) {
			most = max(most, len(only(turn, heard.isPoll)))
		}
		conformance.Equal(b.T, "the most status requests with one token", most, 1)
	}},
	{"gap/wraps-at-hsa", "5.3.2.4", "The search goes from HSA to 0, and ends below the master's own address", func(b *bench) {
		if b.target == nil {
			b.alone(func(s *Setup) { s.HighestAddress, s.TargetRotation = device+1, 2000 })
			b.polls(nil, device+1, 0, 1, 2, 3, device+1)
			return
		}
		b.onlyMaster()
		b.responder()
		b.searchesRound()
	}},
	{"gap/update-time", "5.5.3.11 5.5.5.1.1", "The GAP is examined anew when G target rotation times have passed", func(b *bench) {
		b.joined()
		// The timer starts when the sweep is complete, and is looked at when the token comes.
		b.measures("the pause between two sweeps", b.gapTime(), b.gapTime()+b.setup.TargetRotation, func() phl.BitTimes {
			ended := b.examined(successor - 1).to
			b.finish(nil)
			pause := b.examined(device+1).from - ended
			b.finish(nil)
			return pause
		})
	}},
	{"gap/next-token", "5.5.3.11 5.5.5.1.1", "A search begins with the first token after TGUD, which runs from the end of the last, however that ended", func(b *bench) {
		b.timed()
		b.setup.TargetRotation = 4000
		for _, c := range []struct{ at, next, first, last Address }{{4, 7, 5, 6}, {8, 0, 9, 10}, {9, 1, 10, 0}, {10, 1, 0, 0}} {
			b.member(c.at, highest, 2, c.next)
			for _, answers := range []bool{false, true} {
				if poll := b.examined(c.last); answers {
					b.respond(poll.answer(ackOK | isSlave))
				}
				due := last(b.finish(nil)).to + b.gapTime()
				b.dally(b.setup.TargetRotation / 2)
				b.count("status requests before TGUD", only(slices.Concat(b.rotations(due-b.line.Now()-8*b.setup.SlotTime, nil)...), heard.isPoll), 0)
				b.dally(due - b.line.Now())
				conformance.Equal(b.T, "the address that is examined", b.count("status requests", only(b.rotate(nil), heard.isPoll), 1)[0].da, c.first)
			}
		}
	}},
	{"gap/alone", "5.3.2.4 5.5.3.11", "The only master, wherever its address lies, examines every other address and never its own, search after search", func(b *bench) {
		const hsa = 3
		for at := range Address(hsa + 1) {
			b.alone(func(s *Setup) { s.Address, s.HighestAddress, s.TargetRotation, s.GapFactor = at, hsa, 1500, 1 })
			for n := range Address(2*hsa + 1) {
				f := last(b.until("a status request", nil, heard.isRequest))
				conformance.Equal(b.T, "the address that is examined", f.da, (at+1+n%hsa)%(hsa+1))
				if f.da%2 == 0 {
					b.respond(f.answer(ackOK | isSlave))
				}
			}
			b.nextToken()
			b.holds("gapl", slices.DeleteFunc([]int64{0, 2}, func(a int64) bool { return a == int64(at) })...)
		}
	}},
	{"gap/after-messages", "5.3.2.4 8.2.10", "The GAP is examined after the requests of high priority", func(b *bench) {
		b.joined()
		b.examined(device + 1)
		b.finish(nil)
		b.order(SDN, 1)
		b.order(SDN, 2)
		frames := b.count("frames with one token", b.rotate(nil), 4)
		b.Check(frames[2].isPoll(), "the third frame is %v; expected the status request", frames[2].pdu)
	}},
	{"gap/needs-time", "5.3.2.4 8.2.10", "Without holding time the GAP is not examined", func(b *bench) {
		b.joined()
		b.examined(device + 1)
		b.finish(nil)
		b.late()
		b.count("status requests", only(b.rotate(nil), heard.isPoll), 0)
	}},
	{"gap/not-starved", "5.3.2.4", "Requests of low priority that never run out do not block the GAP", func(b *bench) {
		b.joined()
		b.examined(successor - 1)
		b.finish(nil)
		var polls, sent []heard
		b.flood(false)
		for end := b.line.Now() + 5*b.gapTime(); b.line.Now() < end && len(polls) == 0; {
			frames := b.rotate(func(f heard) {
				if f.isMessage() {
					b.submit(Request{Service: SDN, To: slave, Data: f.data})
				}
			})
			polls, sent = only(frames, heard.isPoll), append(sent, only(frames, heard.isMessage)...)
		}
		b.Check(len(polls) > 0, "in five times TGUD the device sent %d requests, and no status request", len(sent))
	}},
}
