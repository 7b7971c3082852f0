package frame_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type4/frame"
)

var (
	route = frame.RouteOf
	three = []byte{0x00, 0x10, 0x04}
)

// layouts has each row of Table 1, laid out as in Figures 8 to 12, without a frame check.
var layouts = []struct {
	hex  string
	kind frame.Kind
	frame.Frame
}{
	{"05 81 02 03 00 10 04", frame.Confirmed, frame.Frame{Format: frame.Simple, Destination: route(5), Source: route(1), Control: 2, Data: three}},
	{"05 07 81 C2 02 C3 00 10 04", frame.Confirmed, frame.Frame{Format: frame.Extended, Destination: route(5, 7), Source: route(1, 66), Control: 2, Info: 3, Data: three}},
	{"03 02 03 28 81 C2 02 03 00 10 04", frame.Confirmed, frame.Frame{Format: frame.Complex, Destination: route(3, 2, 40), Source: route(1, 66), Control: 2, Data: three}},
	{"01 03 03 81 82 C2 02 03 00 10 04", frame.Confirmed, frame.Frame{Format: frame.IP, Destination: route(1, 3), Source: route(1, 2, 66), Control: 2, Data: three}},
	{"7E 81 01 03 00 10 04", frame.Unconfirmed, frame.Frame{Format: frame.Simple, Destination: route(126), Source: route(1), Control: 1, Data: three}},
	{"7E 07 81 C2 01 03 00 10 04", frame.Unconfirmed, frame.Frame{Format: frame.Extended, Destination: route(126, 7), Source: route(1, 66), Control: 1, Data: three}},
	{"03 02 03 7E 81 C2 01 03 00 10 04", frame.Unconfirmed, frame.Frame{Format: frame.Complex, Destination: route(3, 2, 126), Source: route(1, 66), Control: 1, Data: three}},
	{"01 42 03 85 87 80 02 00", frame.Unconfirmed, frame.Frame{Format: frame.Complex, Destination: route(1, 66), Source: route(5, 7, 0), Control: 2}},
	{"01 7E 03 81 82 C2 01 03 00 10 04", frame.Unconfirmed, frame.Frame{Format: frame.IP, Destination: route(1, 126), Source: route(1, 2, 66), Control: 1, Data: three}},
	{"01 02 04 42 81 83 80 02 00", frame.Unconfirmed, frame.Frame{Format: frame.IP, Destination: route(1, 2, 66), Source: route(1, 3, 0), Control: 2}},
	{"81 05 42 01 AA", frame.ImmediateReply, frame.Frame{Format: frame.Immediate, Destination: route(5), Source: route(1), Control: 0x42, Data: []byte{0xAA}}},
	{"81 05 50 00", frame.ImmediateReply, frame.Frame{Format: frame.Immediate, Destination: route(5), Source: route(1), Control: 0x50}},
	{"81 05 42 00", frame.Acknowledge, frame.Frame{Format: frame.Immediate, Destination: route(5), Source: route(1), Control: 0x42}},
	{"81 05 DA 00", frame.Acknowledge, frame.Frame{Format: frame.Immediate, Destination: route(5), Source: route(1), Control: 0xDA}},
}

func checksOf(f *frame.Frame) []frame.Check {
	if f.Format == frame.IP {
		return []frame.Check{frame.NoCheck}
	}
	return []frame.Check{frame.NormalCheck, frame.ReducedCheck}
}

func requireDecodes(t require.TestingT, octets []byte, check frame.Check, want frame.Frame) {
	var got frame.Frame
	require.NoError(t, got.Decode(octets, check))
	require.Equal(t, string(want.Data), string(got.Data))
	got.Data, want.Data = nil, nil
	require.Equal(t, want, got)
}

func TestEachRowOfTable1HasItsLayoutAndKind(t *testing.T) {
	for _, row := range layouts {
		assert.Equal(t, row.kind, row.Kind(), row.hex)
		for _, check := range checksOf(&row.Frame) {
			octets, err := row.Append(nil, check)
			require.NoError(t, err)
			assert.Equal(t, testenv.Hex(t, row.hex), octets[:len(octets)-check.Size()])
			requireDecodes(t, octets, check, row.Frame)
		}
	}
}

func TestFrameChecksFollow422(t *testing.T) {
	for check, want := range map[frame.Check]string{frame.NormalCheck: "91 96", frame.ReducedCheck: "61", frame.NoCheck: ""} {
		octets, err := layouts[0].Append(nil, check)
		require.NoError(t, err)
		assert.Equal(t, testenv.Hex(t, layouts[0].hex+want), octets)
	}
}

func TestASyncSPDUIsOneSourceOctet(t *testing.T) {
	sync := frame.Frame{Format: frame.Lone, Source: route(3)}
	octets, err := sync.Append(nil, frame.NormalCheck)
	require.NoError(t, err)
	assert.Equal(t, []byte{0x83}, octets)
	requireDecodes(t, octets, frame.NormalCheck, sync)
	assert.Equal(t, frame.Sync, sync.Kind())
	assert.ErrorIs(t, sync.Decode(octets, frame.NoCheck), frame.ErrTruncated)
}

