package frame_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// signer signs with the key of testdata/frames.txt.
type signer struct{}

func (signer) Sign(message []byte) []byte {
	mac := hmac.New(sha256.New, []byte("0123456789abcdef"))
	mac.Write(message)
	return mac.Sum(nil)
}

// samples returns the frames of testdata/frames.txt, in its order.
func samples() []frame.Frame {
	frames := []frame.Frame{
		{Kind: frame.UUS, Data: []byte{0xAB}},
		{Kind: frame.AUS, Flags: frame.Retry | frame.Last, Priority: 2, Level: frame.Code64, DSAP: 21, SSAP: 8, Channel: 5, Sequence: 9, Data: []byte{1, 2}},
		{Kind: frame.ASS, Flags: frame.Ask, Priority: 1, Network: 1, Channel: 6, Sequence: 300, Data: []byte{3}},
		{Kind: frame.ASS, Flags: frame.Ask, Channel: 6},
		{Kind: frame.MUS, Flags: frame.Group, To: frame.Everyone, Level: frame.Code128, Data: []byte{4}},
		{Kind: frame.MSS, Flags: frame.Group | frame.Copy, To: 7, Side: frame.SideA, Channel: 7, Sequence: 2, AgeMillis: 1000, Data: []byte{5}},
		{Kind: frame.AUSAck, DSAP: 21, SSAP: 8, Channel: 5, Sequence: 9, Result: frame.NoRoom},
		{Kind: frame.ASSAck, Channel: 6, Sequence: 298, Held: frame.Held{6, 0, 0, 1 << 63}},
		{Kind: frame.Hello, Flags: frame.Ask | frame.Known, Priority: 3, Level: frame.Code256, Side: frame.SideB, Greeting: frame.Greeting{
			Stamp: 1000, Echo: 500, OpenNumber: 3, ClockNanos: -2, Term: 4, State: frame.Active | frame.Dual, Stratum: frame.DomainMaster,
		}},
		{Kind: frame.Hello, Flags: frame.Group, Priority: 3, To: frame.Domain(3), Greeting: frame.Greeting{Stamp: 1, Beat: 2}},
	}
	for i := range frames {
		f := &frames[i]
		f.From, f.Source, f.Number = frame.At(3, 12), 0x1112131415161718, uint64(i+1)
		if f.To == 0 {
			f.To, f.Target = 2, 0x2122232425262728
		}
	}
	return frames
}

func encode(tb testing.TB, f *frame.Frame) []byte {
	raw, err := f.Append(nil, signer{})
	require.NoError(tb, err)
	return raw
}

// reseal gives a changed frame a good CRC.
func reseal(raw []byte) []byte {
	body := raw[: len(raw)-4 : len(raw)-4]
	return binary.BigEndian.AppendUint32(body, crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)))
}

func TestEveryKindHasTheOctetsOfTheSpecification(t *testing.T) {
	text, err := os.ReadFile("testdata/frames.txt")
	require.NoError(t, err)
	lines := slices.DeleteFunc(strings.Split(string(text), "\n"), func(l string) bool { return l == "" || l[0] == '#' })
	require.Len(t, lines, len(samples()))
	for i, want := range samples() {
		raw := testenv.Hex(t, lines[i])
		require.Equal(t, raw, encode(t, &want), want.String())
		var got frame.Frame
		require.NoError(t, got.Decode(raw))
		require.Equal(t, want, got)
		message, code := got.Code(raw)
		require.Equal(t, signer{}.Sign(message)[:want.Level.Size()], code)
	}
}

func TestEveryPrefixIsTruncatedAndEveryBitErrorIsSeen(t *testing.T) {
	var got frame.Frame
	for _, f := range samples() {
		raw := encode(t, &f)
		for n := range raw {
			require.ErrorIs(t, got.Decode(raw[:n]), frame.ErrTruncated)
			for bit := range 8 {
				raw[n] ^= 1 << bit
				require.Error(t, got.Screen(raw))
				raw[n] ^= 1 << bit
			}
		}
		require.ErrorIs(t, got.Decode(append(raw, 0)), frame.ErrMalformed)
	}
}

