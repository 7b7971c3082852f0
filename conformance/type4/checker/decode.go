package checker

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/jsontext"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// maxRun is where a run of characters without an address bit is broken.
const maxRun = 4096

var (
	errUnmarked = errors.New("octet 0: data without an address character before it")
	errCutShort = errors.New("octet 1: an address character where data belongs")
)

// decoder cuts characters into runs, at the address bit and at gaps.
type decoder struct {
	found     func(*passive.Record)
	datagrams bool

	run        []byte
	damage     error
	link       phl.Link
	start, end phl.Time

	record      passive.Record
	decoded     decoded
	lastRequest map[phl.Link][]byte // to which no reply has been heard
}

// NewDecoder returns a decoder that passes found each frame, and each run of
// octets that is none.
func NewDecoder(framing phl.Framing, found func(*passive.Record)) passive.Decoder {
	return &decoder{found: found, datagrams: framing == phl.Datagram, lastRequest: map[phl.Link][]byte{}}
}

func (d *decoder) Feed(ev *phl.Event) {
	datagram := d.datagrams && !ev.Marked || ev.Peer.IP.IsValid()
	if ev.Marked && len(d.run) == 1 && ev.Link == d.link && ev.Start == d.end && d.end > d.start {
		d.damage = errCutShort
	}
	if ev.Marked || datagram || ev.Link != d.link || len(d.run) >= maxRun {
		d.Idle()
	}
	if len(d.run) == 0 {
		if d.link, d.start = ev.Link, ev.Start; !ev.Marked && !datagram {
			d.damage = errUnmarked
		}
	}
	if ev.Fault != phl.NoFault && (d.damage == nil || len(d.run) == 0) {
		d.damage = fmt.Errorf("octet %d: %v", len(d.run), ev.Fault)
	}
	d.run, d.end = append(d.run, ev.Data...), ev.End
	switch f := &d.decoded; {
	case datagram:
		d.report(f.decode(d.run, frame.NoCheck))
	case d.damage == nil && len(d.run) > 1:
		if length, err := frame.Measure(d.run, frame.NormalCheck); err == nil && length == len(d.run) {
			d.Idle()
		}
	}
}

// Idle ends the run. A listener is not told V(FCM), so the length decides: two
// octets of frame check, one, or none after a route that could be IP.
func (d *decoder) Idle() {
	if len(d.run) == 0 {
		d.damage = nil
		return
	}
	f := &d.decoded
	err := f.decode(d.run, frame.NormalCheck)
	if errors.Is(err, frame.ErrTruncated) {
		untimed := d.end == 0
		if f.decode(d.run, frame.ReducedCheck) == nil || untimed && f.decode(d.run, frame.NoCheck) == nil && f.Format == frame.IP {
			err = nil
		}
	}
	d.report(err)
}

func (d *decoder) report(err error) {
	if d.damage != nil {
		err = d.damage
	}
	d.record = passive.Record{Raw: d.run, Err: err, Start: d.start, End: d.end}
	if err == nil {
		d.follow()
		d.record.Frame = &d.decoded
	}
	d.found(&d.record)
	d.run, d.damage = d.run[:0], nil
}

// follow notes what only the frames before tell of this one. A retry is the
// same DLPDU again with no reply in between.
func (d *decoder) follow() {
	f, last := &d.decoded, d.lastRequest[d.link]
	f.link, f.retry = d.link, bytes.Equal(d.run, last)
	if last = last[:0]; f.Format < frame.Immediate && f.Receiver() != frame.Broadcast {
		last = append(last, d.run...)
	}
	d.lastRequest[d.link] = last
}

// decoded implements passive.Frame.
type decoded struct {
	frame.Frame
	check frame.Check
	link  phl.Link
	retry bool
}

func (f *decoded) decode(octets []byte, check frame.Check) error {
	f.check = check
	return f.Decode(octets, check)
}

func (f *decoded) String() string {
	text := f.Frame.String()
	if f.check == frame.ReducedCheck {
		text += " (reduced check)"
	}
	if f.link > 0 {
		text = fmt.Sprintf("[link %d] %s", f.link, text)
	}
	return text
}

func (f *decoded) AppendJSON(dst []byte) []byte {
	dst = jsontext.AppendWord(dst, "kind", f.Kind().String())
	if f.Kind() == frame.Sync {
		return appendRoute(dst, "source", f.Source)
	}
	dst = appendRoute(appendRoute(dst, "destination", f.Destination), "source", f.Source)
	dst = jsontext.AppendWord(jsontext.AppendWord(dst, "route", f.Format.String()), "frame_check", f.check.String())
	dst = jsontext.AppendNumber(jsontext.AppendNumber(dst, "control_status", f.Control), "info", f.Info)
	return jsontext.AppendNumber(jsontext.AppendNumber(dst, "instruction", f.Control.Instruction()), "status", f.Control.Status())
}

func appendRoute(dst []byte, key string, route frame.Route) []byte {
	dst = append(append(append(dst, `,"`...), key...), `":[`...)
	for i := range route.Len() {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = strconv.AppendUint(dst, uint64(route.At(i)), 10)
	}
	return append(dst, ']')
}

func (f *decoded) Facts() passive.Facts {
	facts := passive.Facts{
		Kind: f.Kind().String(), Purpose: passive.Request, Role: "master", Retry: f.retry, Data: f.Data,
		From: common.Node(f.Sender()), To: common.Node(f.Receiver()), HasFrom: true, HasTo: f.Receiver() != frame.Broadcast,
	}
	facts.WantsReply = f.check != frame.NoCheck && f.Kind() == frame.Confirmed && f.Receiver() != frame.Service
	switch f.Format {
	case frame.Lone:
		facts.Purpose, facts.HasTo = passive.Upkeep, false
	case frame.Immediate:
		facts.Purpose, facts.Role = passive.Reply, ""
	}
	return facts
}
