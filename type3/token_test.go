package type3_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

func isToken(s *sent) bool { return s.Kind == frame.SD4 }

func tokenFrom(a type3.Address) func(*sent) bool {
	return func(s *sent) bool { return isToken(s) && s.SA == a }
}

func TestRingOfFigure2(t *testing.T) {
	r := newRig(t, smallBus())
	for _, a := range []type3.Address{1, 3, 5, 7, 8} {
		r.slave(a)
	}
	masters := r.ring(9, 4, 2, 6)
	assert.Equal(t, 10*200*bitTime, time.Duration(r.frames[0].start), "the lowest address claims after (6+2n) TSL")
	assert.Equal(t, []byte{0xDC, 2, 2, 0xDC, 2, 2}, slices.Concat(r.frames[0].raw, r.frames[1].raw))
	for i, gap := range []common.List{{1}, {5}, {3}, {7, 8}} {
		assert.Equal(t, common.List{2, 4, 6, 9}, masters[i].get("lms"))
		assert.Equal(t, gap, masters[i].get("gapl"))
		assert.Equal(t, common.Number(4*70), masters[i].get("trr"))
	}
}

func TestSilentSuccessorIsOfferedTheTokenThreeTimes(t *testing.T) {
	r := newRig(t, smallBus())
	masters := r.ring(1, 2, 3)
	r.until(tokenFrom(3))
	masters[1].node.Stop()
	var offers []type3.Address
	for range 4 {
		offers = append(offers, r.until(tokenFrom(1)).DA)
	}
	assert.Equal(t, []type3.Address{2, 2, 2, 3}, offers)
	assert.EqualValues(t, 3, r.until(anyFrame).DA, "a stranger's token is taken only on its repeat")
	assert.EqualValues(t, 3, r.until(anyFrame).SA)
	assert.Equal(t, common.List{1, 3}, masters[2].get("lms"))
}

func TestLostTokenIsClaimedWithoutReinitialising(t *testing.T) {
	r := newRig(t, smallBus())
	masters := r.ring(1, 2, 3)
	masters[2].submit(type3.SDN, type3.Request{To: 127, Data: one})
	last := r.until(isData)
	masters[2].node.Stop()
	next := r.until(anyFrame)
	assert.Equal(t, 8*200*bitTime, next.start.Sub(last.end))
	assert.Equal(t, []byte{0xDC, 2, 1}, next.raw)
}

func TestTwoRingsMergeIntoOne(t *testing.T) {
	for offset := range phl.BitTimes(140) {
		r := newRig(t, smallBus())
		masters := []*member{r.master(1), r.master(2), r.master(3), r.master(4)}
		r.line.Cut(masters[1].node, masters[3].node)
		r.settle(masters...)
		require.Equal(t, common.List{2, 4}, masters[3].get("lms"))
		r.wait(offset)
		r.line.Mend()
		r.wait(3 * r.bus.GapUpdate())
		for _, m := range masters {
			require.Equal(t, common.List{1, 2, 3, 4}, m.get("lms"), "mended at bit %d", offset)
		}
	}
}

func TestListeningMasterGoesOfflineOnAnAddressError(t *testing.T) {
	for event, config := range map[common.EventName]type3.Config{
		type3.DuplicateAddress: {Address: 5},
		type3.HSAError:         {Address: 2, Bus: func() timing.Parameters { bus := smallBus(); bus.HighestAddress = 4; return bus }()},
	} {
		r := newRig(t, smallBus())
		old := r.ring(1, 5)
		late := r.add(config)
		late.submit(type3.SRD, type3.Request{To: 8})
		assert.Equal(t, type3.DS, late.confirmed().Status)
		assert.Equal(t, common.Text("Offline"), late.get("state"))
		assert.Equal(t, 1, late.count(event))
		assert.True(t, old[0].Joined() && old[1].Joined(), "the ring is not disturbed")
	}
}

