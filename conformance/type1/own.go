package type1

import (
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

// Own is the [Implementation] of this module's package type1.
func Own(link phl.Info, setup Setup, user func(dl.Primitive), manager func(common.Event)) (Provider, error) {
	media, config := []phl.Info{link}, dl.Config{Address: setup.Address, Group: setup.Group, TimeSource: setup.Clock, BasicDevice: setup.BasicDevice}
	if e := setup.Extension; e != nil {
		media, config.Link, config.Paths, config.QueueDepth = e.Media, e.Links[0], e.Paths, e.Queue
		if len(e.Links) == 1 && setup.Address%2 == 0 {
			config.Link = 0 // some stations are told their link's number, and these learn it from the bridges
		}
		bridge := dl.Bridge{Republish: e.Republish}
		for _, n := range e.Links[1:] {
			bridge.Ports = append(bridge.Ports, dl.Config{Address: setup.Address, Link: n, Paths: e.Paths, QueueDepth: e.Queue})
			config.Bridge = &bridge
		}
	}
	entity, err := dl.NewExtendedEntity(media, config)
	if err != nil {
		return nil, err
	}
	entity.Observe(func(p *dl.Primitive) { user(*p) })
	entity.Attach(ownManager(manager))
	return ownProvider{entity}, nil
}

// ownManager is a user of the common services that uses none, and so gets only events.
type ownManager func(common.Event)

func (ownManager) Confirm(*common.Confirm) {}
func (ownManager) Indicate(*common.DLSAP)  {}
func (m ownManager) Event(e common.Event)  { m(e) }

// ownProvider is an entity, as a Provider to the suite.
type ownProvider struct{ *dl.Entity }

func (p ownProvider) Request(now phl.Time, r Request) (out Output, err error) {
	switch r.Service {
	case Create:
		out.Store, err = p.Create(r.Create)
	case Delete:
		err = p.Delete(r.Store)
	case Bind:
		out.SAP, err = p.BindSAP(r.Bind)
	case Unbind:
		p.UnbindSAP(now, r.SAP)
	case Put:
		err = p.Put(now, r.Store, r.Data, r.Timely)
	case Get:
		out.Item, err = p.Get(now, r.Store)
	case Connect:
		out.CEP, err = p.Connect(now, &r.Connect)
	case Invite:
		err = p.Invite(now, r.ID, r.CEP, r.To, r.Data)
	case ConnectResponse:
		err = p.ConnectResponse(now, r.CEP, &r.Response)
	case Disconnect:
		err = p.Disconnect(now, r.CEP, r.Reason, r.Data)
	case Data:
		err = p.Data(now, r.ID, r.CEP, r.Data)
	case Reset:
		err = p.Reset(now, r.ID, r.CEP, r.Reason, r.Data)
	case ResetResponse:
		err = p.ResetResponse(now, r.CEP, r.Data)
	case SubscriberQuery:
		err = p.SubscriberQuery(now, r.ID, r.CEP)
	case Unitdata:
		err = p.Unitdata(now, r.ID, r.SAP, &r.Unitdata)
	case ListenerQuery:
		err = p.ListenerQuery(now, r.ID, r.To, r.Delay)
	case Time:
		out.Time, out.Quality, err = p.Time(now)
	case Compel:
		err = p.Compel(now, &r.Action, r.Schedule)
	case Schedule:
		out.Schedule, err = p.Schedule(now, r.ID, &r.Sequence)
	case CancelSchedule:
		err = p.CancelSchedule(now, r.ID, r.Schedule)
	case Subset:
		err = p.Subset(now, r.ID, r.Schedule, r.Excluded)
	case ManagementSet:
		err = p.Management().Set(now, r.Name, r.Value)
	case ManagementGet:
		out.Value, err = p.Management().Get(r.Name)
	case ManagementAct:
		out.Value, err = p.Management().Act(now, r.Name, r.Value)
	case Extend, Equip:
	default:
		err = fmt.Errorf("%q: %w", r.Service, errors.ErrUnsupported)
	}
	return out, err
}
