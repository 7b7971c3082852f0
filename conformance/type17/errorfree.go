package type17

import (
	"time"
)

// slowsDown has a strict access point request in bursts, while the delay of its networks rises at once.
func (b *bench) slowsDown(subtype Service, networks int, delay time.Duration, burst int) {
	b.begin("%s on %d networks, delayed by %v, %d at a time", subtype, networks, delay, burst)
	if networks > 1 {
		b.dual()
	}
	tx, rx := b.pairWith(subtype, strict)
	tx.carries(rx, 3)
	tx.slow(delay)
	rx.slow(delay)
	for end := b.Elapsed() + macroCycle; b.Elapsed() < end; {
		// The next burst follows the last one's answers, where there are any to wait for.
		if tx.offer(rx, burst, 0).succeed(); subtype == ASS {
			b.Net.Run(delay)
		} else if subtype == UUS {
			b.Net.Run(time.Duration(burst) * time.Millisecond)
		}
		rx.take()
	}
}

// staysFull keeps ASS waiting at a full queue, with requests at every distance from the sender's repeats.
func (b *bench) staysFull(delay time.Duration) {
	b.begin("delayed by %v", delay)
	tx, rx := b.deepPair(ASS, depth, 2)
	tx.slow(delay)
	rx.slow(delay)
	b.Net.Run(settling)
	picky, to := tx.picky(UUS), rx.picky(UUS)
	all := tx.offer(rx, 6, 0)
	for i := range 40 {
		b.Net.Run(time.Duration(1+i*i%23) * 700 * time.Microsecond)
		all = append(all, tx.offer(rx, 1, 0)...)
		picky.carries(to, 1)
	}
	for range 10 {
		rx.takeUpTo(1)
		b.Net.Run(30 * time.Millisecond)
		picky.carries(to, 1)
	}
	rx.receives(all)
	for lead := 2 * moment; lead < 6*moment; lead += moment / 8 {
		all = tx.offer(rx, 3, 0)
		b.Net.Run(lead)
		all = append(all, tx.offer(rx, 1, 40*time.Millisecond)...)
		picky.carries(to, 1)
		rx.receives(all)
		b.Net.Run(5 * moment)
	}
}

// staysFullAtLast keeps ASS waiting at a full queue, at which thousands have waited before.
func (b *bench) staysFullAtLast() {
	b.begin("after thousands")
	tx, rx := b.narrowPair(ASS)
	tx.floods(rx, 2*thousands+100)
	picky, to := tx.picky(UUS), rx.picky(UUS)
	all := tx.offer(rx, 6, 0)
	for range 5 {
		b.Net.Run(30 * time.Millisecond)
		picky.carries(to, 1)
	}
	rx.receives(all)
}

var errorFreeRules = []rule{
	{"errors/none-seen", "6.4.5", "Delay, jitter, duplicates, a full queue and a peer's absence are no bit errors" + onRoom, func(b *bench) {
		tx, rx := b.deepPair(AUS, depth, 2)
		tx = tx.rebind(AUS, strict)
		for _, trouble := range []func(){
			func() { b.Net.Run(outage) },
			func() { tx.offer(rx, 4, 0).confirmed() },
			func() { b.networks[primary].SetDuplication(0.5) },
			func() { b.networks[primary].SetJitter(3 * time.Millisecond) },
			func() { rx.slow(20 * time.Millisecond) },
			func() { rx = offFor(outage)(rx) },
		} {
			trouble()
			for _, t := range tx.offer(rx, 20, 0) {
				rx.lacks(batch{t}, settling)
				batch{t}.avoids(HighErrorRate)
			}
			tx.resumes(rx)
		}
	}},
	{"errors/late-answers", "6.4.5 6.7.5", "Answers that come late, on one network or on two, are no bit errors", func(b *bench) {
		for _, subtype := range pointToPoint {
			for _, delay := range []time.Duration{3500 * time.Microsecond, 5500 * time.Microsecond, 7500 * time.Microsecond} {
				b.slowsDown(subtype, 1, delay, 2)
				b.slowsDown(subtype, 2, delay, 1)
				b.slowsDown(subtype, 2, delay, 6)
			}
		}
	}},
	{"errors/outages", "6.4.5 4.2", "A network that is cut or down, and a peer that restarts, leave no bit errors behind" + onRouting, func(b *bench) {
		tx, rx := b.dualPair(AUS)
		tx = tx.rebind(AUS, strict)
		for _, fault := range networkFaults {
			for _, sound := range []bool{false, true} {
				all := tx.offer(rx, 2, moment)
				fault(tx, rx, primary, sound)
				append(all, tx.offer(rx, 8, 10*time.Millisecond)...).avoids(HighErrorRate)
				tx.offer(rx, 4, settling/2).avoids(HighErrorRate)
				rx.take()
			}
		}
		for _, renew := range renewals[:2] {
			rx = renew(rx)
			tx.offer(rx, 8, 10*time.Millisecond).avoids(HighErrorRate)
		}
	}},
	{"errors/full-receiver", "6.4.5 6.7.5", "ASS that waits at a full queue is no bit error, whenever it is requested and however many have waited before", func(b *bench) {
		b.staysFull(0)
		b.staysFull(time.Millisecond)
		b.staysFullAtLast()
	}},
	{"errors/short-absence", "6.4.5", "A peer that is deaf for too short a time to be given up leaves no bit errors behind", rows(acknowledged, func(b *bench, subtype Service) {
		tx, rx := b.pairWith(subtype, strict)
		tx.carries(rx, 1)
		rx.Deaf = true
		first := tx.offer(rx, 1, 150*time.Millisecond)
		rx.Deaf = false
		rx.lacks(first, settling)
		b.Net.Run(macroCycle / 2)
		append(first, tx.offer(rx, 1, 0)...).avoids(HighErrorRate)
	})},
	{"errors/late-at-window-end", "6.4.5 6.4.6", "An answer that comes late, while the window is closed to a repeat, is no bit error", func(b *bench) {
		const delay = 3500 * time.Microsecond
		for _, service := range pointToPoint {
			for _, left := range []time.Duration{shut.WindowLength, time.Millisecond} {
				b.begin("%v, with %v of the window left", service, left)
				q := shut
				q.MaxResidualErrorRate = 1e-14
				tx, rx := b.pairWith(service, q)
				tx.carries(rx, 1)
				b.atPhase(shut.WindowStart + shut.WindowLength - left)
				tx.slow(delay)
				rx.slow(delay)
				for range 2 {
					tx.offer(rx, 1, 0).succeed()
					b.Net.Run(macroCycle / 2)
				}
			}
		}
	}},
}
