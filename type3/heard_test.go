package type3_test

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
)

func TestAFailureSaysWhatWasHeard(t *testing.T) {
	for heard, words := range map[string][]string{
		"":                        {"no reply after 1 attempt: nothing has been heard on the line", "rate", "A and B"},
		"E7 A7 DA":                {"heard E7 A7 DA", "rate"},
		"00 FF 00":                {"heard 00 FF 00", "bias"},
		"02 08 00 0A 16":          {"heard 02 08 00 0A 16", "without its beginning", "min_tsdr"},
		"68 05 05 68 02 08 08":    {"heard 68 05 05 68 02 08 08", "cut short", "latency="},
		"10 02 08 00 0B 16":       {"heard 10 02 08 00 0B 16", "checksum is 0B, computed 0A", "termination"},
		"E7 A7 DA E7 A7 DA E7 A7": {"heard E7 A7 DA E7 A7 DA E7 A7,"},
	} {
		r := plant(t, 19_200, 1)
		if heard != "" {
			r.device(8, nil).garble = func([]byte) []byte { return testenv.Hex(t, heard) }
		}
		master := r.process(named(t, "ftdi"), "address=2")
		c := master.call(type3.SRD, type3.Request{To: 8})
		require.Equal(t, type3.NA, c.Status)
		assert.Equal(t, common.Number(min(len(heard), 1)), master.get("garbled_replies"))
		for _, word := range words {
			assert.Contains(t, c.Reason, word)
		}
	}
}

func TestSilenceOnALiveLinePointsAtTheAddress(t *testing.T) {
	r := plant(t, 19_200, 1)
	r.device(8, nil)
	master := r.process(named(t, "ftdi"), "address=2")
	master.call(type3.SRD, type3.Request{To: 8})
	assert.Contains(t, master.call(type3.SRD, type3.Request{To: 9}).Reason, "nothing was heard, though other stations are; check the address")
}

func TestALateReplyIsNamedWithItsDelayAndTheLatencyThatCuresIt(t *testing.T) {
	for _, data := range [][]byte{nil, {1, 2, 3}} {
		r := plant(t, 187_500, 1)
		r.device(8, data)
		slow := sim.Adapter{ReadDelay: 60 * time.Millisecond}
		master := r.process(slow, "address=2")
		c := master.call(type3.SRD, type3.Request{To: 8})
		require.Equal(t, type3.NA, c.Status)
		assert.Regexp(t, `came 6[01] ms after the request, 2[01] ms too late; try latency=90ms`, c.Reason)
		assert.Equal(t, common.Number(1), master.get("late_replies"))
		master.node.Stop()
		assert.NoError(t, r.process(slow, "address=2&latency=90ms").call(type3.SRD, type3.Request{To: 8}).Status.Class())
	}
}

func TestAnEchoWithoutItsParameterIsNamedAtOnce(t *testing.T) {
	for _, a := range sim.Adapters() {
		r := plant(t, 19_200, 1)
		a.Echo = true
		r.device(8, one)
		master := r.process(a, "address=2")
		c := master.call(type3.SRD, type3.Request{To: 8})
		assert.Equal(t, type3.DS, c.Status)
		assert.Contains(t, c.Reason, "add echo=on")
		assert.Less(t, r.net.Now().Sub(r.frames[0].start), 25*time.Millisecond)
		assert.Zero(t, master.count(type3.DuplicateAddress))
		assert.Contains(t, master.detail(type3.OwnEcho), "DC 02 02")
	}
}

func TestASlaveNamesItsEchoOnceAndServesOn(t *testing.T) {
	r := plant(t, 19_200, 1)
	slave := r.process(sim.Adapter{Echo: true}, "address=8&role=slave")
	_, err := slave.Activate(type3.SAPConfig{})
	require.NoError(t, err)
	slave.update(common.SAP{}, type3.Update{Data: one})
	master := r.ring(2)[0]
	for range 3 {
		assert.Equal(t, type3.DL, master.call(type3.SRD, type3.Request{To: 8}).Status)
	}
	assert.Equal(t, 1, slave.count(type3.OwnEcho))
}

// The driver does not say which character of a packet was bad, so none can be trusted.
func TestABreakThatSpoilsAPacketPointsAtTheBias(t *testing.T) {
	r := plant(t, 187_500, 1)
	a := named(t, "ftdi")
	a.Stray = 1
	r.device(8, one)
	master := r.process(a, "address=2")
	for range 5 {
		master.call(type3.SRD, type3.Request{To: 8})
	}
	i := slices.IndexFunc(master.confirms, func(c common.Confirm) bool { return c.Status == type3.NA })
	require.GreaterOrEqual(t, i, 0)
	assert.Contains(t, master.confirms[i].Reason, "with a framing error; check the bias")
}

func TestEchoAndItsParameterMustAgree(t *testing.T) {
	for parameters, advice := range map[string]string{"&adapter_echo=on&echo=on": "", "&adapter_echo=on": "add echo=on", "&echo=on": "remove echo=on"} {
		synctest.Test(t, func(t *testing.T) {
			open(t, "type3+sim://echo?rate=19200&address=8&role=slave")
			master, start := open(t, "type3+sim://echo?rate=19200&address=2&adapter=ftdi"+parameters), time.Now()
			if _, err := master.RequestStatus(t.Context(), 8); advice == "" {
				assert.NoError(t, err)
			} else {
				assert.ErrorContains(t, err, advice)
			}
			assert.Less(t, time.Since(start), 500*time.Millisecond, "of which 302 ms pass before it claims the token")
		})
	}
}

func TestSilenceAfterTheOnlySlaveHasGoneSpeaksOfNoOthers(t *testing.T) {
	r := plant(t, 19_200, 1)
	slave, master := r.device(8, one), r.process(named(t, "ftdi"), "address=2")
	require.Equal(t, type3.DL, master.call(type3.SRD, type3.Request{To: 8}).Status)
	slave.address = absent
	for range 3 {
		assert.Contains(t, master.call(type3.SRD, type3.Request{To: 8}).Reason, "the line has fallen silent; check the station's power and the cable")
	}
}

func TestAnEchoThatIsReadLateIsStillNamed(t *testing.T) {
	r := plant(t, 19_200, 1)
	master := r.process(sim.Adapter{Echo: true, ReadDelay: 150 * time.Millisecond}, "address=2")
	r.net.Run(2 * time.Second)
	assert.Contains(t, master.detail(type3.OwnEcho), "add echo=on")
	assert.Zero(t, master.count(type3.DuplicateAddress)+master.count(type3.TooSlow))
}

func TestARequestThatNeverHadTheTokenSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		plc := open(t, "type3+sim://closed?rate=19200&address=1&hsa=1")
		time.Sleep(time.Second)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := open(t, "type3+sim://closed?rate=19200&address=5").SRD(ctx, type3.Request{To: 8})
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		assert.ErrorContains(t, err, "has not been admitted to the token ring")
		_, err = plc.SRD(ctx, type3.Request{To: 8})
		assert.NotContains(t, err.Error(), "admitted")
	})
}
