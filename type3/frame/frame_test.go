package frame_test

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type3/frame"
)

var (
	sap     = common.SAPNumber
	segment = frame.SegmentNumber
)

// vectors were worked out from clauses 6 and 7, not produced by the encoder.
var vectors = []struct {
	name, async, sync string
	frame             frame.Frame
}{
	{"status request", "10 08 02 49 53 16", "10 08 02 49 DC 05", frame.Frame{Kind: frame.SD1, DA: 8, SA: 2, FC: 0x49}},
	{"status reply", "10 02 08 00 0A 16", "10 02 08 00 56 73", frame.Frame{Kind: frame.SD1, DA: 2, SA: 8}},
	{"ASP", "10 02 02 49 4D 16", "10 02 02 49 AD 52", frame.Frame{Kind: frame.SD1, DA: 2, SA: 2, FC: 0x49}},
	{"time event", "10 7F 02 40 C1 16", "10 7F 02 40 9C D3", frame.Frame{Kind: frame.SD1, DA: 127, SA: 2, FC: 0x40}},
	{"SYNCH", "68 07 07 68 FF 82 46 3A 3E 00 00 3F 16", "68 07 07 68 FF 82 46 3A 3E 00 00 B8 F3",
		frame.Frame{Kind: frame.SD2, DA: 127, SA: 2, FC: 0x46, DSAP: sap(58), SSAP: sap(62), Data: []byte{0, 0}}},
	{"token", "DC 04 02", "DC 04 02 3D AF", frame.Frame{Kind: frame.SD4, DA: 4, SA: 2}},
	{"SC", "E5", "E5 14 26", frame.Frame{Kind: frame.SC}},
	{"SD3 with one SAP", "A2 81 00 5D 00 01 02 03 04 05 06 07 FA 16", "",
		frame.Frame{Kind: frame.SD3, DA: 1, FC: 0x5D, DSAP: sap(0), Data: []byte{1, 2, 3, 4, 5, 6, 7}}},
	{"segments and SAPs", "68 08 08 68 81 82 43 C5 06 C0 07 01 D9 16", "",
		frame.Frame{Kind: frame.SD2, DA: 1, SA: 2, FC: 0x43, DSegment: segment(5), DSAP: sap(6), SSegment: segment(0), SSAP: sap(7), Data: []byte{1}}},
	{"a segment alone", "68 04 04 68 81 02 4C 45 14 16", "", frame.Frame{Kind: frame.SD2, DA: 1, SA: 2, FC: 0x4C, DSegment: segment(5)}},
}

func TestFormatsOfClause7(t *testing.T) {
	for _, v := range vectors {
		t.Run(v.name, func(t *testing.T) {
			octets := testenv.Hex(t, v.async)
			var f frame.Frame
			n, err := f.Decode(append(slices.Clone(octets), 0xAA))
			require.NoError(t, err)
			assert.Equal(t, len(octets), n)
			assert.Equal(t, v.frame, f)
			encoded, err := v.frame.Append([]byte{0xAA})
			require.NoError(t, err)
			assert.Equal(t, octets, encoded[1:])
			for cut := range octets {
				_, err := f.Decode(octets[:cut])
				assert.ErrorIs(t, err, frame.ErrTruncated, "cut at %d", cut)
			}
		})
	}
}

func TestSynchronousFormats(t *testing.T) {
	for _, v := range vectors {
		encoded, err := v.frame.AppendSync([]byte{0xAA})
		require.NoError(t, err)
		encoded = encoded[1:]
		if v.sync != "" {
			assert.Equal(t, testenv.Hex(t, v.sync), encoded, v.name)
		}
		var f frame.Frame
		require.NoError(t, f.DecodeSync(encoded))
		assert.Equal(t, v.frame, f)
		for cut := range encoded {
			assert.ErrorIs(t, f.DecodeSync(encoded[:cut]), frame.ErrTruncated)
		}
		assert.ErrorIs(t, f.DecodeSync(append(slices.Clone(encoded), 0)), frame.ErrLength)
		for bit := range 8 * len(encoded) {
			damaged := slices.Clone(encoded)
			damaged[bit/8] ^= 1 << (bit % 8)
			assert.Error(t, f.DecodeSync(damaged), "%s, bit %d", v.name, bit)
		}
	}
}

func TestDeviceTelegramsEncodeBackToTheSameOctets(t *testing.T) {
	count := 0
	for _, name := range []string{"dp-et200s-conversation", "dp-sdn-broadcast-sap52", "dp-toit-ident06d1", "mpi-libnodave", "ppi-s7-hmi-monitor"} {
		for _, octets := range testenv.ReferenceFrames(t, "traffic/"+name+".txt") {
			requireRoundTrip(t, octets)
			count++
		}
	}
	assert.Equal(t, 57, count)
	for _, octets := range testenv.ReferenceFrames(t, "bench/type3-mix.txt") {
		requireRoundTrip(t, octets)
	}
}

