package layer

import (
	"errors"
	"fmt"

	"github.com/google/gopacket"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// LayerType3 is the layer type of [Type3].
var LayerType3 = register(6115803, "Type3", func() link { return &Type3{} })

// LayerType3Synchronous starts the decoding of synchronous transmission. The layer that it gives is of [LayerType3].
var LayerType3Synchronous = register(6115853, "Type3Synchronous", func() link { return &Type3{Synchronous: true} })

func init() {
	firstLayers[3] = func(r *capture.Record) gopacket.LayerType {
		if r.Framing == phl.Manchester {
			return LayerType3Synchronous
		}
		return LayerType3
	}
}

// Type3 is a PROFIBUS frame. A short acknowledgement has no addresses: both are zero.
type Type3 struct {
	frame.Frame
	// Synchronous selects the formats that end in a CRC. Decoding leaves it as it is.
	Synchronous bool
	octets
}

// LayerType implements gopacket.Layer.
func (l *Type3) LayerType() gopacket.LayerType { return LayerType3 }

// CanDecode implements gopacket.DecodingLayer.
func (l *Type3) CanDecode() gopacket.LayerClass {
	if l.Synchronous {
		return LayerType3Synchronous
	}
	return LayerType3
}

// DecodeFromBytes implements gopacket.DecodingLayer. The layer then refers to data.
func (l *Type3) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	const trailerSize = 2
	if err := l.decode(data); err != nil {
		return l.refuse(err, errors.Is(err, frame.ErrTruncated), feedback)
	}
	l.set(data, l.Data, trailerSize)
	return nil
}

// SerializeTo implements gopacket.SerializableLayer.
func (l *Type3) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	f := l.Frame
	f.Data = userData(b, f.Data)
	encode := f.Append
	if l.Synchronous {
		encode = f.AppendSync
	}
	encoded, err := encode(nil)
	return replace(b, encoded, err)
}

// LinkFlow implements gopacket.LinkLayer.
func (l *Type3) LinkFlow() gopacket.Flow { return flow(l.SA, l.DA) }

func (l *Type3) decode(data []byte) error {
	if l.Synchronous {
		return l.DecodeSync(data)
	}
	n, err := l.Decode(data)
	if err == nil && n < len(data) {
		return &frame.Error{Offset: n, Cause: frame.ErrLength, Reason: fmt.Sprintf("%d octets follow the frame", len(data)-n)}
	}
	return err
}
