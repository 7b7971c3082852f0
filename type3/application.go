package type3

import (
	"context"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/internal/mac"
)

// Application is a protocol above the data link that runs inside an [Entity], so
// that it never waits for a goroutine. Package dp is one. Its methods must not
// block, and their arguments are valid only during the call. They may use their
// [Link].
type Application interface {
	// Advance runs the timers that are due, and returns when to call it next.
	Advance(now phl.Time) (deadline phl.Time)
	// Confirm ends the request that had this tag.
	Confirm(now phl.Time, tag Tag, c *common.Confirm)
	// Serve takes an SRD or SDN at one of the application's access points. The
	// reply to an SRD has DL or DH and data, or NR, RS, RR or UE and none.
	Serve(now phl.Time, in *common.Indication) Reply
}

// Tag is an application's name for one of its unconfirmed requests.
type Tag uint16

// Link is an application's place in an entity. The entity's other access points
// and services stay free for its user.
type Link struct {
	entity      *Entity
	application Application
	base        common.RequestID
	deadline    phl.Time
}

// applications is the links of an entity.
type applications struct {
	links     []*Link
	points    [frame.GlobalSAP + 2]*Link // the default one is last
	installed common.RequestID
}

// applicationIDs begins the request IDs of applications. Beneath it come the
// number of the link and the tag.
const (
	applicationIDs common.RequestID = 1 << 63
	tagBits                         = 16
)

// point returns the place of an access point, whose number must be valid.
func (a *applications) point(sap common.SAP) **Link {
	if n, ok := sap.Number(); ok {
		return &a.points[n]
	}
	return &a.points[frame.GlobalSAP+1]
}

// Install starts an application, which answers at the given access points. They
// outlast a reset. From here on, the user's request IDs must be below 1<<63.
func (e *Entity) Install(a Application, saps ...common.SAP) (*Link, error) {
	for _, sap := range saps {
		if n, _ := sap.Number(); n > frame.MaxSAP {
			return nil, invalid("SAP is %d; allowed: 0 to %d", n, frame.MaxSAP)
		}
		if *e.saps.slot(sap) != nil || *e.applications.point(sap) != nil {
			return nil, withStatus(NO, common.Errorf(common.ErrInUse, "%v is activated already", sap))
		}
	}
	all := &e.applications
	all.installed++
	l := &Link{entity: e, application: a, base: applicationIDs | all.installed<<tagBits}
	all.links = append(all.links, l)
	for _, sap := range saps {
		*all.point(sap) = l
	}
	return l, nil
}

// Config returns the station's configuration, as management has left it.
func (e *Entity) Config() Config {
	c := e.config
	c.Isochronous.Synch = slices.Clone(c.Isochronous.Synch)
	return c
}

// Remove ends the application and frees its access points. Cancel its requests
// first: those that are left are sent, and not confirmed.
func (l *Link) Remove() {
	all := &l.entity.applications
	all.links = slices.DeleteFunc(slices.Clone(all.links), func(o *Link) bool { return o == l })
	for i, o := range all.points {
		if o == l {
			all.points[i] = nil
		}
	}
}

// Submit is [Entity.Submit] for the application.
func (l *Link) Submit(now phl.Time, tag Tag, service Service, r *Request) error {
	return l.entity.Submit(now, l.base|common.RequestID(tag), service, r)
}

// Amend replaces the data of a request that still waits for the token, which
// keeps its turn. It reports whether it did.
func (l *Link) Amend(tag Tag, data []byte) bool {
	return l.entity.mac.Amend(l.base|common.RequestID(tag), data)
}

// Cancel withdraws a request that still waits, and reports whether it did.
func (l *Link) Cancel(tag Tag) bool { return l.entity.mac.Cancel(l.base | common.RequestID(tag)) }

// WakeAt has the application advanced at time t, if not before.
func (l *Link) WakeAt(t phl.Time) { l.deadline = min(l.deadline, t) }

func (a *applications) deadline() phl.Time {
	deadline := phl.Never
	for _, l := range a.links {
		deadline = min(deadline, l.deadline)
	}
	return deadline
}

func (a *applications) advance(now phl.Time) {
	for _, l := range a.links {
		if now >= l.deadline {
			l.deadline = phl.Never
			l.WakeAt(l.application.Advance(now))
			l.deadline = max(l.deadline, now+1)
		}
	}
}

// confirm reports whether a confirm is an application's, and hands it over.
func (a *applications) confirm(now phl.Time, c *common.Confirm) bool {
	if c.ID < applicationIDs || a.installed == 0 {
		return false
	}
	for _, l := range a.links {
		if c.ID>>tagBits == l.base>>tagBits {
			l.application.Confirm(now, Tag(c.ID), c)
		}
	}
	return true
}

// answer has the application serve an SRD.
func (l *Link) answer(f *frame.Frame, end phl.Time) mac.Reply {
	e := l.entity
	r := l.application.Serve(e.now, e.describe(common.Exchange, f, f.FC.Function().High(), end))
	switch {
	case r.Status == RS || r.Status == RR || r.Status == UE:
		return mac.Reply{Result: frame.Result(r.Status)}
	case len(r.Data) > frame.MaxDataUnit-f.Extensions():
		return mac.Reply{Result: frame.UE}
	}
	return dataReply(r.Data, r.Status == DH)
}

// Do calls f with the station's entity while that is not running, to install an
// [Application] or to work on one. It fails only if the station is closed. Like
// the application, f must not block or call the station.
func (s *Station) Do(f func(now phl.Time, e *Entity)) error {
	return s.core.Do("use the station", func(now phl.Time) error {
		f(now, s.entity)
		return nil
	})
}

// Signal wakes the goroutines that [Station.Wait] for an application. The zero
// value is ready.
type Signal struct{ signal station.Signal }

// Raise makes them look again. Call it from the application, or within [Station.Do].
func (s *Signal) Raise() { s.signal.Raise() }

// Wait calls done as Do would, at once and whenever the signal is raised, until
// it returns true, the context ends or the station closes.
func (s *Station) Wait(ctx context.Context, signal *Signal, done func(now phl.Time) bool) error {
	return s.core.Wait(ctx, "wait", &signal.signal, func(now phl.Time) (bool, error) { return done(now), nil })
}
