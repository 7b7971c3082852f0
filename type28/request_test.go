package type28_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

var dataServices = []frame.Service{frame.CLMDTA, frame.CLMDTNA, frame.CLMDTRA, frame.CLMDTRRNA, frame.CMDTA, frame.CMDTNA}

func TestEveryServiceCarriesFrom0To65535OctetsOnBothMedia(t *testing.T) {
	for _, r := range []*rig{newRig(t, 1), newRig(t, 1).overDatagrams()} {
		_, b, c := r.populate(3).three()
		b.expect(type28.DLMSSuccess, establish(octets(7, 3, 3000, 64)))
		for _, service := range dataServices {
			for _, size := range []int{0, 1, 1237, 1238, common.MaxDLSDU} {
				data := labelled(uint32(size), size)[:size]
				request := type28.Request{To: 3, DSAP: common.SAPNumber(254), SSAP: common.SAPNumber(0), Priority: 77, Data: data}
				if service.OnChannel() {
					request.Channel = 7
				}
				c.offer(data)
				c.got = nil
				confirm := b.expect(type28.DTSSuccess, submit(service, request))
				r.frames(1)
				require.Len(t, c.got, 1, "%v of %d octets", service, size)
				in, details := &c.got[0], type28.DetailsOf(&c.got[0])
				assert.Equal(t, string(data), string(in.Data))
				assert.Equal(t, type28.Details{Service: service, Priority: 77, Channel: request.Channel, ID: details.ID}, details)
				assert.Equal(t, common.Address{Node: 2, SAP: request.SSAP}, in.From)
				assert.Equal(t, common.Address{Node: 3, SAP: request.DSAP}, in.To)
				if service.Replied() {
					assert.Equal(t, string(data), string(confirm.Data))
				}
			}
		}
		assert.Zero(t, b.counter("retries")+c.counter("retries"))
	}
}

func TestANodeMayAddressItself(t *testing.T) {
	b := network(t, 2).nodes[1]
	b.offer([]byte{9})
	for i, service := range dataServices[:4] {
		confirm := b.expect(type28.DTSSuccess, send(service, 2, labelled(uint32(i), 4)))
		assert.Equal(t, service.Replied(), len(confirm.Data) == 1)
	}
	assert.Equal(t, upTo(4), b.labels())
}

func TestAnUnansweredDLSDUIsSentOnceAndThenMaxRetryCntTimes(t *testing.T) { // 4.3.1.1, Table 23
	for _, retries := range []uint8{0, 1, 3} {
		r := network(t, 3, timeouts(func(t *frame.Timeouts) { t.Retries = retries }))
		_, b, c := r.three()
		sent := r.count(frame.CLMDTA)
		b.deaf = deafTo(3)
		began := r.net.Now()
		confirm := b.expect(type28.DTSFailed, send(frame.CLMDTA, 3, labelled(0, 4)))
		assert.Equal(t, 1+int(retries), *sent)
		assert.Equal(t, *sent, confirm.Attempts)
		assert.GreaterOrEqual(t, r.net.Now().Sub(began), time.Duration(*sent)*32*time.Millisecond)
		assert.True(t, confirm.MaybeSent)
		assert.Equal(t, upTo(1), c.labels(), "a repetition is not indicated")
	}
}

func TestWithT1OffARequestWaitsUntilItsPeerGoes(t *testing.T) { // Table 23
	r := network(t, 3, timeouts(func(t *frame.Timeouts) { t.T1 = 0 }))
	_, b, c := r.three()
	b.deaf = deafTo(3)
	id := b.start(send(frame.CLMDTA, 3, nil))
	r.frames(1000)
	require.Nil(t, b.confirms[id])
	c.place.Stop()
	assert.Equal(t, 1, b.ends(type28.DTSNoEntity, id).Attempts)
}

