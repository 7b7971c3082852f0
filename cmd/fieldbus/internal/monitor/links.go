package monitor

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// path has the counts of one medium of a bridged type, or of all the media of
// any other. A snapshot puts together the paths that have shown the same link.
type path struct {
	medium   phl.Link
	link     uint8 // its number, or 0
	totals   Totals
	stations map[common.Node]*Station
}

func (m *Monitor) takePath(e *trace.Entry) {
	var medium phl.Link
	if e.Type.Bridged {
		medium = e.Origin.Link
	}
	i := slices.IndexFunc(m.paths, func(p *path) bool { return p.medium == medium })
	if i < 0 {
		i, m.paths = len(m.paths), append(m.paths, &path{medium: medium, stations: map[common.Node]*Station{}})
	}
	m.path = m.paths[i]
}

// links returns the paths of each link, in the order that the links were heard.
func (m *Monitor) links() (links [][]*path) {
	for _, p := range m.paths {
		if i := slices.IndexFunc(links, func(l []*path) bool { return l[0].link == p.link }); i >= 0 {
			links[i] = append(links[i], p)
		} else {
			links = append(links, []*path{p})
		}
	}
	return links
}

// addLink adds the frames of the path that carried most, and the damage on all.
// Links do not share a token, so the rotation is that of the first that has one.
func (t *Totals) addLink(paths []*path) {
	best := &slices.MaxFunc(paths, func(a, b *path) int { return cmp.Compare(a.totals.Frames, b.totals.Frames) }).totals
	t.Frames, t.Retries, t.NoReply = t.Frames+best.Frames, t.Retries+best.Retries, t.NoReply+best.NoReply
	t.Rotation = cmp.Or(t.Rotation, best.Rotation)
	for _, p := range paths {
		t.Damaged += p.totals.Damaged
		t.Errors.addAll(p.totals.Errors)
	}
}

// stationsOf returns a row for each station of a link: its counts on the path that
// carried most of its frames, its state on that where it was last heard, and its errors on all.
func stationsOf(paths []*path) (rows []Station) {
	copies := map[common.Node][]*Station{}
	for _, p := range paths {
		for address, s := range p.stations {
			copies[address] = append(copies[address], s)
		}
	}
	for _, on := range copies {
		row := *slices.MaxFunc(on, func(a, b *Station) int { return cmp.Compare(a.Frames, b.Frames) })
		row.Link, row.Errors = paths[0].link, nil
		for _, s := range on {
			if row.Errors.addAll(s.Errors); s.Frames > 0 && s.heard > row.heard {
				row.heard, row.silent = s.heard, s.silent
			}
		}
		rows = append(rows, row)
	}
	return rows
}
