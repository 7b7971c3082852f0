package type28

import (
	"cmp"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/access"
)

// joining is a node's way onto the network and off it (5.3.3.1).
type joining struct {
	session frame.Session
	backoff access.Backoff
	// obstacle is the latest reason why the node is not on a network.
	obstacle string
	// paused says that the node is to be so once it has joined.
	paused bool
}

func (e *Entity) startJoining() {
	e.joining = joining{session: frame.Session(e.random.Uint32()), paused: e.joining.paused, obstacle: "no management node is heard"}
	e.listen(listenFrames)
}

// contend picks a random access slot of this frame, if it is the node's turn.
func (e *Entity) contend(b *frame.Beacon) {
	backoff := &e.joining.backoff
	e.uplink.slots, e.uplink.next = e.uplink.slots[:0], 0
	if limit := int(e.params.Timeouts.AccessRequests); limit > 0 && backoff.Requests >= limit {
		if !backoff.Waiting(e.tick) {
			reason := fmt.Sprintf("not admitted after %d requests for access", limit)
			e.goOffline(reason)
			e.event(EventAccessFailed, common.Number(DLMSFailed))
		}
		return
	}
	if b.AccessTurns == 0 && backoff.Requests == 0 {
		e.joining.obstacle = "the network offers no random access"
	}
	for at := range b.AccessSlots(e.network.frame, e.profile) {
		if backoff.Take(e.tick, e.random) {
			e.addSlot(slot{place: at, access: true})
		}
	}
}

func (e *Entity) requestAccess(at ofdm.Place) *phl.Frame {
	e.counters.accessRequests++
	wish := cmp.Or(e.config.Address, e.params.Reserved(e.config.MAC))
	e.out.Access = frame.Access{MAC: e.config.MAC, Session: e.joining.session, Wish: wish, Needs: e.config.Needs}
	return e.transmit(at, frame.KindAccess)
}

func (e *Entity) takeAdmissions(b *frame.Beacon) {
	for _, a := range b.Admissions {
		own, status := a.MAC == e.config.MAC && a.Session == e.joining.session, managementFamily.read(a.Status)
		switch {
		case e.Joined():
			if !own && a.Node == e.address && status.succeeded() {
				e.lose("another node has joined with this one's address")
			}
		case !own:
		case !status.succeeded():
			e.joining.backoff.Refused(e.tick)
			e.obstruct(EventAccessFailed, common.Number(status), status, "the management node refuses access: "+accessRefusal(status))
		case b.Members.Has(a.Node) && a.Node != e.network.manager:
			e.address = a.Node
			e.join()
		}
	}
}

func accessRefusal(s Status) string {
	switch s {
	case DLMSClashConfig:
		return "another node has this address or MAC address"
	case DLMSNoResource:
		return "no address is free, or the grid has no room for the declared bandwidth"
	case DLMSErrPara:
		return "the address or the loop time is not one that it gives out"
	}
	return s.Error()
}

// obstruct fails the requests to join, and reports an obstacle if it is a new one.
func (e *Entity) obstruct(name common.EventName, detail common.Value, status Status, reason string) {
	if e.Joined() {
		return
	}
	e.endJoinRequests(outcome{status: status, reason: reason})
	if reason != e.joining.obstacle {
		e.joining.obstacle = reason
		e.event(name, detail)
	}
}

func (e *Entity) join() {
	if e.params.State = frame.Running; e.joining.paused {
		e.params.State = frame.Paused
	}
	e.uplink.heartbeat = e.manager == nil
	e.endJoinRequests(outcome{status: DLMSSuccess})
	for _, m := range e.outbox.messages {
		m.joinBy = phl.Never
		e.route(m)
	}
	e.event(EventJoined, common.Number(e.address))
}

func (e *Entity) endJoinRequests(o outcome) {
	for _, m := range e.outbox.messages {
		if m.phase == unjoined {
			e.finish(m, o)
		}
	}
}

// leave takes the node off the network, after telling the others if it is on it.
func (e *Entity) leave(id common.RequestID, rejoin bool) {
	to := toManager
	if e.manager != nil {
		to = frame.Broadcast
	}
	m := e.post(id, frame.Header{Service: frame.Leave, To: to}, nil)
	if m.rank, m.rejoin = leaveRank, rejoin; !e.Joined() {
		e.finish(m, outcome{status: DLMSSuccess})
	}
}

// left follows the end of the node's Leave, however that came about.
func (e *Entity) left(rejoin bool) {
	const reason = "the node has left the network"
	if !rejoin {
		e.goOffline(reason)
	} else if e.Joined() {
		e.lose(reason)
	}
}

// goOffline has the node stay off the network until it is told to join.
func (e *Entity) goOffline(reason string) {
	e.lose(reason)
	e.params.State, e.network.silence, e.joining.obstacle = frame.Offline, phl.Never, reason
	for _, m := range e.outbox.messages {
		if !m.standalone() {
			e.finish(m, familyOf(m.Service).disconnected(reason))
		}
	}
}

// setState carries out a change of acc_status.
func (e *Entity) setState(wanted frame.State) {
	e.joining.paused = wanted == frame.Paused
	switch {
	case wanted == e.params.State:
	case wanted == frame.Offline, wanted == frame.Initializing && e.Joined():
		e.leave(0, wanted == frame.Initializing)
	case e.Joined():
		e.params.State, e.uplink.heartbeat = wanted, e.manager == nil
	case e.params.State == frame.Offline:
		e.params.State = frame.Initializing
		e.startJoining()
	}
}
