package type28

import (
	"math"
	"slices"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/reassembly"
)

// hearTraffic takes the block just decoded, and reports whether any of it was for this node.
func (e *Entity) hearTraffic(arrival phl.Time, number ofdm.FrameNumber) (concerned bool) {
	from, t := e.in.Source, &e.in.Traffic
	if from == e.address || !e.network.members.Has(from) {
		return false
	}
	if concerned = e.manager != nil; concerned {
		e.supervise(arrival, number, from, t)
	}
	for _, d := range t.Delays {
		if d.Node == e.address && from == e.network.manager {
			e.setDelay(d.Delay)
			concerned = true
		}
	}
	for i := range t.Acks {
		if a := &t.Acks[i]; a.To == e.address {
			if m := e.awaited(a.ID, from); m != nil {
				e.acknowledged(m, a, from)
				concerned = true
			}
		}
	}
	for i := range t.Segments {
		// A segment can end the sender's membership, or this node's.
		if s := &t.Segments[i]; e.addressed(from, &s.Header) && e.network.members.Has(from) {
			e.takeSegment(from, s)
			concerned = true
		}
	}
	return concerned
}

func (e *Entity) addressed(from frame.NodeID, h *frame.Header) bool {
	switch {
	case !h.To.IsGroup():
		return h.To == e.address
	case h.Service == frame.Publication:
		return e.wantsPublication(from, h.SSAP)
	case h.To == frame.Broadcast || e.params.GroupMembers(h.To).Has(e.address):
		return true
	}
	return h.Service.CarriesData() && e.saps.joined(h.DSAP, h.To)
}

func (e *Entity) takeSegment(from frame.NodeID, s *frame.Segment) {
	f := familyOf(s.Service)
	// No member misses so many beacons. Such a frame number would make its lane's later messages stale.
	if (e.network.frame + math.MaxUint8 + 1).Before(s.Born) {
		e.counters.malformed++
		return
	}
	if !e.network.since.Before(s.Born) {
		e.acknowledge(from, s, frame.Code(f.offline), 0)
		return
	}
	verdict, lane, data := e.reassembly.Take(e.tick, from, s)
	var status Status
	switch verdict {
	case reassembly.Stale:
		e.counters.duplicates++
		return
	case reassembly.Partial:
		e.answerArriving(from, &s.Header)
		e.acknowledge(from, s, 0, lane.Have())
		return
	case reassembly.Repeated:
		e.counters.duplicates++
		if status = Status(lane.Status); !s.Last() || status.succeeded() && s.Service.Replied() && !e.remind(from, s.ID) {
			return
		}
	case reassembly.NoRoom:
		status = f.noRoom
		e.counters.reassemblyFailures++
		e.health.warn(uint32(status))
		e.answerLost(from, &s.Header)
	case reassembly.Complete:
		status = e.deliver(from, &s.Header, data)
	}
	if status.succeeded() || !s.Service.Persistent() {
		lane.Status = frame.Code(status)
	}
	e.acknowledge(from, s, frame.Code(status), 0)
}

// acknowledge queues the answer to a message, once its last segment has been seen or it is complete.
func (e *Entity) acknowledge(to frame.NodeID, s *frame.Segment, status frame.Code, have uint16) {
	if !s.Service.Acked() || !e.Joined() || !s.Last() && !Status(status).succeeded() {
		return
	}
	u, ack := &e.uplink, frame.Ack{To: to, ID: s.ID, Status: status, Have: have}
	if i := slices.IndexFunc(u.acks, func(a frame.Ack) bool { return a.To == to && a.ID == s.ID }); i >= 0 {
		u.acks[i] = ack
	} else if len(u.acks) < maxAcks {
		u.acks = append(u.acks, ack)
	}
}

// deliver takes a whole DLSDU, and returns the status to acknowledge it with.
func (e *Entity) deliver(from frame.NodeID, h *frame.Header, data []byte) Status {
	switch {
	case h.Service == frame.Reply:
		e.replied(from, h, data)
	case h.Service == frame.Publication:
		e.published(from, h, data)
	case h.Service.Replied() && e.outbox.answers+e.tickets.Len() >= e.config.QueueDepth:
		e.counters.overflows++
		return familyOf(h.Service).noRoom
	case h.Service.CarriesData():
		return e.indicate(from, h, data)
	default:
		return e.manage(from, h, data)
	}
	return DTSSuccess
}
