package type28_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// cut takes a node's cable out for a time.
func (r *rig) cut(n *node, d time.Duration) {
	var medium interface {
		Cut(...*sim.Node)
		Mend(...*sim.Node)
	} = r.bus
	if r.lan != nil {
		medium = r.lan
	}
	medium.Cut(n.place)
	r.net.Run(d)
	medium.Mend(n.place)
}

func TestANodeThatWasCutOffDoesNotDeposeANetworkWithMembers(t *testing.T) { // 5.3.3
	for _, roles := range [][2]frame.Role{{frame.ManagementNode, frame.AnyRole}, {frame.AnyRole, frame.ManagementNode}} {
		for _, r := range []*rig{uncheckedRig(t, 1), uncheckedRig(t, 1).overDatagrams()} {
			manager := r.add(5, role(roles[0]))
			r.frames(20)
			standby, a, b := r.add(2, role(roles[1])), r.add(10), r.add(11)
			r.until("all have joined", r.allJoined)
			a.expect(type28.DLMSSuccess, establish(octets(7, 11, 50, 64)))
			r.cut(standby, 2*time.Second)
			require.True(t, standby.Managing())
			r.frames(100)
			assert.Equal(t, []frame.NodeID{5}, managing(r))
			assert.Equal(t, frame.Nodes(2, 5, 10, 11), manager.Members())
			assert.Empty(t, b.details(type28.EventLost))
			a.expect(type28.DTSSuccess, sendOn(frame.CMDTA, 7, nil))
		}
	}
}

func TestNodesPluggedInOneAfterAnotherDoNotWearDownANetwork(t *testing.T) {
	r := uncheckedRig(t, 1).populate(2)
	for address := range frame.NodeID(4) {
		r.bus.Cut(r.add(10+address, role(frame.AnyRole)).place)
	}
	r.frames(30)
	require.Len(t, managing(r), 5)
	for _, n := range r.nodes[2:] {
		r.bus.Mend(n.place)
		r.frames(4)
	}
	r.until("all have joined", func() bool { return r.nodes[1].Members().Len() == 6 })
	assert.Empty(t, r.nodes[0].details(type28.EventLost))
}

// A rival that hears all but beacons behaves as one that goes by addresses alone.
func TestALowerRivalThatDoesNotYieldIsFollowed(t *testing.T) {
	r := uncheckedRig(t, 1).overDatagrams()
	r.add(5, role(frame.ManagementNode))
	r.add(10)
	r.until("all have joined", r.allJoined)
	rival := r.add(2, role(frame.ManagementNode))
	rival.deaf = func(p *frame.PDU) bool { return p.Kind == frame.KindBeacon }
	r.frames(100)
	assert.Equal(t, []frame.NodeID{2}, managing(r))
	assert.Equal(t, frame.Nodes(2, 5, 10), rival.Members())
}

func deafToAll(*frame.PDU) bool { return true }

func TestADeafRivalDoesNotUpsetANetworkOfDatagrams(t *testing.T) {
	r := uncheckedRig(t, 1).overDatagrams()
	manager, terminal := r.add(5, role(frame.ManagementNode)), r.add(10)
	r.until("all have joined", r.allJoined)
	r.add(2, role(frame.AnyRole)).deaf = deafToAll
	r.frames(200)
	assert.Empty(t, terminal.details(type28.EventLost))
	r.add(11)
	r.frames(100)
	assert.Equal(t, frame.Nodes(5, 10, 11), manager.Members())
}

func TestAStandbyTakesOverFromADeafManagementNode(t *testing.T) {
	testenv.Sweep(t, 3, func(t *testing.T, seed uint64) {
		r := uncheckedRig(t, seed).overDatagrams().populate(4, role(frame.AnyRole), seeded(seed))
		terminal := r.add(5, seeded(seed))
		r.until("all have joined", r.allJoined)
		r.nodes[0].deaf = deafToAll
		r.frames(recoveryFrames(5, 32, 4))
		assert.Equal(t, frame.Nodes(2, 3, 4, 5), terminal.Members())
		r.nodes[0].deaf = nil
		r.frames(20)
		assert.Equal(t, frame.Nodes(1, 2, 3, 4, 5), terminal.Members())
	})
}

func TestAStandbyTakesOverFromTwoDeafManagementNodes(t *testing.T) {
	r := uncheckedRig(t, 1).overDatagrams().populate(3, role(frame.AnyRole))
	terminal := r.add(4)
	r.until("all have joined", r.allJoined)
	r.nodes[0].deaf, r.nodes[1].deaf = deafToAll, deafToAll
	r.frames(recoveryFrames(4, 32, 3))
	assert.Equal(t, frame.Nodes(3, 4), terminal.Members())
}

func TestANodeThatDoesNotHearItsBeaconsLeavesTheCableAndTriesAgainRarely(t *testing.T) {
	r := uncheckedRig(t, 1).populate(2)
	manager, beacons, deaf := r.nodes[0], 0, true
	manager.deaf = func(*frame.PDU) bool { return deaf }
	r.net.Observe(func(sent *sim.Transmission) {
		if ev := (phl.Event{Kind: phl.SendFailed, Fault: phl.NoEcho, Start: sent.Start, End: sent.End}); deaf && sent.Sender == manager.place && sent.Start.Sub(0)%framePeriod == 0 {
			beacons++
			r.net.At(ev.End, func() { manager.Receive(ev.End, &ev); manager.place.Wake() })
		}
	})
	r.frames(1000)
	assert.Equal(t, 4+2, beacons, "four, and then one every 384 frames")
	deaf = false
	r.frames(recoveryFrames(2, 128, 1))
	assert.Equal(t, frame.Nodes(1, 2), r.nodes[1].Members())
}

func TestANodeWithoutAnAddressIsNotKeptWaitingByADeafManagementNode(t *testing.T) {
	r := uncheckedRig(t, 1).overDatagrams()
	manager := r.add(5, role(frame.ManagementNode))
	r.add(10)
	r.until("all have joined", r.allJoined)
	r.add(2, role(frame.AnyRole)).deaf = deafToAll
	r.frames(50)
	newcomer := r.add(0, mac(1))
	newcomer.deaf = deafTo(5) // so it follows the deaf one first
	r.frames(2)
	newcomer.deaf = nil
	r.frames(32)
	assert.Equal(t, frame.Nodes(1, 5, 10), manager.Members())
}

func TestARequestToAnAbsentNodeEndsThoughItsNetworkKeepsStartingAgain(t *testing.T) {
	r := uncheckedRig(t, 1).populate(2)
	manager, terminal := r.nodes[0], r.nodes[1]
	id := terminal.start(send(frame.CLMDTA, 9, nil))
	for range 3 { // each is shorter than Max_Discovery_Timeout
		r.frames(300)
		manager.restart()
	}
	began := r.net.Now()
	terminal.ends(type28.DTSNoEntity, id)
	assert.Equal(t, began, r.net.Now())
}

func TestTwoLoneManagementNodesFindEachOtherBesideADeafOne(t *testing.T) {
	for _, order := range [][]frame.NodeID{{2, 4, 5}, {4, 2, 5}} {
		r := uncheckedRig(t, 1).overDatagrams()
		for _, address := range order {
			r.add(address, role(frame.AnyRole)).deaf = deafToAll
		}
		r.frames(20)
		for _, n := range r.nodes {
			if n.id() != 2 {
				n.deaf = nil
			}
		}
		r.frames(recoveryFrames(3, 32, 5))
		assert.Equal(t, frame.Nodes(4, 5), r.nodes[2].Members(), order)
	}
}