func TestALostReplyIsRepeatedByEitherCount(t *testing.T) { // 4.3.3.1
	for _, counts := range [][2]uint8{{3, 0}, {1, 3}} {
		r := network(t, 3, timeouts(func(t *frame.Timeouts) { t.RequestRetries, t.ResponseRetries = counts[0], counts[1] }))
		_, b, c := r.three()
		c.offer([]byte{5})
		replies := r.count(frame.Reply)
		b.deaf = func(p *frame.PDU) bool { return carries(p, frame.Reply) && *replies == 1 }
		assert.Equal(t, []byte{5}, b.expect(type28.DTSSuccess, send(frame.CLMDTRA, 3, labelled(0, 4))).Data)
		assert.Equal(t, upTo(1), c.labels())
	}
}

func TestAnUnacknowledgedReplyIsRepeatedMaxRetryRspCntTimes(t *testing.T) { // 4.3.3.1
	r := network(t, 3, timeouts(func(t *frame.Timeouts) { t.ResponseRetries = 2 }))
	_, b, c := r.three()
	replies := r.count(frame.Reply)
	c.deaf = func(p *frame.PDU) bool { return p.Kind == frame.KindTraffic && len(p.Traffic.Acks) > 0 }
	b.expect(type28.DTSSuccess, send(frame.CLMDTRA, 3, nil))
	r.frames(300)
	assert.Equal(t, 3, *replies)
}

func TestARequestWhoseReplyAlwaysLacksItsEndFails(t *testing.T) { // 4.3.3.1
	r := network(t, 3)
	_, b, c := r.three()
	c.offer(labelled(0, 3000))
	b.deaf = func(p *frame.PDU) bool {
		return slices.ContainsFunc(segments(p), func(s frame.Segment) bool { return s.Service == frame.Reply && s.Last() })
	}
	assert.Error(t, b.await(b.start(send(frame.CLMDTRA, 3, nil))).Status.Class())
}

func TestAUserMayTakeLongerThanT1ToRespondButNotForEver(t *testing.T) {
	r := network(t, 3)
	_, b, c := r.three()
	c.bind(common.Binding{Role: common.Answerer})
	id := b.start(send(frame.CLMDTRA, 3, nil))
	r.net.Run(time.Second)
	require.NoError(t, c.Respond(c.now(), &common.Response{Ticket: c.got[0].Ticket, Data: []byte{1}}))
	c.place.Wake()
	assert.Equal(t, []byte{1}, b.ends(type28.DTSSuccess, id).Data)

	b.expect(type28.DTSFailed, send(frame.CLMDTRA, 3, nil))
	assert.ErrorIs(t, c.Respond(c.now(), &common.Response{Ticket: c.got[1].Ticket}), common.ErrTimeout)
}

func TestOneResponseServesAllWhoAskedAndNobodyElse(t *testing.T) { // 4.3.4
	r := network(t, 5)
	publisher, subscriber := r.nodes[4], r.nodes[0].bind(common.Binding{Role: common.Subscriber, Remote: common.Address{Node: 5}})
	publisher.offer([]byte{4, 2})
	publications := r.count(frame.Publication)
	r.net.Run(framePeriod - r.net.Now().Sub(0)%framePeriod)
	first, second := r.nodes[1].start(send(frame.CLMDTRRNA, 5, nil)), r.nodes[2].start(send(frame.CLMDTRRNA, 5, nil))
	assert.Equal(t, []byte{4, 2}, r.nodes[1].ends(type28.DTSSuccess, first).Data)
	assert.Equal(t, []byte{4, 2}, r.nodes[2].ends(type28.DTSSuccess, second).Data)
	r.frames(100)
	sample, _ := subscriber.Buffer.Peek()
	assert.Equal(t, []byte{4, 2}, sample.Data)
	assert.Zero(t, r.nodes[3].counter("delivered"))

	*publications, r.nodes[1].deaf = 0, deafTo(5)
	assert.Equal(t, 1, r.nodes[1].expect(type28.DTSFailed, send(frame.CLMDTRRNA, 5, nil)).Attempts)
	r.frames(100)
	assert.Equal(t, 1, *publications, "the response is not repeated")
}

