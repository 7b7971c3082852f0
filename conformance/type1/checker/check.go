// Package checker decodes Type 1 traffic as a listener hears it, and finds
// violations of the protocol in it. It never transmits.
package checker

import (
	"errors"
	"hash/maphash"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// checker holds frames to the procedures in docs/type1-encoding.md, whose
// sections its findings name. It concludes nothing from a frame that is missing.
type checker struct {
	report   passive.Reporter
	seed     maphash.Seed
	requests [1 << 8]mark // each station's latest with a serial number
	segments [1 << 8]mark // and its latest segment

	timed    bool             // the times are to be judged
	link     frame.LinkNumber // as the latest beacon has it
	inviting bool             // the latest frame was an invitation on a line

	// The medium is lent to holder until end, if that is not zero.
	holder frame.Node
	end    phl.Time
}

// mark is what matters of an earlier frame.
type mark struct {
	kind   frame.Kind
	to     frame.Node
	number uint32
	tag    frame.Tag
	epoch  uint8
	room   int
	floor  frame.Priority
	digest uint64
}

// New returns a checker for a network whose stations have the parameters in an
// endpoint URL, or for an unknown network if the URL is empty.
func New(url string, report func(passive.Finding)) (passive.Checker, error) {
	if url != "" {
		if _, err := type1.ParseURL(endpoint.WithDefault(url, "address", "1")); err != nil {
			return nil, err
		}
	}
	return &media{first: checker{report: report, seed: maphash.MakeSeed(), timed: url != ""}}, nil
}

// media has a checker for each link and path of a capture.
type media struct {
	first  checker
	others [1 << 8]*checker
}

func (m *media) Check(r *passive.Record) {
	var on phl.Link
	if f, ok := r.Frame.(*decoded); ok {
		on = f.medium
	} else if d, ok := errors.AsType[damage](r.Err); ok {
		on = d.medium
	}
	if on == 0 {
		m.first.Check(r)
		return
	}
	if m.others[on] == nil {
		m.others[on] = &checker{report: m.first.report, seed: m.first.seed, timed: m.first.timed}
	}
	m.others[on].Check(r)
}

// The sections of the specification.
const (
	framing     = "encoding 1"
	access      = "encoding 4"
	transfers   = "encoding 6"
	connections = "encoding 7"
	bridging    = "encoding 8"
)

func (c *checker) Check(r *passive.Record) {
	f, ok := r.Frame.(*decoded)
	if !ok {
		// Stations that answer one invitation are meant to collide.
		if c.end = 0; !c.inviting {
			c.report.Findf(framing, "not a frame: %v", r.Err)
		}
		return
	}
	if c.inviting = f.Kind == frame.Invite && r.End > r.Start; c.timed {
		c.checkAccess(r, f)
	}
	if f.Kind == frame.Relay || f.Kind == frame.Beacon {
		c.checkBridging(f)
	}
	switch {
	case f.numbered():
		now := mark{kind: f.Kind, to: f.Destination, number: f.Serial, room: int(f.Room), floor: f.Floor, digest: maphash.Bytes(c.seed, r.Raw)}
		if before := c.requests[f.Source]; before.kind != 0 && before.number == now.number && before != now {
			c.report.Findf(transfers, "station %d uses serial number %d for two different frames", f.Source, f.Serial)
		}
		c.requests[f.Source] = now
	case f.Kind == frame.Reply:
		c.checkReply(f)
	case f.Kind == frame.Data && len(f.Data) > 0:
		now := mark{kind: f.Kind, to: f.Destination, number: f.Seq, tag: f.Tag, epoch: f.Epoch, digest: maphash.Bytes(c.seed, f.Data)}
		before := c.segments[f.Source]
		differs := before.digest != now.digest
		if before.digest = now.digest; differs && before == now {
			c.report.Findf(connections, "station %d repeats segment %d with other data", f.Source, f.Seq)
		}
		c.segments[f.Source] = now
	}
}

func (c *checker) checkBridging(f *decoded) {
	var content frame.Frame
	own := c.link.Set()
	switch {
	case f.Kind == frame.Beacon:
		if c.link != 0 && c.link != f.FromLink {
			c.report.Findf(bridging, "bridge %d gives the link the number %d; the beacon before gave it %d", f.Source, f.FromLink, c.link)
		}
		c.link = f.FromLink
	case content.Decode(f.Data) != nil || !content.Kind.Relayable():
		c.report.Findf(bridging, "station %d relays what is no frame of a service", f.Source)
	case f.Crossed&own != own:
		c.report.Findf(bridging, "station %d's relay does not list link %d as crossed, so it could circle", f.Source, c.link)
	case !f.Has(frame.Final) && (f.Broadcast() || f.Targets&f.Crossed != 0):
		c.report.Findf(bridging, "station %d's relay is not for one bridge, towards links that it has yet to cross", f.Source)
	case f.Has(frame.Final) && own != 0 && f.Targets != own:
		c.report.Findf(bridging, "station %d delivers on link %d what is for link %d", f.Source, c.link, f.Targets.First())
	}
}

func (c *checker) checkReply(f *decoded) {
	switch request := &c.requests[f.Destination]; {
	case request.kind == 0 || request.number != f.Serial:
	case request.to != f.Source:
		c.report.Findf(transfers, "station %d answers in place of station %d", f.Source, request.to)
	case len(f.Data) > request.room:
		c.report.Findf(transfers, "the reply has %d octets; the %v allows %d", len(f.Data), request.kind, request.room)
	case len(f.Data) > 0 && f.Priority < request.floor:
		c.report.Findf(transfers, "the reply's priority is %v; the %v asks for %v or above", f.Priority, request.kind, request.floor)
	}
}

// checkAccess needs the times of a line, where a frame has a duration.
func (c *checker) checkAccess(r *passive.Record, f *decoded) {
	switch {
	case f.Kind.FromScheduler() || f.Kind == frame.Return:
		if c.end = 0; f.Kind <= frame.Run && r.End > r.Start && f.Source != f.Destination {
			// The token's own duration allows for gaps, propagation and drift.
			c.holder, c.end = f.Destination, r.End.Add(f.Span+r.End.Sub(r.Start))
		}
	case c.end != 0 && f.Source == c.holder && r.Start < c.end && r.End > c.end:
		c.report.Findf(access, "station %d sends %v beyond the time that the medium was lent for", f.Source, r.End.Sub(c.end))
	}
}
