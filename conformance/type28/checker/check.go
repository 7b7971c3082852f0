// Package checker decodes Type 28 traffic as a listener hears it, and finds
// violations of the protocol in it. It never transmits.
package checker

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// checker judges the blocks of each frame whose beacon it has seen. Of a frame
// whose beacon a log lacks, it judges only what a block shows by itself.
type checker struct {
	report  passive.Reporter
	profile ofdm.Profile

	opened bool
	epoch  frame.Epoch
	number ofdm.FrameNumber
	beacon frame.Beacon
	taken  []use // no two of which overlap
}

type use struct {
	ofdm.Place
	node frame.NodeID
}

// New returns a checker for a network whose stations have the parameters in an
// endpoint URL, or for an unknown network if the URL is empty.
func New(url string, report func(passive.Finding)) (passive.Checker, error) {
	c := &checker{report: report, profile: ofdm.DefaultProfile()}
	if url == "" {
		return c, nil
	}
	config, err := type28.ParseURL(endpoint.WithDefault(url, "address", "1"))
	c.profile = config.Profile
	return c, err
}

func (c *checker) Check(r *passive.Record) {
	f, ok := r.Frame.(*decoded)
	if !ok {
		return
	}
	if most := c.profile.Capacity(f.place); f.octets > most {
		c.report.Findf("3.4.12", "the block has %d octets; %v holds %d", f.octets, f.place, most)
	}
	for _, s := range f.segments() {
		if s.To.IsGroup() && (s.Service == frame.CLMDTA || s.Service == frame.CLMDTRA) {
			c.report.Findf("4.2", "%v is addressed to group %d", s.Service, s.To)
		}
	}
	current := c.opened && f.Epoch == c.epoch && f.place.Frame == c.number
	switch {
	case f.Kind == frame.KindBeacon && !current:
		c.open(f)
	case f.Kind == frame.KindAccess && current:
		if !slices.Contains(slices.Collect(c.beacon.AccessSlots(c.number, &c.profile)), f.place) {
			c.report.Findf("5.3.3.1", "%v asks for access in %v, which is no random access slot", f.Access.MAC, f.place)
		}
	case f.Kind == frame.KindTraffic && current:
		c.checkTraffic(f)
	}
}

func (c *checker) open(f *decoded) {
	grants := append(c.beacon.Grants[:0], f.Beacon.Grants...)
	c.opened, c.epoch, c.number, c.beacon = true, f.Epoch, f.place.Frame, f.Beacon
	c.beacon.Grants, c.taken = grants, append(c.taken[:0], use{f.place, f.Source})
	for at := range c.beacon.AccessSlots(c.number, &c.profile) {
		c.take(use{at, frame.NoNode})
	}
	for _, g := range grants {
		if !c.beacon.Members.Has(g.Node) {
			c.report.Findf("3.4.3", "the beacon gives symbols to node %d, which is not a member", g.Node)
		}
		c.take(use{g.Place(c.number, c.beacon.Modes), g.Node})
	}
}

// take records a use of symbols. A datagram that is heard twice is one use.
func (c *checker) take(u use) {
	switch i := slices.IndexFunc(c.taken, func(o use) bool { return o.Overlaps(u.Place) }); {
	case i < 0:
		c.taken = append(c.taken, u)
	case c.taken[i] != u:
		c.report.Findf("3.4.16", "%v of %s overlap symbols %d-%d of %s", u.Place, holder(u.node), c.taken[i].Start, c.taken[i].Start+c.taken[i].Count-1, holder(c.taken[i].node))
	}
}

func holder(n frame.NodeID) string {
	if n == frame.NoNode {
		return "random access"
	}
	return fmt.Sprint("node ", n)
}

func (c *checker) checkTraffic(f *decoded) {
	if !c.beacon.Members.Has(f.Source) {
		c.report.Findf("5.3.3.1", "node %d sends, and is not a member", f.Source)
		return
	}
	granted := slices.ContainsFunc(c.beacon.Grants, func(g frame.Grant) bool {
		return g.Node == f.Source && g.Place(c.number, c.beacon.Modes) == f.place
	})
	for _, s := range f.Traffic.Segments {
		switch {
		case granted && s.Service.OnChannel():
			c.report.Findf("4.2.6", "node %d sends %v in a grant, not on a channel", f.Source, s.Service)
		case !granted && !s.Service.OnChannel():
			c.report.Findf("3.4.3", "node %d sends %v in %v, which it has not been granted", f.Source, s.Service, f.place)
			return
		}
	}
	c.take(use{f.place, f.Source})
}
