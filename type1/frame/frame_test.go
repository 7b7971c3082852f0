package frame_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl/manchester"
	"github.com/fieldbus/fieldbus/type1/frame"
)

var (
	slot  = frame.Reservation{Owner: 32, ID: 7, Priority: frame.Normal, Start: 1 << 32, Period: time.Second, Length: 20 * time.Millisecond, Jitter: 512 * time.Microsecond}
	terms = frame.Terms{
		Class: frame.Publisher, Priority: frame.Urgent, Authentication: frame.Maximal, Stamped: true, ControlDelay: time.Minute, DataDelay: time.Second,
		Send:    frame.Flow{Delivery: frame.Ordered, Residual: true, Buffered: true, Timeliness: frame.Residence, MaxSize: 300},
		Receive: frame.Flow{Delivery: frame.NoData},
	}
	data = []byte{0xCA, 0xFE}
)

// samples has one frame of each kind, from station 20, as in testdata.
var samples = func() []frame.Frame {
	frames := []frame.Frame{
		{Kind: frame.Token, Destination: 32, Turn: 9, Span: 100 * time.Millisecond},
		{Kind: frame.Run, Destination: 32, Tag: 7, Turn: 9, Span: time.Millisecond},
		{Kind: frame.Return, Destination: 32, Priority: frame.Urgent, Flags: frame.More | frame.NoTime, Turn: 9, Span: time.Millisecond},
		{Kind: frame.Invite, Low: 1, High: 255},
		{Kind: frame.Join, Destination: 32},
		{Kind: frame.Clock, Tag: 7, Time: 1 << 32, Origin: frame.LockedUTC, Data: []byte{0, 0, 0x10, 0, 1}},
		{Kind: frame.Reserve, Destination: 32, Flags: frame.Ask | frame.Immediate, Serial: 1, Slot: slot, Earliest: -1, Latest: 1 << 33},
		{Kind: frame.Grant, Destination: 32, Serial: 1, Code: frame.NoFreeTime, Slot: slot},
		{Kind: frame.Release, Destination: 32, Flags: frame.Ask, Serial: 2, Slot: slot},
		{Kind: frame.Unitdata, Destination: 5, Flags: frame.Group, Serial: 3, From: 1, To: 2, Data: data},
		{Kind: frame.Exchange, Destination: 32, Priority: frame.Urgent, Flags: frame.Ask, Serial: 4, From: 1, To: 2, Floor: frame.Normal, Room: 128, Data: data},
		{Kind: frame.Reply, Destination: 32, Priority: frame.Normal, Serial: 4, Data: data},
		{Kind: frame.Query, Serial: 5, To: frame.NoSelector, Tag: 7, Peer: 8},
		{Kind: frame.Present, Destination: 32, Flags: frame.Ask, Serial: 6, Tag: 7},
		{Kind: frame.Connect, Destination: 32, Flags: frame.Ask, Serial: 7, From: 1, To: 2, Peer: 8, Epoch: 3, Seq: 4, Terms: terms, Data: data},
		{Kind: frame.Accept, Destination: 32, Flags: frame.Ask, Serial: 8, From: 1, Tag: 7, Peer: 8, Epoch: 3, Seq: 4, Terms: terms, Data: data},
		{Kind: frame.Disconnect, Destination: 32, Flags: frame.Ask, Serial: 9, Tag: 7, Peer: 8, Reason: frame.ConnectTimedOut, Data: data},
		{Kind: frame.Reset, Destination: 32, Flags: frame.Ask | frame.Ready, Serial: 10, Tag: 7, Peer: 8, Epoch: 3, Reason: frame.Inconsistency, Data: data},
		{Kind: frame.Probe, Destination: 32, Flags: frame.Ask, Serial: 11, Tag: 7, Peer: 8},
		{Kind: frame.Compel, Destination: 32, Flags: frame.Ask | frame.Scheduled, Serial: 12, From: 1, To: 2, Tag: 7, Room: 256},
		{Kind: frame.Data, Flags: frame.Last | frame.Timely | frame.Stamped, From: 1, Tag: 7, Epoch: 3, Seq: 4, Part: 1, Time: 1 << 32, Data: data},
		{Kind: frame.Receipt, Destination: 32, Tag: 7, Epoch: 3, Seq: 4, Mask: 6},
		{Kind: frame.Missing, Destination: 32, Tag: 7, Epoch: 3, Seq: 4, Mask: 6},
		{
			Kind: frame.Relay, Destination: 6, Flags: frame.Ask | frame.Final, Serial: 13, Way: frame.Way{FromLink: 1, Targets: 1 << 3, Crossed: 0b1110},
			Data: sealed([]byte{0x2A, 1, 5, 6, 0, 0, 0, 3, 0, 1, 0, 2, 0xCA, 0xFE}),
		},
		{
			Kind: frame.Beacon, Time: 1 << 32, Origin: frame.LockedUTC, Way: frame.Way{FromLink: 2, Crossed: 1 << 1},
			Quality: frame.Quality{Root: 1, Links: 1, Error: 700 * time.Microsecond},
			Data:    frame.Route{To: 1, Via: 1 << 1, Delay: 500 * time.Millisecond, Scheduler: 5, Stations: frame.LiveList{0x20, 0, 1}}.Append(nil),
		},
		{Kind: frame.Claim, Flags: frame.Holds | frame.Fed, From: 8, Tag: 7, Epoch: 3, Seq: 4, Shared: 40, Way: frame.Way{Targets: 1 << 3}},
		{Kind: frame.Trace, Data: []byte{1, 32, 0, 5, 2, 20, 0, 8}},
		{
			Kind: frame.Relay, Flags: frame.Final | frame.Partial, Serial: 14, Way: frame.Way{FromLink: 1, Targets: 1 << 3, Crossed: 0b1110, Among: frame.LiveList{0x20, 31: 0x80}},
			Data: sealed([]byte{0x2A, 2, 5, 6, 0, 0, 0, 3, 0, 1, 0, 2, 0xCA, 0xFE}),
		},
	}
	for i := range frames {
		frames[i].Source = 20
	}
	return frames
}()

