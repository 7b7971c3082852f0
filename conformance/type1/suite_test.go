package type1

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
	dl "github.com/fieldbus/fieldbus/type1"
)

func TestOwnStationsPassEveryCaseAndThePageIsCurrent(t *testing.T) {
	coverage.Check(t, Suites("own", Own))
}

// Otherwise the cases of delivery would pass untried.
func TestTheStormLosesOrderedDataAndLetsClassicalDataThrough(t *testing.T) {
	result := conformance.Suite{}.RunCase(t.Context(), conformance.Case{Run: func(c *conformance.T) {
		b := newBench(c, Own)
		sent, got, _ := b.stormed(b.peers, dl.Ordered)
		assert.Less(t, len(got), len(sent))
		sent, got, interrupted := b.stormed(b.peers, dl.Classical)
		assert.False(t, interrupted)
		assert.Equal(t, sent, got)
	}})
	assert.Equal(t, conformance.Pass, result.Verdict, result.Reason)
}

// A provider may cancel any sequence that it has committed to (8.5.4.1), but not leave its run out in silence.
func TestASequenceBeforeTimeMayBeCancelledInPlaceOfItsRun(t *testing.T) {
	var user dl.UserID
	var id dl.ScheduleID
	cancels := fault{kind: dl.BufferSent, service: Schedule}
	cancels.serves = func(p *faulty, r Request) (Output, error) {
		out, err := p.properly(r)
		user, id = r.Sequence.User, out.Schedule
		return out, err
	}
	cancels.tells = func(*faulty, dl.Primitive) []dl.Primitive {
		return []dl.Primitive{{Kind: dl.CancelIndication, Schedule: id, User: user, Cancellation: dl.LossOfSchedule}}
	}
	for want, f := range map[conformance.Verdict]fault{conformance.Pass: cancels, conformance.Fail: {kind: dl.BufferSent, tells: drops}} {
		suite := Suites("changed", f.implementation)[0]
		i := slices.IndexFunc(suite.Cases, func(c conformance.Case) bool { return c.ID == "schedule/before-time" })
		result := suite.RunCase(t.Context(), suite.Cases[i])
		assert.Equal(t, want, result.Verdict, result.Reason)
	}
}
