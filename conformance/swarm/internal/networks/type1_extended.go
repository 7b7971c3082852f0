package networks

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/type1"
)

// extend spreads the stations over two or three links in a row. Each link keeps
// a link master and a bridge to the next for good. The spare bridges have lower
// addresses, so they carry the traffic until they fail.
func (n *network1) extend(d story.Dice) {
	n.links = min(2+d.IntN(2), len(n.configs))
	for i := range n.configs {
		c := &n.configs[i]
		if c.Link = type1.LinkNumber(1 + i%n.links); i < n.links {
			c.BasicDevice, n.Members[i].Essential, n.Members[i].About = false, true, fmt.Sprint("link master ", c.Address)
		}
		n.Members[i].About += fmt.Sprint(" on link ", c.Link)
	}
	stations, last := len(n.configs), type1.LinkNumber(n.links)
	if d.OneIn(3) {
		n.addBridge(1, last, false)
	}
	for link := type1.LinkNumber(1); link < last; link++ {
		if d.OneIn(2) {
			n.addBridge(link+1, link, false)
		}
		n.addBridge(link, link+1, true)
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
}

func (n *network1) addBridge(own, other type1.LinkNumber, essential bool) {
	c := n.shared
	for c.Address = 1; slices.ContainsFunc(n.configs, func(o type1.Config) bool { return o.Address == c.Address }); {
		c.Address++
	}
	port := c
	port.Link = other
	c.Link, c.Bridge = own, &type1.Bridge{Ports: []type1.Config{port}}
	about := fmt.Sprintf("bridge %d on link %d, to link %d", c.Address, own, other)
	n.Members = append(n.Members, story.Member{About: about, Essential: essential, Device: len(n.configs), Ports: story.Ports})
	n.configs = append(n.configs, c)
}

// places lists the media, which are the plan's links.
func (n *network1) places() (places []type1.Place) {
	for _, c := range n.configs {
		for _, place := range c.Places() {
			if !slices.Contains(places, place) {
				places = append(places, place)
			}
		}
	}
	return places
}

// address returns that of a station, as another names it.
func (n *network1) address(of, by int, selector type1.Selector) type1.Address {
	a := type1.Address{Node: n.configs[of].Address, Selector: selector}
	if link := n.configs[of].Link; link != n.configs[by].Link {
		a.Link = link
	}
	return a
}