func TestMasterThatCannotHearItsTokenGoesOffline(t *testing.T) {
	r := newRig(t, smallBus())
	master := r.ring(1)[0]
	r.until(isToken)
	master.Receive(r.net.Now(), &phl.Event{Kind: phl.SendFailed, Fault: phl.NoEcho})
	assert.Equal(t, 1, master.count(type3.FaultyTransceiver))
	sentSoFar := len(r.frames)
	r.net.Run(time.Second)
	assert.Len(t, r.frames, sentSoFar)
	_, err := master.Management().Act(r.net.Now(), "rejoin", nil)
	require.NoError(t, err)
	master.node.Wake()
	r.settle(master)
}

func TestBabblingLineEndsTheRequest(t *testing.T) {
	r := newRig(t, smallBus())
	master := r.master(1)
	master.submit(type3.SRD, type3.Request{To: 8})
	r.until(isData)
	r.put(slices.Repeat([]byte{0x55}, 1100)) // 12,100 bit times, and TSYNI is 11,385
	assert.Equal(t, 1, master.count(type3.NotSynchronized))
	assert.Equal(t, type3.DS, master.confirms[0].Status)
}

func TestInRingDesiredLeavesAndRejoins(t *testing.T) {
	r := newRig(t, smallBus())
	masters := r.ring(1, 2)
	require.NoError(t, masters[1].set("in_ring_desired", common.Flag(false)))
	r.wait(2000)
	assert.Equal(t, common.List{1}, masters[0].get("lms"))
	assert.Equal(t, []byte{byte(frame.Slave)}, masters[0].call(type3.StatusRequest, type3.Request{To: 2}).Data)
	require.NoError(t, masters[1].set("in_ring_desired", common.Flag(true)))
	r.settle(masters...)
	assert.Equal(t, common.List{1, 2}, masters[0].get("lms"))
}

func TestOneHighPriorityMessageIsAlwaysAllowed(t *testing.T) {
	bus := smallBus()
	bus.TargetRotation = 1 // never any holding time
	r := newRig(t, bus)
	master := r.master(1)
	master.submit(type3.SDN, type3.Request{To: 9, Data: one})
	for range 3 {
		master.submit(type3.SDN, type3.Request{To: 8, Priority: type3.High, Data: one})
	}
	for range 3 {
		assert.EqualValues(t, 8, r.until(isData).DA)
		assert.Equal(t, frame.SD4, r.until(anyFrame).Kind)
	}
	r.net.Run(50 * time.Millisecond)
	assert.Len(t, master.confirms, 3, "low priority needs holding time")
}

func TestBusyMastersShareTheBusEqually(t *testing.T) {
	bus := smallBus()
	bus.TargetRotation = 5000
	r := newRig(t, bus)
	masters := r.ring(1, 2, 3, 4)
	for range 2000 {
		for _, m := range masters {
			for int(m.lastID) < len(m.confirms)+50 {
				m.submit(type3.SDN, type3.Request{To: 8, Data: one})
			}
		}
		r.wait(500)
	}
	for _, m := range masters {
		assert.InEpsilon(t, len(masters[0].confirms), len(m.confirms), 0.03, "25 % each (5.2)")
	}
}

// The simulated periods must be those of 5.6, to the bit. Synchronous ones are
// longer by the safety margin, which equations 59 and 60 leave out.
func TestPeriodsAgreeWithTheFormulas(t *testing.T) {
	async, sync := smallBus(), timing.SyncDefaults()
	async.LineDelay, sync.HighestAddress = 2, 9
	for _, c := range []struct {
		bus            timing.Parameters
		token, message phl.BitTimes // equations 52 and 53, 59 and 60
		excess         phl.BitTimes
	}{
		{async, 33 + 2 + 37, 66 + 11 + 649 + 37 + 2*2, 0},
		{sync, 80, 80 + 11 + 504 + 8, 4},
	} {
		r := newRig(t, c.bus)
		r.slave(8, type3.SAPConfig{}).update(defaultSAP, type3.Update{Data: make([]byte, 50)})
		master := r.ring(1, 2)[0]
		first, second := r.until(anyFrame), r.until(anyFrame)
		assert.Equal(t, c.token+c.excess, c.bus.Rate.BitTimes(second.start.Sub(first.start)))
		master.submit(type3.SRD, type3.Request{To: 8})
		master.submit(type3.SRD, type3.Request{To: 8})
		first, second = r.until(isData), r.until(isData)
		assert.Equal(t, c.message+c.excess, c.bus.Rate.BitTimes(second.start.Sub(first.start)))

		assert.Equal(t, c.token, c.bus.TokenPeriod())
		assert.Equal(t, c.message, c.bus.Cycle(timing.Network{Masters: 1, Reply: 50, TSDR: 11}).Message)
		assert.Equal(t, c.excess, c.bus.IdleExcess())
	}
}