func golden(tb testing.TB) [][]byte {
	text, err := os.ReadFile("testdata/frames.txt")
	require.NoError(tb, err)
	extended, err := os.ReadFile("testdata/extended.txt")
	require.NoError(tb, err)
	var frames [][]byte
	for line := range strings.Lines(string(text) + string(extended)) {
		if octets, _, _ := strings.Cut(line, "#"); strings.TrimSpace(octets) != "" {
			frames = append(frames, testenv.Hex(tb, octets))
		}
	}
	return frames
}

// sealed appends a sound frame check sequence.
func sealed(body []byte) []byte {
	crc := manchester.CRC(body)
	return append(slices.Clip(body), byte(crc>>8), byte(crc))
}

func TestEveryKindHasTheOctetsOfTheSpecification(t *testing.T) {
	octets := golden(t)
	require.Len(t, octets, int(frame.Trace)+1)
	for i, want := range samples {
		encoded, err := want.Append(nil)
		require.NoError(t, err)
		assert.Equal(t, octets[i], encoded, want.Kind)
		assert.Len(t, encoded, want.Size())
		var got frame.Frame
		require.NoError(t, got.Decode(octets[i]))
		assert.Equal(t, want, got)
	}
}

func TestAClaimAndATraceAreExplainedInTheWordsOfTheSpecification(t *testing.T) {
	trace := frame.Frame{Kind: frame.Trace, Source: 20, Data: []byte{1, 32, 0, 5, 2, 20, 0, 8, 3, 21, 1, 0}}
	assert.Equal(t, "20 -> all trace to 1.32.5, past 2.20.8 3.21.256", trace.String())
	claim := frame.Frame{Kind: frame.Claim, Way: frame.Way{Targets: 1 << 3}}
	assert.Contains(t, slices.Collect(claim.Fields()), frame.Field{Name: "audience", Value: 8})
}

