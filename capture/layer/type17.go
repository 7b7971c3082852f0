package layer

import (
	"errors"
	"fmt"

	"github.com/google/gopacket"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// LayerType17 is the layer type of [Type17].
var LayerType17 = register(6115817, "Type17", func() link { return &Type17{} })

func init() {
	firstLayers[17] = func(*capture.Record) gopacket.LayerType { return LayerType17 }
}

// Type17 is a frame in the project's own encoding of Type 17.
type Type17 struct {
	frame.Frame
	// AuthCode is the authentication code, which decoding does not verify.
	// Serialising repeats it, unless there is a Signer to make a new one.
	AuthCode []byte
	Signer   frame.Signer
	octets
}

// LayerType implements gopacket.Layer.
func (l *Type17) LayerType() gopacket.LayerType { return LayerType17 }

// CanDecode implements gopacket.DecodingLayer.
func (l *Type17) CanDecode() gopacket.LayerClass { return LayerType17 }

// DecodeFromBytes implements gopacket.DecodingLayer. The layer then refers to data.
func (l *Type17) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	const checkSize = 4
	if err := l.Decode(data); err != nil {
		return l.refuse(err, errors.Is(err, frame.ErrTruncated), feedback)
	}
	l.set(data, l.Data, l.Level.Size()+checkSize)
	_, l.AuthCode = l.Code(data)
	return nil
}

// SerializeTo implements gopacket.SerializableLayer.
func (l *Type17) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	signer := l.Signer
	if signer == nil {
		if len(l.AuthCode) != l.Level.Size() {
			return fmt.Errorf("layer: the code has %d octets, but the level needs %d; set Signer", len(l.AuthCode), l.Level.Size())
		}
		signer = knownCode(l.AuthCode)
	}
	f := l.Frame
	f.Data = userData(b, f.Data)
	encoded, err := f.Append(nil, signer)
	return replace(b, encoded, err)
}

// LinkFlow implements gopacket.LinkLayer.
func (l *Type17) LinkFlow() gopacket.Flow { return flow(l.From, l.To) }

type knownCode []byte

func (c knownCode) Sign([]byte) []byte { return c }