func TestTheSmallerPriorityGoesFirstAndInterruptsALongDLSDU(t *testing.T) {
	r := network(t, 3)
	_, b, c := r.three()
	long := b.start(submit(frame.CLMDTA, type28.Request{To: 3, Priority: 200, Data: labelled(3, common.MaxDLSDU)}))
	r.frames(2)
	for label, priority := range map[uint32]frame.Priority{2: 199, 0: 0, 1: 1} {
		b.start(submit(frame.CLMDTNA, type28.Request{To: 3, Priority: priority, Data: labelled(label, 500)}))
	}
	b.ends(type28.DTSSuccess, long)
	assert.Equal(t, upTo(4), c.labels())
}

func TestTheMoreUrgentNodeGetsMoreOfTheGridAndTheOtherSome(t *testing.T) {
	r := network(t, 3)
	a, b, c := r.three()
	for range 100 {
		b.start(submit(frame.CLMDTNA, type28.Request{To: 1, Priority: 9, Data: labelled(0, 5000)}))
		c.start(submit(frame.CLMDTNA, type28.Request{To: 1, Priority: 8, Data: labelled(0, 5000)}))
	}
	r.frames(25)
	from := map[common.Node]int{}
	for _, in := range a.got {
		from[in.From.Node]++
	}
	assert.Positive(t, from[2])
	assert.Greater(t, from[3], 3*from[2])
}

func TestAGroupIsThoseInTheTableOrBoundToIt(t *testing.T) { // Table 29
	r := network(t, 5, func(c *type28.Config) { c.Parameters.Groups = []frame.Group{{ID: 240, Members: frame.Nodes(2, 3)}} })
	a := r.nodes[0]
	r.nodes[3].bind(common.Binding{Groups: []common.Node{240}})
	a.expect(type28.DTSSuccess, send(frame.CLMDTNA, 240, labelled(0, 3000)))
	a.expect(type28.DTSSuccess, send(frame.CLMDTNA, frame.Broadcast, labelled(1, 4)))
	r.frames(1)
	for i, want := range [][]uint32{nil, {0, 1}, {0, 1}, {0, 1}, {1}} {
		assert.Equal(t, want, r.nodes[i].labels())
	}
}

func TestCMDTAToAGroupAwaitsEveryMember(t *testing.T) { // 4.2.6
	r := network(t, 3, func(c *type28.Config) { c.Parameters.Groups = []frame.Group{{ID: 253, Members: frame.Nodes(2, 3)}} })
	a, b, c := r.three()
	a.expect(type28.DLMSSuccess, establish(octets(1, 253, 500, 64)))
	sent := r.count(frame.CMDTA)
	c.deaf = func(p *frame.PDU) bool { return carries(p, frame.CMDTA) && *sent < 2 }
	assert.Greater(t, a.expect(type28.DTSSuccess, sendOn(frame.CMDTA, 1, labelled(0, 2000))).Attempts, 1)
	c.deaf = func(p *frame.PDU) bool { return carries(p, frame.CMDTA) }
	assert.Contains(t, a.expect(type28.DTSFailed, sendOn(frame.CMDTA, 1, labelled(1, 4))).Reason, "[3]")
	assert.Equal(t, upTo(2), b.labels())
	assert.Equal(t, upTo(1), c.labels())

	a.expect(type28.DLMSSuccess, establish(octets(2, 252, 500, 64)))
	a.expect(type28.DTSNoEntity, sendOn(frame.CMDTA, 2, nil))
}

func TestOneMembersAnswerGivesAGroupsCMDTANoMoreRetries(t *testing.T) { // 4.3.5.1
	r := network(t, 3, func(c *type28.Config) {
		c.Parameters.Groups, c.Parameters.Timeouts.Retries = []frame.Group{{ID: 253, Members: frame.Nodes(2, 3)}}, 2
	})
	a, b, c := r.three()
	a.expect(type28.DLMSSuccess, establish(octets(1, 253, 500, 64)))
	sent := r.count(frame.CMDTA)
	b.deaf = func(p *frame.PDU) bool { return carries(p, frame.CMDTA) && *sent < 3 }
	c.deaf = func(p *frame.PDU) bool { return carries(p, frame.CMDTA) }
	assert.Equal(t, 3, a.expect(type28.DTSFailed, sendOn(frame.CMDTA, 1, labelled(0, 4))).Attempts)
	assert.Equal(t, upTo(1), b.labels())
}

