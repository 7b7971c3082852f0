package layer_test

import (
	"testing"

	"github.com/google/gopacket"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/layer"
	"github.com/fieldbus/fieldbus/phl"
)

// gopacket would turn a panic into an error layer, so its recovery is off.
func FuzzPacket(f *testing.F) {
	f.Add([]byte{0x10, 0x08, 0x02, 0x49, 0x53, 0x16}, uint8(phl.EvenParity))
	f.Add([]byte{0x05, 0x81, 0x02, 0x03, 0x00, 0x10, 0x04, 0x91, 0x96}, uint8(phl.AddressBit))
	f.Fuzz(func(t *testing.T, data []byte, framing uint8) {
		for _, number := range []int{1, 3, 4, 17, 28} {
			record := capture.Record{Type: number, Framing: phl.Framing(framing), Data: data, Marked: true}
			layers := layer.Packet(&record, gopacket.DecodeOptions{SkipDecodeRecovery: true}).Layers()
			if len(layers) == 0 {
				continue
			}
			if sound, ok := layers[0].(gopacket.SerializableLayer); ok {
				require.LessOrEqual(t, len(layers[0].LayerContents()), len(data))
				_ = sound.SerializeTo(gopacket.NewSerializeBuffer(), gopacket.SerializeOptions{}) // it may refuse
			}
		}
	})
}
