package connection

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// Table is a station's DLCEPs.
type Table struct {
	// Ends has the oldest first, and the idle ones until the next sweep.
	Ends    []*End
	link    *link.Link
	tagged  map[frame.Tag]*End
	next    int  // whose turn it is to send
	stalled bool // one of them holds data for a full queue
	outData [frame.MaxData]byte
}

// NewTable returns an empty table.
func NewTable(l *link.Link) *Table { return &Table{link: l, tagged: map[frame.Tag]*End{}} }

// Add makes a DLCEP.
func (t *Table) Add(tag frame.Tag, s State, u User) *End {
	c := &End{User: u, Tag: tag, State: s, Own: frame.NoSelector, table: t, link: t.link, deadline: phl.Never, proceeds: phl.Never, heard: t.link.Now}
	c.out.requests = pending.NewList[dataHeader](math.MaxInt)
	t.Ends, t.tagged[tag] = append(t.Ends, c), c
	return c
}

// Len counts the DLCEPs, also the parting ones.
func (t *Table) Len() int { return len(t.tagged) }

// Tagged returns the DLCEP that has the tag, also a parting one, or nil.
func (t *Table) Tagged(tag frame.Tag) *End { return t.tagged[tag] }

// RunTimers does what is due.
func (t *Table) RunTimers() {
	for _, c := range t.Ends {
		c.runTimers()
	}
	t.Ends = slices.DeleteFunc(t.Ends, func(c *End) bool { return c.State == Idle })
}

// NextData sends the next frame of a priority. The DLCEPs take turns.
func (t *Table) NextData(p frame.Priority) bool {
	for i := range t.Ends {
		at := (t.next + i) % len(t.Ends)
		if c := t.Ends[at]; c.State == Ready && c.priority() == p && c.send(c.next()) {
			t.next = at + 1
			return true
		}
	}
	return false
}

// Take takes a frame of a connection, other than a Connect, and returns any reply.
func (t *Table) Take(f *frame.Frame) *frame.Frame {
	code := frame.OK
	switch f.Kind {
	case frame.Data:
		return t.takeData(f)
	case frame.Compel:
		if c := t.addressed(f); c != nil {
			return c.TakeCompel(f)
		}
		code = frame.Unknown
	case frame.Accept:
		code = t.takeAccept(f)
	case frame.Disconnect:
		t.takeDisconnect(f)
	case frame.Reset:
		code = t.takeReset(f)
	case frame.Probe:
		code = t.takeProbe(f)
	default:
		t.takeAccount(f)
	}
	return t.link.Answer(f, code)
}

// addressed returns the publisher or peer that a frame's source may name by its tag, or nil.
func (t *Table) addressed(f *frame.Frame) *End {
	c := t.Tagged(f.Tag)
	if f.Kind == frame.Compel && f.Tag == 0 && len(f.Data) == FetchSize {
		c = t.Tagged(frame.Tag(binary.BigEndian.Uint32(f.Data)))
	}
	if c == nil || c.Terms.Class != frame.Publisher && (c.Terms.Class != frame.Peer || c.peer == 0 || !c.Remote.Sent(f)) {
		return nil
	}
	return c
}

// Prepare implements link.Owner: a publisher's offer says where its data stands.
func (t *Table) Prepare(j *link.Job) {
	if f := &j.Frame; f.Terms.Class == frame.Publisher {
		if c := t.Tagged(f.Peer); c != nil {
			f.Epoch, f.Seq = c.epoch, c.out.window.Next
		}
	}
}

// Ended implements link.Owner, for frames that no DLCEP waits for.
func (*Table) Ended(*link.Job, link.Ending, *frame.Frame) (kept bool) { return false }
