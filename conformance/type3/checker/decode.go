package checker

import (
	"bytes"
	"errors"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/jsontext"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

type decoder struct {
	found       func(*passive.Record)
	synchronous bool
	stream      frame.Stream
	record      passive.Record
	decoded     decoded
	dp          dpFollower
	lastRequest []byte // since which nothing else has been heard but its reply

	// The first octet that is not in a record yet, and the latest octet.
	start, end phl.Time
}

// NewDecoder returns a decoder that passes found each frame, and each run of
// octets that is none.
func NewDecoder(framing phl.Framing, found func(*passive.Record)) passive.Decoder {
	d := &decoder{found: found, synchronous: framing == phl.Manchester}
	d.stream.Found = func(item *frame.Item) {
		if item.Err != nil {
			d.report(item.Raw, nil, item.Err)
		} else {
			d.report(item.Raw, &item.Frame, nil)
		}
	}
	return d
}

func (d *decoder) Feed(ev *phl.Event) {
	if !d.stream.Pending() {
		d.start = ev.Start
	}
	d.end = ev.End
	switch {
	case !d.synchronous && ev.Fault == phl.NoFault:
		d.stream.Feed(ev.Data)
	case !d.synchronous:
		d.stream.Fault(ev.Data, ev.Fault)
	case ev.Fault != phl.NoFault:
		d.report(ev.Data, nil, errors.New(ev.Fault.String()))
	default:
		var f frame.Frame
		d.report(ev.Data, &f, f.DecodeSync(ev.Data))
	}
}

func (d *decoder) Idle() { d.stream.Idle() }

func (d *decoder) report(raw []byte, f *frame.Frame, err error) {
	d.record = passive.Record{} // a literal with the fields in it would be built aside and copied
	d.record.Raw, d.record.Err, d.record.Start, d.record.End = raw, err, d.start, d.end
	d.start = d.end
	if err == nil {
		d.follow(raw, f)
		d.dp.follow(&d.decoded)
		d.record.Frame = &d.decoded
	}
	d.found(&d.record)
}

// follow notes what only the frames before tell of this one.
func (d *decoder) follow(raw []byte, f *frame.Frame) {
	previous := headingOf(&d.decoded.Frame)
	d.decoded = decoded{}
	d.decoded.Frame = *f
	switch {
	case f.Kind == frame.SC && previous.isRequest():
		d.decoded.SA, d.decoded.DA, d.decoded.implied = previous.DA, previous.SA, true
	case f.IsRequest():
		d.decoded.retry = f.FC.Count().Valid() && bytes.Equal(raw, d.lastRequest)
		d.lastRequest = append(d.lastRequest[:0], raw...)
	case f.Kind == frame.SD4:
		d.lastRequest = d.lastRequest[:0]
	}
}

// decoded implements passive.Frame.
type decoded struct {
	frame.Frame
	implied bool // an SC has the addresses of the request before it, swapped
	retry   bool
	dp      dpContents
}

func (f *decoded) AppendJSON(dst []byte) []byte {
	dst = jsontext.AppendWord(dst, "kind", f.Kind.String())
	if f.Kind == frame.SC {
		return dst
	}
	dst = jsontext.AppendNumber(jsontext.AppendNumber(dst, "da", f.DA), "sa", f.SA)
	if f.Kind == frame.SD4 {
		return dst
	}
	dst = jsontext.AppendNumber(dst, "fc", f.FC)
	dst = jsontext.AppendIfNumbered(dst, "dsap", f.DSAP)
	dst = jsontext.AppendIfNumbered(dst, "ssap", f.SSAP)
	dst = jsontext.AppendIfNumbered(dst, "dsegment", f.DSegment)
	dst = jsontext.AppendIfNumbered(dst, "ssegment", f.SSegment)
	return f.appendDP(dst)
}

func (f *decoded) Facts() passive.Facts {
	addressed := f.Kind != frame.SC || f.implied
	facts := passive.Facts{
		Kind: f.Kind.String(), Purpose: passive.Reply, Retry: f.retry, Data: f.Data,
		From: common.Node(f.SA), To: common.Node(f.DA), HasFrom: addressed, HasTo: addressed,
	}
	facts.WantsReply = f.IsRequest() && f.FC.Function().Answered() && f.DA != frame.Broadcast && f.DA != f.SA
	switch function := f.FC.Function(); {
	case f.Kind == frame.SC:
	case f.Kind == frame.SD4:
		facts.Purpose, facts.Role = passive.Token, "master"
	case !f.FC.IsRequest() && f.FC.StationType() == frame.Slave:
		facts.Role = "slave"
	case !f.FC.IsRequest():
		facts.Role = "master"
	case function == frame.RequestStatus || function == frame.TimeEvent || function == frame.ClockValue:
		facts.Purpose, facts.Role = passive.Upkeep, "master"
	default:
		facts.Purpose, facts.Role = passive.Request, "master"
	}
	return facts
}