func TestStrayFramesDoNotStopAMaster(t *testing.T) {
	for _, stray := range []string{"E5", "DC FF FF", "DC 7E 7E", "10 01 08 00 09 16", "68 F9"} {
		r := newRig(t, smallBus())
		masters := r.ring(1, 2)
		r.slave(8, type3.SAPConfig{})
		r.until(tokenFrom(1))
		r.put(testenv.Hex(t, stray))
		assert.Equal(t, type3.NR, masters[0].call(type3.SRD, type3.Request{To: 8}).Status, stray)
	}
}

// A lone master pauses with the token outside the strict profile.
func TestATrickleOfRequestsDoesNotKeepANewcomerOut(t *testing.T) {
	bus := timing.Defaults(500_000, timing.USB)
	bus.HighestAddress, bus.GapFactor = 9, 1
	r := newRig(t, bus)
	r.slave(8, type3.SAPConfig{Indicate: type3.IndicateNone})
	busy, newcomer := r.ring(2)[0], r.master(1)
	// One GAP-update time, and two searches of nine addresses at two slot times each.
	limit := r.net.Now().Add(bus.Rate.Duration(bus.GapUpdate() + 2*9*2*bus.SlotTime))
	for !newcomer.Joined() {
		require.Less(t, r.net.Now(), limit)
		busy.call(type3.SRD, type3.Request{To: 8})
		r.wait(bus.SlotTime / 8)
	}
}

// Row 62.
func TestOneSelfTokenFromAStrangerChangesNothing(t *testing.T) {
	r := newRig(t, smallBus())
	masters := r.ring(2, 4, 6)
	r.until(func(s *sent) bool { return s.IsRequest() }) // a GAP poll: the line is silent for a slot time
	r.wait(40)
	r.put([]byte{0xDC, 8, 8})
	r.wait(5)
	for _, m := range masters {
		assert.Equal(t, common.List{2, 4, 6}, m.get("lms"))
	}
}

// 5.3.2.4: a poller at high priority, as a DP master is, shuts nobody out.
func TestHighPriorityLeavesTheGapAndLowPriorityATurn(t *testing.T) {
	r := newRig(t, smallBus())
	r.slave(8, type3.SAPConfig{Indicate: type3.IndicateNone})
	poller := r.ring(2)[0]
	poller.submit(type3.SDA, type3.Request{To: 8, Priority: type3.High, Data: one})
	poll := func(until func() bool, bound phl.BitTimes) {
		for end := r.net.Now().Add(r.bus.Rate.Duration(bound)); !until(); {
			require.Less(t, r.net.Now(), end)
			poller.submit(type3.SDA, type3.Request{To: 8, Priority: type3.High, Data: one})
			done := len(poller.confirms)
			r.net.RunUntil(time.Second, func() bool { return len(poller.confirms) > done })
		}
	}
	poll(func() bool { return len(poller.confirms) > 100 }, 10*r.bus.TargetRotation)
	poller.submit(type3.SDA, type3.Request{To: 8, Data: one})
	low := poller.lastID
	poll(func() bool { return poller.confirms[len(poller.confirms)-1].ID == low }, 3*r.bus.TargetRotation)
	poll(r.master(1).Joined, r.bus.GapUpdate()+(2*10+6)*2*r.bus.TargetRotation)
}
