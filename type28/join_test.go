package type28_test

import (
	"slices"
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

// joinBound is the figure that docs/type28.md states.
const joinBound = time.Second

func TestTwoHundredNodesPoweredOnTogetherJoinWithinTheBound(t *testing.T) {
	if testing.Short() {
		t.Skip("every block reaches 200 nodes, which takes a second")
	}
	testenv.Sweep(t, 1, func(t *testing.T, seed uint64) {
		r := newRig(t, seed)
		for i := range 200 {
			r.addAt(time.Duration(i%8)*400, frame.NodeID(max(1-i, 0)), mac(byte(i)), func(c *type28.Config) { c.Seed = seed })
		}
		for r.net.Now().Sub(0) < joinBound && !r.allJoined() {
			r.frames(1)
		}
		require.True(t, r.allJoined())
		t.Logf("joined after %d ms", r.net.Now().Sub(0).Milliseconds())
		var addresses frame.NodeSet
		collisions := 0
		for _, n := range r.nodes {
			addresses.Add(n.id())
			collisions += n.counter("collisions")
			require.Empty(t, n.details(type28.EventLost))
		}
		assert.Equal(t, 200, addresses.Len())
		assert.Equal(t, addresses, r.nodes[0].Members())
		assert.Positive(t, collisions, "there was no contention")
	})
}

func TestAddressesComeFromTheTableOfMACAddressesAndOutlastARestart(t *testing.T) { // Tables 27 and 30
	r := newRig(t, 1)
	r.add(1, func(c *type28.Config) {
		c.Parameters.StartNode, c.Parameters.NodeCount, c.Parameters.MACs = 20, 4, []frame.MAC{{6, 0, 0, 0, 0, 9}, {}, {6, 0, 0, 0, 0, 7}}
	})
	for i, want := range []frame.NodeID{21, 23, 22} {
		n := r.add(0, mac(byte(5+i)))
		n.expect(type28.DLMSSuccess, discover(0, type28.RequestAccess))
		assert.Equal(t, want, n.id())
	}
	r.add(0, mac(8)).expect(type28.DLMSNoResource, discover(0, type28.RequestAccess))
	r.nodes[4].place.Stop()
	r.add(19).expect(type28.DLMSErrPara, discover(0, type28.RequestAccess))
	r.add(20).expect(type28.DLMSClashConfig, discover(0, type28.RequestAccess))
	r.add(21).expect(type28.DLMSClashConfig, discover(0, type28.RequestAccess))
	r.nodes[1].place.Stop()
	r.nodes[2].restart()
	r.nodes[2].expect(type28.DLMSSuccess, discover(0, type28.RequestAccess))
	assert.EqualValues(t, 23, r.nodes[2].id())
	r.until("the other node 21 gets its address", r.nodes[7].Joined)
}

func TestANodeIsAdmittedOnlyIfItsBandwidthCouldBeAllocated(t *testing.T) { // Table 34
	r := network(t, 1)
	needs := func(octets uint16) option {
		return func(c *type28.Config) { c.Needs = frame.Needs{ServiceType: 0x20, Bandwidth: octets, LoopTime: 64} }
	}
	r.add(2, needs(60_000)).expect(type28.DLMSNoResource, discover(0, type28.RequestAccess))
	r.add(3, needs(6000)).expect(type28.DLMSSuccess, discover(0, type28.RequestAccess))
	info := decoded[frame.NodeInfo](t, r.nodes[0].expect(type28.DLMSSuccess, discover(3, type28.QueryStatus)))
	assert.Equal(t, frame.NodeInfo{Nodes: 2, State: frame.Running, MAC: frame.MAC{2, 0x28, 0, 0, 0, 3}, Needs: r.nodes[2].config.Needs}, info)
}

func TestANodeGivesUpAfterMaxReqInCntRequests(t *testing.T) { // 5.3.3.1
	r := network(t, 1)
	r.nodes[0].deaf = func(*frame.PDU) bool { return true }
	b := r.add(2, timeouts(func(t *frame.Timeouts) { t.AccessRequests = 3 }))
	waiting := b.start(send(frame.CLMDTA, 1, nil))
	b.expect(type28.DLMSFailed, discover(0, type28.RequestAccess))
	b.ends(type28.DTSErrConnect, waiting)
	r.nodes[0].deaf = nil
	r.frames(500)
	assert.Equal(t, 3, b.counter("access_requests"))
	assert.Equal(t, frame.Offline, b.Parameters().State)
	b.expect(type28.DLMSSuccess, discover(0, type28.RequestAccess))
}

func TestRandomAccessEndsAfterItsUses(t *testing.T) { // Table 31
	r := newRig(t, 1)
	turns := 0
	r.watch(func(_ ofdm.Place, p *frame.PDU) {
		if p.Kind == frame.KindBeacon {
			turns += int(p.Beacon.AccessTurns)
		}
	})
	a := r.add(1, func(c *type28.Config) { c.Parameters.Layout.AccessPeriod, c.Parameters.Layout.AccessUses = 16, 6 })
	r.frames(20)
	b := r.add(2, func(c *type28.Config) { c.JoinWait = time.Second })
	assert.Contains(t, b.expect(type28.DTSErrConnect, send(frame.CLMDTA, 1, nil)).Reason, "no random access")
	assert.Equal(t, 6, turns)
	a.expect(type28.DLMSSuccess, configure(0, frame.ResourceConfig, func(s *frame.Setting) { s.Layout.AccessUses = 0 }))
	r.until("it joins", b.Joined)
}

func TestANodeThatLeavesOrDiesLosesItsChannelsAndAllAreTold(t *testing.T) { // 5.3.3.1
	for name, gone := range map[string]struct {
		how         func(*node)
		least, most int // frames
	}{
		"leaves": {func(n *node) { n.expect(type28.DLMSSuccess, discover(0, type28.RequestLeave)) }, 0, 3},
		"dies":   {func(n *node) { n.place.Stop() }, 128, 132},
	} {
		r := network(t, 3)
		a, b, c := r.three()
		b.expect(type28.DLMSSuccess, establish(octets(1, 3, 10, 64)))
		c.expect(type28.DLMSSuccess, establish(octets(2, 2, 10, 64)))
		b.expect(type28.DTSSuccess, send(frame.CLMDTNA, 1, nil))
		began := r.net.Now()
		gone.how(b)
		r.until("the others know", func() bool { return len(c.details(type28.EventNodeOffline)) > 0 })
		took := int(r.net.Now().Sub(began) / framePeriod)
		assert.True(t, took >= gone.least && took <= gone.most, "%s: %d frames", name, took)
		r.frames(200)
		assert.Empty(t, slices.Concat(a.Channels(), c.Channels()), name)
		assert.Equal(t, frame.Nodes(1, 3), c.Members())
		assert.Equal(t, frame.Offline, a.Roster()[0].State)
	}
}

func TestWithoutHeartbeatsOnlyAQueryFindsADeadNode(t *testing.T) { // 5.3.3.1, Table 23
	r := network(t, 3, timeouts(func(t *frame.Timeouts) { t.T3, t.Discovery = 0, 300_000 }))
	a, b, c := r.three()
	b.place.Stop()
	r.frames(1000)
	require.Equal(t, frame.Nodes(1, 2, 3), c.Members())
	began := r.net.Now()
	assert.Contains(t, a.expect(type28.DLMSNoEntity, discover(frame.Broadcast, type28.QueryStatus)).Reason, "[2]")
	assert.InDelta(t, 302, r.net.Now().Sub(began).Milliseconds(), 2)
	r.frames(2)
	assert.Equal(t, frame.Nodes(1, 3), c.Members())
}

func TestAPausedNodeStaysAMemberAndTakesNoData(t *testing.T) {
	r := network(t, 3)
	a, b, c := r.three()
	queued := b.start(send(frame.CLMDTA, 3, nil))
	require.NoError(t, b.Write(b.now(), type28.IndexAccessStatus, uint32(frame.Paused)))
	assert.False(t, b.ends(type28.DTSErrConnect, queued).MaybeSent)
	b.expect(type28.DTSErrConnect, send(frame.CLMDTNA, 3, nil))
	c.expect(type28.DTSErrConnect, send(frame.CLMDTA, 2, nil))
	r.frames(300)
	assert.Equal(t, frame.Paused, a.Roster()[0].State)
	c.expect(type28.DLMSSuccess, configure(2, frame.BasisConfig, func(*frame.Setting) {}))
	c.expect(type28.DTSSuccess, send(frame.CLMDTA, 2, nil))
	assert.Len(t, b.got, 1)
}

func TestANodeToldToInitializeJoinsAfresh(t *testing.T) {
	r := network(t, 3)
	_, b, c := r.three()
	c.expect(type28.DLMSSuccess, configure(2, frame.BasisConfig, func(s *frame.Setting) { s.State = frame.Initializing }))
	r.frames(20)
	assert.Len(t, b.details(type28.EventJoined), 2)
}

func managing(r *rig) (nodes []frame.NodeID) {
	for _, n := range r.nodes {
		if n.place.Running() && n.Managing() {
			nodes = append(nodes, n.id())
		}
	}
	return nodes
}

func TestOfNodesWithEitherRoleTheLowestManagesAndTheNextTakesOver(t *testing.T) {
	r := network(t, 4, role(frame.AnyRole))
	require.Equal(t, []frame.NodeID{1}, managing(r))
	require.NoError(t, r.nodes[0].SetTime(r.nodes[0].now(), r.net.Now().Add(time.Hour)))
	r.frames(2)
	r.nodes[0].place.Stop()
	r.frames(160)
	assert.Equal(t, []frame.NodeID{2}, managing(r))
	r.nodes[3].expect(type28.DTSSuccess, send(frame.CLMDTA, 3, nil))
	now, err := r.nodes[3].NetworkTime(r.nodes[3].now())
	require.NoError(t, err)
	assert.InDelta(t, time.Hour, now.Sub(r.net.Now()), 1000, "network time runs on")
}

func TestOfTwoManagementNodesOneRemains(t *testing.T) {
	for _, r := range []*rig{uncheckedRig(t, 1), uncheckedRig(t, 2), uncheckedRig(t, 1).overDatagrams()} {
		r.add(1)
		r.add(2, role(frame.ManagementNode))
		c := r.add(3)
		r.frames(400)
		require.Len(t, managing(r), 1)
		assert.Equal(t, frame.Nodes(1, 2, 3), c.Members(), "the other serves as a terminal node")
		assert.NotEmpty(t, r.nodes[2-managing(r)[0]].details(type28.EventClash))
	}
}

func TestNodesFollowAManagementNodeThatRestarts(t *testing.T) {
	r := network(t, 3)
	a, b, c := r.three()
	b.expect(type28.DLMSSuccess, establish(octets(1, 3, 10, 64)))
	a.restart()
	queued := b.start(send(frame.CLMDTA, 3, labelled(0, 9)))
	r.frames(30)
	b.ends(type28.DTSSuccess, queued)
	assert.Equal(t, []common.Value{common.Text("the management node has restarted")}, c.details(type28.EventLost))
	assert.Empty(t, slices.Concat(a.Channels(), b.Channels(), c.Channels()))
	assert.Equal(t, upTo(1), c.labels())
}

func TestARequestSaysWhyItsNodeHasNotJoined(t *testing.T) {
	r := newRig(t, 1)
	b := r.add(2, func(c *type28.Config) { c.Profile = r.profile; c.Profile.Symbol /= 2 })
	assert.Contains(t, b.expect(type28.DTSErrConnect, send(frame.CLMDTNA, 1, nil)).Reason, "no management node is heard")
	assert.Equal(t, 10*time.Second, r.net.Now().Sub(0))
	r.add(1)
	assert.Contains(t, b.expect(type28.DLMSClashConfig, discover(0, type28.RequestAccess)).Reason, "31.25µs")
	assert.Zero(t, b.counter("blocks_sent"))
}