func requireRoundTrip(t *testing.T, octets []byte) {
	var f frame.Frame
	n, err := f.Decode(octets)
	require.NoError(t, err, "% X", octets)
	require.Len(t, octets, n)
	encoded, err := f.Append(nil)
	require.NoError(t, err)
	require.Equal(t, octets, encoded)
}

func TestErrorsNameTheCauseAndTheOffset(t *testing.T) {
	for _, c := range []struct {
		octets string
		cause  error
		text   string
	}{
		{"11", frame.ErrStartDelimiter, "octet 0: 11 is not a start delimiter (10, 68, A2, DC or E5)"},
		{"10 02 00 5C", frame.ErrTruncated, "octet 4: the frame ends after 4 octets; it needs at least 6"},
		{"10 02 00 5C 5F 16", frame.ErrChecksum, "octet 4: checksum is 5F, computed 5E"},
		{"10 02 00 5C 5E 17", frame.ErrEndDelimiter, "octet 5: the end delimiter is 17, not 16"},
		{"68 03 03 68", frame.ErrLength, "octet 1: LE is 3; allowed: 4 to 249"},
		{"68 FA FA 68", frame.ErrLength, "octet 1: LE is 250; allowed: 4 to 249"},
		{"68 05 06 68", frame.ErrLength, "octet 2: LEr is 6, but LE is 5"},
		{"68 05 05 69", frame.ErrStartDelimiter, "octet 3: the repeated start delimiter is 69, not 68"},
		{"10 02 7F 49 CA 16", frame.ErrAddress, "octet 2: the station address is 127; allowed: 0 to 126"},
		{"DC 7F 02", frame.ErrAddress, "octet 1: the station address is 127; allowed: 0 to 126"},
		{"DC 02 82", frame.ErrAddress, "octet 2: the station address is 130; allowed: 0 to 126"},
		{"10 82 01 49 CC 16", frame.ErrExtension, "octet 1: 82 announces an address extension, but the data unit has ended"},
		{"68 04 04 68 81 02 4C C5 94 16", frame.ErrExtension, "octet 7: C5 announces an address extension, but the data unit has ended"},
		{"68 04 04 68 01 82 4C 3F 0E 16", frame.ErrExtension, "octet 7: the source SAP is 63; allowed: 0 to 62"},
		{"68 05 05 68 81 02 4C 85 45 99 16", frame.ErrExtension, "octet 7: extension 85 is out of order: a segment may come first, then one SAP"},
	} {
		_, err := new(frame.Frame).Decode(testenv.Hex(t, c.octets))
		assert.ErrorIs(t, err, c.cause, c.octets)
		assert.EqualError(t, err, c.text)
	}
}

func TestChecksumOfEveryLength(t *testing.T) {
	for size := 1; size <= frame.MaxDataUnit; size++ {
		f := frame.Frame{DA: 127, SA: 126, FC: 0xFF, Data: slices.Repeat([]byte{0xFF}, size)}
		octets, err := f.Append(nil)
		require.NoError(t, err)
		require.Equal(t, byte(127+126+255+255*size), octets[len(octets)-2], "%d octets", size)
		requireRoundTrip(t, octets)
	}
}

func TestEncoderRefusesWhatNoFrameCanHold(t *testing.T) {
	for want, f := range map[string]frame.Frame{
		"destination address is 128; allowed: 0 to 127":             {DA: 128},
		"destination address is 127; allowed: 0 to 126":             {Kind: frame.SD4, DA: 127},
		"source address is 127; allowed: 0 to 126":                  {SA: 127},
		"DSAP is 64; allowed: 0 to 63":                              {DSAP: sap(64)},
		"SSAP is 63; allowed: 0 to 62":                              {SSAP: sap(63)},
		"segment is 64; allowed: 0 to 63":                           {SSegment: segment(64)},
		"data has 246 octets; with these addresses at most 245 fit": {DSAP: sap(1), Data: make([]byte, 246)},
		"the data unit has 7 octets; SD3 takes 8 to 8":              {Kind: frame.SD3, Data: make([]byte, 7)},
		"the data unit has 0 octets; SD2 takes 1 to 246":            {Kind: frame.SD2},
		"the data unit has 1 octets; SC takes 0 to 0":               {Kind: frame.SC, Data: []byte{1}},
		"kind 11 is not a frame format":                             {Kind: 0x11},
	} {
		out, err := f.Append([]byte{1})
		assert.EqualError(t, err, want)
		assert.True(t, errors.Is(err, common.ErrInvalid) || errors.Is(err, common.ErrTooLong))
		assert.Equal(t, []byte{1}, out)
	}
}