func TestCMDTAIsRepeatedAfterARefusal(t *testing.T) { // 4.3.5.1
	r := network(t, 3)
	_, b, c := r.three()
	full := c.bind(common.Binding{Depth: 1})
	c.hoard = true
	b.expect(type28.DTSSuccess, stream(3, labelled(0, 4)))
	refused := b.expect(type28.DTSFailed, send(frame.CLMDTA, 3, labelled(9, 4)))
	assert.Equal(t, common.ErrNoResources, refused.Class)
	assert.False(t, refused.MaybeSent)
	id := b.start(stream(3, labelled(1, 3000)))
	r.frames(30)
	c.hoard = false
	c.Indicate(full)
	assert.Greater(t, b.ends(type28.DTSSuccess, id).Attempts, 1)
	assert.Equal(t, upTo(2), c.labels())
}

func TestTheLongestDLSDUPassesAMediumThatDamagesAFifthOfTheBlocks(t *testing.T) {
	r := network(t, 3)
	_, b, c := r.three()
	r.bus.SetBlockErrorRate(ofdm.Lower, 0.2)
	b.expect(type28.DTSSuccess, send(frame.CLMDTA, 3, labelled(0, common.MaxDLSDU)))
	assert.Equal(t, upTo(1), c.labels())
}

func TestDamagedAnswersGiveTheCRCStatus(t *testing.T) {
	r := network(t, 3, timeouts(func(t *frame.Timeouts) { t.Retries = 0 }))
	b := r.nodes[1]
	r.watch(func(_ ofdm.Place, p *frame.PDU) { // sets the rate for the block after this one
		r.bus.SetBlockErrorRate(ofdm.Both, 0)
		if carries(p, frame.CLMDTA) {
			r.bus.SetBlockErrorRate(ofdm.Both, 1)
		}
	})
	r.net.Run(framePeriod - r.net.Now().Sub(0)%framePeriod)
	b.expect(type28.DTSErrCRC, send(frame.CLMDTA, 3, nil))
}

func TestReassemblyStaysWithinItsLimit(t *testing.T) {
	const limit = 100_000
	r := network(t, 6, func(c *type28.Config) { c.ReassemblyLimit = limit })
	a, most := r.nodes[0], common.Number(0)
	r.watch(func(ofdm.Place, *frame.PDU) {
		held, _ := a.Management().Get("reassembly_held")
		most = max(most, held.(common.Number))
	})
	for i, n := range r.nodes[1:] {
		n.start(send(frame.CLMDTA, 1, labelled(uint32(i), 45_000)))
	}
	refused := 0
	for _, n := range r.nodes[1:] {
		if c := n.await(1); c.Status != type28.DTSSuccess {
			assert.Equal(t, common.ErrNoResources, c.Class)
			refused++
		}
	}
	assert.Equal(t, 3, refused)
	assert.Len(t, a.labels(), 2)
	assert.EqualValues(t, 90_000, most)
}

