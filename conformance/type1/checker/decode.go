package checker

import (
	"encoding/binary"
	"fmt"
	"strconv"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/jsontext"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// NewDecoder returns a decoder that passes found each frame, and each run of
// octets that is none. Both of the type's media deliver whole frames.
func NewDecoder(_ phl.Framing, found func(*passive.Record)) passive.Decoder {
	return &decoder{found: found}
}

// decoder keeps the media of a capture apart, since addresses repeat on an extended link.
type decoder struct {
	found func(*passive.Record)
	media [1 << 8]passive.Decoder
}

func (d *decoder) Feed(ev *phl.Event) {
	if d.media[ev.Link] == nil {
		d.media[ev.Link] = d.decoderOf(ev.Link)
	}
	d.media[ev.Link].Feed(ev)
}

func (d *decoder) Idle() {}

func (d *decoder) decoderOf(medium phl.Link) passive.Decoder {
	f := decoded{medium: medium}
	var serials [1 << 8]uint32 // each station's latest
	return passive.WholeFrames(func(octets []byte) (passive.Frame, error) {
		err := f.Decode(octets)
		if f.retry = false; err == nil && f.numbered() {
			f.retry, serials[f.Source] = serials[f.Source] == f.Serial, f.Serial
		}
		if err != nil && rightCheck(octets) {
			err = fmt.Errorf("%w; the check sequence is right, so this may be a vendor's H1 frame, which is not decoded", err)
		}
		return &f, err
	}, func(r *passive.Record) {
		if r.Err != nil && medium != 0 {
			r.Err = damage{r.Err, medium}
		}
		d.found(r)
	})
}

// rightCheck reports whether octets end with their frame check sequence, which H1 shares with this encoding.
func rightCheck(octets []byte) bool {
	end := len(octets) - 2
	return end > 0 && binary.BigEndian.Uint16(octets[end:]) == manchester.CRC(octets[:end])
}

// damage is why a record of a further medium is no frame.
type damage struct {
	error
	medium phl.Link
}

func (d damage) Unwrap() error { return d.error }

// decoded implements passive.Frame.
type decoded struct {
	frame.Frame
	retry  bool
	medium phl.Link
}

// answers reports whether the frame is of a kind that is sent in reply.
func (f *decoded) answers() bool {
	return f.Kind == frame.Reply || f.Kind == frame.Grant || f.Kind == frame.Receipt || f.Kind == frame.Join
}

// numbered reports whether the frame has a serial number of its sender's own.
func (f *decoded) numbered() bool {
	return f.Kind == frame.Relay || f.Kind >= frame.Reserve && f.Kind <= frame.Compel && !f.answers() && (f.Kind != frame.Exchange || !f.Has(frame.Again))
}

func (f *decoded) AppendJSON(dst []byte) []byte {
	dst = jsontext.AppendNumber(jsontext.AppendWord(dst, "kind", f.Kind.String()), "source", f.Source)
	if f.Has(frame.Group) {
		dst = jsontext.AppendNumber(dst, "group", f.Destination)
	} else {
		dst = jsontext.AppendNumber(dst, "destination", f.Destination)
	}
	dst = jsontext.AppendNumber(jsontext.AppendWord(dst, "priority", f.Priority.String()), "flags", f.Flags)
	for field := range f.Fields() {
		switch field.Name {
		case "time", "start", "earliest", "latest": // beyond what a JSON number holds exactly
			dst = jsontext.AppendWord(dst, field.Name, strconv.FormatInt(field.Value, 10))
		default:
			dst = jsontext.AppendNumber(dst, field.Name, field.Value)
		}
	}
	var content frame.Frame
	if f.Kind == frame.Relay && content.Decode(f.Data) == nil {
		dst = jsontext.AppendWord(dst, "content", content.Kind.String())
	}
	return dst
}

func (f *decoded) Facts() passive.Facts {
	facts := passive.Facts{
		Kind: f.Kind.String(), Purpose: passive.Request, Retry: f.retry, WantsReply: f.Has(frame.Ask), Data: f.Data,
		From: common.Node(f.Source), To: common.Node(f.Destination), HasFrom: true, HasTo: !f.Broadcast(), Joins: f.Kind == frame.Join,
	}
	switch {
	case f.Kind <= frame.Return:
		facts.Purpose, facts.OutOfTurn = passive.Token, f.Kind != frame.Token
	case f.Kind <= frame.Release || f.Kind >= frame.Beacon:
		facts.Purpose, facts.Data = passive.Upkeep, nil
	case f.answers():
		facts.Purpose = passive.Reply
	}
	if f.Kind.FromScheduler() {
		facts.Role = "link scheduler"
	} else if f.Kind == frame.Beacon {
		facts.Role, facts.Link = "bridge", uint8(f.FromLink)
	}
	return facts
}
