package type28_test

import (
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// The bounds of docs/swarm.md, in frames. A turn ends with its grant, a frame before the DLSDU is confirmed.
func turnFrames(nodes, grants int) int { return 2 + (6*nodes+grants-1)/grants }

func recoveryFrames(nodes, timeout, address int) int { return 2*timeout + address + 64 + 256 + 2*nodes }

// saturate runs until done, with four of each node's requests under way. It returns the frames that passed.
func (r *rig) saturate(nodes []*node, p primitive, done func() bool) (frames int) {
	r.tb.Helper()
	for ; !done(); frames++ {
		require.Less(r.tb, frames, 3000, "it starves")
		for _, n := range nodes {
			for int(n.lastID)-len(n.confirms) < 4 {
				n.start(p)
			}
		}
		r.frames(1)
	}
	return frames
}

func TestAnIdleNodeGetsItsTurnOnASaturatedGrid(t *testing.T) {
	r := uncheckedRig(t, 1).populate(24)
	for _, n := range r.nodes[12:] {
		id := n.start(submit(frame.CLMDTNA, type28.Request{To: 1, Priority: 255}))
		took := r.saturate(r.nodes[:12], send(frame.CLMDTNA, 99, make([]byte, 5000)), func() bool { return n.confirms[id] != nil })
		assert.LessOrEqual(t, took, turnFrames(24, 12))
	}
}

func TestALowPriorityGetsItsTurnWithinANode(t *testing.T) {
	for _, flood := range []type28.Request{{To: 1}, {Channel: 7}} {
		r := network(t, 3)
		_, a, _ := r.three()
		a.expect(type28.DLMSSuccess, establish(octets(7, 1, 1000, 64)))
		service, low := frame.CLMDTNA, flood
		if flood.Data, low.Priority = make([]byte, 10_000), 255; flood.Channel != 0 {
			service, flood.Data = frame.CMDTNA, flood.Data[:700]
		}
		a.start(submit(service, flood))
		a.start(submit(service, flood))
		id := a.start(submit(service, low))
		took := r.saturate([]*node{a}, submit(service, flood), func() bool { return a.confirms[id] != nil })
		assert.InDelta(t, 64+4, took, 4, "%v", service)
	}
}

func TestAnInterruptedDLSDUArrives(t *testing.T) { // 4.3.2
	r := network(t, 3)
	_, a, b := r.three()
	a.expect(type28.DLMSSuccess, establish(symbols(7, 3, ofdm.Both, 3, 53, 64)))
	// Each interrupts the one before. The second stands still until the first has gone.
	for label, priority := range []frame.Priority{200, 100} {
		a.start(submit(frame.CLMDTNA, type28.Request{To: 3, Priority: priority, Data: labelled(uint32(label), common.MaxDLSDU)}))
		r.frames(5)
	}
	last := a.lastID
	r.saturate([]*node{a}, send(frame.CLMDTNA, 1, make([]byte, 20_000)), func() bool { return a.confirms[last] != nil })
	r.frames(1)
	assert.Equal(t, upTo(2), b.labels())
}

func TestCLMDTRRNAWaitsAsLongAsAnAnswererMayTake(t *testing.T) { // 4.3.4
	r := network(t, 3)
	_, a, b := r.three()
	b.bind(common.Binding{SAP: common.SAPNumber(5), Role: common.Answerer})
	id := a.start(submit(frame.CLMDTRRNA, type28.Request{To: 3, DSAP: common.SAPNumber(5), Data: []byte{1}}))
	r.until("the indication", func() bool { return len(b.got) > 0 })
	r.net.Run(1999 * time.Millisecond)
	require.NoError(t, b.Respond(b.now(), &common.Response{Ticket: b.got[0].Ticket, Data: []byte{2}}))
	b.place.Wake()
	assert.Equal(t, []byte{2}, a.ends(type28.DTSSuccess, id).Data)
}

func TestALostCLMDTRRNAFailsAfterT1(t *testing.T) {
	r := network(t, 3)
	_, a, b := r.three()
	b.deaf = deafTo(2)
	began := r.net.Now()
	a.expect(type28.DTSFailed, send(frame.CLMDTRRNA, 3, nil))
	assert.InDelta(t, 34, r.net.Now().Sub(began).Milliseconds(), 4)
}

func TestServiceResumesAfterAnyNodeIsCutOffOrRestarts(t *testing.T) {
	testenv.Sweep(t, 8, func(t *testing.T, seed uint64) {
		r, s := uncheckedRig(t, seed), randomScript(seed)
		if seed%2 == 0 {
			r.overDatagrams()
		}
		r.add(5, role(frame.ManagementNode), seeded(seed))
		r.add(4, role(frame.AnyRole), seeded(seed))
		r.add(6, role(frame.AnyRole), seeded(seed))
		r.add(0, mac(4), seeded(seed))
		r.until("all have joined", r.allJoined)
		for range 6 {
			n := r.nodes[s.next()%4]
			if r.cut(n, time.Duration(s.next())*r.profile.Frame()); s.next()%3 == 0 {
				n.restart()
			}
			r.frames(int(s.next() % 32))
		}
		r.frames(recoveryFrames(4, int(r.nodes[0].Parameters().Timeouts.Heartbeat), 6))
		require.Len(t, managing(r), 1)
		require.True(t, r.allJoined(), "addresses %v", addresses(r.nodes))
		for i, n := range r.nodes {
			n.expect(type28.DTSSuccess, send(frame.CLMDTA, r.nodes[(i+1)%4].id(), nil))
		}
	})
}

func TestTheGreatestNetworkServesAllOnAFullGridWithinAGigabyte(t *testing.T) {
	testenv.OnlyThorough(t, "every block reaches 237 nodes, which takes seconds")
	r := uncheckedRig(t, 1).populate(int(frame.MaxNode))
	r.nodes[1].expect(type28.DLMSSuccess, establish(symbols(0, 3, ofdm.Both, 3, 53, 64)))
	for i, n := range r.nodes {
		n.offer(labelled(1, 32))
		n.start(send(frame.CLMDTRRNA, r.nodes[(i+100)%len(r.nodes)].id(), labelled(0, 32)))
	}
	for _, n := range r.nodes {
		n.ends(type28.DTSSuccess, n.lastID)
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	t.Logf("%d MB from the system", memory.Sys>>20)
	assert.Less(t, memory.Sys, uint64(1<<30))
}

func TestAPublicationDoesNotWaitBehindItsRespondersBacklog(t *testing.T) { // 4.3.4
	r := network(t, 3)
	_, a, b := r.three()
	b.offer([]byte{2})
	for range 250 {
		b.start(send(frame.CLMDTNA, 1, make([]byte, 65535)))
	}
	began := r.net.Now()
	assert.Equal(t, []byte{2}, a.expect(type28.DTSSuccess, send(frame.CLMDTRRNA, 3, nil)).Data)
	assert.Less(t, r.net.Now().Sub(began), time.Duration(16+3*turnFrames(3, 12))*r.profile.Frame())
}
