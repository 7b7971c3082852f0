package frame

import (
	"fmt"
	"strings"
)

// shownOctets is how much of a segment's data its description has.
const shownOctets = 16

// String gives "beacon", "access" or "traffic".
func (k Kind) String() string {
	if k < KindBeacon || k > KindTraffic {
		return "unknown"
	}
	return [...]string{KindBeacon: "beacon", KindAccess: "access", KindTraffic: "traffic"}[k]
}

// String explains the PDU on one line.
func (p *PDU) String() string {
	switch p.Kind {
	case KindBeacon:
		text := fmt.Appendf(nil, "beacon of node %d, %d members, %d grants", p.Source, p.Beacon.Members.Len(), len(p.Beacon.Grants))
		for _, a := range p.Beacon.Admissions {
			text = fmt.Appendf(text, "; answers %v: node %d, status %#x", a.MAC, a.Node, a.Status)
		}
		return string(text)
	case KindAccess:
		if p.Access.Wish == NoNode {
			return fmt.Sprintf("%v asks for access and an address", p.Access.MAC)
		}
		return fmt.Sprintf("%v asks for access as node %d", p.Access.MAC, p.Access.Wish)
	}
	return fmt.Sprintf("node %d: %s", p.Source, strings.Join(p.Traffic.items(), "; "))
}

func (t *Traffic) items() (items []string) {
	if t.HasHeartbeat {
		items = append(items, fmt.Sprintf("heartbeat, %v", t.Heartbeat.State))
	}
	for _, d := range t.Delays {
		items = append(items, fmt.Sprintf("the delay of %d is %v", d.Node, d.Delay))
	}
	for _, a := range t.Acks {
		if a.Status == 0 {
			items = append(items, fmt.Sprintf("has %d octets of %08X from %d", a.Have, a.ID, a.To))
		} else {
			items = append(items, fmt.Sprintf("ack of %08X to %d, status %#x", a.ID, a.To, a.Status))
		}
	}
	for i := range t.Segments {
		items = append(items, t.Segments[i].String())
	}
	return items
}

// String describes the segment, with the start of any user data.
func (s *Segment) String() string {
	text := fmt.Sprintf("%v %08X to %d", s.Service, s.ID, s.To)
	switch {
	case s.Service.OnChannel():
		text += fmt.Sprintf(" on channel %d", s.Ref)
	case s.Service == Reply || s.Service == Publication:
		text += fmt.Sprintf(" for %08X, status %#x", s.Ref, s.Status)
	}
	if s.Service.CarriesData() && s.DSAP != DefaultSAP {
		text += fmt.Sprintf(", SAP %d", s.DSAP)
	}
	switch {
	case len(s.Data) < int(s.Total):
		text += fmt.Sprintf(", %d octets at %d of %d", len(s.Data), s.Offset, s.Total)
	case s.Service > Publication || s.Total == 0:
	case s.Total > shownOctets:
		text += fmt.Sprintf(", % X... (%d octets)", s.Data[:shownOctets], s.Total)
	default:
		text += fmt.Sprintf(", % X", s.Data)
	}
	return text
}
