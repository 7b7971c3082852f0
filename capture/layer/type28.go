package layer

import (
	"errors"
	"fmt"

	"github.com/google/gopacket"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// LayerType28 is the layer type of [Type28].
var LayerType28 = register(6115828, "Type28", func() link { return &Type28{} })

func init() {
	firstLayers[28] = func(*capture.Record) gopacket.LayerType { return LayerType28 }
}

// Type28 is a code block in the project's own encoding of Type 28. It can hold parts
// of several DLSDUs, so it has no payload: the user data is in Traffic.Segments.
type Type28 struct {
	Place ofdm.Place
	frame.PDU
	octets
}

// LayerType implements gopacket.Layer.
func (l *Type28) LayerType() gopacket.LayerType { return LayerType28 }

// CanDecode implements gopacket.DecodingLayer.
func (l *Type28) CanDecode() gopacket.LayerClass { return LayerType28 }

// DecodeFromBytes implements gopacket.DecodingLayer. The layer then refers to data.
func (l *Type28) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	place, payload, err := ofdm.Decode(data)
	if err == nil {
		err = frame.Decode(payload, &l.PDU)
	}
	length, _ := ofdm.Measure(data)
	if err != nil {
		return l.refuse(err, length > len(data), feedback)
	}
	l.Place = place
	l.set(data[:length], nil, 0)
	return nil
}

// SerializeTo implements gopacket.SerializableLayer.
func (l *Type28) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	if n := len(b.Bytes()); n > 0 {
		return fmt.Errorf("layer: a Type 28 block takes no payload, but there are %d octets; put them in a segment", n)
	}
	payload := l.Append(nil)
	if len(payload) > ofdm.MaxPayload {
		return fmt.Errorf("layer: the PDU has %d octets; allowed: up to %d", len(payload), ofdm.MaxPayload)
	}
	// The encoders believe their input, so it is judged by reading it back.
	return replace(b, ofdm.Append(nil, l.Place, payload), errors.Join(l.Place.Validate(), frame.Decode(payload, &frame.PDU{})))
}

// LinkFlow implements gopacket.LinkLayer.
func (l *Type28) LinkFlow() gopacket.Flow { return flow(l.Source, l.destination()) }

// destination is that of the first segment or acknowledgement, or else everyone.
func (l *Type28) destination() frame.NodeID {
	switch t := &l.Traffic; {
	case l.Kind == frame.KindTraffic && len(t.Segments) > 0:
		return t.Segments[0].To
	case l.Kind == frame.KindTraffic && len(t.Acks) > 0:
		return t.Acks[0].To
	}
	return frame.Broadcast
}
