package monitor_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	link1 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type1"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// send has some media carry a Type 1 frame at once, and lets 10 ms pass.
func (b *bus) send(f frame.Frame, media ...phl.Link) {
	var err error
	b.record.Data, err = f.Append(nil)
	require.NoError(b.tb, err)
	for _, b.record.Link = range media {
		b.record.End = b.record.Start
		b.decoder.Decode(link1.Type, &b.record)
	}
	b.record.Start = b.record.Start.Add(10 * time.Millisecond)
}

func beaconOf(link frame.LinkNumber) frame.Frame {
	return frame.Frame{Kind: frame.Beacon, Source: 16, Way: frame.Way{FromLink: link}}
}

var (
	lend     = frame.Frame{Kind: frame.Token, Source: 16, Destination: 32, Span: time.Millisecond}
	join     = frame.Frame{Kind: frame.Join, Source: 32, Destination: 16}
	giveBack = frame.Frame{Kind: frame.Return, Source: 32, Destination: 16}
)

func TestEachLinkHasItsOwnRowsAndItsPathsCountOnce(t *testing.T) {
	b := newBus(t)
	for i := range 3 {
		b.send(lend, 0, 1)
		b.send(giveBack, 0, 1)
		b.send(lend, 2, 3)
		b.send(giveBack, 3) // one path loses these
		b.send(beaconOf(3), 0, 1)
		b.send(beaconOf(2), 2, 3)
		if i == 0 {
			b.record.Link, b.record.Data = 2, []byte{0xFF}
			b.decoder.Decode(link1.Type, &b.record)
		}
	}
	s := b.Snapshot()
	var rows []string
	for _, row := range s.Stations {
		rows = append(rows, fmt.Sprint(row.Address, row.Frames, row.Rotation.Least, row.Rotation.Most, len(row.Errors)))
	}
	assert.Equal(t, []string{"16 6 0s 0s 0", "32 3 60ms 60ms 1", "16 6 0s 0s 0", "32 3 60ms 60ms 0"}, rows)
	assert.Equal(t, []int{18, 1}, []int{s.Frames, s.Damaged})
	assert.Equal(t, 60*time.Millisecond, s.Rotation.Least)
	table := monitor.Table(s.Stations)
	assert.Regexp(t, `^link station`, table[0])
	assert.Regexp(t, `^ +3 +32 `, table[len(table)-1])
}

func TestTwoPathsWithoutABridgeAreOneLink(t *testing.T) {
	b := newBus(t)
	for range 5 {
		b.send(join, 0)
	}
	b.record.Start = b.record.Start.Add(time.Minute)
	b.send(join, 1)
	assert.Equal(t, []string{"32 active 5 0 0"}, b.rows())
}

func TestAnAbsenceBeforeAJoinIsNoRotation(t *testing.T) {
	b := newBus(t)
	b.send(lend, 0)
	b.send(lend, 0)
	b.record.Start = b.record.Start.Add(time.Minute)
	b.send(join, 0)
	b.send(lend, 0)
	assert.Less(t, b.Snapshot().Rotation.Most, time.Second)
}

func TestAMediumIsNotCalledALinkWhereLinksHaveNumbers(t *testing.T) {
	b := newBus(t)
	var line string
	b.decoder.Found = func(e *trace.Entry) { line = e.String() }
	b.send(beaconOf(3), 4)
	assert.Contains(t, line, "[medium 4] 16 -> all beacon on link 3")
}
