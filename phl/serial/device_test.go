package serial

import (
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl"
)

// bench is a device on an in-memory wire, in virtual time.
type bench struct {
	t        *testing.T
	device   phl.Device
	far      net.Conn
	unplug   atomic.Bool
	attempts []time.Time
	events   chan phl.Event
}

func onBench(t *testing.T, config Config, c coding, test func(t *testing.T, b *bench)) {
	onWire(t, config, c, func(w wire) wire { return w }, test)
}

func onWire(t *testing.T, config Config, c coding, adapt func(wire) wire, test func(t *testing.T, b *bench)) {
	synctest.Test(t, func(t *testing.T) {
		b := &bench{t: t, events: make(chan phl.Event, 100)}
		config.Rate = 11000 // a millisecond a character
		var err error
		b.device, err = start(t.Context(), "bench", config, func(context.Context, *Config) (wire, error) {
			if b.attempts = append(b.attempts, time.Now()); b.unplug.Load() {
				return nil, errors.New("unplugged")
			}
			near, far := net.Pipe()
			b.far = far
			return adapt(&connection{Conn: near, coded: c}), nil
		})
		require.NoError(t, err)
		defer b.device.Close()
		go b.collect()
		test(t, b)
	})
}

func (b *bench) collect() {
	for ev := (phl.Event{}); b.device.Receive(&ev) == nil; b.events <- ev {
		ev.Data = append([]byte(nil), ev.Data...)
	}
}

// send has the device send, and takes the octets off the wire.
func (b *bench) send(data ...byte) {
	require.NoError(b.t, b.device.Send(&phl.Frame{Data: data}))
	got := make([]byte, len(data))
	_, err := io.ReadFull(b.far, got)
	require.NoError(b.t, err)
	require.Equal(b.t, data, got)
}

func (b *bench) arrive(data ...byte) {
	_, err := b.far.Write(data)
	require.NoError(b.t, err)
}

func (b *bench) expect(kind phl.EventKind, fault phl.Fault, data ...byte) phl.Event {
	b.t.Helper()
	ev := <-b.events
	require.Equal(b.t, phl.Event{Kind: kind, Fault: fault, Frame: phl.Frame{Data: data}},
		phl.Event{Kind: ev.Kind, Fault: ev.Fault, Frame: phl.Frame{Data: ev.Data}})
	return ev
}

func (b *bench) expectSilence() {
	time.Sleep(time.Minute)
	require.Empty(b.t, b.events)
}

func TestABadCharacterIsAnEventOfItsOwn(t *testing.T) {
	onBench(t, Config{}, markedFaults, func(_ *testing.T, b *bench) {
		b.arrive(1, 0xFF, 0xFF, 0xFF, 0, 2, 3)
		b.expect(phl.Received, phl.NoFault, 1, 0xFF)
		b.expect(phl.Received, phl.ParityError, 2)
		b.expect(phl.Received, phl.NoFault, 3)
	})
}

func TestTheEchoIsRemovedHoweverItIsChunked(t *testing.T) {
	onBench(t, Config{Echo: true}, plain, func(_ *testing.T, b *bench) {
		b.send(1, 2, 3)
		b.send(4)
		b.arrive(1)
		b.arrive(2, 3, 4, 9)
		b.expect(phl.Received, phl.NoFault, 9)
		b.expectSilence()
	})
}

func TestAnEchoThatDiffersIsOneCollision(t *testing.T) {
	onBench(t, Config{Echo: true}, plain, func(_ *testing.T, b *bench) {
		b.send(1, 2, 3, 4)
		b.arrive(1, 7)
		b.expect(phl.SendFailed, phl.Collision, 1, 2, 3, 4)
		b.expect(phl.Received, phl.Collision, 7)
		b.arrive(3)
		b.expect(phl.Received, phl.Collision, 3)
		b.expectSilence()
		b.send(5)
		b.arrive(5, 6)
		b.expect(phl.Received, phl.NoFault, 6)
	})
}

func TestAMissingEchoIsReportedAfterTheFrameAndTheTimeout(t *testing.T) {
	onBench(t, Config{Echo: true, EchoTimeout: 30 * time.Millisecond}, plain, func(t *testing.T, b *bench) {
		sent := phl.Now()
		b.send(1, 2, 3)
		b.arrive(1)
		require.Equal(t, 33*time.Millisecond+echoGrace, b.expect(phl.SendFailed, phl.NoEcho, 1, 2, 3).End.Sub(sent))
		b.expectSilence()
		b.arrive(2)
		b.expect(phl.Received, phl.NoFault, 2)
	})
}

func TestSendNeverBlocksAndItsQueueIsBounded(t *testing.T) {
	onBench(t, Config{}, plain, func(t *testing.T, b *bench) {
		began, accepted := time.Now(), 0
		var err error
		for ; err == nil && accepted < 1000; accepted++ {
			err = b.device.Send(&phl.Frame{Data: make([]byte, 1024)})
			synctest.Wait()
		}
		require.ErrorContains(t, err, "no room for 1024 octets")
		require.Zero(t, time.Since(began))
		require.NoError(t, b.device.Close())
		require.Equal(t, closeGrace, time.Since(began), "Close gives up on a stuck wire")
		require.ErrorIs(t, b.device.Send(&phl.Frame{Data: []byte{1}}), phl.ErrClosed)
		require.ErrorIs(t, b.device.Receive(&phl.Event{}), phl.ErrClosed)
	})
}

