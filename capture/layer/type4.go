package layer

import (
	"errors"

	"github.com/google/gopacket"

	"github.com/fieldbus/fieldbus/type4/frame"
)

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
