package oracle_test

import (
	"go/build"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

const ms = time.Millisecond

// trial is a sound run to tamper with: station 0 makes three requests of
// station 1, a second apart, and station 2 stands by.
type trial struct {
	oracle.Record
	rules oracle.Rules
}

func newTrial(traits story.Traits) *trial {
	flows := []story.Flow{{From: 0, To: 1}, {From: 0, To: 2, Priority: common.High}}
	plan := &story.Plan{Services: []story.Service{{Name: "service", Traits: traits}}, Members: []story.Member{{Device: 0}, {Device: 1}, {Device: 2}}}
	t := &trial{rules: oracle.Rules{Share: 2, Bounds: [oracle.Bounds]time.Duration{
		oracle.Urgent: 5 * ms, oracle.Turn: 10 * ms, oracle.Join: 50 * ms, oracle.Recovery: 100 * ms, oracle.Release: time.Second,
	}}}
	t.Story = &story.Story{Plan: plan, Stations: make([]story.Station, 3), Flows: flows}
	t.Flows, t.Lives, t.Stopped = flows, []oracle.Life{{Station: 0}, {Station: 1}, {Station: 2}}, 4*time.Second
	for i := range uint32(3) {
		made := time.Duration(i) * time.Second
		t.Requests = append(t.Requests, oracle.Request{
			Made: made, Arrived: made + ms, Ended: made + 2*ms, Outcome: oracle.Succeeded,
			Reply: oracle.Label{Content: oracle.Answer, Sender: 1, Request: i},
		})
		t.Deliveries = append(t.Deliveries, oracle.Delivery{Label: oracle.Label{Content: oracle.Message, Device: 1, Request: i}, Life: 1, At: made + ms})
	}
	return t
}

// lose takes the second DLSDU away.
func (t *trial) lose() {
	t.Requests[1].Arrived, t.Deliveries = oracle.Never, append(t.Deliveries[:1], t.Deliveries[2])
}

// cut adds a partition while the second request is under way.
func (t *trial) cut() {
	t.Faults = []story.Fault{{Kind: story.Partition, At: time.Second, For: ms, Stations: []int{1}}}
}

func (t *trial) fail(class error, maybeSent bool) {
	r := &t.Requests[1]
	r.Outcome, r.Class, r.MaybeSent = oracle.Failed, class, maybeSent
}

// outrank has the last request wait while the station sends so many of a higher priority.
func (t *trial) outrank(others int) {
	t.Requests[2].Ended += 50 * ms
	for i := range others {
		made := 2*time.Second + time.Duration(i+1)*ms
		t.Requests = append(t.Requests, oracle.Request{Flow: 1, Made: made, Arrived: made, Ended: made, Outcome: oracle.Succeeded})
	}
}

// crowd has a request of another flow under way when the second is made.
func (t *trial) crowd() {
	t.Requests[0] = oracle.Request{Flow: 1, Made: 999 * ms, Ended: 1001 * ms, Arrived: oracle.Never, Outcome: oracle.Withdrawn}
	t.Deliveries = t.Deliveries[1:]
}

// publish gives a subscriber of station 1 the buffer of a station.
func (t *trial) publish(from uint8) {
	t.Publications = []oracle.Publication{{Label: oracle.Label{Content: oracle.Stored, Sender: from}, Publisher: 1}}
}

func (t *trial) wait(b oracle.Bound, more time.Duration) {
	t.Waits = []oracle.Wait{{Bound: b, Took: t.rules.Bounds[b] + more}}
}

func (t *trial) kinds() (kinds []oracle.Kind) {
	for _, f := range oracle.Judge(&t.Record, &t.rules).Breaches {
		kinds = append(kinds, f.Kind)
	}
	return kinds
}

func TestOracleFindsEachBreachAndNoOther(t *testing.T) {
	const (
		acked    = story.Acked | story.Once
		replied  = acked | story.Replied
		detected = story.Ordered | story.GapsTold
	)
	for name, c := range map[string]struct {
		traits story.Traits
		tamper func(*trial)
		want   oracle.Kind
	}{
		"a sound run":                 {replied | story.Stream, func(*trial) {}, ""},
		"another device":              {acked, func(t *trial) { t.Deliveries[1].Life = 2 }, oracle.Misdelivered},
		"another member of a group":   {story.Group, func(t *trial) { t.Deliveries[1].Life = 2 }, ""},
		"another's publication":       {0, func(t *trial) { t.publish(2) }, oracle.Misdelivered},
		"the right publication":       {0, func(t *trial) { t.publish(1) }, ""},
		"another source":              {acked, func(t *trial) { t.Deliveries[1].Mislabelled = true }, oracle.Mislabelled},
		"damaged data":                {acked, func(t *trial) { t.Deliveries[1].Content = oracle.Corrupt }, oracle.Corrupted},
		"a second copy":               {acked, func(t *trial) { t.Deliveries = append(t.Deliveries, t.Deliveries[2]) }, oracle.Duplicated},
		"a copy that is allowed":      {0, func(t *trial) { t.Deliveries = append(t.Deliveries, t.Deliveries[2]) }, ""},
		"an untrue acknowledgement":   {acked, func(t *trial) { t.lose(); t.cut() }, oracle.FalseSuccess},
		"an untrue failure":           {acked, func(t *trial) { t.fail(common.ErrTimeout, false); t.cut() }, oracle.FalseFailure},
		"a failure that may be sent":  {acked, func(t *trial) { t.fail(common.ErrTimeout, true); t.cut() }, ""},
		"a late reply":                {replied, func(t *trial) { t.Requests[1].Reply.Request = 0 }, oracle.WrongReply},
		"a reply to a former self":    {replied, func(t *trial) { t.Requests[0].Outcome, t.Requests[1].Reply.Request = oracle.Orphaned, 0 }, oracle.FormerReply},
		"a third station's reply":     {replied, func(t *trial) { t.Requests[1].Reply.Sender = 2 }, oracle.WrongReply},
		"an empty reply":              {replied, func(t *trial) { t.Requests[1].Reply = oracle.Label{} }, oracle.LostReply},
		"overtaking":                  {story.Ordered, func(t *trial) { t.Deliveries[1], t.Deliveries[2] = t.Deliveries[2], t.Deliveries[1] }, oracle.Misordered},
		"a silent gap":                {detected, func(t *trial) { t.lose(); t.cut() }, oracle.GapUntold},
		"a gap that is told":          {detected, func(t *trial) { t.lose(); t.cut(); t.Deliveries[1].AfterGap = true }, ""},
		"a gap after a failure":       {detected, func(t *trial) { t.lose(); t.cut(); t.fail(common.ErrTimeout, true) }, oracle.GapUntold},
		"a silent loss":               {story.Reliable, func(t *trial) { t.lose(); t.cut() }, oracle.LossUntold},
		"a loss that is told":         {story.Reliable, func(t *trial) { t.lose(); t.cut(); t.Notices = []oracle.Notice{{At: 1500 * ms}} }, ""},
		"a loss in calm":              {0, (*trial).lose, oracle.LostInCalm},
		"a loss that is counted":      {0, func(t *trial) { t.lose(); t.Lives[1].Dropped = 1 }, ""},
		"a delivery not counted":      {0, func(t *trial) { t.Lives[1].Accounts = []oracle.Account{{Of: oracle.Delivered, Value: 2}} }, oracle.WrongAccount},
		"a loss that never was":       {story.Group | detected, func(t *trial) { t.Lives[1].Accounts = []oracle.Account{{Of: oracle.Missed, Value: 1}} }, oracle.WrongAccount},
		"a failure in calm":           {acked, func(t *trial) { t.fail(common.ErrTimeout, true) }, oracle.FailedInCalm},
		"a time-out behind a backlog": {replied, func(t *trial) { t.fail(common.ErrTimeout, true); t.crowd() }, oracle.HeldUp},
		"a wait of just the bound":    {acked, func(t *trial) { t.Requests[1].Ended += 8 * ms }, ""},
		"a longer wait":               {acked, func(t *trial) { t.Requests[1].Ended += 8*ms + 1 }, oracle.Starved},
		"an urgent wait":              {acked, func(t *trial) { t.Flows[0].Priority = common.Urgent; t.Requests[1].Ended += 4 * ms }, oracle.UrgentLate},
		"a wait behind many":          {acked, func(t *trial) { t.outrank(5) }, oracle.Outranked},
		"as long behind few":          {acked, func(t *trial) { t.outrank(2) }, oracle.Starved},
		"a wait for a gap":            {acked, func(t *trial) { t.outrank(0); t.rules.Oversize = []int{0} }, oracle.NoRoom},
		"a slow admission":            {0, func(t *trial) { t.wait(oracle.Join, 1) }, oracle.NotAdmitted},
		"a slow recovery":             {0, func(t *trial) { t.wait(oracle.Recovery, 1) }, oracle.NotRecovered},
		"a recovery just in time":     {0, func(t *trial) { t.wait(oracle.Recovery, 0) }, ""},
		"a slow release":              {0, func(t *trial) { t.wait(oracle.Release, 1) }, oracle.NotReleased},
		"an upset before any fault":   {0, func(t *trial) { t.cut(); t.Upsets = []oracle.Upset{{At: 999 * ms}} }, oracle.UpsetByOthers},
		"an upset after a fault":      {0, func(t *trial) { t.cut(); t.Upsets = []oracle.Upset{{At: 1001 * ms}} }, ""},
	} {
		t.Run(name, func(t *testing.T) {
			trial := newTrial(c.traits)
			c.tamper(trial)
			if c.want == "" {
				require.Empty(t, trial.kinds())
			} else {
				require.Equal(t, []oracle.Kind{c.want}, trial.kinds())
			}
		})
	}
}

func TestExceptionAllowsOnlyWhatItNames(t *testing.T) {
	excused := func(e oracle.Exception) int {
		trial := newTrial(story.Acked)
		trial.lose()
		trial.cut()
		e.Name = "name"
		trial.rules.Exceptions = []oracle.Exception{e}
		verdict := oracle.Judge(&trial.Record, &trial.rules)
		require.Len(t, verdict.Breaches, 1-verdict.Excused["name"])
		return verdict.Excused["name"]
	}
	kinds := []oracle.Kind{oracle.FalseSuccess}
	require.Equal(t, 1, excused(oracle.Exception{Kinds: kinds, During: []story.FaultKind{story.Partition}, Services: []string{"service"}}))
	require.Zero(t, excused(oracle.Exception{Kinds: []oracle.Kind{oracle.Duplicated}}))
	require.Zero(t, excused(oracle.Exception{Kinds: kinds, During: []story.FaultKind{story.Noise}}))
	require.Zero(t, excused(oracle.Exception{Kinds: kinds, Services: []string{"another"}}))
}

func TestLabelShowsAnyWrongBitOrLength(t *testing.T) {
	var reader oracle.Reader
	label := oracle.Label{Content: oracle.Message, Sender: 3, Device: 4, Request: 70_000}
	for _, size := range []int{story.MinSize, 9, 64} {
		data := label.Append(nil, size)
		require.Equal(t, label, reader.Read(data))
		require.Equal(t, oracle.Corrupt, reader.Read(data[:size-1]).Content)
		for bit := range 8 * size {
			data[bit/8] ^= 1 << (bit % 8)
			require.Equal(t, oracle.Corrupt, reader.Read(data).Content, "bit %d of %d octets", bit, size)
			data[bit/8] ^= 1 << (bit % 8)
		}
	}
}

func TestOnlyTheNetworksKnowAProtocol(t *testing.T) {
	for _, dir := range []string{".", "../story", "../stage"} {
		p, err := build.ImportDir(dir, 0)
		require.NoError(t, err)
		for _, imported := range p.Imports {
			require.NotRegexp(t, `fieldbus/type|/networks$`, imported)
		}
	}
}
