package layer_test

import (
	"fmt"
	"log"
	"net"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture/layer"
	"github.com/fieldbus/fieldbus/type3/frame"
	frame4 "github.com/fieldbus/fieldbus/type4/frame"
)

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
