package networks

import (
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/stage"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
)

// The selectors of a user's calls, and of the first flow's publisher.
const (
	callSelector    type1.Selector = 20
	publishSelector type1.Selector = 100
)

// device1 is a station whose user keeps a DLCEP for each flow of the type's own
// services, and makes a new one when that is released. A DLCEP's user
// identifier is its flow's index.
type device1 struct {
	*type1.Entity
	network *network1
	user    *stage.User
	sap     type1.SAPID
	ends    []end1
	own     common.RequestID
}

// end1 is a user's end of a flow, unless that has been called.
type end1 struct {
	cep   type1.CEPID
	heard type1.CEPID // that of the latest DLSDU
	delay time.Duration
	open  bool
	// multiPeer says that it is a publisher or a subscriber.
	multiPeer bool
	// crossed says that the publisher was released while this subscriber's call was
	// between links, so that the confirm may be that one's or the next one's.
	crossed bool
	buffer  type1.StoreID
	// sequence sends the buffer, unless it has been refused.
	sequence type1.ScheduleID
	refused  bool
}

func (n *network1) start(u *stage.User) (stage.Device, error) {
	e, err := type1.NewExtendedEntity(u.Links(), n.config(u.Station, u.Flows()))
	if err != nil {
		return nil, err
	}
	d := &device1{Entity: e, network: n, user: u, ends: make([]end1, len(u.Flows())), own: stage.OwnID}
	e.Observe(d.observe)
	for flow, f := range u.Flows() {
		end, service := &d.ends[flow], &n.Services[f.Service]
		end.multiPeer = service.Has(story.Latest) || service.Name == toSubscribers
		if service.Has(story.Latest) && (f.From == u.Station || f.To == u.Station) {
			if end.buffer, err = e.Create(type1.StoreConfig{MaxSize: f.Size}); err != nil {
				return nil, err
			}
		}
		if end.multiPeer && f.To == u.Station {
			d.subscribeAfter(0, flow)
		}
	}
	d.sap, err = e.BindSAP(type1.SAPConfig{Address: type1.Address{Selector: callSelector}})
	return d, err
}

func (d *device1) Address(f *story.Flow) (common.Address, bool) {
	to := d.network.address(f.To, d.user.Station, 0)
	if d.network.Services[f.Service].Has(story.Group) {
		if to = (type1.Address{Group: true}); d.network.links > 1 {
			to.Link = type1.AllLinks
		}
	}
	a := common.Address{Node: common.Node(to.Node), Group: to.Group}
	if to.Link != 0 {
		a.Via = common.Route([]byte{byte(to.Link)})
	}
	return a, true
}

func (d *device1) Make(now phl.Time, id common.RequestID, flow int, m *common.Message) error {
	end := &d.ends[flow]
	switch {
	case end.cep == 0:
		end.delay = m.ConfirmDelay
		d.connect(now, flow)
		return stage.ErrNotReady
	case end.delay != m.ConfirmDelay && end.buffer == 0:
		// The delay belongs to the connection, so another needs a new one.
		d.user.Note("releases flow %d: %v", flow, d.Disconnect(now, end.cep, type1.NormalEnd, nil))
		end.cep, end.open = 0, false
		// A subscriber behind a bridge may hear of that only after the next publisher has begun.
		if peer, on := d.user.Peer(d.user.Flows()[flow].To).(*device1); on && end.multiPeer {
			far := d.network.configs[d.user.Station].Link != d.network.configs[peer.user.Station].Link
			theirs := &peer.ends[flow]
			theirs.open, theirs.crossed = false, far && !theirs.open
		}
		return stage.ErrNotReady
	case !end.open || end.multiPeer && end.buffer == 0 && !d.subscribed(flow):
		return stage.ErrNotReady
	case end.buffer == 0:
		return d.Data(now, id, end.cep, m.Data)
	}
	if err := d.Put(now, end.buffer, m.Data, true); err != nil {
		return err
	}
	d.publish(now, flow)
	d.user.After(0, func(phl.Time) { d.user.Confirm(&common.Confirm{ID: id, Result: common.Result{Status: type1.Success}}) })
	return nil
}

// subscribed reports whether a flow's subscriber is connected. What is sent before that is not for it.
func (d *device1) subscribed(flow int) bool {
	peer, on := d.user.Peer(d.user.Flows()[flow].To).(*device1)
	return on && peer.ends[flow].open
}

func priority1(p common.Priority) type1.Priority {
	return [...]type1.Priority{type1.TimeAvailable, type1.Normal, type1.Normal, type1.Urgent}[p]
}

// connect asks for the user's end of a flow: a peer, a publisher or a subscriber.
func (d *device1) connect(now phl.Time, flow int) {
	f, end := &d.user.Flows()[flow], &d.ends[flow]
	r := type1.ConnectRequest{User: type1.UserID(flow), From: d.sap, QoS: type1.QoS{Priority: priority1(f.Priority), DataDelay: end.delay}}
	data := type1.Flow{Delivery: deliveries[d.network.Services[f.Service].Name], MaxSize: f.Size, Store: end.buffer}
	switch publisher := publishSelector + type1.Selector(flow); {
	case !end.multiPeer:
		r.To, r.Data = d.network.address(f.To, f.From, callSelector), []byte{byte(flow)}
		r.QoS.Send = data
	case f.From == d.user.Station:
		data.Residual = d.network.residual
		r.DLCEP, r.QoS.Class, r.QoS.Send = publisher, type1.Publisher, data
	default:
		r.To, r.ToDLCEP = d.network.address(f.From, f.To, publisher), true
		if flow == d.network.republished(d.user.Flows()) {
			r.To = type1.Address{Node: d.network.freeAddress(), Selector: publisher}
		}
		data.Residual = true
		r.QoS.Class, r.QoS.Receive = type1.Subscriber, data
	}
	var err error
	end.crossed = false
	if end.cep, err = d.Connect(now, &r); err != nil {
		panic(err)
	}
}