func TestEveryTruncationAndEveryWrongBitIsRefused(t *testing.T) {
	var f frame.Frame
	for i, octets := range golden(t) {
		for n := range octets {
			require.Error(t, f.Decode(octets[:n]))
			if n < len(octets)-2-len(samples[i].Data) {
				require.ErrorIs(t, f.Decode(sealed(octets[:n])), frame.ErrTruncated)
			}
			for bit := range 8 {
				damaged := slices.Clone(octets)
				damaged[n] ^= 1 << bit
				require.ErrorIs(t, f.Decode(damaged), frame.ErrCheck)
			}
		}
	}
}

func TestAnErrorNamesItsCauseAndOffset(t *testing.T) {
	for octets, want := range map[string]string{
		"45 00 14 20":             "octet 0: unknown version: it is 2; allowed: 1",
		"3F 00 14 20":             "octet 0: unknown kind: it is 31; allowed: 1 to 27",
		"25 C0 14 20":             "octet 1: a field is out of range: priority is 3; allowed: 0 to 2",
		"25 01 14 20":             "octet 1: a field is out of range: flags are 01; allowed in join: 00",
		"25 00 00 20":             "octet 2: a field is out of range: source is 0; allowed: 1 to 255",
		"25 00 14 20 01":          "octet 4: too much data: 1 octets; allowed in this join: 0",
		"2C 00 14 20 00000001 11": "octet 4: a field is out of range: the code of a reply",
		"38 00 14 20 00000001 20 00000002 00000000":                                         "octet 4: a field is out of range: the links of a relay",
		"38 00 14 20 00000001 01 00000000 00000002":                                         "octet 4: a field is out of range: the links of a relay",
		"39 00 14 00 0000000000000000 00 01 00000000 01 00 00000000 20 00000002 0000 05 00": "octet 4: a field is out of range: the links of a beacon",
		"39 00 14 00 0000000000000000 00 01 00000000 01 00 00000000 01 00000002 0000 05 01": "octet 4: a field is out of range: the links of a beacon",
		"3A 00 14 00 0008 00000007 03 00000004 00 00000000":                                 "octet 4: a field is out of range: the address or audience of a claim",
		"3B 00 14 00 01200005":             "octet 4: a field is out of range: the addresses of a trace",
		"3B 00 14 00 01200005 02140008 03": "octet 4: a field is out of range: the addresses of a trace",
		"2E 01 14 00 00000001 00000007":    "octet 3: a field is out of range: a frame to several stations cannot ask for a reply",
	} {
		var f frame.Frame
		assert.EqualError(t, f.Decode(sealed(testenv.Hex(t, octets))), want)
	}
}

func FuzzDecode(f *testing.F) {
	for _, octets := range golden(f) {
		f.Add(octets[:len(octets)-2])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var decoded frame.Frame
		if decoded.Decode(sealed(body)) != nil {
			return
		}
		again, err := decoded.Append(nil)
		require.NoError(t, err)
		require.Equal(t, sealed(body), again)
		require.Contains(t, decoded.String(), decoded.Kind.String())
	})
}

func TestTheCodecDoesNotAllocate(t *testing.T) {
	var f frame.Frame
	octets, buffer := golden(t), make([]byte, 0, 512)
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		for _, b := range octets {
			_ = f.Decode(b)
			buffer, _ = f.Append(buffer[:0])
		}
	}))
}

func BenchmarkDecode(b *testing.B) {
	var f frame.Frame
	octets := golden(b)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if err := f.Decode(octets[i%len(octets)]); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkEncode(b *testing.B) {
	buffer := make([]byte, 0, 512)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if _, err := samples[i%len(samples)].Append(buffer); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkCheck is the frame check sequence's part in the two above.
func BenchmarkCheck(b *testing.B) {
	octets := golden(b)
	for i := 0; b.Loop(); i++ {
		whole := octets[i%len(octets)]
		manchester.CRC(whole[:len(whole)-2])
	}
}

func Example() {
	sent := frame.Frame{Kind: frame.Unitdata, Source: 20, Destination: 32, To: 7, Data: []byte{1, 2}}
	octets, _ := sent.Append(nil)
	var received frame.Frame
	fmt.Println(received.Decode(octets), &received)
	// Output: <nil> 20 -> 32 unitdata from selector 0 to 7: 01 02
}
