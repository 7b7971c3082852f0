package type28

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
)

// A claim lasts for claimTime, in which its DLSDU comes again, and a frame more for each claimOctets of that.
const (
	claimTime   = 4 * outbox.UsualWait
	claimOctets = 128
)

// claim is the turn of a CMDTA that a full queue has refused. If it had to find
// room just as it came again, those who send more often would always be quicker.
type claim struct {
	dlsap  *common.DLSAP
	from   frame.NodeID
	until  clock.Tick
	passed bool // another DLSDU has had a place since
}

// claims holds at most one for each sender and access point, the oldest first.
type claims []claim

func (c *claim) isOf(q *question) bool {
	return c.dlsap == q.dlsap && c.from == q.From && q.Service == frame.CMDTA
}

// admit reports whether a DLSDU may have a place in its queue. The last place
// is kept for the oldest claim that has been passed.
func (cs *claims) admit(now clock.Tick, q *question) bool {
	*cs = slices.DeleteFunc(*cs, func(c claim) bool { return now >= c.until })
	first := slices.IndexFunc(*cs, func(c claim) bool { return c.dlsap == q.dlsap && c.passed })
	if q.dlsap.Full() || first >= 0 && !(*cs)[first].isOf(q) && q.dlsap.Inbox.Free() == 1 {
		cs.renew(now, q)
		return false
	}
	*cs = slices.DeleteFunc(*cs, func(c claim) bool { return c.isOf(q) })
	for i := range *cs {
		c := &(*cs)[i]
		c.passed = c.passed || c.dlsap == q.dlsap
	}
	return true
}

func (cs *claims) renew(now clock.Tick, q *question) {
	if q.Service != frame.CMDTA {
		return
	}
	until := now + claimTime + clock.Tick(q.Total/claimOctets)
	if i := slices.IndexFunc(*cs, func(c claim) bool { return c.isOf(q) }); i >= 0 {
		(*cs)[i].until = until
	} else {
		*cs = append(*cs, claim{dlsap: q.dlsap, from: q.From, until: until})
	}
}