func (d *device1) subscribeAfter(pause time.Duration, flow int) {
	d.user.After(pause, func(now phl.Time) {
		if !d.user.Leaving() {
			d.connect(now, flow)
		}
	})
}

// publish has a flow's buffer sent: by a periodic sequence or, if the link has no room for one, at once.
func (d *device1) publish(now phl.Time, flow int) {
	end := &d.ends[flow]
	send := type1.Action{Class: type1.LocalDLCEP, CEP: end.cep}
	var err error
	switch {
	case end.refused:
		err = d.Compel(now, &send, 0)
	case end.sequence == 0:
		end.sequence, err = d.Schedule(now, d.ownID(), &type1.Sequence{
			User: type1.UserID(flow), Type: type1.Periodic, Period: d.network.period, Elements: []type1.Action{send},
		})
	}
	if err != nil {
		d.user.Note("cannot publish flow %d: %v", flow, err)
	}
}

func (d *device1) ownID() common.RequestID {
	d.own++
	return d.own
}

func (d *device1) observe(p *type1.Primitive) {
	u, flow, cep := d.user, int(p.User), p.CEP
	switch p.Kind {
	case type1.DataIndication:
		// Across bridges a connection's last DLSDUs can come after the next is made, and the user sees which each is of.
		if end := &d.ends[flow]; end.heard != cep {
			end.heard = cep
			u.Notice(flow)
		}
		u.Take(p.Data)
		return
	case type1.DataConfirm:
		u.Confirm(&common.Confirm{ID: p.Request, Result: common.Result{Status: p.Status}, MaybeSent: p.MaybeSent, Reason: p.Detail})
		return
	case type1.BufferReceived:
		d.readBuffer(p.Store)
		return
	case type1.BufferSent:
		return
	case type1.ConnectIndication:
		response := type1.ConnectResponse{User: type1.UserID(p.Data[0])}
		u.After(0, func(now phl.Time) { u.Note("accepts: %v", d.ConnectResponse(now, cep, &response)) })
	case type1.ConnectionEstablished:
		u.Notice(flow)
	case type1.ConnectConfirm:
		d.connected(flow, cep)
	case type1.ResetIndication:
		u.Notice(flow)
		u.After(0, func(now phl.Time) { u.Note("answers a reset: %v", d.ResetResponse(now, cep, nil)) })
	case type1.DisconnectIndication:
		d.released(cep)
	case type1.ScheduleConfirm:
		if p.Status != type1.Success {
			d.ends[flow].sequence, d.ends[flow].refused = 0, true
		}
	case type1.CancelIndication:
		d.ends[flow].sequence = 0
		u.Upset("sequence cancelled")
	}
	u.Note("%v of flow %d: %v, %v %s", p.Kind, flow, p.Status, p.Reason, p.Detail)
}

// connected opens the user's end, or subscribes again if it cannot tell to which publisher.
func (d *device1) connected(flow int, cep type1.CEPID) {
	end := &d.ends[flow]
	if end.open = !end.crossed; end.crossed {
		d.user.After(0, func(now phl.Time) {
			d.user.Note("releases flow %d: %v", flow, d.Disconnect(now, cep, type1.NormalEnd, nil))
			d.released(cep)
		})
	}
}

func (d *device1) readBuffer(store type1.StoreID) {
	d.user.After(0, func(now phl.Time) {
		if item, err := d.Get(now, store); err == nil {
			d.user.Take(item.Data)
		}
	})
}

func (d *device1) released(cep type1.CEPID) {
	for flow := range d.ends {
		end := &d.ends[flow]
		if end.cep != cep {
			continue
		}
		d.user.Notice(flow)
		if end.cep, end.open = 0, false; d.user.Flows()[flow].To == d.user.Station {
			d.subscribeAfter(d.network.token, flow)
		}
	}
}

func (d *device1) LetGo(now phl.Time) {
	for flow, end := range d.ends {
		if end.sequence != 0 {
			d.user.Note("cancels flow %d: %v", flow, d.CancelSchedule(now, d.ownID(), end.sequence))
		}
		// What leads to a dead station is left to the provider.
		if end.cep != 0 && !d.bereft(flow) {
			d.user.Note("releases flow %d: %v", flow, d.Disconnect(now, end.cep, type1.NormalEnd, nil))
		}
	}
}

// bereft reports whether the user's end of a flow is connected to a station that has died.
func (d *device1) bereft(flow int) bool {
	f, end := &d.user.Flows()[flow], &d.ends[flow]
	return end.open && flow != d.network.republished(d.user.Flows()) && (d.user.Peer(f.From) == nil || d.user.Peer(f.To) == nil && !end.multiPeer)
}

func (d *device1) Held() string {
	connections, slots := d.network.kept(d.user.Station, d.user.Flows())
	if n := stage.Count(d, "connections"); n > connections {
		return fmt.Sprint(n, " connections")
	}
	if n := stage.Count(d, "reservations"); n > slots {
		return fmt.Sprint(n, " reservations")
	}
	return ""
}
