package gateway

import (
	"cmp"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
)

// sourceTerms asks a side about a source before the route has its defaults. Any
// mistake is found when the end is checked.
func sourceTerms(r *Route, source *site) (terms Terms) {
	if source.side != nil && r.From.Place != nil {
		terms, _ = source.side.Check(&End{Place: r.From.Place, Source: true, Route: r}, nil)
	}
	return terms
}

// adopt takes a source's defaults.
func (r *Route) adopt(terms Terms) {
	if len(r.Values) == 0 {
		r.Values = terms.Values
	}
	if r.Kind == Mirror && r.Period == 0 {
		if r.Period = terms.Period; r.MaxAge > 0 {
			r.Period = min(r.Period, r.MaxAge/freshPeriods)
		}
	}
}

// dataSize returns the size of a route's data, by the first of its sides that knows it.
func (p *plan) dataSize(r *Route, source *site) int {
	size := sourceTerms(r, source).Size
	for _, t := range r.To {
		if target := p.sites[t.Endpoint]; size == 0 && target != nil && target.side != nil && t.Place != nil {
			terms, _ := target.side.Check(&End{Place: t.Place, Route: r}, nil)
			size = terms.Size
		}
	}
	return size
}

// checkEnd has a side judge an end, and adds it to the side's.
func (s scope) checkEnd(at *site, end *End) (Terms, bool) {
	if end.Place == nil {
		s.failf("endpoint %q is not a station; say where on it, as with topic or input_register", at.name)
		return Terms{}, false
	}
	terms, err := at.side.Check(end, at.ends)
	if err != nil {
		s.failf("endpoint %q, %v: %v", at.name, end.Place, err)
		return terms, false
	}
	at.ends = append(at.ends, end)
	return terms, true
}

func placeName(p Place, at *site) string {
	if p == nil {
		return fmt.Sprintf("endpoint %q, which is not a station", at.name)
	}
	return p.String()
}

func (s scope) checkSideSource(r *plannedRoute, source *site) {
	from := &r.From
	s.unused("for "+placeName(from.Place, source),
		setting{"sap", !from.SAP.IsDefault()}, setting{"every_sap", from.EverySAP}, setting{"groups", len(from.Groups) > 0},
		setting{"senders", len(from.Senders) > 0}, setting{"address", from.Remote != common.Address{}},
		setting{"request", len(from.Request) > 0}, setting{"priority", from.Priority != 0})
	if r.Kind != Forward && r.Kind != Mirror {
		s.failf(`%s is no source for a %s route; use kind = "mirror" for a value, or "forward" for messages`, placeName(from.Place, source), r.Kind)
		return
	}
	r.end = &End{Place: from.Place, Source: true, Route: &r.Route, Size: r.size}
	if terms, ok := s.checkEnd(source, r.end); ok && terms.Period == 0 && r.Period != 0 {
		s.failf("period has no meaning for %v, which cannot be sampled; remove it, and give max_age", from.Place)
	}
}

func (s scope) checkSideTarget(r *plannedRoute, i int, target *site) {
	t := &r.To[i]
	s.unused("for "+placeName(t.Place, target),
		setting{"address", t.Remote != common.Address{}}, setting{"sap", !t.SAP.IsDefault()}, setting{"buffer", t.Buffer != ""},
		setting{"service", t.Place != nil && t.Service != 0}, setting{"addresses", len(t.Nodes) > 0}, setting{"saps", len(t.SAPs) > 0},
		setting{"keep_sap", t.KeepSAP}, setting{"priorities", len(t.Priorities) > 0}, setting{"mark_stale", t.MarkStale},
		setting{"probe", len(t.Probe) > 0})
	if r.Kind == Proxy {
		s.failf("%s gives a proxy no reply; use a forward route each way", placeName(t.Place, target))
		return
	}
	end := &End{Place: t.Place, Route: &r.Route, Size: r.size}
	terms, ok := s.checkEnd(target, end)
	if ok && terms.Holds && r.MaxAge == 0 {
		s.failf("%s", needsMaxAge)
	}
	r.outlets[i] = &outlet{end: end, terms: terms}
}

// checkValues checks a route's named values.
func (s scope) checkValues(r *plannedRoute) {
	names := map[string]bool{}
	for i := range r.Values {
		f, here := &r.Values[i], s.at(fmt.Sprint("values.", i))
		if f.Name == "" || names[f.Name] {
			here.failf("a value's name is missing or taken; give each its own")
		}
		names[f.Name] = true
		if oneOf(here, "type", cmp.Or(f.Type, "(missing)"), fieldTypes...) && oneOf(here, "order", f.Order, BigEndian, LittleEndian, WordsSwapped, OctetsSwapped) {
			if err := f.check(cmp.Or(r.size, common.MaxDLSDU)); err != nil {
				here.failf("value %q: %v", f.Name, err)
			}
		}
	}
}
