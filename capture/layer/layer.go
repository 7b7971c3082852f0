// Package layer has layers for github.com/google/gopacket, which decode and
// serialise the frames of all five types. Each embeds its type's frame.
//
// A frame's user data is its layer's payload. In serialising, what the buffer
// already holds is the user data, and the frame's own if that is nothing. Lengths
// and checksums are always computed, whatever the options say.
package layer

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/google/gopacket"

	"github.com/fieldbus/fieldbus/capture"
)

// firstLayers has, for each type, what starts the decoding of a record. Each
// type's file adds its own. The number of a layer type begins with the standard's.
var firstLayers = map[int]func(*capture.Record) gopacket.LayerType{}

// EndpointStation is the type of the endpoints of each layer's LinkFlow.
var EndpointStation = gopacket.RegisterEndpointType(61158, gopacket.EndpointTypeMetadata{
	Name: "Station",
	Formatter: func(raw []byte) string {
		return strconv.Itoa(int(binary.BigEndian.Uint16(append(slices.Clip(raw), 0, 0))))
	},
})

// link is what all layers are.
type link interface {
	gopacket.LinkLayer
	gopacket.DecodingLayer
	gopacket.SerializableLayer
}

func register(number int, name string, blank func() link) gopacket.LayerType {
	decode := func(data []byte, p gopacket.PacketBuilder) error {
		l := blank()
		if err := l.DecodeFromBytes(data, p); err != nil {
			return err
		}
		p.AddLayer(l)
		p.SetLinkLayer(l)
		return p.NextDecoder(l.NextLayerType())
	}
	return gopacket.RegisterLayerType(number, gopacket.LayerTypeMetadata{Name: name, Decoder: gopacket.DecodeFunc(decode)})
}

// octets is the part of a layer that all types share.
type octets struct{ contents, payload []byte }

// LayerContents returns the octets before the user data, or all if there is none.
func (o *octets) LayerContents() []byte { return o.contents }

// LayerPayload returns the user data.
func (o *octets) LayerPayload() []byte { return o.payload }

// NextLayerType implements gopacket.DecodingLayer.
func (o *octets) NextLayerType() gopacket.LayerType { return gopacket.LayerTypePayload }

// set takes a frame whose user data is followed by a trailer of that size.
func (o *octets) set(frame, data []byte, trailer int) {
	if *o = (octets{frame, data}); len(data) > 0 {
		o.contents = frame[:len(frame)-trailer-len(data)]
	}
}

// refuse reports a failure to decode.
func (o *octets) refuse(err error, truncated bool, feedback gopacket.DecodeFeedback) error {
	if *o = (octets{}); truncated {
		feedback.SetTruncated()
	}
	return err
}

// userData returns what a frame is to carry.
func userData(b gopacket.SerializeBuffer, own []byte) []byte {
	if len(b.Bytes()) > 0 {
		return b.Bytes()
	}
	return own
}

// replace puts a frame in place of the user data that it was made of.
func replace(b gopacket.SerializeBuffer, frame []byte, err error) error {
	if err != nil {
		return err
	}
	if len(frame) < len(b.Bytes()) {
		return fmt.Errorf("layer: this frame carries no user data, but there are %d octets", len(b.Bytes()))
	}
	if _, err := b.PrependBytes(len(frame) - len(b.Bytes())); err != nil {
		return err
	}
	copy(b.Bytes(), frame)
	return nil
}

func flow[T ~uint8 | ~uint16](from, to T) gopacket.Flow {
	var raw [4]byte
	binary.BigEndian.PutUint32(raw[:], uint32(from)<<16|uint32(to))
	return gopacket.NewFlow(EndpointStation, raw[:2], raw[2:])
}

// Packet decodes a record of a capture, with its time. A record of an unknown
// type, or one that is no frame, gives a packet with an error layer.
func Packet(r *capture.Record, options gopacket.DecodeOptions) gopacket.Packet {
	p := gopacket.NewPacket(r.Data, firstLayer(r), options)
	p.Metadata().CaptureInfo = gopacket.CaptureInfo{Timestamp: r.Start.Wall(), CaptureLength: len(r.Data), Length: len(r.Data), InterfaceIndex: int(r.Port)}
	return p
}

// Damaged reports whether a record is no frame of its type. It suits capture.Options.
func Damaged(r *capture.Record) bool {
	return len(r.Data) == 0 || Packet(r, gopacket.NoCopy).ErrorLayer() != nil
}

func firstLayer(r *capture.Record) gopacket.Decoder {
	if first, ok := firstLayers[r.Type]; ok {
		return first(r)
	}
	return gopacket.DecodeFunc(func([]byte, gopacket.PacketBuilder) error {
		return fmt.Errorf("layer: the record's type is %d; allowed: %d", r.Type, slices.Sorted(maps.Keys(firstLayers)))
	})
}
