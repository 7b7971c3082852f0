package story

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// MinSize is the fewest octets in a DLSDU: those that name its sender, device and request.
const MinSize = 8

// author draws one story. It first draws which features the story may have,
// since a story that has some of everything has too little of anything.
type author struct {
	Dice
	*Story
	length time.Duration
	// moments are the instants around which things happen, so that they meet.
	moments  []time.Duration
	services []int
	// hub, unless negative, is the station that most flows go to.
	hub        int
	priorities []common.Priority

	saturated, large, impatient bool
}

// Draw returns a story for a network.
func Draw(seed uint64, d Dice, plan *Plan) *Story {
	a := &author{Dice: d, Story: &Story{Plan: plan, Seed: seed, Cold: d.OneIn(8), Linger: d.OneIn(24)}, hub: -1}
	a.length = d.Time(20*plan.Beat, min(300*plan.Beat, plan.Longest))
	if d.OneIn(2) {
		a.length = d.Time(min(100*plan.Beat, plan.Longest), plan.Longest)
	}
	for range 1 + d.IntN(3) {
		a.moments = append(a.moments, time.Duration(d.Int64N(int64(a.length/2))))
	}
	a.services = append(subset(d, d.Perm(len(plan.Services))), plan.Favoured...)
	a.priorities = subset(d, []common.Priority{common.TimeAvailable, common.Normal, common.High, common.Urgent})
	a.saturated, a.large, a.impatient = d.OneIn(3), d.OneIn(3), d.OneIn(6)
	if d.OneIn(4) || a.saturated && d.OneIn(3) {
		a.hub = d.IntN(len(plan.Members))
	}
	a.drawStations()
	a.drawFlows()
	if !d.OneIn(4) {
		a.drawFaults()
	}
	return a.Story
}

// subset returns at least one of the choices, and more often few than many.
func subset[T any](d Dice, choices []T) []T {
	choices = slices.Clone(choices)
	d.Shuffle(len(choices), func(i, j int) { choices[i], choices[j] = choices[j], choices[i] })
	return choices[:d.Number(1, len(choices))]
}

func (a *author) instant() time.Duration {
	if a.OneIn(4) {
		return short(time.Duration(a.Int64N(int64(a.length))))
	}
	return short(Pick(a.Dice, a.moments...) + a.Time(a.Beat/8, a.length/4))
}

func (a *author) drawStations() {
	clocks, slow, pauses, answers := a.OneIn(2), a.OneIn(6) || a.hub >= 0 && a.OneIn(3), a.OneIn(6), a.OneIn(2)
	a.Stations = make([]Station, len(a.Members))
	for i := range a.Stations {
		s := &a.Stations[i]
		if clocks {
			s.Offset, s.Drift = a.Time(time.Millisecond, time.Hour), sim.PPM(a.IntN(201)-100)
		}
		if a.Members[i].Device != i {
			continue
		}
		chosen := i == a.hub || a.OneIn(2)
		if slow && chosen {
			s.Every = a.Time(a.Beat/2, 20*a.Beat)
		}
		if pauses && chosen {
			s.PauseAt, s.Pause = a.instant(), a.Time(a.length/16, a.length)
		}
		if s.Slow() {
			s.Depth = a.Number(1, 16)
		}
		if s.Answers = answers && a.OneIn(2); s.Answers && a.OneIn(2) {
			s.Think = a.Time(a.Beat/4, min(a.length, max(4*a.AnswerTime, 4*a.Beat)))
		}
	}
}

func (a *author) drawFlows() {
	n := len(a.Members)
	want := a.Number(1, 2*n)
	if a.saturated {
		want = n + a.IntN(2)
	}
	// The load is one priority for all, so that a flow of another stands out.
	load, first := Pick(a.Dice, a.priorities...), a.IntN(n)
	for try := 0; len(a.Flows) < want && try < 8*want; try++ {
		f := a.drawFlow((first + try) % n)
		if a.saturated && len(a.Flows) > 0 {
			a.saturate(&f, load, want)
		}
		f.Size = a.drawSize(a.Services[f.Service].MaxSize[f.Priority])
		if a.fits(&f) {
			a.Flows = append(a.Flows, f)
		}
	}
}

