package networks

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/type1"
)

// extend spreads the stations over two or three links in a row. Each link keeps
// a link master and a bridge to the next for good. The spare bridges have lower
// addresses, so they carry the traffic until they fail. The last link may be cut
// in two for good, and each of its parts then counts as a link.
func (n *network1) extend(d story.Dice) {
	n.links = min(2+d.IntN(2), len(n.configs))
	segments, last := n.links, type1.LinkNumber(n.links)
	if len(n.configs) > n.links && d.OneIn(2) {
		segments, n.cut, n.About = segments+1, last, fmt.Sprintf("%s; link %d is cut in two", n.About, last)
	}
	for i := range n.configs {
		c := &n.configs[i]
		if c.Link = min(type1.LinkNumber(1+i%segments), last); i < segments {
			c.BasicDevice, n.Members[i].Essential, n.Members[i].About = false, true, fmt.Sprint("link master ", c.Address)
		}
		n.Members[i].About += fmt.Sprint(" on link ", c.Link)
		n.placeBeyond(i, i%segments == n.links)
	}
	stations := len(n.configs)
	if d.OneIn(3) {
		n.addBridge(1, last, false, n.cut != 0 && d.OneIn(2))
	}
	for link := type1.LinkNumber(1); link < last; link++ {
		if d.OneIn(2) {
			n.addBridge(link+1, link, false, link+1 == n.cut && d.OneIn(2))
		}
		n.addBridge(link, link+1, true, false)
	}
	if n.cut != 0 {
		n.addBridge(type1.LinkNumber(1+d.IntN(n.links-1)), last, true, true)
	}
	var bridges []int
	for i := stations; i < len(n.configs); i++ {
		bridges = append(bridges, i)
	}
	n.Relays = func(f *story.Flow) []int {
		if n.configs[f.From].Link == n.configs[f.To].Link && !n.Services[f.Service].Has(story.Group) {
			return nil
		}
		return bridges
	}
	n.Allows = func(f *story.Flow) bool {
		return n.configs[f.From].Link != n.cut || n.configs[f.To].Link != n.cut || n.beyond[f.From] == n.beyond[f.To]
	}
	// A longer period leaves room for the bridge's slot.
	if n.republishes = d.OneIn(3); n.republishes {
		n.period, n.Favoured = max(n.period, 4*n.token), []int{len(n.Services) - 1}
		n.About += fmt.Sprintf("; bridges republish a buffer, and the period is %v", n.period)
	}
}

// placeBeyond says on which part of the cut link a station is, if it is on that.
func (n *network1) placeBeyond(station int, beyond bool) {
	if n.beyond[station] = beyond; beyond {
		n.Members[station].About += ", beyond the cut"
	}
}

func (n *network1) addBridge(own, other type1.LinkNumber, essential, beyond bool) {
	c := n.shared
	c.Address = n.freeAddress()
	port := c
	port.Link = other
	c.Link, c.Bridge = own, &type1.Bridge{Ports: []type1.Config{port}}
	about := fmt.Sprintf("bridge %d on link %d, to link %d", c.Address, own, other)
	n.Members = append(n.Members, story.Member{About: about, Essential: essential, Device: len(n.configs), Ports: story.Ports})
	n.placeBeyond(len(n.configs), beyond)
	n.configs = append(n.configs, c)
}

func (n *network1) freeAddress() (address type1.Node) {
	for address = 1; slices.ContainsFunc(n.configs, func(o type1.Config) bool { return o.Address == address }); {
		address++
	}
	return address
}

// medium1 is a path of a link, or of the part of it beyond the cut.
type medium1 struct {
	type1.Place
	beyond bool
}

// mediaOf lists a station's media.
func (n *network1) mediaOf(station int) (media []medium1) {
	for _, place := range n.configs[station].Places() {
		media = append(media, medium1{place, place.Link == n.cut && n.beyond[station]})
	}
	return media
}

// media lists all, which are the plan's links.
func (n *network1) media() (media []medium1) {
	for station := range n.configs {
		for _, m := range n.mediaOf(station) {
			if !slices.Contains(media, m) {
				media = append(media, m)
			}
		}
	}
	return media
}

// republished returns the flow whose buffer the bridges on its subscriber's link
// republish at a shared address, or -1: the first that goes between links.
func (n *network1) republished(flows []story.Flow) int {
	return slices.IndexFunc(flows, func(f story.Flow) bool {
		return n.republishes && n.Services[f.Service].Has(story.Latest) && n.configs[f.From].Link != n.configs[f.To].Link
	})
}

// config returns a station's, with its part in the republication.
func (n *network1) config(station int, flows []story.Flow) type1.Config {
	c, flow := n.configs[station], n.republished(flows)
	if flow < 0 || c.Bridge == nil || !slices.Contains(n.mediaOf(station), n.mediaOf(flows[flow].To)[0]) {
		return c
	}
	from, selector := n.configs[flows[flow].From], publishSelector+type1.Selector(flow)
	c.Bridge = &type1.Bridge{Ports: c.Bridge.Ports, Republish: []type1.Republication{{
		From: type1.Address{Node: from.Address, Selector: selector, Link: from.Link},
		Link: n.configs[flows[flow].To].Link, Shared: n.freeAddress(), At: selector, Period: n.period,
	}}}
	return c
}

// kept returns how many connections and slots on a station's own link are the republication's, at most.
func (n *network1) kept(station int, flows []story.Flow) (connections, slots uint64) {
	flow := n.republished(flows)
	if flow < 0 {
		return 0, 0
	}
	c := n.config(station, flows)
	if n.mediaOf(station)[0] == n.mediaOf(flows[flow].To)[0] {
		slots = 1
	}
	if c.Bridge == nil || c.Bridge.Republish == nil {
		return 0, slots
	}
	if c.Bridge.Ports[0].Link == n.configs[flows[flow].From].Link {
		return slots, slots
	}
	return slots + 1, slots
}

// address returns that of a station, as another names it.
func (n *network1) address(of, by int, selector type1.Selector) type1.Address {
	a := type1.Address{Node: n.configs[of].Address, Selector: selector}
	if link := n.configs[of].Link; link != n.configs[by].Link {
		a.Link = link
	}
	return a
}
