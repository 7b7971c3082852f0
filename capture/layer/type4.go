package layer

import (
	"errors"

	"github.com/google/gopacket"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// LayerType4 is the layer type of [Type4].
var LayerType4 = register(6115804, "Type4", func() link { return &Type4{} })

// These start the decoding of the other forms. The layers that they give are of [LayerType4].
var (
	LayerType4Reduced = register(6115854, "Type4Reduced", func() link { return &Type4{Check: frame.ReducedCheck} })
	LayerType4IP      = register(6115864, "Type4IP", func() link { return &Type4{Check: frame.NoCheck} })
)

func init() {
	firstLayers[4] = func(r *capture.Record) gopacket.LayerType {
		if r.Framing == phl.Datagram {
			return LayerType4IP
		}
		if length, err := frame.Measure(r.Data, frame.ReducedCheck); err == nil && length == len(r.Data) {
			return LayerType4Reduced
		}
		return LayerType4
	}
}

// Type4 is a P-NET frame.
type Type4 struct {
	frame.Frame
	// Check is the frame check method, frame.NoCheck on IP. Decoding leaves it as it is.
	Check frame.Check
	octets
}

// LayerType implements gopacket.Layer.
func (l *Type4) LayerType() gopacket.LayerType { return LayerType4 }

// CanDecode implements gopacket.DecodingLayer.
func (l *Type4) CanDecode() gopacket.LayerClass {
	switch l.Check {
	case frame.ReducedCheck:
		return LayerType4Reduced
	case frame.NoCheck:
		return LayerType4IP
	default:
		return LayerType4
	}
}

// DecodeFromBytes implements gopacket.DecodingLayer. The layer then refers to data.
func (l *Type4) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	if err := l.Decode(data, l.Check); err != nil {
		return l.refuse(err, errors.Is(err, frame.ErrTruncated), feedback)
	}
	l.set(data, l.Data, l.Check.Size())
	return nil
}

// SerializeTo implements gopacket.SerializableLayer.
func (l *Type4) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	f := l.Frame
	f.Data = userData(b, f.Data)
	encoded, err := f.Append(nil, l.Check)
	return replace(b, encoded, err)
}

// LinkFlow implements gopacket.LinkLayer.
func (l *Type4) LinkFlow() gopacket.Flow { return flow(l.Sender(), l.Receiver()) }