func (a *author) drawFlow(from int) Flow {
	f := Flow{From: from, To: a.IntN(len(a.Members)), Service: Pick(a.Dice, a.services...), Priority: Pick(a.Dice, a.priorities...)}
	if a.hub >= 0 && a.hub != from && !a.OneIn(8) {
		f.To = a.hub
	} else {
		f.Port = Port(a.IntN(int(PublishingPort)))
	}
	if a.Services[f.Service].Common == common.Publish {
		f.Port = PublishingPort
	}
	f.Count, f.Window = a.Number(1, 40), a.Number(1, 16)
	if a.OneIn(2) {
		f.Start = a.instant()
	}
	f.Span = max(short(a.length-f.Start), a.Beat)
	if !a.OneIn(3) || a.Services[f.Service].Has(Latest) {
		f.Every = short(f.Span / time.Duration(f.Count))
	} else {
		f.Span = min(f.Span, time.Duration(8*f.Count)*a.Beat)
	}
	if a.impatient && a.OneIn(2) {
		f.ConfirmDelay = min(max(a.Time(a.Beat, 100*a.Beat), time.Millisecond), common.MaxConfirmDelay)
	} else if a.impatient {
		f.CancelAfter = a.Time(a.Beat/8, 20*a.Beat)
	}
	return f
}

// saturate makes a flow one of so many that ask for all that the network gives.
func (a *author) saturate(f *Flow, load common.Priority, flows int) {
	if a.Services[f.Service].Has(Latest) {
		return
	}
	if !a.OneIn(4) {
		f.Priority = load
	}
	f.Start, f.Every, f.Count = short(a.moments[0]/4), 0, max(a.Number(150, 600)/flows, 8)
	f.Span = short(a.length - f.Start)
}

func (a *author) drawSize(most int) int {
	switch {
	case !a.large:
		return a.Number(MinSize, min(most, 64))
	case a.OneIn(3):
		return most
	}
	return a.Number(MinSize, most)
}

// fits reports whether a flow can join the others. Two flows must not share a
// sequence, or a gap in one could be told to the other.
func (a *author) fits(f *Flow) bool {
	service := &a.Services[f.Service]
	shares := func(o Flow) bool {
		return o.Service == f.Service && a.Members[o.From].Device == a.Members[f.From].Device &&
			(service.Has(Group) || a.Members[o.To].Device == a.Members[f.To].Device)
	}
	connected := 0
	for _, o := range a.Flows {
		if a.Services[o.Service].Has(Connected) {
			connected++
		}
	}
	if service.Has(Connected) && a.Connections > 0 && connected == a.Connections {
		return false
	}
	return a.Carries(f) && (!service.Has(Ordered) || !slices.ContainsFunc(a.Flows, shares))
}

// Carries reports whether the network can carry a flow.
func (p *Plan) Carries(f *Flow) bool {
	from, to := &p.Members[f.From], &p.Members[f.To]
	return from.Device != to.Device && !from.Passive && f.Port < to.Ports && (p.Allows == nil || p.Allows(f))
}

func (a *author) drawFaults() {
	kinds := subset(a.Dice, a.Hazards)
	for range a.Number(1, 6) {
		if f := a.drawFault(Pick(a.Dice, kinds...)); a.bears(&f) {
			a.Faults = append(a.Faults, f)
		}
	}
	slices.SortStableFunc(a.Faults, func(x, y Fault) int { return int(x.At - y.At) })
}

func (a *author) drawFault(kind FaultKind) Fault {
	f := Fault{Kind: kind, At: a.instant(), For: a.Time(a.length/20, a.length), Link: AllLinks}
	if a.OneIn(3) {
		f.For = a.Time(a.Beat/8, a.length)
	}
	if a.Links > 1 && kind >= Partition && kind != Deafness && a.OneIn(2) {
		f.Link = a.IntN(a.Links)
	}
	switch kind {
	case Death, Departure, Deafening, LateStart, HotPlug:
		f.For = 0
	case Noise:
		f.Level = a.Scale(1e-5, 3e-3)
	case Loss, Duplication:
		f.Level = a.Scale(0.01, 0.6)
	case Reordering:
		f.Jitter = a.Time(a.Beat/4, 20*a.Beat)
	}
	if kind.OfStations() {
		f.Stations = a.Perm(len(a.Members))[:1]
		if (kind == Restart || kind == Partition) && a.OneIn(3) {
			f.Stations = subset(a.Dice, a.Perm(len(a.Members)))
		}
	}
	return f
}

// bears reports whether the network can get over a fault. A station arrives
// once, and nothing else befalls it before that, or after it has left.
func (a *author) bears(f *Fault) bool {
	if (f.Kind.Lasting() || f.Kind.Newcomer()) && a.Members[f.Stations[0]].Essential {
		return false
	}
	return !slices.ContainsFunc(a.Faults, func(o Fault) bool {
		meets := slices.ContainsFunc(o.Stations, func(s int) bool { return slices.Contains(f.Stations, s) })
		return meets && (clash(f, &o) || clash(&o, f))
	})
}

func clash(f, other *Fault) bool {
	return f.Kind.Newcomer() && (other.Kind.Newcomer() || other.At <= f.At) || f.Kind == Departure && f.At <= other.At+other.For
}
