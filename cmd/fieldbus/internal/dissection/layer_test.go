package dissection

import (
	"slices"
	"testing"

	"github.com/google/gopacket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/layer"
	"github.com/fieldbus/fieldbus/phl"
)

func TestEveryFrameDecodesAndSerialisesBackToItsOctets(t *testing.T) {
	seen := map[gopacket.LayerType]bool{}
	for _, r := range samples(t) {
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
	for _, r := range samples(t) {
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

// strict lets a panic through, which gopacket would otherwise make an error layer of.
var strict = gopacket.DecodeOptions{SkipDecodeRecovery: true}