func TestEveryPrefixIsCutShortAndEveryExtensionTooLong(t *testing.T) {
	var f frame.Frame
	for _, row := range layouts {
		for _, check := range checksOf(&row.Frame) {
			octets, _ := row.Append(nil, check)
			for n := range octets {
				if n != 1 || row.Format != frame.Immediate { // that is a Sync SPDU
					assert.ErrorIs(t, f.Decode(octets[:n], check), frame.ErrTruncated, "% X", octets[:n])
				}
			}
			assert.ErrorIs(t, f.Decode(append(octets, 0), check), frame.ErrLength)
		}
	}
}

func TestMalformedFramesNameCauseAndOffset(t *testing.T) {
	for hex, want := range map[string]string{
		"81 82 02 00":                      "octet 1: no route starts with two source elements",
		"03 02 01 81 02 00":                "octet 2: the remaining route length is 1; allowed: 2 to 27",
		"03 02 1C":                         "octet 2: the remaining route length is 28; allowed: 2 to 27",
		"03 02 81 05 02 03 00 10 04":       "octet 3: destination element 5 follows a source element",
		"03 02 02 04 81 02 03 00 10 04":    "octet 0: the route has 3 destination and 1 source elements; allowed in the IP format: 2 or more of each",
		"05 80 02 03 00 10 04":             "octet 1: the last source address is 0, which the simple format does not allow",
		"05 81 02 02 00 10":                "octet 3: the data field has 2 octets; allowed in this confirmed DLPDU: 3 to 63",
		"7E 02 03 81 82 80 02 02 00 10":    "octet 7: the data field has 2 octets; allowed in this unconfirmed DLPDU: 3 to 63",
		"05 81 02 03 00 10 04 00 00 00 00": "octet 7: the frame has 11 octets; its route and data size make 7",
	} {
		assert.EqualError(t, new(frame.Frame).Decode(testenv.Hex(t, hex), frame.NoCheck), want)
	}
	err := new(frame.Frame).Decode(testenv.Hex(t, "05 81 02 03 00 10 04 91 97"), frame.NormalCheck)
	assert.EqualError(t, err, "octet 7: frame check is 91 97, computed 91 96")
}

func TestIllegalLengthsAreRefusedWithTheLimit(t *testing.T) {
	f := frame.Frame{Data: make([]byte, 64)}
	f.SetRoute(route(5), route(1))
	dst, err := f.Append([]byte{9}, frame.NormalCheck)
	assert.ErrorContains(t, err, "3 to 63")
	assert.Equal(t, []byte{9}, dst)
	f.Data = three
	for _, n := range []int{28, 1000} {
		f.SetRoute(route(slices.Repeat([]frame.Address{2}, n)...), route(1, 66))
		assert.ErrorContains(t, f.Validate(), fmt.Sprintf("the route has %d elements; allowed: up to 29", n+2))
	}
}

func TestRouteGenerationPicksTheFormatOf451(t *testing.T) {
	var f frame.Frame
	f.SetRoute(route(5), route(1, 2, 3))
	assert.Equal(t, frame.Frame{Format: frame.Simple, Destination: route(5), Source: route(1)}, f)
	f.SetRoute(route(5, 6), route(1, 2))
	assert.Equal(t, frame.Extended, f.Format)
	f.SetRoute(route(5, 6), route(1, 2, 3))
	assert.Equal(t, frame.Complex, f.Format)
}

func TestAnyRouteAndDataSurviveARoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		element := rapid.Map(rapid.Uint8Range(1, 127), func(n uint8) frame.Address { return frame.Address(n) })
		to := rapid.SliceOfN(element, 1, 27).Draw(t, "destination")
		from := rapid.SliceOfN(element, 2, frame.MaxElements-len(to)).Draw(t, "source")
		f := frame.Frame{
			Control: frame.ControlStatus(rapid.Byte().Draw(t, "control")), Info: frame.Info(rapid.Uint8Max(3).Draw(t, "info")),
			Data: rapid.SliceOfN(rapid.Byte(), 3, 63).Draw(t, "data"),
		}
		f.SetRoute(route(to...), route(from...))
		for _, check := range checksOf(&f) {
			octets, err := f.Append(nil, check)
			require.NoError(t, err)
			require.LessOrEqual(t, len(octets), frame.MaxLength)
			requireDecodes(t, octets, check, f)
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, row := range layouts {
		for _, check := range checksOf(&row.Frame) {
			octets, _ := row.Append(nil, check)
			f.Add(octets, uint8(check))
		}
	}
	f.Fuzz(func(t *testing.T, octets []byte, method uint8) {
		var decoded frame.Frame
		check := frame.Check(method % 3)
		if err := decoded.Decode(octets, check); err != nil {
			bad, ok := errors.AsType[*frame.Error](err)
			require.True(t, ok && bad.Offset >= 0 && bad.Offset <= len(octets), err)
			return
		}
		again, err := decoded.Append(nil, check)
		require.NoError(t, err)
		require.Equal(t, octets, again, decoded.String())
	})
}

func Example() {
	request := frame.Frame{Control: 0x02, Data: []byte{0x00, 0x10, 0x04}}
	request.SetRoute(frame.RouteOf(5), frame.RouteOf(1))
	octets, err := request.Append(nil, frame.NormalCheck)
	fmt.Printf("% X %v\n", octets, err)

	var decoded frame.Frame
	err = decoded.Decode(octets, frame.NormalCheck)
	fmt.Println(&decoded, err)
	// Output:
	// 05 81 02 03 00 10 04 91 96 <nil>
	// 1 -> 5  confirmed, simple route, control-status 02, data 00 10 04 <nil>
}
