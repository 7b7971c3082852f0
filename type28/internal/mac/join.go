package mac

import (
	"cmp"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

const (
	// A node lets a random number of slots pass, below a window that doubles
	// with each request. The widest suits the 236 nodes that can contend.
	firstWindow  = 4
	widestWindow = 256

	// answerWait is how long an admission may take, and refusalWait how long a
	// refused node keeps quiet.
	answerWait  clock.Tick = 2
	refusalWait clock.Tick = 16

	// A management node that stays alone and ignores requests may be deaf. After so
	// many, a node follows any other that it hears and, on datagrams, may take over.
	ignoredSwitch   = 3
	ignoredTakeOver = 6

	// A node with no address to ask for lets those go first who have one. It waits
	// for a lull that outlasts their back-off, counted in slots, but not for ever.
	shortestLull     = 24
	longestLull      = widestWindow + shortestLull
	longestDeference = 8 * widestWindow
)

// joining is one attempt to join (5.3.3.1).
type joining struct {
	session                frame.Session
	requests, window, skip int
	quietUntil             clock.Tick
	ignored, switched      int  // requests in a row: in all, and before it last followed another
	deferred, lullFrom     int  // slots that have passed: in all, and before the lull
	lone                   bool // the management node that it follows has no other member
	paused                 bool // the node is to be so once it has joined
}

// Start has the node look for a network.
func (m *MAC) Start() {
	m.joining, m.Obstacle = joining{session: frame.Session(m.Random.Uint32()), paused: m.joining.paused}, "no management node is heard"
	m.listen(listenFrames)
}

// contend picks a random access slot of this frame, if it is the node's turn.
func (m *MAC) contend(b *frame.Beacon) {
	j := &m.joining
	if j.lone = b.Members.Len() == 1; m.Tick < j.quietUntil {
		return
	}
	if limit := int(m.Params.Timeouts.AccessRequests); limit > 0 && j.requests >= limit {
		m.goOffline(fmt.Sprintf("not admitted after %d requests for access", limit))
		m.Event(AccessFailed, common.Number(result.Management.Failed))
		return
	}
	if !j.lone {
		j.ignored, j.switched = 0, 0
	} else if j.ignored >= ignoredTakeOver && !m.Exact && m.Params.Role != frame.TerminalNode {
		m.network.following, m.network.silence = false, m.Now
		return
	}
	if b.AccessTurns == 0 && j.requests == 0 {
		m.Obstacle = "the network offers no random access"
	}
	for at := range b.AccessSlots(m.Frame, m.Profile) {
		if j.window == 0 && m.wish() == frame.NoNode && j.deferred < min(j.lullFrom+min(shortestLull+2*j.lullFrom, longestLull), longestDeference) {
			j.deferred++
			continue
		}
		if j.skip == 0 {
			j.window = min(max(2*j.window, firstWindow), widestWindow)
			j.skip = 1 + m.Random.IntN(j.window)
		}
		if j.skip--; j.skip == 0 {
			j.requests, j.ignored, j.quietUntil = j.requests+1, j.ignored+1, m.Tick+answerWait+1
			m.Uplink.AddAccess(at)
			return
		}
	}
}

// prefers reports whether the node should turn to the management node of another
// beacon. One with members has shown that it hears, and a lone one has not.
func (j *joining) prefers(other *frame.Beacon) bool {
	return j.lone && other.Members.Len() > 1 || j.ignored-j.switched >= ignoredSwitch
}

// contended notes that a node with an address to ask for may be trying to join.
func (j *joining) contended() { j.lullFrom = j.deferred }

// wish returns the address that the node must have or, failing that, had.
func (m *MAC) wish() frame.NodeID {
	return cmp.Or(m.config.Address, m.Params.Reserved(m.config.MAC), m.Address)
}

func (m *MAC) requestAccess() {
	m.Counters.AccessRequests++
	m.out.Access = frame.Access{MAC: m.config.MAC, Session: m.joining.session, Wish: m.wish(), Needs: m.config.Needs}
}

func (m *MAC) takeAdmissions(b *frame.Beacon) {
	for _, a := range b.Admissions {
		own, status := a.MAC == m.config.MAC && a.Session == m.joining.session, result.Management.Read(a.Status)
		switch {
		case m.Joined():
			if !own && a.Node == m.Address && result.Succeeded(status) {
				m.Lose("another node has joined with this one's address")
			}
		case !own:
		case !result.Succeeded(status) && status != result.Management.NoRoom && m.config.Address == frame.NoNode && m.Address != frame.NoNode:
			m.Address, m.joining.requests = frame.NoNode, 0 // its former one is not to be had
		case !result.Succeeded(status):
			m.joining.quietUntil, m.joining.ignored, m.joining.switched = m.Tick+refusalWait, 0, 0
			m.obstruct(AccessFailed, common.Number(status), status, "the management node refuses access: "+cmp.Or(refusals[status], m.Status(status).Error()))
		case b.Members.Has(a.Node) && a.Node != m.ManagerID:
			m.Address = a.Node
			m.join()
		}
	}
}

var refusals = map[frame.Code]string{
	result.Management.Clash:   "another node has this address or MAC address",
	result.Management.NoRoom:  "no address is free, or the grid has no room for the declared bandwidth",
	result.Management.Invalid: "the address or the loop time is not one that it gives out",
}

// obstruct fails the requests to join, and reports an obstacle if it is a new one.
func (m *MAC) obstruct(name common.EventName, detail common.Value, status frame.Code, reason string) {
	if m.Joined() {
		return
	}
	if m.Outbox.EndJoins(result.Outcome{Status: status, Reason: reason}); reason != m.Obstacle {
		m.Obstacle = reason
		m.Event(name, detail)
	}
}

func (m *MAC) join() {
	if m.Params.State = frame.Running; m.joining.paused {
		m.Params.State = frame.Paused
	}
	m.Beat()
	m.Outbox.Resume()
	m.Event(Joined, common.Number(m.Address))
}

// Beat has a terminal node that has joined send a heartbeat.
func (m *MAC) Beat() { m.Uplink.Heartbeat = m.Joined() && m.Manager == nil }

// Leave takes the node off the network, after telling the others if it is on it.
func (m *MAC) Leave(id common.RequestID, rejoin bool) {
	const reason = "the node has left the network"
	to := outbox.ToManager
	if m.Manager != nil {
		to = frame.Broadcast
	}
	leave := m.Outbox.Post(id, frame.Header{Service: frame.Leave, To: to}, nil)
	leave.Then = func(*outbox.Message) {
		if !rejoin {
			m.goOffline(reason)
		} else if m.Joined() {
			m.Lose(reason)
		}
	}
	if !m.Joined() {
		m.Outbox.Finish(leave, result.Of(nil))
	}
}

// goOffline has the node stay off the network until it is told to join.
func (m *MAC) goOffline(reason string) {
	m.Lose(reason)
	m.Params.State, m.network.silence, m.Obstacle = frame.Offline, phl.Never, reason
	m.Outbox.Disconnect(reason)
}

// SetState carries out a change of acc_status.
func (m *MAC) SetState(wanted frame.State) {
	m.joining.paused = wanted == frame.Paused
	switch {
	case wanted == m.Params.State:
	case wanted == frame.Offline, wanted == frame.Initializing && m.Joined():
		m.Leave(0, wanted == frame.Initializing)
	case m.Joined():
		m.Params.State = wanted
		m.Beat()
	case m.Params.State == frame.Offline:
		m.Params.State = frame.Initializing
		m.Start()
	}
}

// RoleChanged carries out a change of node_role.
func (m *MAC) RoleChanged() {
	if m.Manager != nil && m.Params.Role == frame.TerminalNode {
		m.Leave(0, true)
	} else if !m.Joined() {
		m.network.following = false
		m.listen(listenFrames)
	}
}