func TestAFrameSentJustBeforeCloseStillLeaves(t *testing.T) {
	onBench(t, Config{}, plain, func(t *testing.T, b *bench) {
		require.NoError(t, b.device.Send(&phl.Frame{Data: []byte{1, 2}}))
		go b.device.Close()
		got, err := io.ReadAll(b.far)
		require.NoError(t, err)
		require.Equal(t, []byte{1, 2}, got)
	})
}

func TestReopeningBacksOffAndStartsAfresh(t *testing.T) {
	onBench(t, Config{Framing: phl.AddressBit}, inBand, func(t *testing.T, b *bench) {
		b.unplug.Store(true)
		b.arrive(0xFF, 0) // half a sequence
		require.NoError(t, b.far.Close())
		require.ErrorIs(t, b.expect(phl.LinkDown, phl.NoFault).Err, io.EOF)
		require.ErrorIs(t, b.device.Send(&phl.Frame{Data: []byte{1}}), errLinkDown)
		time.Sleep(3 * time.Second)
		b.unplug.Store(false)
		b.expect(phl.LinkUp, phl.NoFault)
		var pauses []int64
		for i, at := range b.attempts[1:] {
			pauses = append(pauses, at.Sub(b.attempts[i]).Milliseconds())
		}
		require.Equal(t, []int64{20, 40, 80, 160, 320, 640, 1000, 1000}, pauses)
		b.arrive(5)
		require.False(t, b.expect(phl.Received, phl.NoFault, 5).Marked)
		b.send(6)
	})
}

// deafWire fails to transmit.
type deafWire struct{ connection }

func (*deafWire) transmit([]byte, bool) error { return io.ErrShortWrite }

func TestAFailedWriteIsReportedAndTakesTheLinkDown(t *testing.T) {
	p := phltest.Attach(t, phltest.Drive(t)(start(t.Context(), "bench", Config{Rate: 9600}, func(context.Context, *Config) (wire, error) {
		near, _ := net.Pipe()
		return &deafWire{connection{Conn: near}}, nil
	})))
	p.Send(phl.Frame{Data: []byte{1}})
	require.Equal(t, phl.Unsent, p.Expect(phl.SendFailed).Fault)
	require.ErrorIs(t, p.Expect(phl.LinkDown).Err, io.ErrShortWrite)
	p.Expect(phl.LinkUp)
}

func TestImpossibleSettingsAreRefusedByName(t *testing.T) {
	for want, config := range map[string]Config{
		"cannot carry Manchester frames": {Rate: 9600, Framing: phl.Manchester},
		"rate is 0; allowed: 50 to":      {},
		"no address bit":                 {Rate: 9600, InBand: true},
		"echo time-out is -1ns":          {Rate: 9600, EchoTimeout: -1},
		"keying is 9":                    {Rate: 9600, RTS: 9},
		"both drive RTS":                 {Rate: 9600, RTS: HighToSend, RS485: HighToSend},
		"both RTS and a hook":            {Rate: 9600, RTS: HighToSend, Direction: func(bool) error { return nil }},
	} {
		_, err := Open("unused", config)
		require.ErrorContains(t, err, want)
	}
}

func TestAnEchoIsMissedThoughMoreFramesFollow(t *testing.T) {
	onBench(t, Config{Echo: true, EchoTimeout: 30 * time.Millisecond}, plain, func(t *testing.T, b *bench) {
		sent := phl.Now()
		for i := range byte(10) {
			b.send(i, 2, 3)
			time.Sleep(10 * time.Millisecond)
		}
		require.Equal(t, 33*time.Millisecond+echoGrace, b.expect(phl.SendFailed, phl.NoEcho, 0, 2, 3).End.Sub(sent))
		for i := byte(1); i < 10; i++ {
			b.expect(phl.SendFailed, phl.NoEcho, i, 2, 3)
		}
		b.expectSilence()
	})
}

func TestEachFrameHasAVerdictOfItsOwn(t *testing.T) {
	onBench(t, Config{Echo: true}, plain, func(_ *testing.T, b *bench) {
		b.send(1, 2)
		b.send(3, 4)
		b.send(5, 6)
		b.arrive(1, 9, 3, 4, 5, 9)
		b.expect(phl.SendFailed, phl.Collision, 1, 2)
		b.expect(phl.SendFailed, phl.Collision, 5, 6)
		b.expect(phl.Received, phl.Collision, 9, 9)
		b.expectSilence()
	})
}

func TestAStrayOctetAtTurnRoundIsNoCollision(t *testing.T) {
	onBench(t, Config{Echo: true}, plain, func(_ *testing.T, b *bench) {
		b.send(1, 2)
		b.send(3, 4)
		b.arrive(1, 2, 0xFF, 3, 4, 9)
		b.expect(phl.Received, phl.NoFault, 0xFF, 9)
		b.expectSilence()
	})
}

func TestAnEchoCutShortDoesNotSpoilTheNext(t *testing.T) {
	onBench(t, Config{Echo: true}, plain, func(_ *testing.T, b *bench) {
		b.send(1, 2, 3, 4)
		b.send(5, 6)
		b.arrive(1, 9, 5, 6, 7)
		b.expect(phl.SendFailed, phl.Collision, 1, 2, 3, 4)
		b.expect(phl.Received, phl.Collision, 9)
		b.expect(phl.Received, phl.NoFault, 7)
		b.expectSilence()
	})
}

func TestAWindowsPortMayBeWrittenWithTwoSlashesOrThree(t *testing.T) {
	require.Equal(t, "COM3", portName("windows", "/COM3"))
	require.Equal(t, "COM3", portName("windows", "COM3"))
	require.Equal(t, "/dev/cu.usbserial", portName("darwin", "/dev/cu.usbserial"))
}
