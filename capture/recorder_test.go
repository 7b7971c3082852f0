package capture_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/phl"
)

func received(at phl.Time, data ...byte) *phl.Event {
	return &phl.Event{Frame: phl.Frame{Data: data}, Start: at, End: at}
}

func frames(link phl.Info, events ...*phl.Event) (records []capture.Record) {
	framer := capture.Framer{Found: func(r *capture.Record) {
		records = append(records, *r)
		records[len(records)-1].Data = slices.Clone(r.Data)
	}}
	for _, ev := range events {
		framer.Feed(&link, ev)
	}
	framer.Idle()
	return records
}

func TestARecordIsAFrameHoweverTheDriverChunksIt(t *testing.T) {
	stream := slices.Concat(request, token)
	for cut := 1; cut < len(stream); cut++ {
		got := frames(phl.Info{}, received(1, stream[:cut]...), received(2, stream[cut:]...))
		require.Len(t, got, 2)
		assert.Equal(t, [][]byte{request, token}, [][]byte{got[0].Data, got[1].Data})
		assert.Equal(t, []phl.Time{1, 2}, []phl.Time{got[0].Start, got[1].End})
	}
}

func TestALineErrorMarksItsRecordAndItsOctet(t *testing.T) {
	bad := received(1, request[2])
	bad.Fault = phl.ParityError
	got := frames(phl.Info{}, received(1, request[:2]...), bad, received(1, request[3:]...), received(phl.Time(time.Second), token...))
	require.Len(t, got, 2)
	assert.Equal(t, capture.Record{Data: request, Direction: capture.Received, Start: 1, End: 1, Fault: phl.ParityError, FaultAt: 2, Damaged: true}, got[0])
	assert.False(t, got[1].Damaged, "idle line has ended the error")
}

func TestTheAddressBitBeginsARecord(t *testing.T) {
	first, second := received(1, 2, 0x81), received(2, 0x82)
	first.Marked, second.Marked = true, true
	got := frames(phl.Info{Framing: phl.AddressBit}, first, received(1, 3), second)
	require.Len(t, got, 2)
	assert.Equal(t, []byte{2, 0x81, 3}, got[0].Data)
	assert.True(t, got[1].Marked)
}

var datagrams = []phl.Info{{Framing: phl.Datagram}}

func TestPortsOfDifferentTypesShareACapture(t *testing.T) {
	var file bytes.Buffer
	r, err := capture.NewRecorder(&file, capture.Options{Type: 17})
	require.NoError(t, err)
	r.Layer(phl.Listener{}, datagrams).Receive(1, received(1, 17))
	r.AddPort(28)(phl.Listener{}, datagrams).Receive(1, received(1, 28))
	require.NoError(t, r.Close())
	records, err := readAll(file.Bytes(), capture.Selection{})
	require.NoError(t, err)
	got := map[uint8][2]int{}
	for _, record := range records {
		got[record.Port] = [2]int{record.Type, int(record.Data[0])}
	}
	assert.Equal(t, map[uint8][2]int{0: {17, 17}, 1: {28, 28}}, got)
}

// disk takes the file's header, and then waits or fails.
type disk struct {
	bytes.Buffer
	ready chan struct{}
	err   error
}

func (d *disk) Write(p []byte) (int, error) {
	if d.Len() > 0 {
		if <-d.ready; d.err != nil {
			return 0, d.err
		}
	}
	return d.Buffer.Write(p)
}

func TestAStalledDiskLosesFramesButNeverHoldsUpTheBus(t *testing.T) {
	const sent = 400
	d := &disk{ready: make(chan struct{})}
	r, err := capture.NewRecorder(d, capture.Options{Type: 17})
	require.NoError(t, err)
	entity, ev := r.Layer(phl.Listener{}, datagrams), received(1, make([]byte, 30_000)...)
	for range sent {
		entity.Receive(1, ev)
	}
	close(d.ready)
	require.ErrorIs(t, r.Close(), capture.ErrDropped)
	records, err := readAll(d.Bytes(), capture.Selection{})
	require.NoError(t, err)
	assert.Equal(t, sent, len(records)+int(r.Dropped()))
}

func TestCloseReportsAFailedWrite(t *testing.T) {
	d := &disk{ready: make(chan struct{}), err: errors.New("no space")}
	close(d.ready)
	r, err := capture.NewRecorder(d, capture.Options{Type: 17})
	require.NoError(t, err)
	r.Layer(phl.Listener{}, datagrams).Receive(1, received(1, 1))
	require.ErrorIs(t, r.Close(), d.err)
}

func TestAFrameReachesTheFileWithoutClose(t *testing.T) {
	from, to := io.Pipe()
	got := make(chan []byte)
	go func() {
		defer close(got)
		if reader, err := capture.NewReader(from); err == nil {
			if record, err := reader.Next(); err == nil {
				got <- record.Data
			}
		}
	}()
	r, err := capture.NewRecorder(to, capture.Options{Type: 3})
	require.NoError(t, err)
	r.Layer(phl.Listener{}, []phl.Info{{}}).Receive(1, received(1, request...))
	assert.Equal(t, request, <-got)
	require.NoError(t, r.Close())
}

func TestCreateReplacesAFileOnlyIfItsOptionsAreSound(t *testing.T) {
	path := filepath.Join(t.TempDir(), "bus.pcapng")
	old := write(t, capture.Options{}, samples...)
	require.NoError(t, os.WriteFile(path, old, 0o600))
	_, err := capture.Create(path, capture.Options{Type: 4, ProfibusDL: true})
	require.Error(t, err)
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, old, file)

	recorder, err := capture.Create(path, capture.Options{Type: 3})
	require.NoError(t, err)
	recorder.Layer(phl.Listener{}, []phl.Info{{}}).Receive(1, &phl.Event{Frame: phl.Frame{Data: token}, Start: 1, End: 1})
	require.NoError(t, recorder.Close())
	file, err = os.ReadFile(path)
	require.NoError(t, err)
	got, err := readAll(file, capture.Selection{})
	require.NoError(t, err)
	require.Len(t, got, 1)
	assert.Equal(t, token, got[0].Data)
}
