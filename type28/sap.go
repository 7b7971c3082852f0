package type28

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

const maxSubscribers = 1024

// saps holds the bound access points. A subscriber receives nothing but its
// publisher's data, so it takes no number.
type saps struct {
	bound       [int(frame.DefaultSAP) + 1]*common.DLSAP
	every       *common.DLSAP
	subscribers []*common.DLSAP
}

func (s *saps) find(sap frame.SAP) *common.DLSAP { return cmp.Or(s.bound[sap], s.every) }

// Bind implements common.Provider. A Publisher or an Answerer serves CLMDTRRNA;
// they and a Responder serve CLMDTRA; any of them, or a Basic one, the rest.
func (e *Entity) Bind(_ phl.Time, b common.Binding) (*common.DLSAP, error) {
	b.Groups = slices.Clone(b.Groups)
	for _, group := range b.Groups {
		if _, err := ownNode(&common.Address{Node: group, Group: true}); err != nil {
			return nil, err
		}
	}
	sap, err := ownSAP(b.SAP)
	if err != nil {
		return nil, err
	}
	d, err := common.NewDLSAP(b, &e.capabilities, common.MaxDLSDU)
	if err != nil {
		return nil, err
	}
	place := &e.saps.bound[sap]
	switch {
	case b.Role == common.Subscriber:
		return e.subscribe(d)
	case b.EverySAP:
		place = &e.saps.every
	}
	if *place != nil {
		return nil, common.Errorf(common.ErrInUse, "the access point is bound already")
	}
	*place = d
	return d, nil
}

func (e *Entity) subscribe(d *common.DLSAP) (*common.DLSAP, error) {
	_, badNode := ownNode(&common.Address{Node: d.Remote.Node, Via: d.Remote.Via})
	_, badSAP := ownSAP(d.Remote.SAP)
	if err := cmp.Or(badNode, badSAP); err != nil {
		return nil, err
	}
	if len(e.saps.subscribers) == maxSubscribers {
		return nil, common.Errorf(common.ErrNoResources, "the node has %d subscribers already", maxSubscribers)
	}
	e.saps.subscribers = append(e.saps.subscribers, d)
	return d, nil
}

// Unbind implements common.Provider. The requests that the access point has yet
// to answer fail.
func (e *Entity) Unbind(now phl.Time, d *common.DLSAP) {
	e.setTime(now)
	s := &e.saps
	if i := slices.Index(s.bound[:], d); i >= 0 {
		s.bound[i] = nil
	}
	if s.every == d {
		s.every = nil
	}
	s.subscribers = slices.DeleteFunc(s.subscribers, func(o *common.DLSAP) bool { return o == d })
	e.refuseTickets(d)
}

func (e host) Wants(from frame.NodeID, h *frame.Header) bool {
	if h.Service == frame.Publication {
		return slices.ContainsFunc(e.saps.subscribers, func(d *common.DLSAP) bool { return subscribes(d, from, h.SSAP) })
	}
	d := e.saps.find(h.DSAP)
	return h.Service.CarriesData() && d != nil && slices.Contains(d.Groups, common.Node(h.To))
}

func subscribes(d *common.DLSAP, from frame.NodeID, sap frame.SAP) bool {
	return d.Remote.Node == common.Node(from) && d.Remote.SAP == address(from, sap).SAP
}
