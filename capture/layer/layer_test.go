package layer_test

import (
	"fmt"
	"log"
	"net"
	"slices"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/internal/sample"
	"github.com/fieldbus/fieldbus/capture/layer"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	frame4 "github.com/fieldbus/fieldbus/type4/frame"
)

// strict lets a panic through, which gopacket would otherwise make an error layer of.
var strict = gopacket.DecodeOptions{SkipDecodeRecovery: true}

func TestEveryFrameDecodesAndSerialisesBackToItsOctets(t *testing.T) {
	seen := map[gopacket.LayerType]bool{}
	for _, r := range sample.Records(t) {
		p := layer.Packet(&r, strict)
		require.Nil(t, p.ErrorLayer(), "% X", r.Data)
		first := p.LinkLayer()
		seen[first.LayerType()] = true
		before := slices.Concat(first.LayerContents(), first.LayerPayload())
		require.Equal(t, r.Data[:len(before)], before)
		assert.NotEmpty(t, p.String())

		whole, alone := gopacket.NewSerializeBuffer(), gopacket.NewSerializeBuffer()
		require.NoError(t, gopacket.SerializePacket(whole, gopacket.SerializeOptions{}, p))
		require.NoError(t, gopacket.SerializeLayers(alone, gopacket.SerializeOptions{}, first.(gopacket.SerializableLayer)))
		require.Equal(t, r.Data, whole.Bytes())
		require.Equal(t, r.Data, alone.Bytes())
	}
	assert.Len(t, seen, 5)
}

func TestAFrameThatIsCutOrSpoiledIsAnErrorLayer(t *testing.T) {
	for _, r := range sample.Records(t) {
		if len(r.Data) <= 3 || r.Type == 4 && r.Framing == phl.Datagram {
			continue // it has no checksum
		}
		require.False(t, layer.Damaged(&r))
		whole := r.Data
		r.Data = whole[:len(whole)-3]
		p := layer.Packet(&r, strict)
		require.True(t, p.ErrorLayer() != nil || r.Type == 4 && len(r.Data) == 1, "% X", whole)
		r.Data = slices.Clone(whole)
		r.Data[len(whole)-1] ^= 1
		require.True(t, layer.Damaged(&r), "% X", whole)
	}
	assert.True(t, gopacket.NewPacket([]byte{0x10, 8}, layer.LayerType3, strict).Metadata().Truncated)
	assert.ErrorContains(t, layer.Packet(&capture.Record{Type: 2, Data: []byte{1}}, strict).ErrorLayer().Error(), "type is 2")
}

func TestAFrameOutOfRangeIsNotSerialised(t *testing.T) {
	for _, bad := range []gopacket.SerializableLayer{&layer.Type1{}, &layer.Type3{Frame: frame.Frame{SA: 127}}, &layer.Type4{}, &layer.Type17{}, &layer.Type28{}} {
		assert.Error(t, gopacket.SerializeLayers(gopacket.NewSerializeBuffer(), gopacket.SerializeOptions{}, bad), "%v", bad.LayerType())
	}
}

func TestALayerSitsOnUDPAndInADecodingLayerParser(t *testing.T) {
	const port = 34378
	layers.RegisterUDPPortLayerType(port, layer.LayerType4IP)
	route := frame4.RouteOf
	sent := &layer.Type4{Check: frame4.NoCheck, Frame: frame4.Frame{Format: frame4.IP, Destination: route(1, 2), Source: route(1, 3), Control: 2}}
	buffer := gopacket.NewSerializeBuffer()
	require.NoError(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true},
		&layers.IPv4{Version: 4, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{127, 0, 0, 3}, DstIP: net.IP{127, 0, 0, 2}},
		&layers.UDP{SrcPort: port, DstPort: port}, sent, gopacket.Payload{7, 8, 9}))

	got, payload := layer.Type4{Check: frame4.NoCheck}, gopacket.Payload{}
	parser := gopacket.NewDecodingLayerParser(layers.LayerTypeIPv4, &layers.IPv4{}, &layers.UDP{}, &got, &payload)
	found := make([]gopacket.LayerType, 0, 4)
	assert.Zero(t, testing.AllocsPerRun(10, func() { require.NoError(t, parser.DecodeLayers(buffer.Bytes(), &found)) }))
	assert.Equal(t, "3->2", got.LinkFlow().String())
	assert.Equal(t, gopacket.Payload{7, 8, 9}, payload)
}

func Example() {
	buffer := gopacket.NewSerializeBuffer()
	header := &layer.Type3{Frame: frame.Frame{DA: 8, SA: 2, FC: frame.Request(frame.SRDHigh, frame.FirstCount)}}
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{}, header, gopacket.Payload{0xAB}); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("% X\n", buffer.Bytes())

	packet := gopacket.NewPacket(buffer.Bytes(), layer.LayerType3, gopacket.Default)
	request := packet.Layer(layer.LayerType3).(*layer.Type3)
	fmt.Printf("%v %v: %X\n", request.LinkFlow(), request.FC, packet.ApplicationLayer().Payload())
	// Output:
	// 68 04 04 68 08 02 6D AB 22 16
	// 2->8 SRD high, first: AB
}
