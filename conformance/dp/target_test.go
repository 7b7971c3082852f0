package dp

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

const targetURL = "type3+sim://target?rate=19200&address=8&role=slave"

// onPort runs cases against a slave behind a port, under any layers at the tester.
func onPort(t *testing.T, implementation Implementation, d Device, cases string, layers ...phl.Layer) conformance.Section {
	port, err := type3.OpenPort(t.Context(), targetURL)
	require.NoError(t, err)
	defer port.Close()
	if implementation != nil {
		slave, err := implementation(port.Links()[0], 8, d.Setup)
		require.NoError(t, err)
		require.NoError(t, port.Run(slave))
	}
	suite, tester, err := Target(t.Context(), targetURL, d, layers...)
	require.NoError(t, err)
	defer tester.Close()
	return conformance.Run(t.Context(), nil, only(suite, cases)).Sections[0]
}

func TestOnAPortOwnSlavePassesAllThatCanBeSeenAndGetsOnlyTheOutputsThatAreGiven(t *testing.T) {
	for _, outputs := range [][]byte{nil, {0xA5, 0x01}} {
		synctest.Test(t, func(t *testing.T) {
			sent := map[string]bool{}
			section := onPort(t, Own, Device{Setup: able(t), Outputs: outputs}, ".*", phl.Tap(func(ev *phl.Event) {
				var f frame.Frame
				if _, err := f.Decode(ev.Data); err == nil && ev.Kind == phl.Sent && f.DSAP.IsDefault() && len(f.Data) > 0 && f.Data[0] != 0 {
					sent[string(f.Data)] = true
				}
			}))
			for _, r := range section.Results {
				assert.Contains(t, []conformance.Verdict{conformance.Pass, conformance.Skip}, r.Verdict, "%v", r)
			}
			assert.Equal(t, 58+len(outputs), section.Counts().Pass)
			if delete(sent, string(outputs)); len(sent) > 0 {
				t.Errorf("the tester sent outputs that it was not given: %v", sent)
			}
		})
	}
}

func TestFaultsThatShowOnTheLineAreCaughtOnAPort(t *testing.T) {
	for _, id := range []string{
		"start/ident", "exchange/read-outputs", "parameters/wrong-ident", "parameters/min-tsdr", "config/wrong-module",
		"lock/other-parameters", "watchdog/expires", "watchdog/not-early", "sync/flag", "limits/diagnosis",
	} {
		synctest.Test(t, func(t *testing.T) {
			r := onPort(t, faults()[id].implementation, Device{Setup: able(t), Outputs: []byte{1, 2}}, id).Results[0]
			assert.Equal(t, conformance.Fail, r.Verdict, "%v", r)
		})
	}
}

func TestALateAnswerToTheFirstContactIsNotTakenForTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := &phl.Faults{Delay: hailTime + 2*reactionTime + 20*time.Millisecond}
		r := onPort(t, Own, Device{Setup: able(t)}, "start/data-exchange", slow.Layer).Results[0]
		assert.Equal(t, conformance.Pass, r.Verdict, "%v", r)
	})
}

func TestASilentTargetEndsTheRunWithOneVerdict(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		section := onPort(t, nil, Device{Setup: able(t)}, ".*")
		assert.Contains(t, section.Results[0].Reason, "the target is silent")
		assert.Equal(t, conformance.Counts{Fail: 1, Inconclusive: len(section.Results) - 1}, section.Counts())
	})
}
