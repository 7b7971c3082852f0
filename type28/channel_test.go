package type28_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// placesOf records where the blocks lie that carry a service.
func (r *rig) placesOf(service frame.Service) *[]ofdm.Place {
	places := new([]ofdm.Place)
	r.watch(func(at ofdm.Place, p *frame.PDU) {
		if carries(p, service) {
			*places = append(*places, at)
		}
	})
	return places
}

func TestACyclicChannelHasNoJitterWhileOtherTrafficSaturatesTheRest(t *testing.T) {
	for _, period := range []ofdm.Symbols{16, 48, 64, 512} {
		r := network(t, 6)
		sender, receiver := r.nodes[1], r.nodes[2]
		sender.expect(type28.DLMSSuccess, establish(octets(1, 3, 80, period)))
		var sent []phl.Time
		busy := 0 // half-band symbols
		r.watch(func(at ofdm.Place, p *frame.PDU) {
			if busy += int(at.Count) * (1 + int(at.Bands/ofdm.Both)); carries(p, frame.CMDTNA) {
				sent = append(sent, r.net.Now())
			}
		})
		for _, n := range r.nodes {
			for range 12 {
				n.start(submit(frame.CLMDTA, type28.Request{To: n.id()%6 + 1, DSAP: common.SAPNumber(1), Data: labelled(0, 60_000)}))
			}
		}
		const frames = 160
		for i := range frames * ofdm.FrameSymbols / period {
			sender.start(submit(frame.CMDTNA, type28.Request{Channel: 1, Priority: 255, Data: labelled(uint32(i), 80)}))
			r.net.Run(time.Duration(period) * symbol)
		}
		require.GreaterOrEqual(t, len(sent), int(frames*ofdm.FrameSymbols/period)-1)
		for i := range sent[1:] {
			require.Equal(t, time.Duration(period)*symbol, sent[i+1].Sub(sent[i]))
		}
		assert.Greater(t, busy, frames*(128-4)*97/100, "the grid was not saturated") // random access is idle
		r.frames(9)
		receiver.got = slices.DeleteFunc(receiver.got, func(in common.Indication) bool { return !in.To.SAP.IsDefault() })
		assert.Equal(t, upTo(uint32(frames*ofdm.FrameSymbols/period)), receiver.labels())
	}
}

func TestAChannelUsesBothBlocksOfEachResourceInTheirModes(t *testing.T) { // Table 41
	r := network(t, 3)
	_, b, c := r.three()
	first, second := symbols(5, 3, ofdm.Upper, 10, 2, 128), symbols(5, 3, ofdm.Both, 20, 1, 128)
	first.Blocks[1], second.Sequence = frame.Block{Bands: ofdm.Lower, Mode: 2, Start: 70, Count: 3}, 2
	b.expect(type28.DLMSSuccess, establish(first))
	b.expect(type28.DLMSSuccess, establish(second))
	places := r.placesOf(frame.CMDTA)
	b.expect(type28.DTSSuccess, sendOn(frame.CMDTA, 5, labelled(0, 3000)))
	used := map[frame.Block]bool{}
	for _, at := range *places {
		used[frame.Block{Bands: at.Bands, Mode: at.Modes.Upper, Start: at.Start + 64*ofdm.Symbols(at.Frame%2), Count: at.Count}] = true
	}
	assert.Equal(t, map[frame.Block]bool{first.Blocks[0]: true, first.Blocks[1]: true, second.Blocks[0]: true}, used)

	b.expect(type28.DLMSSuccess, release(5, 1))
	b.expect(type28.DTSSuccess, sendOn(frame.CMDTA, 5, labelled(1, 3000)))
	assert.Equal(t, upTo(2), c.labels())
	assert.Len(t, r.nodes[0].Channels(), 1)
}

