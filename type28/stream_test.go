package type28_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

func streamOf(m common.Message) primitive {
	return func(n *node, id common.RequestID) error {
		return n.Request(n.now(), id, &common.Request{Service: common.Stream, Message: m})
	}
}

// marks returns the statuses of the DLSDUs that the node has got.
func (n *node) marks() (marks []common.Status) {
	for _, in := range n.got {
		marks = append(marks, in.Status)
	}
	return marks
}

func TestAStreamWaitsForASlowReceiverAndHoldsUpNoOther(t *testing.T) {
	r := network(t, 3)
	_, a, b := r.three()
	other := b.bind(common.Binding{SAP: common.SAPNumber(5)})
	b.hoard = true
	for i := range uint32(100) {
		a.start(stream(3, labelled(i, 8)))
	}
	last := a.lastID
	a.expect(type28.DTSSuccess, streamOf(common.Message{To: common.Address{Node: 3, SAP: other.SAP}}))
	r.net.Run(3 * time.Second)
	b.hoard = false
	b.Indicate(b.inbox)
	a.ends(type28.DTSSuccess, last)
	assert.Equal(t, upTo(100), b.labels())
	assert.Equal(t, make([]common.Status, 100), b.marks())
}

func TestAStreamGoesOnPastAHoleOnlyAfterTellingBothEnds(t *testing.T) {
	to := common.Address{Node: 3}
	for name, hole := range map[string]func(a, b *node) common.RequestID{
		"too long to reassemble": func(a, _ *node) common.RequestID { return a.start(stream(3, labelled(1, 2000))) },
		"its confirm delay runs out": func(a, _ *node) common.RequestID {
			return a.start(streamOf(common.Message{To: to, Data: labelled(1, 1000), ConfirmDelay: time.Millisecond}))
		},
		"its channel is released": func(a, b *node) common.RequestID {
			b.deaf = func(p *frame.PDU) bool { return carries(p, frame.CMDTA) }
			id := a.start(stream(3, labelled(1, 8)))
			a.rig.frames(3)
			b.deaf = nil
			b.start(release(a.Channels()[0].ID, 0))
			return id
		},
	} {
		t.Run(name, func(t *testing.T) {
			_, a, b := network(t, 3, func(c *type28.Config) { c.ReassemblyLimit = 1024 }).three()
			a.expect(type28.DTSSuccess, stream(3, labelled(0, 8)))
			lost := hole(a, b)
			behind := a.await(a.start(stream(3, labelled(2, 8))))
			require.Error(t, a.await(lost).Status.Class())
			require.Error(t, behind.Status.Class())
			assert.False(t, behind.MaybeSent)
			a.start(stream(3, labelled(3, 8)))
			a.expect(type28.DTSSuccess, stream(3, labelled(4, 8)))
			assert.Equal(t, []uint32{0, 3, 4}, b.labels())
			assert.Equal(t, []common.Status{nil, type28.DTSFailed, nil}, b.marks())
			assert.Equal(t, []common.Value{common.Number(2)}, b.details("stream_gap"))
		})
	}
}

func TestAWithdrawnDLSDUIsAHoleThatFailsNoOther(t *testing.T) {
	_, a, b := network(t, 3).three()
	a.start(stream(3, labelled(0, 8)))
	withdrawn, last := a.start(stream(3, labelled(1, 8))), a.start(stream(3, labelled(2, 8)))
	require.True(t, a.Cancel(a.now(), withdrawn))
	a.ends(type28.DTSSuccess, last)
	assert.Equal(t, []common.Status{nil, type28.DTSFailed}, b.marks())
}

func TestAStreamsReceiverIsToldThatEitherEndHasRestarted(t *testing.T) {
	r := network(t, 3)
	manager, a, b := r.three()
	for _, n := range []*node{manager, a, b, manager} {
		n.restart()
		r.frames(50)
		a.expect(type28.DTSSuccess, stream(3, nil))
	}
	assert.Equal(t, []common.Status{nil, type28.DTSErrConnect, type28.DTSErrConnect, nil}, b.marks())
}

func TestAStreamGetsItsTurnAtAQueueThatOthersKeepFull(t *testing.T) {
	r := network(t, 3)
	flooder, a, b := r.three()
	b.hoard = true
	slow := b.bind(common.Binding{SAP: common.SAPNumber(5), Depth: 1})
	flood := func() {
		flooder.expect(type28.DTSSuccess, submit(frame.CLMDTNA, type28.Request{To: 3, DSAP: slow.SAP}))
		r.frames(1)
	}
	flood()
	a.start(streamOf(common.Message{To: common.Address{Node: 3, SAP: slow.SAP}}))
	var before int
	for ; before < 50; before++ {
		r.frames(40)
		if slow.Inbox.Get().Service == common.Stream {
			break
		}
		flood()
	}
	assert.LessOrEqual(t, before, 2)
}
