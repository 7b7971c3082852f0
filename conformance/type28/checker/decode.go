package checker

import (
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/jsontext"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// NewDecoder returns a decoder that passes found each frame, and each run of
// octets that is none. Each event is one code block.
func NewDecoder(_ phl.Framing, found func(*passive.Record)) passive.Decoder {
	f := &decoded{begun: map[[2]uint8]frame.MessageID{}}
	return passive.WholeFrames(func(octets []byte) (passive.Frame, error) { return f, f.decode(octets) }, found)
}

// decoded implements passive.Frame.
type decoded struct {
	frame.PDU
	place  ofdm.Place
	octets int // of the payload
	retry  bool
	// begun holds the latest message whose start was seen, by sender and lane.
	begun map[[2]uint8]frame.MessageID
}

func (f *decoded) decode(data []byte) error {
	place, payload, err := ofdm.Decode(data)
	if err != nil {
		return err
	}
	f.place, f.octets = place, len(payload)
	if err = frame.Decode(payload, &f.PDU); err == nil {
		f.retry = f.follow()
	} else if within, ok := errors.AsType[*ofdm.Error](err); ok {
		within.Offset += ofdm.HeaderSize
	}
	return err
}

// follow reports whether the block starts a message over again.
func (f *decoded) follow() (retry bool) {
	for _, s := range f.segments() {
		if lane := [2]uint8{uint8(f.Source), s.Lane}; s.Offset == 0 {
			id, seen := f.begun[lane]
			retry, f.begun[lane] = retry || seen && id == s.ID, s.ID
		}
	}
	return retry
}

func (f *decoded) segments() []frame.Segment {
	if f.Kind != frame.KindTraffic {
		return nil
	}
	return f.Traffic.Segments
}

func (f *decoded) String() string { return fmt.Sprintf("%v: %v", f.place, &f.PDU) }

func (f *decoded) AppendJSON(dst []byte) []byte {
	dst = jsontext.AppendNumber(jsontext.AppendWord(dst, "kind", f.Kind.String()), "from", f.Source)
	dst = jsontext.AppendNumber(jsontext.AppendNumber(dst, "epoch", f.Epoch), "frame_number", f.place.Frame)
	dst = jsontext.AppendNumber(jsontext.AppendNumber(dst, "symbol", f.place.Start), "symbols", f.place.Count)
	dst = jsontext.AppendWord(dst, "sidebands", f.place.Bands.String())
	switch f.Kind {
	case frame.KindBeacon:
		dst = jsontext.AppendNumber(jsontext.AppendNumber(dst, "members", f.Beacon.Members.Len()), "grants", len(f.Beacon.Grants))
		return jsontext.AppendNumber(dst, "admissions", len(f.Beacon.Admissions))
	case frame.KindAccess:
		return jsontext.AppendNumber(jsontext.AppendWord(dst, "mac", f.Access.MAC.String()), "wish", f.Access.Wish)
	}
	dst = append(jsontext.AppendNumber(dst, "acks", len(f.Traffic.Acks)), `,"segments":[`...)
	for i := range f.Traffic.Segments {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = appendSegment(dst, &f.Traffic.Segments[i])
	}
	return append(dst, ']')
}

func appendSegment(dst []byte, s *frame.Segment) []byte {
	dst = fmt.Appendf(dst, `{"service":%q`, s.Service)
	dst = jsontext.AppendNumber(jsontext.AppendNumber(jsontext.AppendNumber(dst, "to", s.To), "id", s.ID), "priority", s.Priority)
	if s.Service.OnChannel() {
		dst = jsontext.AppendNumber(dst, "channel", s.Ref)
	}
	if s.DSAP != frame.DefaultSAP && s.Service <= frame.Publication {
		dst = jsontext.AppendNumber(dst, "dsap", s.DSAP)
	}
	if s.SSAP != frame.DefaultSAP && s.Service <= frame.Publication {
		dst = jsontext.AppendNumber(dst, "ssap", s.SSAP)
	}
	dst = jsontext.AppendNumber(jsontext.AppendNumber(dst, "offset", s.Offset), "total", s.Total)
	if len(s.Data) > 0 {
		dst = jsontext.AppendWord(dst, "data", hex.EncodeToString(s.Data))
	}
	return append(dst, '}')
}

// Facts describes a block by its first segment or, without one, by its first acknowledgement.
func (f *decoded) Facts() passive.Facts {
	facts := passive.Facts{Kind: f.Kind.String(), Purpose: passive.Upkeep, From: common.Node(f.Source), HasFrom: f.Source != frame.NoNode, Retry: f.retry}
	switch t := &f.Traffic; {
	case f.Kind == frame.KindBeacon:
		facts.Role = "management node"
	case f.Kind == frame.KindAccess:
	case len(t.Segments) > 0:
		s := &t.Segments[0]
		facts.Kind, facts.To, facts.HasTo = s.Service.String(), common.Node(s.To), !s.To.IsGroup()
		if s.Service.CarriesData() {
			facts.Purpose, facts.Data = passive.Request, s.Data
		} else if s.Service == frame.Reply || s.Service == frame.Publication {
			facts.Purpose, facts.Data = passive.Reply, s.Data
		}
	case len(t.Acks) > 0:
		facts.Kind, facts.Purpose, facts.To, facts.HasTo = "ack", passive.Reply, common.Node(t.Acks[0].To), true
	case t.HasHeartbeat:
		facts.Kind, facts.Role = "heartbeat", "terminal node"
	default:
		facts.Kind = "delay"
	}
	return facts
}