func TestOctetsAPeriodAreCarriedInOnePeriod(t *testing.T) {
	for _, size := range []uint16{1, 85, 86, 1300, 9000} {
		r := network(t, 3)
		b := r.nodes[1]
		ch := decoded[frame.Channel](t, b.expect(type28.DLMSSuccess, establish(octets(0, 3, size, 128))))
		r.net.Run(2*framePeriod - r.net.Now().Sub(0)%(2*framePeriod))
		began := r.net.Now()
		b.expect(type28.DTSSuccess, sendOn(frame.CMDTNA, ch.ID, make([]byte, size)))
		assert.LessOrEqual(t, r.net.Now().Sub(began), 128*symbol, "%d octets", size)
	}
}

func TestAResourceIsReleasedAfterItsUses(t *testing.T) { // Table 41
	r := network(t, 3)
	a, b, c := r.three()
	o := symbols(5, 3, ofdm.Upper, 5, 1, 16)
	o.Uses, o.Blocks[1] = 2, frame.Block{Bands: ofdm.Lower, Mode: 13, Start: 9, Count: 1}
	b.expect(type28.DLMSSuccess, establish(o))
	r.net.Run(50*framePeriod - r.net.Now().Sub(0)%framePeriod)
	var ids []common.RequestID
	for label := range uint32(5) {
		ids = append(ids, b.start(sendOn(frame.CMDTNA, 5, labelled(label, 85))))
	}
	assert.False(t, b.ends(type28.DTSErrConnect, ids[4]).MaybeSent)
	r.frames(5)
	assert.Equal(t, upTo(4), c.labels(), "two periods of two blocks")
	assert.Empty(t, slices.Concat(a.Channels(), b.Channels(), c.Channels()))
}

func TestWithNoCycleAResourceIsUsedOnce(t *testing.T) { // Table 31
	r := network(t, 3, func(c *type28.Config) { c.Parameters.Layout.CycleFrames = 0 })
	b := r.nodes[1]
	b.expect(type28.DLMSErrPara, establish(octets(5, 3, 10, 128)))
	b.expect(type28.DLMSSuccess, establish(octets(5, 3, 10, 64)))
	b.expect(type28.DTSSuccess, sendOn(frame.CMDTA, 5, nil))
	b.expect(type28.DTSErrConnect, sendOn(frame.CMDTA, 5, nil))
}

func TestAnOrderThatIsRefusedChangesNothing(t *testing.T) {
	r := network(t, 4)
	a, b, c := r.three()
	b.expect(type28.DLMSSuccess, establish(symbols(1, 3, ofdm.Both, 10, 30, 64)))
	b.expect(type28.DLMSSuccess, establish(symbols(2, 3, ofdm.Upper, 50, 1, 64)))
	before := a.Channels()
	with := func(o frame.Order, change func(*frame.Order)) frame.Order { change(&o); return o }
	free := symbols(3, 3, ofdm.Upper, 45, 1, 64)
	for status, requests := range map[type28.Status][]primitive{
		type28.DLMSErrPara: {
			establish(symbols(3, 3, 0, 45, 1, 64)), establish(symbols(3, 3, 4, 45, 1, 64)), establish(symbols(3, 3, ofdm.Upper, 512, 1, 64)),
			establish(symbols(3, 3, ofdm.Upper, 45, 0, 64)), establish(symbols(3, 3, ofdm.Upper, 45, 9, 8)), establish(octets(3, 3, 9, 0)),
			establish(octets(3, 3, 9, 513)), establish(octets(3, 2, 9, 64)), establish(octets(3, 254, 9, 64)),
			establish(with(free, func(o *frame.Order) { o.Sequence = 0 })), establish(with(free, func(o *frame.Order) { o.Uses = 513 })),
			establish(with(free, func(o *frame.Order) { o.Blocks[0].Mode = 22 })), establish(with(free, func(o *frame.Order) { o.Blocks[0].Mode = 0 })),
			establish(with(free, func(o *frame.Order) { o.Octets = 1 })),
			establish(with(free, func(o *frame.Order) { o.ID, o.Sequence, o.Period = 1, 2, 128 })),
			update(free), update(with(free, func(o *frame.Order) { o.ID, o.Mode = 2, 4 })), release(3, 0), release(1, 2),
		},
		type28.DLMSClashConfig: {
			establish(symbols(3, 3, ofdm.Lower, 39, 2, 64)), establish(symbols(3, 3, ofdm.Lower, 0, 1, 64)), establish(symbols(3, 3, ofdm.Lower, 2, 1, 64)),
			establish(symbols(3, 3, ofdm.Lower, 63, 2, 64)), establish(symbols(3, 3, ofdm.Upper, 45, 1, 63)), establish(symbols(3, 3, ofdm.Upper, 114, 1, 512)),
			establish(with(free, func(o *frame.Order) { o.ID = 1 })), establish(with(free, func(o *frame.Order) { o.ID, o.Sequence, o.To = 1, 2, 4 })),
			establish(with(free, func(o *frame.Order) { o.Blocks[1] = o.Blocks[0] })), update(symbols(2, 3, ofdm.Upper, 10, 1, 64)),
		},
		type28.DLMSNoResource: {establish(octets(3, 3, 8000, 64)), update(octets(2, 3, 8000, 64))},
		type28.DLMSNoEntity:   {establish(octets(3, 9, 9, 64))},
		type28.DLMSNotSupport: {establish(with(free, func(o *frame.Order) { o.From = 4 }))},
	} {
		for _, p := range requests {
			assert.NotEmpty(t, b.expect(status, p).Reason)
		}
	}
	for _, n := range []*node{a, b, c} {
		assert.Equal(t, before, n.Channels())
	}
}

