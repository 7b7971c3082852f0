package type17

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
)

// batch is requests whose DLSDUs the bench has numbered. The ledger judges
// their order and any duplicates, so a case asks only whether they arrive.
type batch []*transfer

// chosen is the greatest number that a case may give a DLSDU itself.
const chosen = 1000

// coming returns the number that the nth DLSDU from now will have.
func (b *bench) coming(n int) int { return chosen + b.numbered + n }

// offerTo requests one DLSDU of that size, or of the least.
func (p *point) offerTo(to Address, size int) *transfer {
	number := p.b.coming(1)
	p.b.numbered++
	return p.submit(to, service.Long(number, max(size, len(service.DLSDU(number)))))
}

// offer requests so many DLSDUs, with a gap after each.
func (p *point) offer(to *point, count int, gap time.Duration) (all batch) {
	for range count {
		all = append(all, p.offerTo(to.address(), 0))
		if gap > 0 {
			p.b.Net.Run(gap)
		}
	}
	return all
}

// backlog requests so many DLSDUs of the greatest size at once.
func (p *point) backlog(to *point, count int) (all batch) {
	for range count {
		all = append(all, p.offerTo(to.address(), maxSize))
	}
	return all
}

// end waits for the confirms, each of which must have one of the statuses.
func (all batch) end(want ...Status) batch {
	for _, t := range all {
		t.from.b.is(t.from.calls.User+": "+t.What, t.Wait(), want...)
	}
	return all
}

func (all batch) succeed() batch { return all.end(Success) }

// confirmed waits for the confirms, and returns the requests that have succeeded.
func (all batch) confirmed() batch {
	return slices.DeleteFunc(slices.Clone(all), func(t *transfer) bool { return t.Wait() != Success })
}

// avoids waits for the confirms, of which none may have the status.
func (all batch) avoids(status Status) {
	for _, t := range all {
		t.from.b.Check(t.Wait() != status, "%s: %s gave %q", t.from.calls.User, t.What, status)
	}
}

// lacks reads for up to a time, and returns the numbers of the DLSDUs that have not come by then.
func (p *point) lacks(all batch, limit time.Duration) (numbers []int) {
	all = slices.Clone(all)
	for step, end := moment/8, p.b.Elapsed()+limit; ; step = min(2*step, macroCycle) {
		if len(p.take()) > 0 {
			step = moment / 8
		}
		all = slices.DeleteFunc(all, func(t *transfer) bool { return t.reached(p) })
		if len(all) == 0 || p.b.Elapsed() >= end {
			break
		}
		p.b.Net.Run(step)
	}
	for _, t := range all {
		numbers = append(numbers, t.number)
	}
	return numbers
}

// receives checks that the DLSDUs arrive, and that their requests succeed.
func (p *point) receives(all batch) {
	p.b.Numbers(p.calls.User+" lacks", p.lacks(all, outage))
	all.succeed()
}

// misses checks that none of the DLSDUs arrives.
func (p *point) misses(all batch) {
	p.b.Check(len(p.lacks(all, settling)) == len(all), "%s had one of the %d DLSDUs from %d on; expected none", p.calls.User, len(all), all[0].number)
}

// carries checks that so many DLSDUs get across, one after another.
func (p *point) carries(to *point, count int) {
	for range count {
		to.receives(p.offer(to, 1, 0))
	}
}

// resumes checks that DLSDUs get across after a break. One may be sent before
// the sender knows of the break, and one may fail to tell of it.
func (p *point) resumes(to *point) {
	for range 2 {
		first := p.offer(to, 1, 0)
		if to.lacks(first, settling) == nil {
			break
		}
		if p.Service == ASS {
			p.accounts(to, first)
		}
	}
	p.carries(to, 3)
}

// fallsSilent checks that the station's retransmissions end.
func (s *station) fallsSilent() {
	s.b.Net.Run(settling)
	sent := len(s.Log)
	s.b.Net.Run(outage)
	s.b.Check(len(s.Log) == sent, "%s still transmits DLSDUs when all its transfers have ended", s.calls.User)
}
