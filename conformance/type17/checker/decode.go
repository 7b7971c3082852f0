package checker

import (
	"strconv"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/jsontext"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// NewDecoder returns a decoder that passes found each frame, and each run of
// octets that is none. Each datagram is one frame.
func NewDecoder(_ phl.Framing, found func(*passive.Record)) passive.Decoder {
	var f decoded
	return passive.WholeFrames(func(octets []byte) (passive.Frame, error) { return &f, f.Decode(octets) }, found)
}

// decoded implements passive.Frame.
type decoded struct{ frame.Frame }

func (f *decoded) toGroup() bool { return f.Flags&frame.Group != 0 }

func (f *decoded) AppendJSON(dst []byte) []byte {
	dst = jsontext.AppendNumber(jsontext.AppendWord(dst, "kind", f.Kind.String()), "from", f.From)
	if f.Side != frame.Single {
		dst = jsontext.AppendWord(dst, "side", f.Side.String())
	}
	if f.toGroup() {
		dst = jsontext.AppendNumber(dst, "group", f.To)
	} else {
		dst = jsontext.AppendNumber(dst, "to", f.To)
	}
	dst = jsontext.AppendNumber(jsontext.AppendNumber(dst, "network", f.Network), "flags", f.Flags)
	dst = jsontext.AppendWord(dst, "priority", common.Priority(f.Priority).String())
	dst = jsontext.AppendWord(dst, "incarnation", strconv.FormatUint(uint64(f.Source), 16))
	dst = jsontext.AppendNumber(dst, "number", int64(f.Number))
	if f.Level != frame.NoCode {
		dst = jsontext.AppendNumber(dst, "auth", 8*f.Level.Size())
	}
	return f.appendBody(dst)
}

func (f *decoded) appendBody(dst []byte) []byte {
	dst = jsontext.AppendIfNumbered(dst, "dsap", f.DSAP)
	dst = jsontext.AppendIfNumbered(dst, "ssap", f.SSAP)
	switch f.Kind {
	case frame.UUS, frame.MUS:
		return dst
	case frame.Hello:
		return jsontext.AppendNumber(dst, "state", f.Greeting.State)
	case frame.AUSAck, frame.ASSAck:
		dst = jsontext.AppendWord(dst, "result", f.Result.String())
	}
	return jsontext.AppendNumber(jsontext.AppendNumber(dst, "channel", f.Channel), "sequence", int64(f.Sequence))
}

func (f *decoded) Facts() passive.Facts {
	facts := passive.Facts{
		Kind: f.Kind.String(), Purpose: passive.Upkeep, Retry: f.Flags&frame.Retry != 0, Data: f.Data,
		From: common.Node(f.From), To: common.Node(f.To), HasFrom: true, HasTo: !f.toGroup(),
	}
	switch {
	case f.Kind == frame.Hello:
		facts.Role = f.role()
	case !f.Kind.IsData():
		facts.Purpose = passive.Reply
	case len(f.Data) > 0:
		facts.Purpose = passive.Request
	}
	return facts
}

func (f *decoded) role() string {
	switch role := type17.TimeRole(f.Greeting.Stratum); {
	case role == type17.TimeMaster:
		return "time master"
	case role == type17.DomainMaster:
		return "domain master"
	case f.Side != frame.Single:
		return "redundant station"
	}
	return "station"
}