func TestAFullGridStillCarriesManagement(t *testing.T) {
	r := network(t, 3)
	b := r.nodes[1]
	count := frame.ChannelID(0)
	for b.await(b.start(establish(octets(count+1, 3, 80, 64)))).Status == type28.DLMSSuccess {
		count++
	}
	assert.EqualValues(t, 128-2-4-16, count)
	b.expect(type28.DLMSNoResource, establish(octets(999, 3, 80, 64)))
	b.expect(type28.DLMSSuccess, release(9, 0))
	b.expect(type28.DLMSSuccess, establish(octets(999, 3, 80, 64)))
}

func TestTheReceiverOrTheManagementNodeMayAsk(t *testing.T) {
	r := network(t, 3)
	a, b, c := r.three()
	o := octets(1, 0, 50, 64)
	o.From = 2
	c.expect(type28.DLMSSuccess, establish(o))
	o.ID, o.To = 2, 3
	a.expect(type28.DLMSSuccess, establish(o))
	b.expect(type28.DTSSuccess, sendOn(frame.CMDTA, 1, nil))
	b.expect(type28.DTSSuccess, sendOn(frame.CMDTA, 2, nil))
	c.expect(type28.DLMSSuccess, release(1, 0))
	a.expect(type28.DLMSSuccess, release(2, 1))
	r.frames(4)
	assert.Equal(t, []common.Value{common.Number(1), common.Number(2)}, b.details(type28.EventChannelReleased))
}

func TestAnUpdateUnderLockProtectionLosesNoData(t *testing.T) { // 5.3.7.1
	testenv.Sweep(t, 6, func(t *testing.T, seed uint64) {
		r := newRig(t, seed).populate(3)
		random, b, c := r.net.Rand(), r.nodes[1], r.nodes[2]
		b.expect(type28.DLMSSuccess, establish(octets(1, 3, 300, 64)))
		const count = 60
		for label := range uint32(count) {
			b.start(sendOn(dataServices[4+random.IntN(2)], 1, labelled(label, random.IntN(4000))))
		}
		updates := 0
		for ; len(c.got) < count && updates < 1000; updates++ {
			o := octets(1, 0, uint16(1+random.IntN(900)), 32<<random.IntN(3))
			o.Mode = frame.UpdateMode(2 * random.IntN(2))
			r.nodes[random.IntN(3)].expect(type28.DLMSSuccess, update(o))
			r.net.Run(time.Duration(random.Int64N(int64(3 * framePeriod))))
		}
		assert.Greater(t, updates, 10)
		assert.Equal(t, upTo(count), c.labels())
		for id := range common.RequestID(count) {
			b.ends(type28.DTSSuccess, id+2)
		}
	})
}

