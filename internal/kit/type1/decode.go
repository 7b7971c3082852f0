package type1

import (
	"errors"
	"strconv"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/kit"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// decoder takes each event for one frame, as both of the type's media deliver them.
type decoder struct {
	found   func(*kit.Record)
	record  kit.Record
	decoded decoded
	serials [1 << 8]uint32 // each station's latest
}

func newDecoder(_ phl.Framing, found func(*kit.Record)) kit.Decoder { return &decoder{found: found} }

func (d *decoder) Feed(ev *phl.Event) {
	f := &d.decoded
	d.record = kit.Record{Raw: ev.Data, Start: ev.Start, End: ev.End}
	if ev.Fault != phl.NoFault {
		d.record.Err = errors.New(ev.Fault.String())
	} else if d.record.Err = f.Decode(ev.Data); d.record.Err == nil {
		d.record.Frame = f
		if f.retry = false; f.numbered() {
			f.retry, d.serials[f.Source] = d.serials[f.Source] == f.Serial, f.Serial
		}
	}
	d.found(&d.record)
}

func (d *decoder) Idle() {}

// decoded implements kit.Frame.
type decoded struct {
	frame.Frame
	retry bool
}

// answers reports whether the frame is of a kind that is sent in reply.
func (f *decoded) answers() bool {
	return f.Kind == frame.Reply || f.Kind == frame.Grant || f.Kind == frame.Receipt || f.Kind == frame.Join
}

// numbered reports whether the frame has a serial number of its sender's own.
func (f *decoded) numbered() bool {
	return f.Kind >= frame.Reserve && f.Kind <= frame.Compel && !f.answers() && (f.Kind != frame.Exchange || !f.Has(frame.Again))
}

func (f *decoded) AppendJSON(dst []byte) []byte {
	dst = kit.AppendNumber(kit.AppendWord(dst, "kind", f.Kind.String()), "source", f.Source)
	if f.Has(frame.Group) {
		dst = kit.AppendNumber(dst, "group", f.Destination)
	} else {
		dst = kit.AppendNumber(dst, "destination", f.Destination)
	}
	dst = kit.AppendNumber(kit.AppendWord(dst, "priority", f.Priority.String()), "flags", f.Flags)
	for field := range f.Fields() {
		switch field.Name {
		case "time", "start", "earliest", "latest": // beyond what a JSON number holds exactly
			dst = kit.AppendWord(dst, field.Name, strconv.FormatInt(field.Value, 10))
		default:
			dst = kit.AppendNumber(dst, field.Name, field.Value)
		}
	}
	return dst
}

func (f *decoded) Facts() kit.Facts {
	facts := kit.Facts{
		Kind: f.Kind.String(), Purpose: kit.Request, Retry: f.retry, WantsReply: f.Has(frame.Ask), Data: f.Data,
		From: common.Node(f.Source), To: common.Node(f.Destination), HasFrom: true, HasTo: !f.Broadcast(),
	}
	switch {
	case f.Kind <= frame.Return:
		facts.Purpose, facts.OutOfTurn = kit.Token, f.Kind != frame.Token
	case f.Kind <= frame.Release:
		facts.Purpose, facts.Data = kit.Upkeep, nil
	case f.answers():
		facts.Purpose = kit.Reply
	}
	if f.Kind.FromScheduler() {
		facts.Role = "link scheduler"
	}
	return facts
}
