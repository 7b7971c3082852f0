package frame_test

import (
	"bytes"
	"flag"
	"fmt"
	"hash/crc32"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

var rewrite = flag.Bool("rewrite", false, "rewrite the golden file, for a new version of the encoding")

var (
	mac     = frame.MAC{2, 0x28, 0, 0, 0, 7}
	modes   = ofdm.Modes{Upper: 13, Lower: 12}
	access  = frame.Block{Bands: ofdm.Both, Mode: 13, Start: 1, Count: 2}
	layout  = frame.Layout{Downlink: 2, CycleFrames: 8, Access: access, AccessPeriod: 64, AccessUses: 500}
	needs   = frame.Needs{ServiceType: 0x21, Bandwidth: 300, LoopTime: 128}
	channel = frame.Channel{ID: 0x8001, From: 2, To: 3, Automatic: true, Resource: frame.Resource{
		Sequence: 1, ServiceType: 5, Uses: 300, Period: 128,
		Blocks: [2]frame.Block{{Bands: ofdm.Upper, Mode: 21, Start: 10, Count: 2}, {Bands: ofdm.Lower, Mode: 3, Start: 70, Count: 4}},
	}}
	parameters = frame.Parameters{
		Version: 0x101, Role: frame.TerminalNode, TransmitMode: 0x12, Modes: modes, State: frame.Paused,
		Timeouts: frame.Timeouts{
			T1: 32000, T2: 16000, T3: 8000, Discovery: 1e6, Heartbeat: 128,
			RequestRetries: 1, ResponseRetries: 2, Retries: 3, AccessRequests: 4, EstablishRequests: 5, UpdateRequests: 6,
		},
		StartNode: 2, NodeCount: 9, MACs: []frame.MAC{mac}, Layout: layout, GroupCount: 16, Groups: []frame.Group{{ID: 253, Members: frame.Nodes(2, 9)}},
	}
	members   = frame.Nodes(1, 2, 237)
	diagnosis = frame.Diagnosis{State: frame.Running, Role: frame.TerminalNode, Heartbeat: 448, Channels: 2, Warnings: 3, ErrorCode: 0xBAD}
	timeInfo  = frame.TimeInfo{Time: 1_800_000_000_000_000_000, Precision: 25}
	order     = frame.Order{Channel: channel, Octets: 100, Mode: frame.ParametersLocked}
)

var requestBodies = map[frame.Service]frame.Body{
	frame.Config: &frame.Setting{Kind: frame.MappingConfig, MAC: mac, Parameters: parameters}, frame.NodeStates: &members, frame.Alarm: &diagnosis,
	frame.Announce:  &frame.Announcement{TransmitMode: 0x12, Modes: modes, Nodes: 3, Groups: 16, Layout: layout},
	frame.Establish: &order, frame.Update: &order, frame.Release: &order, frame.Assign: &order, frame.Revoke: &order, frame.Synchronize: &timeInfo,
}

func message(service frame.Service, data []byte) frame.PDU {
	h := frame.Header{Service: service, To: 3, Lane: 4, Priority: 64, DSAP: 5, SSAP: 255, ID: 0x11223344, Born: 6, Ref: 7, Total: uint16(len(data))}
	if service == frame.Reply || service == frame.Publication {
		h.Status = 0x100
	}
	return frame.PDU{Kind: frame.KindTraffic, Source: 2, Epoch: 0xE1E2E3E4, Traffic: frame.Traffic{Segments: []frame.Segment{{Header: h, Data: data}}}}
}

// samples returns a PDU of every kind and service, and every reply's body.
func samples() []frame.PDU {
	all := []frame.PDU{
		{Kind: frame.KindBeacon, Source: 1, Epoch: 0xE1E2E3E4, Beacon: frame.Beacon{
			Time: timeInfo.Time, Precision: 25, Symbol: 31250, Timeout: 128, Modes: modes, Access: access, AccessPeriod: 64, AccessTurns: 1, Members: members,
			Admissions: []frame.Admission{{MAC: mac, Session: 0x51525354, Node: 237, Status: 0x200}},
			Grants:     []frame.Grant{{Node: 2, Start: 3, Count: 5, Bands: ofdm.Both, Probe: true}, {Node: 1, Start: 63, Count: 1, Bands: ofdm.Lower}},
		}},
		{Kind: frame.KindAccess, Epoch: 0xE1E2E3E4, Access: frame.Access{MAC: mac, Session: 0x51525354, Wish: 7, Needs: needs}},
		{Kind: frame.KindTraffic, Source: 2, Epoch: 0xE1E2E3E4, Traffic: frame.Traffic{
			More: true, Urgency: 9, HasHeartbeat: true, Heartbeat: frame.Heartbeat{Elapsed: time.Millisecond, Delay: frame.Unmeasured, State: frame.Running},
			Delays: []frame.Delay{{Node: 3, Delay: 500}}, Acks: []frame.Ack{{To: 3, ID: 1, Status: 0x100}, {To: 4, ID: 2, Have: 1000}},
		}},
	}
	for service := frame.CLMDTA; service <= frame.Synchronize; service++ {
		data := []byte{}
		if body := requestBodies[service]; body != nil {
			data = frame.AppendBody(nil, body)
		} else if service <= frame.Publication {
			data = []byte{0xD1, 0xD2}
		}
		all = append(all, message(service, data))
	}
	for _, body := range []frame.Body{
		&parameters, &frame.NodeInfo{Nodes: 3, State: frame.Running, MAC: mac, Needs: needs}, &channel, &frame.Measurement{Average: 500, Current: 501},
	} {
		all = append(all, message(frame.Reply, frame.AppendBody(nil, body)))
	}
	return all
}

func TestTheEncodingIsThatOfTheGoldenFile(t *testing.T) {
	var text strings.Builder
	for _, p := range samples() {
		fmt.Fprintf(&text, "# %v\n% X\n", &p, ofdm.Append(nil, ofdm.Place{Frame: 7, Start: 3, Count: 2, Bands: ofdm.Both, Modes: modes}, p.Append(nil)))
	}
	if *rewrite {
		require.NoError(t, os.WriteFile("testdata/blocks.txt", []byte(text.String()), 0o600))
	}
	golden, err := os.ReadFile("testdata/blocks.txt")
	require.NoError(t, err)
	assert.Equal(t, strings.ReplaceAll(string(golden), "\r", ""), text.String())
}

func TestASegmentHasTheLayoutOfTheSpecification(t *testing.T) {
	p := message(frame.CMDTA, []byte{0xD1, 0xD2})
	assert.Equal(t, testenv.Hex(t, "01 03 02 E1E2E3E4 00 00 00 00 00 01  05 03 04 40 05 FF 11223344 00000006 00000007 0000 0002 0000 0002 D1D2"), p.Append(nil))
}

func TestEveryPDUComesBackAndNoPrefixOrExtensionOfItPasses(t *testing.T) {
	for _, p := range samples() {
		data := p.Append(nil)
		var back frame.PDU
		require.NoError(t, frame.Decode(data, &back))
		assert.Equal(t, p, back)
		for n := range data {
			var cause *ofdm.Error
			require.ErrorAs(t, frame.Decode(data[:n], &back), &cause)
			assert.Equal(t, n, cause.Offset)
		}
		assert.ErrorContains(t, frame.Decode(append(data, 0), &back), "follow the last field")
	}
}

func TestEveryBodyComesBackAndNoPrefixOfItPasses(t *testing.T) {
	for service, body := range requestBodies {
		data, back := frame.AppendBody(nil, body), frame.NewBody(service)
		require.NoError(t, frame.DecodeBody(data, back))
		assert.Equal(t, body, back)
		for n := range data {
			assert.Error(t, frame.DecodeBody(data[:n], back))
		}
	}
}

func TestTheSizesAreThoseThatAreEncoded(t *testing.T) {
	all := samples()
	all[0].Beacon.Admissions = slices.Repeat(all[0].Beacon.Admissions, frame.MaxAdmissions)
	all[0].Beacon.Grants = slices.Repeat(all[0].Beacon.Grants, frame.MaxGrants/2)
	for i, size := range []int{
		frame.MaxBeaconSize, frame.AccessSize, frame.TrafficSize + frame.HeartbeatSize + frame.DelaySize + 2*frame.AckSize, frame.TrafficSize + frame.SegmentSize + 2,
	} {
		assert.Len(t, all[i].Append(nil), size)
	}
}

func TestASegmentIsReadAsItIsWritten(t *testing.T) {
	sent := message(frame.Reply, []byte{1, 2, 3})
	segment := &sent.Traffic.Segments[0]
	segment.Born, segment.Ref, segment.Total, segment.Offset = 0x21222324, 0x31323334, 0x4142, 0x0506
	var heard frame.PDU
	require.NoError(t, frame.Decode(sent.Append(nil), &heard))
	assert.Equal(t, sent, heard)
}

func TestAnErrorNamesTheFieldAndItsOffset(t *testing.T) {
	for _, c := range []struct {
		sample, offset int
		value          byte
		want           string
	}{
		{0, 0, 2, "octet 0: version is 2"}, {0, 1, 4, "octet 1: kind is 4"}, {0, 2, 0, "octet 2: source is 0"}, {0, 7, 0x80, "octet 7: time is"},
		{0, 30, 0, "octet 23: random access: the period is 0"}, {0, 32, 31, "octet 32: the bitmap's width is 31"},
		{0, 62, 0x40, "octet 33: the bitmap names a node outside"}, {0, 80, 62, "octet 80: the grant's length is 62; allowed: 1 to 61"},
		{3, 13, 23, "octet 13: service is 23"}, {3, 36, 1, "octet 37: the segment's end is 3; allowed: 0 to 2"},
	} {
		data := samples()[c.sample].Append(nil)
		data[c.offset] = c.value
		assert.ErrorContains(t, frame.Decode(data, new(frame.PDU)), c.want)
	}
}

func TestABeaconWithoutRandomAccessHasNoSlotsWhateverItsOtherFields(t *testing.T) {
	b, profile := frame.Beacon{Access: frame.Block{Bands: ofdm.Both, Mode: 99}, AccessTurns: 1}, ofdm.DefaultProfile()
	assert.Empty(t, slices.Collect(b.AccessSlots(0, &profile)))
}

func TestDecodingAndEncodingAllocateNothing(t *testing.T) {
	for _, p := range samples() {
		var back frame.PDU
		payload, block := p.Append(nil), make([]byte, 0, ofdm.MaxBlock)
		assert.Zero(t, testing.AllocsPerRun(10, func() {
			payload = p.Append(payload[:0])
			_, inner, _ := ofdm.Decode(ofdm.Append(block, ofdm.Place{Count: 1, Bands: ofdm.Both}, payload))
			if frame.Decode(inner, &back) != nil {
				t.Error("it does not decode")
			}
		}))
	}
}

func FuzzDecode(f *testing.F) {
	for _, p := range samples() {
		f.Add(p.Append(nil))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var p, again frame.PDU
		if frame.Decode(data, &p) != nil {
			return
		}
		profile := ofdm.DefaultProfile()
		for at := range p.Beacon.AccessSlots(0, &profile) {
			require.NoError(t, at.Validate())
		}
		encoded := p.Append(nil)
		require.NoError(t, frame.Decode(encoded, &again))
		require.Equal(t, p.String(), again.String())
		require.True(t, p.Kind == frame.KindBeacon || bytes.Equal(data, encoded), "only a bitmap has several forms")
		for _, s := range p.Traffic.Segments {
			if body := frame.NewBody(s.Service); body != nil && frame.DecodeBody(s.Data, body) == nil {
				require.LessOrEqual(t, len(frame.AppendBody(nil, body)), len(s.Data))
			}
		}
	})
}

