package main

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// contactLine reaches the scripted slave through a model of an FTDI adapter.
const contactLine = "type3+sim://contact?rate=19200&adapter=ftdi&address=0&hsa=0"

// scriptedSlave is station 8, without any of this library's station.
type scriptedSlave struct {
	// deaf is for how much traffic it hears nothing, and delay how long it takes to reply.
	deaf, delay time.Duration
	// answer returns the octets for a request. Nil is a sound slave's.
	answer func(request *frame.Frame) []byte

	stream     frame.Stream
	first, due phl.Time
	now        phl.Time
	out        phl.Frame
	data       []frame.Frame // the requests that were not for its status
}

func (s *scriptedSlave) start(t *testing.T) *scriptedSlave {
	port, err := type3.OpenPort(t.Context(), "type3+sim://contact?rate=19200")
	require.NoError(t, err)
	t.Cleanup(func() { port.Close() })
	s.first, s.due, s.stream.Found = phl.Never, phl.Never, s.found
	require.NoError(t, port.Run(s))
	return s
}

func (s *scriptedSlave) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if s.now = now; ev.Kind == phl.Received {
		s.first = min(s.first, now)
		s.stream.Feed(ev.Data)
	}
	return s.due
}

func (s *scriptedSlave) found(item *frame.Item) {
	f := &item.Frame
	if item.Err != nil || !f.IsRequest() || f.DA != 8 || s.now.Sub(s.first) < s.deaf {
		return
	}
	if f.FC.Function() != frame.RequestStatus {
		s.data = append(s.data, frame.Frame{FC: f.FC, Data: append([]byte(nil), f.Data...)})
	}
	s.out.Data, s.due = soundReply(f, 0xAB), s.now.Add(time.Millisecond+s.delay)
	if s.answer != nil {
		s.out.Data = s.answer(f)
	}
}

func (s *scriptedSlave) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if now < s.due {
		return nil, s.due
	}
	s.due = phl.Never
	return &s.out, now
}

func soundReply(request *frame.Frame, data ...byte) []byte {
	reply := frame.Frame{DA: request.SA, SA: 8, FC: frame.Response(frame.OK, frame.Slave)}
	switch request.FC.Function() {
	case frame.SRDHigh, frame.SRDLow:
		reply.FC, reply.Data = frame.Response(frame.DL, frame.Slave), data
	case frame.RequestIdent:
		reply.FC = frame.Response(frame.RS, frame.Slave)
	}
	octets, _ := reply.Append(nil)
	return octets
}

func contact(t *testing.T, line string) outcome {
	return command(t, strings.Fields(strings.Replace(line, "URL", contactLine, 1))...)
}

func TestASlaveThatIsFindingTheRateIsReachedOnceAndFound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave := (&scriptedSlave{deaf: time.Second}).start(t)
		assert.Equal(t, outcome{stdout: "DL AB\n"}, contact(t, "send URL --to 8 --service srd --data 01"))
		assert.Len(t, slave.data, 1)
	})
	for _, flags := range []string{"--to 10", "--from 8 --to 8"} {
		synctest.Test(t, func(t *testing.T) {
			(&scriptedSlave{deaf: time.Second}).start(t)
			assert.Contains(t, contact(t, "scan URL "+flags).stdout, "8        slave")
		})
	}
	synctest.Test(t, func(t *testing.T) {
		(&scriptedSlave{deaf: time.Second}).start(t)
		assert.Equal(t, "NA\n", contact(t, "send URL --to 8 --service srd --wake 0").stdout)
	})
}

func TestAFailureSaysWhatWasHeardAndNothingElse(t *testing.T) {
	always := func(octets string) func(*frame.Frame) []byte {
		return func(*frame.Frame) []byte { return testenv.Hex(t, octets) }
	}
	for _, c := range []struct {
		slave   scriptedSlave
		options string
		says    string
	}{
		{scriptedSlave{answer: always("E7 A7 DA")}, "", "heard E7 A7 DA"},
		{scriptedSlave{answer: always("00 FF 00")}, "", "heard 00 FF 00"},
		{scriptedSlave{answer: func(f *frame.Frame) []byte { return soundReply(f, 1)[1:] }}, "", "without its beginning"},
		{scriptedSlave{delay: 60 * time.Millisecond}, "", "try latency="},
		{scriptedSlave{delay: 60 * time.Millisecond, deaf: time.Second}, "", "try latency="},
		{scriptedSlave{}, "&adapter_echo=on", "add echo=on"},
		{scriptedSlave{}, "&echo=on", "remove echo=on"},
	} {
		for _, line := range []string{"send URL" + c.options + " --to 8 --service srd", "scan URL" + c.options + " --to 12"} {
			synctest.Test(t, func(t *testing.T) {
				slave := c.slave
				slave.start(t)
				got := contact(t, line)
				assert.Equal(t, exitNegative, got.code, line)
				assert.Equal(t, 1, strings.Count(got.stderr, c.says), "%s, %q: %s", line, c.says, got.stderr)
				assert.NotRegexp(t, "time_out|in_ring|deadline", got.stderr)
			})
		}
	}
}

func TestSendRepeatsARequestAndCountsTheFailures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave := &scriptedSlave{}
		slave.answer = func(f *frame.Frame) []byte {
			if len(slave.data) == 2 {
				return testenv.Hex(t, "10 00 08 03 0B 16") // RS
			}
			return soundReply(f, byte(len(slave.data)))
		}
		slave.start(t)
		began := time.Now()
		got := contact(t, "send URL --to 8 --service srd --count 3 --interval 1m")
		assert.Equal(t, "DL 01\nRS\nDL 03\n", got.stdout)
		assert.Equal(t, exitNegative, got.code)
		assert.Regexp(t, `^request 2: .*\(RS\)\nfieldbus: 1 of 3 requests failed\n$`, got.stderr)
		assert.Equal(t, 2*time.Minute, time.Since(began).Round(5*time.Second))
	})
}

// An S7-200 acknowledges a request, and gives its data to a later, empty SRD whose frame count is valid.
func TestSendPollsForADeferredReply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave := &scriptedSlave{}
		slave.answer = func(f *frame.Frame) []byte {
			const fcv = 0x10
			if n := len(slave.data); n == 0 || n == 3 && len(f.Data) == 0 && f.FC&fcv != 0 {
				return soundReply(f, 0x32, 3)
			}
			return []byte{0xE5}
		}
		slave.start(t)
		assert.Equal(t, outcome{stdout: "DL 32 03\n"}, contact(t, "send URL --to 8 --service srd --data 3201 --poll"))

		got := contact(t, "send URL --to 8 --service srd --data 3201 --poll --timeout 3s --wake 0")
		assert.Equal(t, exitNegative, got.code)
		assert.Equal(t, "NR\n", got.stdout)
		assert.Contains(t, got.stderr, "acknowledged, but no data came to ")
	})
}
