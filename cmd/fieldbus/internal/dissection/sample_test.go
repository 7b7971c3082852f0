package dissection

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	frame1 "github.com/fieldbus/fieldbus/type1/frame"
	frame3 "github.com/fieldbus/fieldbus/type3/frame"
	frame4 "github.com/fieldbus/fieldbus/type4/frame"
)

// simulatedFrames is the most that are taken from one network.
const simulatedFrames = 150

// samples returns each type's kinds of frame, and the start of its example network's traffic.
func samples(tb testing.TB) []capture.Record {
	records := slices.Concat(type1Records(tb), type3Records(tb), dpRecords(tb), type4Records(tb),
		golden(tb, 17, phl.Datagram, "frames.txt"), golden(tb, 28, phl.OFDM, "blocks.txt"))
	for _, t := range typetable.Types() {
		records = append(records, simulated(tb, t)...)
	}
	return records
}

func simulated(tb testing.TB, t *linktype.Type) (records []capture.Record) {
	spec, err := scenario.Load(filepath.Join(testenv.Root(tb), "examples", "networks", fmt.Sprintf("type%d.toml", t.Number)))
	require.NoError(tb, err)
	run, err := scenario.New(t, spec, 1)
	require.NoError(tb, err)
	run.Network.Observe(func(sent *sim.Transmission) {
		records = append(records, capture.Record{
			Type: t.Number, Framing: sent.Sender.Links()[sent.Link].Framing, Data: slices.Clone(sent.Data), Link: sent.Link,
			Peer: sent.Peer, Direction: capture.Sent, Marked: sent.Marked, Start: sent.Start, End: sent.End, Exact: true,
		})
	})
	require.True(tb, run.Network.RunUntil(time.Minute, func() bool { return len(records) >= simulatedFrames }))
	return records
}

func golden(tb testing.TB, number int, framing phl.Framing, name string) (records []capture.Record) {
	text, err := os.ReadFile(filepath.Join(testenv.Root(tb), fmt.Sprint("type", number), "frame", "testdata", name))
	require.NoError(tb, err)
	for line := range strings.Lines(string(text)) {
		if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) != "" {
			records = append(records, capture.Record{Type: number, Framing: framing, Data: testenv.Hex(tb, line)})
		}
	}
	return records
}

// type1Records has every kind with each flag that it allows, and another value in every field.
func type1Records(tb testing.TB) (records []capture.Record) {
	f := frame1.Frame{
		Priority: frame1.Normal, Source: 20, Destination: 21, Serial: 0x01020304, From: 5, To: 6, Tag: 7, Peer: 8, Epoch: 9, Seq: 10, Part: 11,
		Mask: 0x80000001, Code: frame1.Wait, Reason: frame1.Unbound, Floor: frame1.Normal, Room: 12, Turn: 13, Span: 14 * time.Microsecond, Low: 15, High: 16,
		Time: -17, Origin: frame1.DriftingUTC, Earliest: 18, Latest: 19,
		Way: frame1.Way{FromLink: 26, Targets: 0x80000002, Crossed: 28, Among: frame1.LiveList{6, 31: 1}}, Shared: 32,
		Quality: frame1.Quality{Root: 29, Links: 30, Error: 31 * time.Microsecond},
		Slot:    frame1.Reservation{Owner: 22, ID: 23, Priority: frame1.Urgent, Start: 24, Period: time.Hour, Length: time.Second, Jitter: time.Millisecond},
		Terms: frame1.Terms{
			Class: frame1.Publisher, Priority: frame1.Urgent, Authentication: frame1.Source, Stamped: true, ControlDelay: time.Second, DataDelay: time.Minute,
			Send:    frame1.Flow{Delivery: frame1.Classical, Residual: true, Timeliness: frame1.Update, MaxSize: 300},
			Receive: frame1.Flow{Delivery: frame1.Ordered, Buffered: true, Timeliness: frame1.Transparent, MaxSize: 25},
		},
	}
	for f.Kind = frame1.Token; f.Kind <= frame1.Trace; f.Kind++ {
		before := len(records)
		for _, f.Flags = range []frame1.Flags{0, 1, 2, 4, 8, 16, 32} {
			for _, f.Data = range [][]byte{nil, {0x82, 0x01}, {1, 32, 0, 5, 2, 20, 1, 8}, frame1.Route{To: 4, Via: 0x30, Delay: time.Second, Scheduler: 9, Stations: frame1.LiveList{1: 6}}.Append(nil)} {
				if octets, err := f.Append(nil); err == nil {
					records = append(records, capture.Record{Type: 1, Framing: phl.Manchester, Data: octets})
				}
			}
		}
		require.Greater(tb, len(records), before, "no %v", f.Kind)
	}
	return records
}

func type3Records(tb testing.TB) (records []capture.Record) {
	frames := []frame3.Frame{
		{Kind: frame3.SC},
		{Kind: frame3.SD4, DA: 126, SA: 1},
		{Kind: frame3.SD3, DA: 8, SA: 1, FC: 0x5D, DSAP: common.SAPNumber(60), SSAP: common.SAPNumber(62), Data: []byte{1, 2, 3, 4, 5, 6}},
		{DA: 1, SA: 8, FC: 0x08, DSAP: common.SAPNumber(62), SSAP: common.SAPNumber(59), Data: []byte{0x10}},
		{DA: 8, SA: 1, FC: 0x43, DSegment: frame3.SegmentNumber(5), SSegment: frame3.SegmentNumber(63), SSAP: common.SAPNumber(3)},
		{DA: 127, SA: 1, FC: 0x46, Data: slices.Repeat([]byte{0xE5}, frame3.MaxDataUnit)},
	}
	for fc := range 256 {
		octets, err := (&frame3.Frame{DA: 2, SA: 3, FC: frame3.Control(fc)}).Append(nil)
		require.NoError(tb, err)
		records = append(records, capture.Record{Type: 3, Data: octets})
	}
	for _, f := range frames {
		characters, err := f.Append(nil)
		require.NoError(tb, err)
		synchronous, err := f.AppendSync(nil)
		require.NoError(tb, err)
		records = append(records, capture.Record{Type: 3, Data: characters}, capture.Record{Type: 3, Framing: phl.Manchester, Data: synchronous})
	}
	return records
}

func type4Records(tb testing.TB) (records []capture.Record) {
	route, data := frame4.RouteOf, []byte{1, 2, 3}
	for _, f := range []frame4.Frame{
		{Format: frame4.Simple, Destination: route(40), Source: route(1), Control: 0x8A, Info: 2, Data: data},
		{Format: frame4.Simple, Destination: route(frame4.Broadcast), Source: route(1), Control: 1, Data: data},
		{Format: frame4.Extended, Destination: route(2, 5), Source: route(1, 70), Control: 2, Data: slices.Repeat(data, 21)},
		{Format: frame4.Complex, Destination: route(2, 2, 40), Source: route(1, 9, frame4.NoConfirm), Control: 1},
		{Format: frame4.Immediate, Destination: route(40), Source: route(1), Control: 0x42},
		{Format: frame4.Immediate, Destination: route(40), Source: route(1), Control: 0x02, Data: data},
	} {
		for _, check := range []frame4.Check{frame4.NormalCheck, frame4.ReducedCheck, frame4.NoCheck} {
			octets, err := f.Append(nil, check)
			require.NoError(tb, err)
			r := capture.Record{Type: 4, Framing: phl.AddressBit, Marked: true, Data: octets}
			if check == frame4.NoCheck {
				r.Framing, r.Marked = phl.Datagram, false
			}
			records = append(records, r)
		}
	}
	return records
}
