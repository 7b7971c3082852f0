package type28_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

func seeded(seed uint64) option { return func(c *type28.Config) { c.Seed = seed } }

func addresses(nodes []*node) (all []frame.NodeID) {
	for _, n := range nodes {
		all = append(all, n.id())
	}
	return all
}

func TestNodesKeepTheirAddressesWhenTheManagementNodeRestarts(t *testing.T) { // 5.3.3.1
	testenv.Sweep(t, 10, func(t *testing.T, seed uint64) {
		r := uncheckedRig(t, seed).populate(3, seeded(seed))
		manager, plc, _ := r.three()
		for i := range 6 {
			r.add(0, mac(byte(i)), seeded(seed))
		}
		r.until("all have joined", r.allJoined)
		before, drive := addresses(r.nodes), r.nodes[3]
		manager.place.Stop()
		r.frames(200)
		queued := plc.start(send(frame.CLMDTA, drive.id(), labelled(0, 8)))
		r.add(0, mac(99), seeded(seed))
		manager.restart()
		r.until("all have joined again", r.allJoined)
		assert.Equal(t, append(before, 10), addresses(r.nodes), "the newcomer goes last")
		plc.ends(type28.DTSSuccess, queued)
		assert.Equal(t, upTo(1), drive.labels())
	})
}

func TestNodesPoweredOnTogetherLeaveFixedAddressesToTheirOwners(t *testing.T) {
	testenv.Sweep(t, 10, func(t *testing.T, seed uint64) {
		r := uncheckedRig(t, seed)
		for i := range 16 {
			r.add(frame.NodeID(max(8-i, 0)), mac(byte(i)), seeded(seed))
		}
		r.until("all have joined", r.allJoined)
	})
}

func TestTheAddressOfAnAbsentNodeIsGivenAwayLast(t *testing.T) {
	r := newRig(t, 1)
	r.add(1, func(c *type28.Config) { c.Parameters.NodeCount = 3 })
	absent := r.add(0, mac(1))
	r.until("it has joined", r.allJoined)
	absent.expect(type28.DLMSSuccess, discover(0, type28.RequestLeave))
	for i, want := range []frame.NodeID{3, 2} {
		n := r.add(0, mac(byte(2+i)))
		n.expect(type28.DLMSSuccess, discover(0, type28.RequestAccess))
		assert.Equal(t, want, n.id())
	}
	r.nodes[2].expect(type28.DLMSSuccess, discover(0, type28.RequestLeave))
	absent.expect(type28.DLMSSuccess, discover(0, type28.RequestAccess))
	assert.EqualValues(t, 3, absent.id(), "its own is taken, so it takes another")
}

func TestARequestDoesNotGoToAnotherDeviceThatGetsItsAddress(t *testing.T) { // 4.2.2
	for name, gone := range map[string]func(r *rig, manager, plc *node){
		"the management node restarts": func(_ *rig, manager, _ *node) { manager.restart() },
		"the device goes offline":      func(r *rig, _, _ *node) { r.frames(200) },
		"the sender misses the admission": func(r *rig, manager, plc *node) {
			manager.restart()
			r.frames(5)
			plc.deaf = func(p *frame.PDU) bool { return len(p.Beacon.Admissions) > 0 && p.Beacon.Admissions[0].Node == 3 }
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := network(t, 3)
			manager, plc, drive := r.three()
			drive.place.Stop()
			gone(r, manager, plc)
			r.frames(20)
			queued := []common.RequestID{plc.start(send(frame.CLMDTA, 3, nil)), plc.start(send(frame.CLMDTRA, 3, nil)), plc.start(stream(3, nil))}
			other := r.add(3, mac(9))
			for _, id := range queued {
				assert.False(t, plc.ends(type28.DTSNoEntity, id).MaybeSent)
			}
			assert.Empty(t, other.got)
			plc.expect(type28.DTSSuccess, send(frame.CLMDTA, 3, nil))
		})
	}
}

func TestAChannelIdentifierOfAFormerNetworkLeadsNowhere(t *testing.T) { // 4.3.5
	for _, reuse := range []primitive{stream(4, nil), establish(octets(0, 4, 100, 64))} {
		r := network(t, 4)
		manager, plc, _ := r.three()
		old := decoded[frame.Channel](t, plc.expect(type28.DLMSSuccess, establish(octets(0, 3, 100, 64))))
		manager.restart()
		r.frames(100)
		require.NoError(t, plc.await(plc.start(reuse)).Status.Class())
		plc.expect(type28.DTSErrConnect, sendOn(frame.CMDTA, old.ID, nil))
	}
}

func TestAStreamsChannelTakesOnlyRequestsThatNameTheirDestination(t *testing.T) {
	_, a, _ := network(t, 3).three()
	a.expect(type28.DTSSuccess, stream(3, nil))
	id := a.Channels()[0].ID
	a.expect(type28.DTSErrConnect, sendOn(frame.CMDTA, id, nil))
	a.expect(type28.DTSSuccess, submit(frame.CMDTA, type28.Request{To: 3, Channel: id}))
}

func TestANodeThatTakesOverKeepsTheAddressesThatItKnows(t *testing.T) {
	r := uncheckedRig(t, 1)
	manager, _, drive := r.add(1), r.add(9, role(frame.AnyRole)), r.add(0, mac(1))
	r.until("all have joined", r.allJoined)
	manager.place.Stop()
	drive.place.Stop()
	r.frames(200)
	newcomer := r.add(0, mac(2))
	r.until("the newcomer has joined", r.allJoined)
	drive.restart()
	manager.restart()
	r.until("all have joined again", r.allJoined)
	assert.Equal(t, []frame.NodeID{1, 2, 3}, addresses([]*node{manager, drive, newcomer}))
}

func TestALateNodeWithAFixedAddressWaitsUntilItsHolderHasGone(t *testing.T) {
	r := uncheckedRig(t, 1)
	manager, holder := r.add(1), r.add(0, mac(1))
	r.until("it has joined", r.allJoined)
	late := r.add(2, mac(2))
	late.expect(type28.DLMSClashConfig, discover(0, type28.RequestAccess))
	r.frames(200)
	manager.expect(type28.DTSSuccess, send(frame.CLMDTA, 2, labelled(0, 8)))
	assert.Equal(t, upTo(1), holder.labels(), "the address still means the device that it has meant")
	holder.place.Stop()
	r.frames(200)
	holder.restart()
	r.until("both have joined", r.allJoined)
	assert.Equal(t, []frame.NodeID{2, 3}, addresses([]*node{late, holder}))
}