func TestABadRequestGetsItsStatusAndSendsNothing(t *testing.T) {
	r := network(t, 3, func(c *type28.Config) { c.Parameters.GroupCount, c.QueueDepth = 2, 2 })
	_, b, c := r.three()
	b.expect(type28.DLMSSuccess, establish(octets(7, 3, 100, 64)))
	for _, p := range []primitive{
		send(frame.CLMDTA, 0, nil), send(frame.CLMDTA, frame.Broadcast, nil), send(frame.CLMDTRA, 253, nil), send(frame.CLMDTNA, 251, nil),
		send(frame.CLMDTNA, 254, nil), send(frame.Reply, 3, nil), send(frame.CLMDTA, 3, make([]byte, 65536)),
		submit(frame.CLMDTA, type28.Request{To: 3, DSAP: common.SAPNumber(255)}), submit(frame.CLMDTA, type28.Request{To: 3, Channel: 7}),
		submit(frame.CMDTA, type28.Request{To: 1, Channel: 7}), submit(frame.CLMDTA, type28.Request{To: 3, ConfirmDelay: -1}),
	} {
		b.expect(type28.DTSErrPara, p)
	}
	b.expect(type28.DTSErrConnect, sendOn(frame.CMDTNA, 8, nil))
	c.expect(type28.DTSErrConnect, sendOn(frame.CMDTNA, 7, nil))
	absent := [...]common.RequestID{b.start(send(frame.CLMDTA, 9, nil)), b.start(send(frame.CLMDTA, 9, nil))}
	assert.Equal(t, common.ErrNoResources, b.expect(type28.DTSFailed, send(frame.CLMDTA, 3, nil)).Class)
	for _, id := range absent {
		assert.False(t, b.ends(type28.DTSNoEntity, id).MaybeSent)
	}
	assert.Empty(t, c.got)
}

func TestARestartedNodeRefusesWhatItMayHaveDelivered(t *testing.T) {
	r := network(t, 3)
	_, b, c := r.three()
	b.deaf = deafTo(3)
	id := b.start(send(frame.CLMDTA, 3, labelled(0, 4)))
	r.until("it arrives", func() bool { return len(c.got) == 1 })
	c.restart()
	b.deaf = nil
	assert.True(t, b.ends(type28.DTSErrConnect, id).MaybeSent)
	b.expect(type28.DTSSuccess, send(frame.CLMDTA, 3, labelled(1, 4)))
	assert.Equal(t, upTo(2), c.labels())
}

func TestNodesWhoseQueuesAreFullOfExchangesWithEachOtherDoNotLockUp(t *testing.T) {
	r := network(t, 3)
	for range 256 {
		r.nodes[1].start(send(frame.CLMDTRA, 3, nil))
		r.nodes[2].start(send(frame.CLMDTRA, 2, nil))
	}
	for id := range common.RequestID(256) {
		r.nodes[1].ends(type28.DTSSuccess, id+1)
		r.nodes[2].ends(type28.DTSSuccess, id+1)
	}
}

func TestIdentifiersAndFrameNumbersWrapUnnoticed(t *testing.T) {
	r := newRig(t, 1)
	r.net.Run((1<<32 - 40) * framePeriod)
	_, b, c := r.populate(3).three()
	b.expect(type28.DLMSSuccess, establish(octets(1, 3, 100, 48)))
	b.SetLastMessageID(1<<32 - 10)
	for label := range uint32(100) {
		if label < 50 {
			b.expect(type28.DTSSuccess, send(frame.CLMDTA, 3, labelled(label, 9)))
		} else {
			b.expect(type28.DTSSuccess, sendOn(frame.CMDTA, 1, labelled(label, 200)))
		}
		if label == 0 {
			require.Less(t, r.net.Now().Sub(0), 1<<32*framePeriod)
		}
	}
	assert.Greater(t, r.net.Now().Sub(0), 1<<32*framePeriod)
	assert.Equal(t, upTo(100), c.labels())
	assert.Zero(t, b.counter("retries"))
}

func TestADLSDUThatIsOvertakenIsNotTakenForAnOldOne(t *testing.T) {
	_, a, b := network(t, 3).three()
	// Each needs a grant of its own, so several follow each other on one lane within a frame.
	for label := range uint32(20) {
		a.start(submit(frame.CLMDTNA, type28.Request{To: 3, Priority: frame.Priority(20 - label), Data: labelled(label, 1200)}))
	}
	a.ends(type28.DTSSuccess, 1)
	a.rig.frames(1)
	assert.ElementsMatch(t, upTo(20), b.labels())
}
