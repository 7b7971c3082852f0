package phl_test

import (
	"errors"
	"io"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl"
)

// stub is a device that the test plays the medium of.
type stub struct {
	arriving                    chan phl.Event // closing it breaks the device
	sendErr, flushErr, closeErr error
	log                         []string
	closed                      chan struct{}
}

func newStub() *stub { return &stub{arriving: make(chan phl.Event), closed: make(chan struct{})} }

func (*stub) Info() phl.Info { return phl.Info{Name: "stub", Framing: phl.Datagram} }

func (s *stub) Receive(ev *phl.Event) error {
	select {
	case next, ok := <-s.arriving:
		if *ev = next; !ok {
			return io.ErrUnexpectedEOF
		}
		return nil
	case <-s.closed:
		return phl.ErrClosed
	}
}

func (s *stub) Send(f *phl.Frame) error {
	s.log = append(s.log, string(f.Data))
	return s.sendErr
}

func (s *stub) Flush() error {
	s.log = append(s.log, "flush")
	return s.flushErr
}

func (s *stub) Close() error {
	close(s.closed)
	return s.closeErr
}

func drive(tb testing.TB, first phl.Device, more ...phl.Device) phl.Port {
	port, err := phl.Drive(first, more...)
	require.NoError(tb, err)
	return port
}

func text(data string) phl.Frame { return phl.Frame{Data: []byte(data)} }

func TestFramesAndEventsKeepToTheirLinksAndABurstIsFlushedOnce(t *testing.T) {
	first, second := newStub(), newStub()
	p := phltest.Attach(t, drive(t, first, second))
	p.Send(text("a"), phl.Frame{Data: []byte("b"), Link: 1}, text("c"))
	require.Equal(t, []string{"a", "c", "flush"}, first.log)
	require.Equal(t, []string{"b", "flush"}, second.log)
	second.arriving <- phl.Event{}
	require.Equal(t, phl.Link(1), p.Next().Link)
}

func TestAFrameThatTheDeviceRefusesIsReportedWithTheReason(t *testing.T) {
	s := newStub()
	s.sendErr, s.flushErr = io.ErrShortWrite, io.ErrClosedPipe
	p := phltest.Attach(t, drive(t, s))
	p.Send(text("a"))
	for _, want := range []error{io.ErrShortWrite, io.ErrClosedPipe} {
		ev := p.Expect(phl.SendFailed)
		require.Equal(t, phl.Unsent, ev.Fault)
		require.ErrorIs(t, ev.Err, want)
	}
}

func TestADeviceThatBreaksTakesOnlyItsOwnLinkDown(t *testing.T) {
	first, second := newStub(), newStub()
	p := phltest.Attach(t, drive(t, first, second))
	close(first.arriving)
	require.ErrorIs(t, p.Expect(phl.LinkDown).Err, io.ErrUnexpectedEOF)
	second.arriving <- phl.Event{}
	p.Expect(phl.Received)
}

func TestCloseReleasesEveryDeviceEvenIfNothingRan(t *testing.T) {
	phltest.CheckLeaks(t)
	first, second := newStub(), newStub()
	first.closeErr = io.ErrClosedPipe
	require.ErrorIs(t, drive(t, first, second).Close(), io.ErrClosedPipe)
	require.ErrorIs(t, second.Receive(&phl.Event{}), phl.ErrClosed)
}

// ticker always has a deadline close ahead. Its fields have no lock, so the
// race detector sees calls that overlap.
type ticker struct {
	last      phl.Time
	backwards bool
	calls     int
}

func (k *ticker) Receive(now phl.Time, _ *phl.Event) phl.Time {
	k.backwards, k.last = k.backwards || now < k.last, now
	k.calls++
	return now.Add(50 * time.Microsecond)
}

func (k *ticker) Advance(now phl.Time) (*phl.Frame, phl.Time) { return nil, k.Receive(now, nil) }

func TestCallsNeverOverlapAndEndAtClose(t *testing.T) {
	phltest.CheckLeaks(t)
	s, k := newStub(), &ticker{}
	port := drive(t, s)
	require.NoError(t, port.Run(k))
	var users sync.WaitGroup
	users.Go(func() {
		for !errors.Is(port.Do(func(now phl.Time) { k.Receive(now, nil) }), phl.ErrClosed) {
			time.Sleep(10 * time.Microsecond)
		}
	})
	for range 500 {
		s.arriving <- phl.Event{}
	}
	require.NoError(t, port.Close())
	calls := k.calls
	users.Wait()
	require.Equal(t, calls, k.calls)
	require.GreaterOrEqual(t, calls, 499)
	require.False(t, k.backwards)
}

// metronome measures how late each of a series of waits ends.
type metronome struct {
	phl.Listener
	wait time.Duration
	due  phl.Time
	late []time.Duration
	done chan struct{}
}

func (m *metronome) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	switch {
	case now < m.due:
		return nil, m.due
	case m.due != 0:
		m.late = append(m.late, now.Sub(m.due))
	}
	if m.due = now.Add(m.wait); len(m.late) == cap(m.late) {
		m.due = phl.Never
		close(m.done)
	}
	return nil, m.due
}

// BenchmarkTimerLateness waits 100 µs in the driver, and then in time.Sleep.
func BenchmarkTimerLateness(b *testing.B) {
	m := &metronome{wait: 100 * time.Microsecond, late: make([]time.Duration, 0, b.N), done: make(chan struct{})}
	port := drive(b, newStub())
	require.NoError(b, port.Run(m))
	<-m.done
	require.NoError(b, port.Close())
	slept := make([]time.Duration, b.N)
	for i := range slept {
		began := time.Now()
		time.Sleep(m.wait)
		slept[i] = time.Since(began) - m.wait
	}
	for name, late := range map[string][]time.Duration{"driver": m.late, "sleep": slept} {
		slices.Sort(late)
		b.ReportMetric(late[b.N/2].Seconds()*1e6, name+"-p50-µs")
		b.ReportMetric(late[b.N*99/100].Seconds()*1e6, name+"-p99-µs")
	}
	b.ReportMetric(float64(m.late[b.N/2])/float64(slept[b.N/2]), "driver/sleep")
	b.ReportMetric(0, "ns/op")
}