func TestTheFourModesOfUpdate(t *testing.T) { // Table 45
	for mode := range frame.UpdateMode(4) {
		r := network(t, 3)
		a, b, c := r.three()
		old, wanted := symbols(1, 3, ofdm.Upper, 10, 2, 64), symbols(1, 3, ofdm.Both, 11, 3, 32)
		wanted.Mode, wanted.ServiceType, wanted.Uses = mode, 9, 500
		b.expect(type28.DLMSSuccess, establish(old))
		underWay, queued := b.start(sendOn(frame.CMDTA, 1, labelled(0, 9000))), b.start(sendOn(frame.CMDTA, 1, labelled(1, 4)))
		r.frames(3)
		resource := wanted.Resource
		if mode >= 2 {
			resource.Period, resource.Blocks = old.Period, old.Blocks
		}
		assert.Equal(t, resource, decoded[frame.Channel](t, a.expect(type28.DLMSSuccess, update(wanted))).Resource)
		assert.Equal(t, a.Channels(), b.Channels())
		b.ends(type28.DTSSuccess, queued)
		b.ends([]type28.Status{type28.DTSSuccess, type28.DTSErrConnect}[mode%2], underWay)
		assert.Equal(t, upTo(2)[mode%2:], c.labels())
	}
}

func TestAnUnansweredUpdateIsTakenBackAndHoldsBothResourcesMeanwhile(t *testing.T) { // 5.3.7.1
	r := network(t, 3, timeouts(func(t *frame.Timeouts) { t.UpdateRequests = 3 }))
	a, b, c := r.three()
	b.expect(type28.DLMSSuccess, establish(symbols(1, 1, ofdm.Upper, 10, 2, 64)))
	before, assigns := a.Channels(), r.count(frame.Assign)
	a.deaf = func(p *frame.PDU) bool { return deafTo(2)(p) && len(p.Traffic.Acks) > 0 }
	a.expect(type28.DLMSFailed, update(symbols(1, 1, ofdm.Upper, 20, 2, 64)))
	assert.Equal(t, 3, *assigns)
	c.expect(type28.DLMSClashConfig, establish(symbols(2, 1, ofdm.Upper, 10, 2, 64)))
	c.expect(type28.DLMSClashConfig, establish(symbols(2, 1, ofdm.Upper, 20, 2, 64)))
	a.deaf = nil
	r.frames(20)
	assert.Equal(t, before, a.Channels())
	assert.Equal(t, before, b.Channels())
	c.expect(type28.DLMSSuccess, establish(symbols(2, 1, ofdm.Upper, 20, 2, 64)))
}

func TestReleaseAndASilentUpdateAreConfirmedOnceSent(t *testing.T) { // 5.3.6.1, 5.3.7.1
	r := network(t, 3, func(c *type28.Config) { c.SilentUpdates = true })
	a, b, _ := r.three()
	b.expect(type28.DLMSSuccess, establish(octets(1, 3, 10, 64)))
	b.expect(type28.DLMSSuccess, update(symbols(1, 3, ofdm.Upper, 0, 1, 64)))
	a.deaf = func(p *frame.PDU) bool { return carries(p, frame.Release) }
	b.expect(type28.DLMSSuccess, release(1, 0))
	r.frames(400)
	require.Len(t, a.Channels(), 1)
	a.deaf = nil
	r.frames(25)
	assert.Empty(t, a.Channels())
}

func TestEstablishIsRequestedAtMostItsCount(t *testing.T) { // Table 23
	r := network(t, 3, timeouts(func(t *frame.Timeouts) { t.EstablishRequests = 3 }))
	a, b, _ := r.three()
	a.deaf = func(p *frame.PDU) bool { return carries(p, frame.Establish) }
	assert.Equal(t, 3, b.expect(type28.DLMSFailed, establish(octets(1, 3, 10, 64))).Attempts)
	require.NoError(t, b.Write(b.now(), type28.IndexEstablishRequests, 0))
	id := b.start(establish(octets(1, 3, 10, 64)))
	r.frames(300 * 17)
	a.deaf = nil
	assert.Greater(t, b.ends(type28.DLMSSuccess, id).Attempts, 256)
}