func TestEveryControlOctetAgainstTable3(t *testing.T) {
	requests := map[int]string{
		0: "time event", 3: "SDA low", 4: "SDN low", 5: "SDA high", 6: "SDN high", 7: "MSRD", 9: "status request",
		12: "SRD low", 13: "SRD high", 14: "ident request", 15: "SAP status request", 128: "clock value",
	}
	results := map[int]string{0: "OK", 1: "UE", 2: "RR", 3: "RS", 8: "DL", 9: "NR", 10: "DH", 12: "RDL", 13: "RDH"}
	for octet := range 256 {
		fc, code := frame.Control(octet), octet&15
		requireRoundTrip(t, []byte{0x10, 1, 2, byte(octet), byte(3 + octet), 0x16})
		require.Equal(t, octet&0x40 != 0, fc.IsRequest())
		require.NotEmpty(t, fc.String())
		if !fc.IsRequest() {
			name, defined := results[code]
			require.Equal(t, !defined, fc.Result().Reserved(), "%02X", octet)
			require.True(t, !defined || name == fc.Result().String(), "%02X", octet)
			require.Equal(t, slices.Contains([]int{8, 10, 12, 13}, code), fc.Result().HasData())
			require.EqualValues(t, octet>>4&3, fc.StationType())
			require.EqualValues(t, octet&0x7F, frame.Response(fc.Result(), fc.StationType()), "b8 is sent as 0")
			continue
		}
		code |= octet & 128
		name, defined := requests[code]
		function := fc.Function()
		require.Equal(t, !defined, function.Reserved(), "%02X", octet)
		require.True(t, !defined || name == function.String(), "%02X", octet)
		require.Equal(t, slices.Contains([]int{3, 5, 7, 12, 13}, code), function.Counted(), "%02X", octet)
		require.Equal(t, slices.Contains([]int{3, 5, 7, 9, 12, 13, 14, 15}, code), function.Answered(), "%02X", octet)
		require.Equal(t, octet&0x20 != 0, fc.Count().Bit())
		require.Equal(t, octet&0x10 != 0, fc.Count().Valid())
		require.Equal(t, fc, frame.Request(function, fc.Count()))
	}
}

func TestStartDelimitersHaveHammingDistance4WithParity(t *testing.T) {
	kinds := []frame.Kind{frame.SD1, frame.SD2, frame.SD3, frame.SD4, frame.SC}
	for i, a := range kinds {
		for _, b := range kinds[:i] {
			differing := bits.OnesCount8(uint8(a ^ b))
			assert.GreaterOrEqual(t, differing+differing%2, 4, "%v and %v", a, b)
		}
	}
}

func TestIdentIsFourLengthsThenFourTexts(t *testing.T) {
	id := frame.Ident{Vendor: "AB", Controller: "c", SoftwareRelease: "1.0"}
	data, err := id.Append(nil)
	require.NoError(t, err)
	assert.Equal(t, "\x02\x01\x00\x03ABc1.0", string(data))
	decoded, err := frame.DecodeIdent(data)
	require.NoError(t, err)
	assert.Equal(t, id, decoded)
	for cut := range data {
		_, err := frame.DecodeIdent(data[:cut])
		assert.ErrorIs(t, err, frame.ErrTruncated)
	}
	_, err = frame.Ident{Vendor: "\x1b[2J"}.Append(nil)
	assert.ErrorIs(t, err, common.ErrInvalid)
}

func TestClockLayoutIsFixed(t *testing.T) {
	clock := frame.Clock{Time: 0x0102030405060708, Previous: 9}
	data := clock.Encode()
	assert.Equal(t, testenv.Hex(t, "0102030405060708 0000000000000009 FB01"), data[:])
	decoded, ok := frame.DecodeClock(data[:])
	assert.True(t, ok)
	assert.Equal(t, clock, decoded)
	_, ok = frame.DecodeClock(make([]byte, frame.ClockValueSize))
	assert.False(t, ok, "another layout")
}

func FuzzDecode(f *testing.F) {
	for _, v := range vectors {
		f.Add(testenv.Hex(f, v.async))
		f.Add(testenv.Hex(f, v.sync))
	}
	f.Fuzz(func(t *testing.T, octets []byte) {
		var decoded frame.Frame
		if n, err := decoded.Decode(octets); err == nil {
			requireRoundTrip(t, octets[:n])
			require.NotEmpty(t, decoded.String())
		} else {
			require.NotContains(t, err.Error(), "%!")
		}
		if decoded.DecodeSync(octets) == nil {
			encoded, err := decoded.AppendSync(nil)
			require.NoError(t, err)
			require.Equal(t, octets, encoded)
		}
		_, _ = frame.DecodeIdent(octets)
	})
}

func Example() {
	var f frame.Frame
	_, err := f.Decode([]byte{0x68, 0x05, 0x05, 0x68, 0x88, 0x82, 0x6D, 0x3C, 0x3E, 0xF1, 0x16})
	fmt.Println(&f, err)
	_, err = f.Decode([]byte{0x10, 0x08, 0x02, 0x49, 0x54, 0x16})
	fmt.Println(err)
	// Output:
	// 2:62 > 8:60 SRD high, first <nil>
	// octet 4: checksum is 54, computed 53
}
