package trace_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// packet is between port 40000 and a server's.
type packet struct {
	server         uint16
	back, syn, udp bool
	seq, ack       uint32
	data           []byte
}

func pcap(tb testing.TB, packets ...packet) *bytes.Buffer {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	require.NoError(tb, w.WriteFileHeader(1<<16, layers.LinkTypeRaw))
	for i, p := range packets {
		ip := &layers.IPv4{Version: 4, Protocol: layers.IPProtocolTCP, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}}
		tcp := &layers.TCP{SrcPort: 40000, DstPort: layers.TCPPort(p.server), Seq: p.seq, Ack: p.ack, SYN: p.syn, ACK: p.ack != 0}
		if p.back {
			ip.SrcIP, ip.DstIP, tcp.SrcPort, tcp.DstPort = ip.DstIP, ip.SrcIP, tcp.DstPort, tcp.SrcPort
		}
		var transport gopacket.SerializableLayer = tcp
		if p.udp {
			ip.Protocol, transport = layers.IPProtocolUDP, &layers.UDP{SrcPort: 40000, DstPort: layers.UDPPort(p.server)}
		}
		buffer := gopacket.NewSerializeBuffer()
		require.NoError(tb, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, ip, transport, gopacket.Payload(p.data)))
		size := len(buffer.Bytes())
		require.NoError(tb, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.UnixMilli(int64(i)), CaptureLength: size, Length: size}, buffer.Bytes()))
	}
	return &file
}

func TestATCPStreamGivesItsFramesHoweverItsSegmentsCome(t *testing.T) {
	testenv.Sweep(t, 50, func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 21))
		next := map[bool]uint32{false: 1<<32 - 20, true: random.Uint32()} // the numbers wrap
		packets := []packet{
			{server: 53, udp: true, data: []byte("a name")},
			{server: 50001, syn: true, seq: next[false] - 1}, {server: 50001, syn: true, back: true, seq: next[true] - 1, ack: next[false]},
		}
		var want, directions []string
		for i, f := range randomFrames(random) {
			var parts []packet
			for part := range slices.Chunk(f.octets, 1+random.IntN(12)) {
				parts = append(parts, packet{server: 50001, back: f.reply, seq: next[f.reply], ack: next[!f.reply], data: part})
				next[f.reply] += uint32(len(part))
			}
			parts = append(parts, pick(random, parts...), packet{server: 50001, back: f.reply, seq: parts[0].seq, data: f.octets[:1+random.IntN(len(f.octets))]})
			random.Shuffle(len(parts), func(a, b int) { parts[a], parts[b] = parts[b], parts[a] })
			packets = append(append(packets, parts...), packet{server: 22, seq: uint32(8 * i), data: []byte("a secret")})
			want = append(want, map[bool]string{true: "!"}[f.damaged]+fmt.Sprintf("% X", f.octets))
			directions = append(directions, map[bool]string{false: "tx", true: "rx"}[f.reply])
		}
		got := readAll(t, trace.File{}, pcap(t, packets...))
		require.Equal(t, want, got.entries)
		assert.Empty(t, got.doubts)
		assert.Equal(t, []string{"a serial line over TCP, to the server 192.0.2.2:50001"}, got.taken)
		for i, origin := range got.origins {
			assert.True(t, strings.HasSuffix(origin, directions[i]))
		}
	})
}

func TestOctetsThatACaptureLacksAreNotBlamedOnTheBus(t *testing.T) {
	frame := testenv.Hex(t, request)
	got := readAll(t, trace.File{}, pcap(t,
		packet{server: 4001, seq: 4, data: frame[4:]}, packet{server: 4001, seq: 6, data: frame},
		packet{server: 4001, seq: 12, data: frame[:2]}, packet{server: 4001, seq: 16, data: frame[4:]},
		packet{server: 4001, seq: 18, data: frame}, packet{server: 4001, back: true, seq: 1, ack: 24, data: []byte{0xE5}}))
	assert.Equal(t, []string{request, request, "E5"}, got.entries)
	assert.Contains(t, got.doubts, "packet 4: the capture lacks 2 octets of the TCP stream here")
}

func TestTelnetsCommandsAreLeftOutOfAStream(t *testing.T) {
	got := readAll(t, trace.File{}, pcap(t,
		packet{server: 2217, seq: 0, data: testenv.Hex(t, "FF FB 2C FF FA 2C 01 00 00 4B 00 FF F0 68 04 04 68 08 02 6D FF")},
		packet{server: 2217, seq: 21, data: testenv.Hex(t, "FF 76 16")}))
	assert.Equal(t, []string{"68 04 04 68 08 02 6D FF 76 16"}, got.entries)
}

func TestAChosenTCPPortIsReadThoughItHasNoSoundFrame(t *testing.T) {
	packets := []packet{{server: 4001, syn: true}, {server: 4001, seq: 1, data: []byte{0x7E, 0xF8}}, {server: 4002, data: testenv.Hex(t, request)}}
	assert.Equal(t, []string{request}, readAll(t, trace.File{}, pcap(t, packets...)).entries)
	assert.Equal(t, []string{"!7E F8"}, readAll(t, trace.File{Select: capture.Selection{TCPPort: 4001}}, pcap(t, packets...)).entries)
}

func FuzzTCP(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x06\x10\x08\x02\x49\x53\x16\x01\x09\x06\x01\xE5\x02\x03\x00\x03\xFF\xFB\x2C"))
	f.Fuzz(func(t *testing.T, script []byte) {
		var packets []packet
		sent := 0
		for len(script) >= 4 {
			flags, size := script[0], min(int(script[3]%32), len(script)-4)
			packets = append(packets, packet{
				server: 4001 + uint16(flags>>6), back: flags&1 != 0, syn: flags&4 != 0, udp: flags&0x18 == 0x18,
				seq: uint32(int8(script[1])) << (flags & 0x20 * 3 / 4), ack: uint32(script[2]), data: script[4 : 4+size],
			})
			script, sent = script[4+size:], sent+size
		}
		for _, entry := range readAll(t, trace.File{}, pcap(t, packets...)).entries {
			sent -= (len(entry) + 1) / 3
		}
		require.GreaterOrEqual(t, sent, 0, "no octet is given twice")
	})
}