func TestABadFieldIsNamedWithItsOffset(t *testing.T) {
	for _, c := range []struct {
		sample, offset int
		value          byte
		want           string
	}{
		{0, 0, 0x45, "octet 0: it starts with 4511, not FB11"},
		{0, 2, 2, "octet 2: the version is 2, not 1"},
		{0, 3, 9, "octet 3: the kind is 9; allowed: 1 to 8"},
		{0, 3, 7, "octet 6: the length is 45; this kind needs at least 89"},
		{0, 4, 4, "octet 4: flags 04 do not fit the kind"},
		{0, 5, 0x30, "octet 5: the side is 3; allowed: 0 to 2"},
		{0, 5, 0x80, "octet 5: the network is 2; allowed: 0, 1"},
		{0, 9, 0, "octet 8: the destination 0000 is reserved"},
		{0, 11, 255, "octet 10: the source 03FF is no station's"},
		{0, 35, 0, "octet 28: the number is outside 1 to 2^62-1"},
		{2, 44, 0x40, "octet 44: the sequence is above 2^62-1"},
		{4, 27, 1, "octet 20: a frame for group 65535 names a target"},
		{6, 52, 7, "octet 52: the result is 7; allowed: 0 to 6"},
		{9, 72, 0x20, "octet 72: state 20 has reserved bits"},
		{9, 73, 3, "octet 73: the stratum is 3; allowed: 0 to 2"},
	} {
		raw := encode(t, &samples()[c.sample])
		raw[c.offset] = c.value
		require.EqualError(t, new(frame.Frame).Decode(reseal(raw)), c.want)
	}
}

func TestAppendRefusesWhatDecodeWould(t *testing.T) {
	for _, spoil := range []func(*frame.Frame){
		func(f *frame.Frame) { f.Data = nil },
		func(f *frame.Frame) { f.Data = make([]byte, frame.MaxSize) },
		func(f *frame.Frame) { f.Kind = 200 },
		func(f *frame.Frame) { f.Kind = frame.AUSAck },
		func(f *frame.Frame) { f.Priority = 4 },
		func(f *frame.Frame) { f.Source = 0 },
		func(f *frame.Frame) { f.Target = 0 },
		func(f *frame.Frame) { f.Level = frame.Code64 }, // with no signer
	} {
		f := samples()[0]
		spoil(&f)
		raw, err := f.Append([]byte{1}, nil)
		require.ErrorIs(t, err, frame.ErrMalformed)
		require.Equal(t, []byte{1}, raw)
	}
}

func TestCodecDoesNotAllocate(t *testing.T) {
	f, got, raw := samples()[2], frame.Frame{}, make([]byte, 0, 128)
	require.Zero(t, testing.AllocsPerRun(100, func() {
		raw, _ = f.Append(raw[:0], nil)
		if got.Decode(raw) != nil || got.Screen(raw[1:]) == nil {
			t.Error("a wrong verdict")
		}
	}))
}

// FuzzDecode mends the CRC, so that the fields are reached. What decodes must encode to the same octets.
func FuzzDecode(f *testing.F) {
	for _, sample := range samples() {
		f.Add(encode(f, &sample))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		if len(raw) >= 4 {
			raw = reseal(raw)
		}
		var got frame.Frame
		if err := got.Decode(raw); err != nil {
			require.NotContains(t, err.Error(), "%!")
			return
		}
		require.NotEmpty(t, got.String())
		message, _ := got.Code(raw)
		require.Equal(t, message, encode(t, &got)[:len(message)])
	})
}

func benchFrame() frame.Frame {
	f := samples()[2]
	f.Data = make([]byte, 64)
	return f
}

func BenchmarkDecode(b *testing.B) {
	f := benchFrame()
	raw := encode(b, &f)
	b.ReportAllocs()
	for b.Loop() {
		if err := f.Decode(raw); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkEncode(b *testing.B) {
	f := benchFrame()
	raw := encode(b, &f)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := f.Append(raw[:0], nil); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkCheck is the CRC's part in the two above.
func BenchmarkCheck(b *testing.B) {
	f := benchFrame()
	raw, table := encode(b, &f), crc32.MakeTable(crc32.Castagnoli)
	for b.Loop() {
		crc32.Checksum(raw[:len(raw)-4], table)
	}
}

func Example() {
	sent := frame.Frame{Kind: frame.AUS, To: 2, From: frame.At(3, 12), Source: 7, Target: 9, Number: 1, Channel: 1, Data: []byte{0xAB}}
	raw, err := sent.Append(nil, nil)
	if err != nil {
		panic(err)
	}
	var f frame.Frame
	fmt.Println(f.Decode(raw), &f)
	fmt.Println(f.Decode(raw[:50]))
	// Output:
	// <nil> AUS 3.12 -> 2, primary, channel 1 #0: AB
	// octet 50: the frame ends after 50 octets; it needs 57
}
