package mac

import (
	"math"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// Pair is a count and its errors. When either reaches its maximum both stop, so
// that their ratio stays true (5.5.5.1.2).
type Pair struct{ Total, Errors common.Counter }

func (p *Pair) running() bool { return p.Total < math.MaxUint32 && p.Errors < math.MaxUint16 }

func (p *Pair) count() {
	if p.running() {
		p.Total++
	}
}

func (p *Pair) fail() {
	if p.running() {
		p.Errors++
	}
}

// Counters are the MAC's statistics.
type Counters struct {
	// The standard's: SD_count and SD_error_count; DLPDU_sent_count and
	// Retry_count; the same with Error_count for each station.
	Frames     Pair
	Requests   Pair
	PerStation *[frame.Broadcast]Pair

	CycleViolations common.Counter
	Repeats         common.Counter // retries answered with the kept reply
	MissedReplies   common.Counter // not sent, because the slot time had passed
	GarbledReplies  common.Counter // requests that failed with something heard in place of a reply
	LateReplies     common.Counter
	SendFailures    common.Counter
	OwnAddress      common.Counter // frames heard with this station's address as source
}

func (c *Counters) clearStandard() {
	c.Requests, c.Frames = Pair{}, Pair{}
	clear(c.PerStation[:])
}

func (c *Counters) sent(to frame.Address, retry bool) {
	c.Requests.count()
	c.PerStation[to].count()
	if retry {
		c.Requests.fail()
	}
}

// countsAsSent leaves out what 5.5.5.1.2 does: status requests, and frames that get no answer.
func countsAsSent(f frame.Function) bool { return f.Answered() && f != frame.RequestStatus }