func TestAStreamsChannelIsKeptWhileInUseOrConfigured(t *testing.T) {
	r := newRig(t, 1)
	a, b, c := r.add(1), r.add(2), r.add(3, func(c *type28.Config) { c.Streams = []type28.Stream{{To: 2, Octets: 99, Period: 32}} })
	b.expect(type28.DTSSuccess, stream(3, labelled(0, 4)))
	r.frames(400)
	assert.Len(t, a.Channels(), 2)
	b.restart()
	r.frames(600)
	b.expect(type28.DTSSuccess, stream(3, labelled(1, 4)))
	r.frames(600)
	require.Len(t, a.Channels(), 1)
	assert.EqualValues(t, 32, a.Channels()[0].Period)
	assert.Equal(t, upTo(2), c.labels())
}

func TestAnUpdateThatWouldLeaveNoGrantForItsAcknowledgementIsRefused(t *testing.T) {
	b := network(t, 2).nodes[1]
	b.expect(type28.DLMSSuccess, establish(symbols(1, 1, ofdm.Both, 3, 53, 64)))
	b.expect(type28.DLMSNoResource, update(symbols(1, 1, ofdm.Both, 11, 53, 64)))
	b.expect(type28.DLMSSuccess, update(symbols(1, 1, ofdm.Both, 9, 53, 64)))
}

func TestAnOrderDoesNotWaitForEverBehindOneThatADeadEndCannotAnswer(t *testing.T) {
	r := network(t, 3, timeouts(func(t *frame.Timeouts) { t.Heartbeat = 0 }))
	a, b, c := r.three()
	b.expect(type28.DLMSSuccess, establish(octets(1, 3, 10, 64)))
	c.place.Stop()
	a.expect(type28.DLMSSuccess, release(1, 0))
	assert.Contains(t, b.expect(type28.DLMSFailed, establish(octets(1, 1, 10, 64))).Reason, "earlier order")
}

func TestANewPeriodMovesAllOfAChannelsResourcesOrNone(t *testing.T) { // 5.3.7, Table 41
	r := network(t, 3)
	manager, a, b := r.three()
	one, two := symbols(7, 3, ofdm.Both, 10, 2, 128), symbols(7, 3, ofdm.Both, 100, 2, 128)
	two.Sequence = 2
	a.expect(type28.DLMSSuccess, establish(one))
	a.expect(type28.DLMSSuccess, establish(two))
	periods := func(want ofdm.Symbols) {
		t.Helper()
		for _, n := range r.nodes {
			require.Len(t, n.Channels(), 2)
			assert.Equal(t, [2]ofdm.Symbols{want, want}, [2]ofdm.Symbols{n.Channels()[0].Period, n.Channels()[1].Period})
		}
		requireNoOverlap(t, 1, manager.Channels())
		a.expect(type28.DTSSuccess, sendOn(frame.CMDTA, 7, labelled(0, 3000)))
	}
	one.Period = 256
	a.expect(type28.DLMSSuccess, update(one))
	periods(256)
	assert.Equal(t, two.Blocks, manager.Channels()[1].Blocks, "it keeps its symbols if it can")

	// The other's symbols would meet this channel's.
	b.expect(type28.DLMSSuccess, establish(symbols(8, 1, ofdm.Both, 36, 2, 256)))
	one.Period = 64
	a.expect(type28.DLMSSuccess, update(one))
	b.expect(type28.DLMSSuccess, release(8, 0))
	r.frames(10)
	periods(64)

	b.deaf = func(p *frame.PDU) bool { return carries(p, frame.Assign) }
	one.Period = 128
	a.expect(type28.DLMSFailed, update(one))
	b.deaf = nil
	r.frames(40)
	periods(64)
}
