package layer

import (
	"errors"

	"github.com/google/gopacket"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// LayerType1 is the layer type of [Type1].
var LayerType1 = register(6115801, "Type1", func() link { return &Type1{} })

func init() {
	firstLayers[1] = func(*capture.Record) gopacket.LayerType { return LayerType1 }
}

// Type1 is a frame in the project's own encoding of Type 1.
type Type1 struct {
	frame.Frame
	octets
}

// LayerType implements gopacket.Layer.
func (l *Type1) LayerType() gopacket.LayerType { return LayerType1 }

// CanDecode implements gopacket.DecodingLayer.
func (l *Type1) CanDecode() gopacket.LayerClass { return LayerType1 }

// DecodeFromBytes implements gopacket.DecodingLayer. The layer then refers to data.
func (l *Type1) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	const checkSize = 2
	if err := l.Decode(data); err != nil {
		return l.refuse(err, errors.Is(err, frame.ErrTruncated), feedback)
	}
	l.set(data, l.Data, checkSize)
	return nil
}

// SerializeTo implements gopacket.SerializableLayer.
func (l *Type1) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	f := l.Frame
	f.Data = userData(b, f.Data)
	encoded, err := f.Append(nil)
	return replace(b, encoded, err)
}

// LinkFlow implements gopacket.LinkLayer.
func (l *Type1) LinkFlow() gopacket.Flow { return flow(l.Source, l.Destination) }
