package type4

import (
	"hash/crc32"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// leastTagRest is how long a response is still reckoned with after its request has failed.
const leastTagRest = 10 * time.Second

// likeness is what a response is known by: the routes of its request or, where
// a node of simple class keeps it, the node and the request's content.
type likeness struct {
	destination, source frame.Route
	control             frame.ControlStatus
	info                frame.Info
	data                uint32 // its CRC
}

func likenessOf(r *dle.Request, data []byte) likeness {
	if simple(r) {
		return likeness{destination: r.Destination, control: r.Control, info: r.Info, data: crc32.ChecksumIEEE(data)}
	}
	return likeness{destination: r.Destination, source: r.Source}
}

// rest notes that a request has been given up, though its response may yet come.
// One that is like it waits for so long, and its tag is the last to be used again.
func (l *link) rest(r *dle.Request, data []byte, d time.Duration) {
	until := l.entity.now.Add(d)
	l.rests[likenessOf(r, data)], l.callExpiry = until, min(l.callExpiry, until)
}

// restTag is rest for a request that is known to have arrived.
func (l *link) restTag(c *call) {
	if !simple(&c.Request) {
		l.rest(&c.Request, nil, max(leastTagRest, 2*l.responseTime))
	}
}

// restUnanswered is rest for a confirmed request that has failed in the DLE.
func (l *link) restUnanswered(job *dle.Job) {
	switch h := &job.Header; {
	case h.Owner == primitive:
	case simple(&h.Request) && h.Waited:
		l.rest(&h.Request, job.Data, max(l.dle.Variables().RetryTime, defaultRetryTime))
	case !simple(&h.Request) && h.Attempts > 0 && h.Owner <= commonRequest:
		l.rest(&h.Request, nil, 0) // more likely than not, the node is absent
	}
}

func (l *link) resting(job *dle.Job) bool {
	return len(l.rests) > 0 && job.Header.Confirmed && job.Header.Owner != primitive && l.entity.now < l.rests[likenessOf(&job.Header.Request, job.Data)]
}

// endRest frees the tag of a response that has come too late.
func (l *link) endRest(in *Indication) {
	if len(l.rests) > 0 {
		delete(l.rests, likeness{destination: withoutLast(in.Source), source: in.Destination})
	}
}

// expireRests forgets the requests that no responder can remember, and returns
// when the next rest ends.
func (l *link) expireRests(now phl.Time) phl.Time {
	next := phl.Never
	for like, until := range l.rests {
		if now < until {
			next = min(next, until)
		} else if now.Sub(until) > dle.MaxResponseTime {
			delete(l.rests, like)
		}
	}
	return next
}

// taggedSource returns a source route with the next tag that is free or, if none
// is, the one that has rested longest. Ready holds back one that cannot go yet.
func (l *link) taggedSource(to frame.Route, sap Address) frame.Route {
	if l.lastTag == 0 && !l.dle.Link().Exact {
		// A process that has just ended may have left responses under way, so not every one starts alike.
		l.lastTag = Address(l.entity.now / phl.Time(time.Millisecond) % tagCount)
	}
	best, bestFree := l.lastTag%tagCount+1, phl.Never
	for i := range Address(tagCount) {
		tag := (l.lastTag+i)%tagCount + 1
		r := dle.Request{Destination: to, Source: sourceWith(sap, tag)}
		if simple(&r) {
			break
		}
		if l.confusable(&r) {
			continue
		}
		free, rested := l.rests[likenessOf(&r, nil)]
		if free < bestFree {
			best, bestFree = tag, free
		}
		if !rested {
			break
		}
	}
	l.lastTag = best
	return sourceWith(sap, best)
}
