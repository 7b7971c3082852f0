package serial

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl"
)

// The rates are those of uart_get_divisor and ch341_get_divisor.
func TestARateThatTheChipMissesIsRefusedThoughTheDriverReportsIt(t *testing.T) {
	for _, c := range []struct {
		driver string
		asked  phl.Rate
		runsAt string // if it is refused
	}{
		{"serial", 19_200, ""}, {"serial", 45_450, "38.4 kbit/s"}, {"serial8250", 76_800, "57.6 kbit/s"}, {"of_serial", 93_750, "115.2 kbit/s"},
		{"dw-apb-uart", 76_800, ""},
		{"ch341-uart", 45_450, ""}, {"ch341-uart", 1_500_000, ""}, {"ch341-uart", 2_400_000, "2 Mbit/s"}, {"ch341-uart", 12_000_000, "3 Mbit/s"},
	} {
		d := &fakeDriver{name: c.driver, serial: uart16550}
		_, atOpen := d.configure(Config{Rate: c.asked})
		u, err := d.configure(Config{Rate: 9600})
		require.NoError(t, err)
		for _, err := range []error{atOpen, u.setRate(c.asked)} {
			if c.runsAt == "" {
				require.NoError(t, err, c)
				continue
			}
			require.ErrorIs(t, err, errors.ErrUnsupported, c)
			require.ErrorContains(t, err, "runs at "+c.runsAt)
			require.Equal(t, uint32(9600), d.termios.Ospeed)
		}
	}
}

func TestADriverThatLearnsNoRateReportsNone(t *testing.T) {
	u := &uart{terminal: &fakeDriver{}, driver: "cdc_acm"}
	u.identify()
	require.Equal(t, []phl.Rate{0}, u.realRates(unix.Termios{}, []phl.Rate{19_200}))
}

func TestTheAddressBitNeedsADriverThatMarksOneCharacter(t *testing.T) {
	for name, reports := range map[string]ParityReports{
		"ftdi_sio": ByPacket, "pl2303": ByPacket, "ch341-uart": NotReported, "cdc_acm": NotReported, "cp210x": ByCharacter, "uart-pl011": ByCharacter,
	} {
		d := &fakeDriver{name: name, serial: uart16550}
		a := d.abilities(t)
		require.Equal(t, reports, a.Parity, name)
		require.Equal(t, reports == ByCharacter, a.AddressBit, name)
		require.Equal(t, name == "ftdi_sio", a.LowLatency, name)
		if _, err := d.configure(Config{Framing: phl.AddressBit}); a.AddressBit {
			require.NoError(t, err, name)
		} else {
			require.ErrorContains(t, err, name+", reports parity "+reports.String())
			require.NotContains(t, err.Error(), "FTDI")
		}
		_, err := d.configure(Config{Framing: phl.AddressBit, InBand: true, FullDuplex: true})
		require.NoError(t, err, name)
	}
}

func TestFullDuplexWithMarkParityIsRefused(t *testing.T) {
	_, err := (&fakeDriver{serial: uart16550}).configure(Config{Framing: phl.AddressBit, FullDuplex: true})
	require.ErrorIs(t, err, errors.ErrUnsupported)
	require.ErrorContains(t, err, "one parity setting for both directions")
}

func TestTheLineIsHeldForAFrameThatTheDriverCannotFollow(t *testing.T) {
	d := &fakeDriver{name: "ch341-uart"}
	require.False(t, d.abilities(t).RTS)
	u, err := d.configure(Config{RTS: HighToSend})
	require.NoError(t, err)
	began := time.Now()
	require.NoError(t, u.transmit(make([]byte, 32), false))
	require.Greater(t, time.Since(began), 32*11*time.Second/19200)
}

func TestAUARTIsPolledForItsLastBitRatherThanSleptOn(t *testing.T) {
	d := &fakeDriver{serial: uart16550}
	u, err := d.configure(Config{Framing: phl.AddressBit, RTS: HighToSend})
	require.NoError(t, err)
	require.NoError(t, u.transmit([]byte{1, 2}, true))
	require.Equal(t, []string{"RTS false", "RTS true", "drain", "01 mark", "empty", "02 space", "empty", "RTS false"}, d.log)

	d.log, d.busyPolls = nil, 1<<30
	require.NoError(t, u.transmit([]byte{3}, false))
	require.Equal(t, []string{"RTS true", "03 space", "drain", "RTS false"}, d.log, "polling ends")
}

func TestClosingLeavesTheTransmitterOff(t *testing.T) {
	for keying, off := range map[Keying]string{HighToSend: "RTS false", LowToSend: "RTS true"} {
		d := &fakeDriver{}
		u, err := d.configure(Config{RTS: keying})
		require.NoError(t, err)
		require.Equal(t, keying == HighToSend, d.termios.Cflag&unix.HUPCL != 0, "the kernel negates RTS")
		require.NoError(t, u.direction(true)) // in the middle of a frame
		u.release()
		require.Error(t, u.transmit([]byte{1}, false))
		require.Equal(t, off, d.log[len(d.log)-1])
	}
}

// countedPipe has the counters of a driver.
type countedPipe struct {
	wire
	u *uart
}

func (p countedPipe) overran() bool { return p.u.overran() }

func TestAnOverrunIsReportedAsOne(t *testing.T) {
	const overrun, bufferOverrun = 7, 10 // in struct serial_icounter_struct
	d := &fakeDriver{counters: [20]int32{overrun: 5}}
	u, err := d.configure(Config{})
	require.NoError(t, err)
	onWire(t, Config{}, markedFaults, func(w wire) wire { return countedPipe{w, u} }, func(_ *testing.T, b *bench) {
		for _, counter := range []int{overrun, bufferOverrun} {
			b.arrive(1)
			b.expect(phl.Received, phl.NoFault, 1)
			d.counters[counter]++
			b.arrive(2, 3)
			b.expect(phl.Received, phl.Overrun, 2, 3)
		}
	})
}
