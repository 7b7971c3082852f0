package type4

import (
	"errors"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// Bind implements common.Provider. Access points are 0 to 63 and the default
// one, and serve all of a router's links.
func (e *Entity) Bind(_ phl.Time, b common.Binding) (*common.DLSAP, error) {
	if _, err := sapElement(b.SAP); err != nil {
		return nil, err
	}
	d, err := common.NewDLSAP(b, &e.capabilities, frame.MaxData)
	switch {
	case err != nil:
		return nil, err
	case slices.ContainsFunc(b.Groups, func(g common.Node) bool { return g != e.capabilities.Everyone.Node }):
		return nil, common.Errorf(errors.ErrUnsupported, "Type 4 has no groups to join; every node is in %d", frame.Broadcast)
	case b.EverySAP && e.everySAP != nil || !b.EverySAP && e.saps[b.SAP] != nil:
		return nil, common.Errorf(common.ErrInUse, "the access point is bound already")
	case b.EverySAP:
		e.everySAP = d
	default:
		e.saps[b.SAP] = d
	}
	return d, nil
}

// Unbind implements common.Provider. Exchanges that the user has yet to answer are refused.
func (e *Entity) Unbind(now phl.Time, d *common.DLSAP) {
	e.now = now
	switch d {
	case e.everySAP:
		e.everySAP = nil
	case e.saps[d.SAP]:
		delete(e.saps, d.SAP)
	}
	for _, l := range e.links {
		l.refuseTickets(d)
	}
}

// accessPoint returns the binding that takes a route element, or nil. One above
// those of the access points is another user's, and only a binding for every
// access point takes it.
func (e *Entity) accessPoint(element Address) *common.DLSAP {
	if d := e.saps[sapOf(element)]; d != nil && element <= defaultSAP {
		return d
	}
	return e.everySAP
}
