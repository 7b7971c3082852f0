package stage

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// User is a station's user, from power on to power off. A type's own services report to it too.
type User struct {
	Station int
	// OnEvent and OnConfirm, if set, see every event and confirm first. A
	// confirm whose identifier is [OwnID] or above goes no further.
	OnEvent   func(common.Event)
	OnConfirm func(*common.Confirm)

	run    *run
	life   int
	node   *sim.Node
	device Device
	ports  []*port
	// subscriptions has the flow whose publications each access point takes.
	subscriptions map[*common.DLSAP]*story.Flow
	// addresses are those that the station has had.
	addresses   []common.Node
	on, leaving bool
	// lead is how far its network time was ahead of the simulation's at leadAt.
	lead    time.Duration
	leadAt  phl.Time
	hasLead bool
}

// OwnID is the least identifier of a request that a device makes for itself.
const OwnID common.RequestID = 1 << 32

// Links describes the station's media.
func (u *User) Links() []phl.Info { return u.node.Links() }

// Seed returns a number that no other user has.
func (u *User) Seed() uint64 { return u.run.net.Rand().Uint64() | 1 }

// Flows returns the story's flows.
func (u *User) Flows() []story.Flow { return u.run.Story.Flows }

// Leaving reports whether the user has let go of what it had set up.
func (u *User) Leaving() bool { return u.leaving }

// Gone reports whether the station has left the network, or gone deaf for good.
func (u *User) Gone() bool { return u.run.stations[u.Station].gone }

// Peer returns the device at a station, or nil while that is off or gone.
func (u *User) Peer(station int) Device {
	if peer := u.run.stations[station].user; peer != nil && !peer.Gone() {
		return peer.device
	}
	return nil
}

// After calls f when d has passed, if the station is still on, and then has the entity advanced.
func (u *User) After(d time.Duration, f func(now phl.Time)) {
	u.run.net.After(d, func() {
		if u.on {
			f(u.node.Now())
			u.node.Wake()
		}
	})
}

// Notice records that the user has been told that a flow may have lost DLSDUs.
func (u *User) Notice(flow int) {
	u.run.Notices = append(u.run.Notices, oracle.Notice{Flow: flow, Life: u.life, At: u.run.now()})
}

// Upset records harm to the station.
func (u *User) Upset(what string) {
	u.Note("upset: %s", what)
	u.run.Upsets = append(u.run.Upsets, oracle.Upset{Life: u.life, At: u.run.now(), What: what})
}

// Note adds a line to the trace.
func (u *User) Note(format string, args ...any) {
	if u.run.trace.To != nil {
		u.run.note(story.Name(u.Station)+": "+format, args...)
	}
}

func (u *User) request(number int, f *flow, m *common.Message) error {
	defer u.node.Wake()
	u.noteAddress()
	id := common.RequestID(number + 1)
	if f.service.Common == 0 {
		return u.device.(Specialist).Make(u.node.Now(), id, f.index, m)
	}
	return u.device.Request(u.node.Now(), id, &common.Request{Service: f.service.Common, Message: *m})
}

func (u *User) cancelAfter(d time.Duration, number int) {
	u.After(d, func(now phl.Time) {
		if u.run.Requests[number].Outcome == oracle.Pending && u.device.Cancel(now, common.RequestID(number+1)) {
			u.run.end(number, oracle.Withdrawn)
		}
	})
}

func (u *User) noteAddress() {
	if address := u.device.Node(); !slices.Contains(u.addresses, address) {
		u.addresses = append(u.addresses, address)
	}
}

// Confirm implements common.User.
func (u *User) Confirm(c *common.Confirm) {
	if u.OnConfirm != nil {
		u.OnConfirm(c)
	}
	r, number := u.run, int(c.ID)-1
	if c.ID >= OwnID {
		return
	}
	if number < 0 || number >= len(r.Requests) || r.Requests[number].Life != u.life || r.Requests[number].Outcome != oracle.Pending {
		r.flaw(oracle.StrayConfirm, "%s had one for request %d at %v", story.Name(u.Station), number, r.now())
		return
	}
	q := &r.Requests[number]
	if class := c.Status.Class(); class != nil {
		q.Status, q.Class, q.MaybeSent = c.Status, cmp.Or(c.Class, class), c.MaybeSent
		if c.Reason != "" {
			q.Status = common.StatusErrorf(c.Status, "%s", c.Reason)
		}
		r.end(number, oracle.Failed)
		return
	}
	if q.Reply = r.labels.Read(c.Data); int(q.Reply.Sender) >= len(r.Members) {
		q.Reply = oracle.Label{Content: oracle.Corrupt}
	}
	r.end(number, oracle.Succeeded)
}

// Event implements common.User.
func (u *User) Event(e common.Event) {
	if u.run.trace.To != nil {
		u.Note("event: %v", e)
	}
	if u.OnEvent != nil {
		u.OnEvent(e)
	}
	if slices.Contains(u.run.network.Upsets, e.Name) {
		u.Upset(string(e.Name))
	}
	if u.device != nil {
		u.noteAddress()
	}
}

// Indicate implements common.User.
func (u *User) Indicate(d *common.DLSAP) {
	if f := u.subscriptions[d]; f != nil {
		u.takePublication(d, f)
	}
	for _, p := range u.ports {
		if p.DLSAP == d {
			p.read()
		}
	}
}

// Take records a DLSDU of one of the type's own services, which has just arrived.
func (u *User) Take(data []byte) { u.take(data, u.run.now()) }

// take records a DLSDU that arrived at an instant, and returns the entry.
func (u *User) take(data []byte, at time.Duration) *oracle.Delivery {
	r := u.run
	d := oracle.Delivery{Label: r.labels.Read(data), Life: u.life, At: at}
	if number := int(d.Request); d.Content != oracle.Message || number >= len(r.Requests) || int(d.Sender) != r.Lives[r.Requests[number].Life].Station {
		d.Label = oracle.Label{Content: oracle.Corrupt}
	} else if q := &r.Requests[number]; r.Members[u.Station].Device == int(d.Device) {
		q.Arrived = min(q.Arrived, at)
		r.flows[q.Flow].review(number)
	}
	if r.trace.To != nil {
		u.Note("takes %+v, which came at %v", d.Label, at)
	}
	r.Deliveries = append(r.Deliveries, d)
	return &r.Deliveries[len(r.Deliveries)-1]
}
