package checker

import (
	"cmp"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// The idle times of 4.1.2.8 and 4.1.3.1.2, in bit periods. They are written
// here again so that the checker does not share a mistake with the stations.
const (
	replyIdle  phl.BitTimes = 11
	retryIdle  phl.BitTimes = 35
	tokenIdle  phl.BitTimes = 40
	tokenStep  phl.BitTimes = 10
	startLimit phl.BitTimes = 7
	syncIdle   phl.BitTimes = 360

	defaultRetries = 3
)

// checkTimes judges the idle line before a frame, where the times are those on
// the wire and the stations keep the standard's.
func (l *line) checkTimes(f *decoded, r *passive.Record) {
	c := l.config
	if !l.heard || r.End == 0 || c.FullDuplex || c.Stretch != 1 {
		return
	}
	// Half a bit period allows for clocks that differ.
	idle := c.Rate.BitTimes(max(r.Start.Sub(l.previousEnd), 0) + c.Rate.Duration(1)/2)
	switch {
	case f.Format == frame.Immediate && (idle < replyIdle || idle >= retryIdle):
		l.report.Findf("4.1.3.1.2", "node %d replies after %d idle bit periods; allowed: %d to %d", f.Sender(), idle, replyIdle, retryIdle-1)
		l.holder = 0
	case f.Format == frame.Immediate:
	case idle >= tokenIdle:
		l.attempts = 1
		l.checkTurn(f, idle)
	case f.Format == frame.Lone:
		l.holder = 0 // it may be all that noise left of a reply
	case l.previous.Format == frame.Lone && idle >= retryIdle: // a retry, after such a remnant
	default:
		l.checkRetry(f, idle)
	}
}

func (l *line) checkRetry(f *decoded, idle phl.BitTimes) {
	switch most := 1 + max(cmp.Or(l.config.Retries, defaultRetries), 0); {
	case !f.retry || idle < retryIdle:
		l.report.Findf("4.1.2.8", "node %d sends after %d idle bit periods; allowed: %d for a retry, or %d and more", f.Sender(), idle, retryIdle, tokenIdle)
	case l.attempts == most:
		l.report.Findf("4.3.1.2", "node %d sends a DLPDU more than %d times", f.Sender(), most)
	}
	l.attempts++
}

func (l *line) checkTurn(f *decoded, idle phl.BitTimes) {
	masters, sender := int64(l.masters()), f.Sender()
	steps := int64((idle-tokenIdle)/tokenStep) + 1
	due := frame.Address((int64(l.holder)+steps-1)%masters + 1)
	known := l.holder != 0
	switch l.holder = sender; {
	case f.Format == frame.Lone && idle < syncIdle:
		l.report.Findf("4.1.2.8", "a Sync SPDU after %d idle bit periods; allowed: %d or more", idle, syncIdle)
	case idle%tokenStep > startLimit:
		l.report.Findf("4.1.2.8", "node %d starts %d bit periods after receiving the token; allowed: up to %d", sender, idle%tokenStep, startLimit)
	case f.Format != frame.Lone && known && sender != due:
		l.report.Findf("4.1.2.8", "node %d sends while %d holds the token", sender, due)
	}
	// A Sync SPDU has no frame check, so it only bears out what is known.
	if f.Format == frame.Lone && (!known || sender != due) {
		l.holder = 0
	}
}