func BenchmarkDecode(b *testing.B) {
	p := message(frame.CLMDTA, make([]byte, 32))
	block := ofdm.Append(nil, ofdm.Place{Count: 1, Bands: ofdm.Both}, p.Append(nil))
	b.ReportAllocs()
	for b.Loop() {
		if _, payload, err := ofdm.Decode(block); err != nil || frame.Decode(payload, &p) != nil {
			b.Fatal("it does not decode")
		}
	}
}

func BenchmarkEncode(b *testing.B) {
	p := message(frame.CLMDTA, make([]byte, 32))
	var payload, block []byte
	b.ReportAllocs()
	for b.Loop() {
		payload = p.Append(payload[:0])
		block = ofdm.Append(block[:0], ofdm.Place{Count: 1, Bands: ofdm.Both}, payload)
	}
}

// BenchmarkCheck is the CRC's part in the two above.
func BenchmarkCheck(b *testing.B) {
	p := message(frame.CLMDTA, make([]byte, 32))
	block := ofdm.Append(nil, ofdm.Place{Count: 1, Bands: ofdm.Both}, p.Append(nil))
	for b.Loop() {
		crc32.ChecksumIEEE(block[:len(block)-4])
	}
}

func Example() {
	request := frame.PDU{Kind: frame.KindAccess, Access: frame.Access{MAC: frame.MAC{2, 0, 0, 0, 0, 7}, Wish: 7}}
	var heard frame.PDU
	err := frame.Decode(request.Append(nil), &heard)
	fmt.Println(&heard, err)
	// Output: 02:00:00:00:00:07 asks for access as node 7 <nil>
}
