package monitor_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
)

// Frames among masters 1 and 2 and slaves 8 and 9.
const (
	tokenTo2   = "DC 02 01"
	tokenTo1   = "DC 01 02"
	tokenKept  = "DC 01 01"
	requestTo8 = "10 08 01 6D 76 16"
	replyOf8   = "10 01 08 00 09 16"
	badReply   = "10 01 08 00 0A 16"
	requestTo9 = "10 09 01 6D 77 16"
	searchAt5  = "10 05 01 49 4F 16"
)

// bus gives a monitor a frame every 10 ms, at 11 kbit/s: an octet takes 1 ms.
type bus struct {
	monitor.Monitor
	history monitor.History
	decoder trace.Decoder
	record  capture.Record
	tb      testing.TB
}

func newBus(tb testing.TB, frames ...string) *bus {
	b := &bus{tb: tb, record: capture.Record{Rate: 11_000}}
	b.decoder.Found = func(e *trace.Entry) {
		b.Add(e)
		b.history.Add(monitor.LineOf(e))
	}
	b.carry(frames...)
	return b
}

func (b *bus) carry(frames ...string) {
	for _, text := range frames {
		b.record.Data, b.record.End = testenv.Hex(b.tb, text), b.record.Start
		b.decoder.Decode(link3.Type, &b.record)
		b.record.Start = b.record.Start.Add(10 * time.Millisecond)
	}
}

func (b *bus) rows() (rows []string) {
	for _, s := range b.Snapshot().Stations {
		rows = append(rows, strings.Join(strings.Fields(fmt.Sprintln(s.Address, s.Role, s.State, s.Frames, s.Retries, s.NoReply, s.Errors)), " "))
	}
	return rows
}

func TestEachStationGetsItsFramesRetriesAndErrors(t *testing.T) {
	b := newBus(t, tokenTo1, requestTo8, badReply, requestTo8, replyOf8, requestTo9, requestTo9, searchAt5, tokenTo2, "FF")
	assert.Equal(t, []string{
		"1 master active 6 0 0",
		"2 master active 1 0 0 1 bad start delimiter",
		"8 slave active 1 1 0 1 bad checksum",
		"9 missing 0 1 2",
	}, b.rows(), "and nobody is expected at 5")
	totals := b.Snapshot().Totals
	assert.Equal(t, []int{8, 2, 2, 2}, []int{totals.Frames, totals.Damaged, totals.Retries, totals.NoReply})
}

func TestAStationFallsSilentAndComesBack(t *testing.T) {
	b := newBus(t, requestTo8, replyOf8, tokenKept, requestTo8, tokenKept)
	assert.Equal(t, monitor.Silent, b.Snapshot().Stations[1].State, "it did not answer")
	b.carry(requestTo8, "E5")
	assert.Equal(t, monitor.Active, b.Snapshot().Stations[1].State, "a short acknowledgement is the responder's")
	b.record.Start = b.record.Start.Add(11 * time.Second)
	b.carry(tokenKept)
	assert.Equal(t, monitor.Silent, b.Snapshot().Stations[1].State, "it has not been heard for long")
}

func TestEachLinkHasItsOwnTurns(t *testing.T) {
	b := newBus(t, requestTo8)
	b.record.Link = 1
	b.carry(tokenTo1)
	b.record.Link = 0
	b.carry(replyOf8)
	assert.Zero(t, b.Snapshot().NoReply)
}

func TestRotationIsTheTimeBetweenOneMastersTokens(t *testing.T) {
	b := newBus(t, tokenTo1, tokenTo2, tokenTo1, requestTo8, replyOf8, tokenTo2, tokenTo1)
	got := b.Snapshot().Stations[0].Rotation
	assert.Equal(t, []time.Duration{20 * time.Millisecond, 30 * time.Millisecond, 40 * time.Millisecond}, []time.Duration{got.Least, got.Mean, got.Most})
}

func TestAnAbsenceFromTheRingIsNoRotation(t *testing.T) {
	b := newBus(t, tokenTo2, tokenTo1, tokenTo2, tokenTo2, tokenTo2, tokenKept)
	assert.Equal(t, "2 master silent 1 2 0", b.rows()[1])
	b.carry(tokenKept, tokenKept, tokenTo2)
	assert.Equal(t, 20*time.Millisecond, b.Snapshot().Stations[1].Rotation.Most)
}

func TestLoadIsTheShareOfTimeThatFramesTake(t *testing.T) {
	b := newBus(t)
	for range 200 {
		b.carry(tokenKept)
	}
	for range 200 {
		b.carry(searchAt5)
	}
	got := b.Snapshot()
	assert.InDelta(t, 45, got.Percent, 0.2)
	assert.InDelta(t, 60, got.Recent.Percent, 0.2)
	assert.InDelta(t, 100, got.Recent.FramesPerSecond, 0.2)
}

func TestTheEvidenceOrdersTheCausesOfNoise(t *testing.T) {
	const noise = "7E F8 1E 98 86 FE 60 9E 18 E6 78 80"
	for first, c := range map[string]struct {
		fault  phl.Fault
		frames []string
	}{
		"Rate":        {phl.ParityError, []string{noise, noise}},
		"Swapped":     {phl.FramingError, []string{"00 00 00 7E 00 00 00 00", "00 00 BE 00 00 00 00 00"}},
		"Parity":      {phl.ParityError, []string{requestTo8, replyOf8, requestTo8}},
		"Termination": {phl.NoFault, []string{noise, requestTo8, noise, noise}},
	} {
		b := newBus(t)
		b.record.Fault = c.fault
		b.carry(c.frames...)
		got := b.Snapshot().Noise
		require.NotNil(t, got, first)
		assert.True(t, strings.HasPrefix(got.Causes[0], first), "%s: %s", first, got.Causes[0])
		assert.Len(t, got.Causes, 4)
		assert.True(t, bytes.HasSuffix(got.Octets, b.record.Data))

		b.record.Fault = phl.NoFault
		b.carry(requestTo8, replyOf8)
		assert.Nil(t, b.Snapshot().Noise, "frames have come back")
	}
}

func TestAFilterChoosesByStationKindAndText(t *testing.T) {
	b := newBus(t, tokenTo1, requestTo8, badReply, replyOf8, requestTo9, searchAt5)
	for filter, want := range map[string]string{
		"": "123456", "8": "24", "8,9 request": "25", "-token -upkeep": "2345", "damaged": "3", "SRD": "25", "1 -8": "156", "reply": "4",
	} {
		got := ""
		for _, line := range b.history.Latest(monitor.ParseFilter(filter), 10) {
			got += strings.Fields(line.Text)[0]
		}
		assert.Equal(t, want, got, filter)
	}
}

func TestTheHistoryKeepsTheLatestLines(t *testing.T) {
	var h monitor.History
	for i := range 25_000 {
		h.Add(monitor.Line{Text: fmt.Sprint(i)})
	}
	got := h.Latest(nil, 1<<20)
	require.Len(t, got, 10_000)
	assert.Equal(t, []string{"15000", "24999"}, []string{got[0].Text, got[len(got)-1].Text})
}

func TestAReplayKeepsTheBussPaceButNotItsLongPauses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, began := monitor.Pacer{Speed: 2}, time.Now()
		for _, at := range []time.Duration{time.Hour, time.Hour + time.Second, 2 * time.Hour} {
			p.Wait(t.Context(), phl.Time(at))
		}
		assert.Equal(t, 2500*time.Millisecond, time.Since(began))
	})
}

func addresses(s *monitor.Snapshot) (all []common.Node) {
	for _, station := range s.Stations {
		all = append(all, station.Address)
	}
	return all
}
