package main

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/doctor"
	"github.com/fieldbus/fieldbus/internal/pause"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// examined is what the doctor found, by check.
type examined struct {
	outcome
	findings map[string]doctor.Finding
}

func examine(t *testing.T, line string) examined {
	got := examined{command(t, append([]string{"doctor", "--json"}, strings.Fields(line)...)...), map[string]doctor.Finding{}}
	for _, f := range jsonLines[doctor.Finding](t, got.stdout) {
		got.findings[f.Check] = f
	}
	return got
}

func (e examined) says(t *testing.T, check string, ok bool, pattern string) {
	t.Helper()
	assert.Regexp(t, pattern, e.findings[check].Message, e.stdout+e.stderr)
	assert.Equal(t, ok, e.findings[check].OK, e.stdout)
}

// plant has a strict master 2, which polls slave 8, and slave 5, which is off. It counts the frames of any other.
func plant(t *testing.T, parameters string) (strangers *int) {
	url, strangers := "type3+sim://plant?rate=19200&hsa=6&gap_factor=1&ttr=2000&"+parameters+"&address=", new(int)
	slave, err := type3.Open(t.Context(), url+"8&role=slave")
	require.NoError(t, err)
	master, err := type3.Open(t.Context(), url+"2", phl.Tap(func(ev *phl.Event) {
		if ev.Kind == phl.Received && len(ev.Data) == 6 && ev.Data[2] != 8 {
			*strangers++
		}
	}))
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = master.Close(), slave.Close() })
	go func() {
		for ctx := t.Context(); pause.For(ctx, 100*time.Millisecond) == nil; {
			_, _ = master.SRD(ctx, type3.Request{To: 8})
			_, _ = master.SRD(ctx, type3.Request{To: 5})
		}
	}()
	time.Sleep(time.Second)
	return strangers
}

func TestTheDoctorReadsARunningBusAndNeverTransmitsOnIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		strangers := plant(t, "tsl=100")
		got := examine(t, "type3+sim://plant?rate=19200&adapter=ftdi&address=8 --transmit --for 20s")
		assert.Equal(t, exitNegative, got.code)
		got.says(t, "masters", true, "^2$")
		got.says(t, "slaves", true, "^8$")
		got.says(t, "slot_time", true, `^about (8\d|9\d|10\d|11\d) bit times`)
		got.says(t, "address", false, "8 is in use; not heard in use: 0-1, 3-4, 6-7, 9-126; .* new master at 0-1, 3-4, 6$")
		got.says(t, "echo", true, "not tested")
		got.says(t, "host", false, `too slow .* slot time of \d+ bit times`)
		assert.Zero(t, *strangers)
	})
}

func TestTheDoctorsURLJoinsTheBus(t *testing.T) {
	for adapter, slot := range map[string]string{"ftdi": "tsl=800", "16550": "tsl=100"} {
		synctest.Test(t, func(t *testing.T) {
			plant(t, slot)
			got := examine(t, "type3+sim://plant?rate=19200&adapter="+adapter)
			assert.Equal(t, exitSuccess, got.code, got.stdout)
			got.says(t, "host", true, "can keep up")
			assert.Equal(t, "OK 00\n", command(t, "send", got.findings["url"].Message, "--to", "8", "--service", "status").stdout)
		})
	}
}

func TestTheDoctorTransmitsOnASilentLineOnlyWhenAsked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const url = "type3+sim://contact?rate=19200&adapter=ftdi&adapter_echo=on"
		slave := (&scriptedSlave{deaf: time.Second, delay: 60 * time.Millisecond}).start(t)
		got := examine(t, url)
		got.says(t, "line", true, "silent")
		synctest.Wait()
		assert.Equal(t, phl.Never, slave.first, "nothing was sent")

		got = examine(t, url+" --transmit --to 8")
		assert.Equal(t, exitSuccess, got.code, got.stdout)
		got.says(t, "echo", true, "needs echo=on")
		got.says(t, "slaves", true, ": 8$")
		got.says(t, "latency", true, `up to [67]\d ms`)
		assert.Equal(t, "DL AB\n", command(t, "send", got.findings["url"].Message, "--to", "8", "--service", "srd").stdout)
	})
	synctest.Test(t, func(t *testing.T) {
		(&scriptedSlave{deaf: time.Second}).start(t)
		got := examine(t, "type3+sim://contact?rate=19200&adapter=ch340&echo=on --transmit")
		got.says(t, "echo", false, "needs no echo=on")
		got.says(t, "slaves", true, ": 8$")
		got.says(t, "url", true, `adapter=ch340&address=0&hsa=0$`)
	})
}

func TestTheDoctorStopsTransmittingWhenAMasterStarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.AfterFunc(4*time.Second, func() {
			master, err := type3.Open(t.Context(), "type3+sim://late?rate=19200&address=1")
			if assert.NoError(t, err) {
				context.AfterFunc(t.Context(), func() { master.Close() })
			}
		})
		examine(t, "type3+sim://late?rate=19200&adapter=16550 --transmit").says(t, "echo", false, "master 1 has started")
	})
}

func TestTheDoctorListensToEveryType(t *testing.T) {
	for _, url := range []string{"type1+sim://any", "type4+sim://any", "type17+sim://any", "type28+sim://any"} {
		synctest.Test(t, func(t *testing.T) {
			got := examine(t, url)
			assert.Equal(t, exitSuccess, got.code, got.stdout+got.stderr)
			assert.NoError(t, fieldbus.CheckURL(got.findings["url"].Message), got.stdout)
		})
	}
}

func TestTheDoctorTellsAMissingPortFromAMistake(t *testing.T) {
	got := examine(t, "type3+serial://"+t.TempDir()+"/ttyUSB0")
	assert.Equal(t, exitNegative, got.code)
	got.says(t, "port", false, "plug the adapter in")
	for line, cause := range map[string]string{
		"type3+sim://x?speed=1": "speed", "type4+sim://x --transmit": "is for Type 3", "type3+sim://x --to 8": "with --transmit",
	} {
		got = examine(t, line)
		assert.Equal(t, exitUsage, got.code, line)
		assert.Contains(t, got.stderr, cause)
	}
}

func TestTheDoctorNamesTheCauseOfWhatItHeard(t *testing.T) {
	for heard, cause := range map[string]string{"00 08 00 08 16": "without its beginning", "00 FF 00": "bias", "E7 A7 DA": "check the rate"} {
		synctest.Test(t, func(t *testing.T) {
			(&scriptedSlave{answer: func(*frame.Frame) []byte { return testenv.Hex(t, heard) }}).start(t)
			got := examine(t, "type3+sim://contact?rate=19200&adapter=16550 --transmit --to 8")
			got.says(t, "slaves", false, heard+".*"+cause)
			got.says(t, "echo", true, "does not return")
		})
	}
}

func TestTheDoctorTellsADamagedEchoFromNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		(&scriptedSlave{answer: func(*frame.Frame) []byte { return testenv.Hex(t, "10 08 00 49 51 12") }}).start(t)
		got := examine(t, "type3+sim://contact?rate=19200&adapter=16550&echo=on --transmit --to 8")
		got.says(t, "echo", false, "10 08 00 49 51 16 came back as 10 08 00 49 51 12")
		got.says(t, "url", true, "echo=on")
	})
}
