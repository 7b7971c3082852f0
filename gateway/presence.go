package gateway

import (
	"context"
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// prober is a station that can ask whether another is there, and give its user
// nothing. Silence is common.ErrTimeout, unless the other may just not take the question.
type prober interface {
	Probe(ctx context.Context, to common.Address) error
}

// presence is what a lane knows of whether its station is there. Where silence
// leaves a message in doubt, it keeps the next ones from being spent on finding out.
type presence struct {
	// heard says that the station has taken a message since it was last silent.
	heard bool
	// If it cannot be asked, the next message waits until retry.
	silences int
	retry    time.Time
	// The latest destination that took a message, and the longest that it took.
	took    common.Address
	longest int
}

var errSilent = common.Errorf(common.ErrTimeout, "the target has stopped answering")

const (
	firstSilence   = 500 * time.Millisecond
	longestSilence = 30 * time.Second
)

func (p *presence) inQuestion(r *common.Request) bool {
	return !p.heard && r.Service != common.Send && r.Service != common.Multicast
}

// check returns an error, with nothing in doubt, if the request should wait.
func (p *presence) check(ctx context.Context, l *link, r *common.Request, probe []byte) error {
	o, err := l.open(), errors.ErrUnsupported
	switch {
	case o != nil && len(probe) > 0:
		_, err = o.Request(ctx, probeBefore(r, probe))
	case o != nil && o.prober != nil:
		err = o.prober.Probe(ctx, r.To)
	}
	switch asked := !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, common.ErrInvalid); {
	case errors.Is(err, common.ErrTimeout) || ctx.Err() != nil:
		return common.Errorf(common.ErrTimeout, "station %d does not answer", r.To.Node)
	case !asked && p.silences > 0 && time.Now().Before(p.retry):
		return errSilent
	default: // the request itself will tell of any other obstacle
		return nil
	}
}

// probeBefore returns the exchange that asks for a request's destination.
func probeBefore(r *common.Request, probe []byte) common.Request {
	return common.Request{Service: common.Exchange, Message: common.Message{To: r.To, From: r.From, Priority: r.Priority, Data: probe}}
}

func (p *presence) learn(r *common.Request, err error) {
	switch {
	case err == nil:
		if p.took != r.To {
			p.took, p.longest = r.To, 0
		}
		p.heard, p.silences, p.longest = true, 0, max(p.longest, len(r.Data))
	case maybeSent(err) && causeOf(err).passes() && causeOf(err) != NoResources:
		p.heard, p.retry = false, time.Now().Add(min(firstSilence<<min(p.silences, 8), longestSilence))
		p.silences++
	}
}

// hasTaken reports whether the destination has taken such a request before. If it
// now has no access point for it, its program is restarting, and the request is sound.
func (p *presence) hasTaken(r *common.Request) bool {
	return p.took == r.To && len(r.Data) <= p.longest
}
