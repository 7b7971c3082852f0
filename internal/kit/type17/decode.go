package type17

import (
	"encoding/binary"
	"errors"
	"strconv"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/kit"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// decoder takes each datagram for one frame.
type decoder struct {
	found   func(*kit.Record)
	record  kit.Record
	decoded decoded
}

func newDecoder(_ phl.Framing, found func(*kit.Record)) kit.Decoder { return &decoder{found: found} }

func (d *decoder) Feed(ev *phl.Event) {
	d.record = kit.Record{Raw: ev.Data, Start: ev.Start, End: ev.End}
	if ev.Fault != phl.NoFault {
		d.record.Err = errors.New(ev.Fault.String())
	} else if d.record.Err = d.decoded.Decode(ev.Data); d.record.Err == nil {
		d.record.Frame = &d.decoded
	}
	d.found(&d.record)
}

func (d *decoder) Idle() {}

func measure(_ phl.Framing, octets []byte) (length int, sound bool) {
	const lengthEnd = 8
	var f frame.Frame
	switch {
	case errors.Is(f.Screen(octets[:min(len(octets), lengthEnd)]), frame.ErrForeign):
		return 0, false
	case len(octets) < lengthEnd:
		return lengthEnd, false
	}
	if length = int(binary.BigEndian.Uint16(octets[lengthEnd-2:])); length < lengthEnd || length > frame.MaxSize {
		return 0, false
	}
	return length, length <= len(octets) && f.Screen(octets[:length]) == nil
}

// decoded implements kit.Frame.
type decoded struct{ frame.Frame }

func (f *decoded) toGroup() bool { return f.Flags&frame.Group != 0 }

func (f *decoded) AppendJSON(dst []byte) []byte {
	dst = kit.AppendNumber(kit.AppendWord(dst, "kind", f.Kind.String()), "from", f.From)
	if f.Side != frame.Single {
		dst = kit.AppendWord(dst, "side", f.Side.String())
	}
	if f.toGroup() {
		dst = kit.AppendNumber(dst, "group", f.To)
	} else {
		dst = kit.AppendNumber(dst, "to", f.To)
	}
	dst = kit.AppendNumber(kit.AppendNumber(dst, "network", f.Network), "flags", f.Flags)
	dst = kit.AppendWord(dst, "priority", common.Priority(f.Priority).String())
	dst = kit.AppendWord(dst, "incarnation", strconv.FormatUint(uint64(f.Source), 16))
	dst = kit.AppendNumber(dst, "number", int64(f.Number))
	if f.Level != frame.NoCode {
		dst = kit.AppendNumber(dst, "auth", 8*f.Level.Size())
	}
	return f.appendBody(dst)
}

func (f *decoded) appendBody(dst []byte) []byte {
	if n, ok := f.DSAP.Number(); ok {
		dst = kit.AppendNumber(dst, "dsap", n)
	}
	if n, ok := f.SSAP.Number(); ok {
		dst = kit.AppendNumber(dst, "ssap", n)
	}
	switch f.Kind {
	case frame.UUS, frame.MUS:
		return dst
	case frame.Hello:
		return kit.AppendNumber(dst, "state", f.Greeting.State)
	case frame.AUSAck, frame.ASSAck:
		dst = kit.AppendWord(dst, "result", f.Result.String())
	}
	return kit.AppendNumber(kit.AppendNumber(dst, "channel", f.Channel), "sequence", int64(f.Sequence))
}

func (f *decoded) Facts() kit.Facts {
	facts := kit.Facts{
		Kind: f.Kind.String(), Purpose: kit.Upkeep, Retry: f.Flags&frame.Retry != 0, Data: f.Data,
		From: common.Node(f.From), To: common.Node(f.To), HasFrom: true, HasTo: !f.toGroup(),
	}
	switch {
	case f.Kind == frame.Hello:
		facts.Role = f.role()
	case !f.Kind.IsData():
		facts.Purpose = kit.Reply
	case len(f.Data) > 0:
		facts.Purpose = kit.Request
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
