package type4

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// The standard leaves the route element after a node's address to the DLS-user.
// These are the project's meanings for it.
const (
	maxSAP     Address = 63
	defaultSAP Address = 64
	// A tag ends the source route of a request, and so pairs it with a response
	// that comes later. From firstSAPTag on, an access point stands before it.
	firstTag    = dle.Untagged + 1
	tagCount    = 30
	firstSAPTag = firstTag + tagCount

	// thisRouter starts a Via that leaves by another of the node's own ports.
	thisRouter = 0
)

// sourceWith returns the source route of an access point with a tag, from 1 to tagCount.
func sourceWith(sap, tag Address) frame.Route {
	if sap == defaultSAP {
		return frame.RouteOf(firstTag + tag - 1)
	}
	return frame.RouteOf(sap, firstSAPTag+tag-1)
}

func endsInTag(r frame.Route) bool {
	return r.Len() > 1 && r.Last() >= firstTag && r.Last() < frame.Broadcast
}

func withoutLast(r frame.Route) frame.Route { return frame.RouteOf(r.Elements()[:r.Len()-1]...) }

// unconfirmed returns a source route that asks for no response, and names the same sender.
func unconfirmed(source frame.Route) frame.Route {
	if endsInTag(source) && source.Last() >= firstSAPTag {
		source = withoutLast(source)
	}
	return source.Append(frame.NoConfirm)
}

func sapElement(sap common.SAP) (Address, error) {
	n, numbered := sap.Number()
	switch {
	case !numbered:
		return defaultSAP, nil
	case n > uint16(maxSAP):
		return 0, invalid("SAP is %d; allowed: 0 to %d", n, maxSAP)
	}
	return Address(n), nil
}

func sapOf(element Address) common.SAP {
	if element > maxSAP {
		return common.SAP{}
	}
	return common.SAPNumber(uint16(element))
}

// routeTo returns the link and the route that lead to an address's node.
func (e *Entity) routeTo(to *common.Address) (*link, frame.Route, error) {
	l, via := e.links[0], to.Via
	if len(via) >= 2 && via[0] == thisRouter {
		if l = e.port(Address(via[1])); l == nil {
			return nil, frame.Route{}, invalid("via names port %d of this node; allowed: 1 to %d", via[1], len(e.links))
		}
		via = via[2:]
	}
	switch {
	case to.Group && to.Node != common.Node(frame.Broadcast):
		return nil, frame.Route{}, invalid("group is %d; the only one is %d, all nodes", to.Node, frame.Broadcast)
	case !to.Group && (to.Node == 0 || to.Node == common.Node(frame.Broadcast) || to.Node > common.Node(frame.Service)):
		return nil, frame.Route{}, invalid("destination address is %d; allowed: 1 to %d, or the service address %d", to.Node, frame.MaxNode, frame.Service)
	case len(via) == 1 && !l.onIP():
		return nil, frame.Route{}, invalid("via has 1 element; each gateway takes 2, its address and the port to leave by")
	}
	var route frame.Route
	if via == "" && l.onIP() {
		route = route.Append(l.dle.Variables().IP.Net)
	}
	for i := range len(via) {
		route = route.Append(Address(via[i]))
	}
	return l, route.Append(Address(to.Node)), nil
}

// port returns the link with a port number, or nil.
func (e *Entity) port(number Address) *link {
	if number == 0 || int(number) > len(e.links) {
		return nil
	}
	return e.links[number-1]
}

func portOf(link phl.Link) Address { return Address(link) + 1 }

// sender returns the address at the end of a request's source route.
func (l *link) sender(source frame.Route) common.Address {
	nearest, node := 0, source.Len()-2
	if l.onIP() {
		nearest = 1
	}
	var from common.Address
	if last := source.Last(); node > nearest && (last == frame.NoConfirm || last >= firstSAPTag) {
		from.SAP = sapOf(source.At(node))
		node--
	}
	node = max(node, nearest)
	from.Node = common.Node(source.At(node))
	via := make([]byte, 0, frame.MaxElements+2)
	if l.number > 0 {
		via = append(via, thisRouter, byte(portOf(l.number)))
	}
	if ownNet := l.onIP() && node == nearest && source.At(0) == l.dle.Variables().IP.Net; !ownNet {
		for i := range node {
			via = append(via, byte(source.At(i)))
		}
	}
	from.Via = common.Route(via)
	return from
}
