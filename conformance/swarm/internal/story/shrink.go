package story

import (
	"reflect"
	"slices"
	"time"
)

// Shrink returns the shortest story that it can find for which fails is still
// true, after at most so many tries.
func Shrink(s *Story, tries int, fails func(*Story) bool) *Story {
	for progress := true; progress; {
		progress = false
		for _, cut := range cuts(s) {
			for tries > 0 {
				shorter := s.clone()
				if cut(shorter); shorter.same(s) {
					break
				}
				if tries--; !fails(shorter) {
					break
				}
				s, progress = shorter, true
			}
		}
	}
	return s
}

func (s *Story) clone() *Story {
	c := *s
	c.Stations, c.Flows, c.Faults = slices.Clone(s.Stations), slices.Clone(s.Flows), slices.Clone(s.Faults)
	for i := range c.Faults {
		c.Faults[i].Stations = slices.Clone(c.Faults[i].Stations)
	}
	return &c
}

func (s *Story) same(o *Story) bool {
	return s.Cold == o.Cold && s.Linger == o.Linger && slices.Equal(s.Stations, o.Stations) && slices.Equal(s.Flows, o.Flows) &&
		slices.EqualFunc(s.Faults, o.Faults, func(a, b Fault) bool { return reflect.DeepEqual(a, b) })
}

// cut makes a story shorter, or leaves it as it is.
type cut func(*Story)

// cuts returns the ways to shorten a story, the boldest first.
func cuts(s *Story) []cut {
	all := []cut{func(s *Story) { s.Cold = false }, func(s *Story) { s.Linger = false }}
	for i := range s.Faults {
		all = append(all, func(s *Story) { s.Faults = without(s.Faults, i) })
	}
	for i := range s.Flows {
		all = append(all, func(s *Story) { s.Flows = without(s.Flows, i) })
	}
	for i := range s.Stations {
		all = append(all, func(s *Story) { s.dismiss(i) })
	}
	all = append(all, each(len(s.Stations), func(s *Story) []Station { return s.Stations }, stationCuts)...)
	all = append(all, each(len(s.Flows), func(s *Story) []Flow { return s.Flows }, flowCuts(s.Beat))...)
	all = append(all, each(len(s.Faults), func(s *Story) []Fault { return s.Faults }, faultCuts(s.Beat))...)
	return all
}

func without[T any](list []T, i int) []T {
	if i >= len(list) {
		return list
	}
	return slices.Delete(list, i, i+1)
}

// each returns a cut for each change to each of the first n items of a list.
func each[T any](n int, list func(*Story) []T, changes []func(*T)) (all []cut) {
	for i := range n {
		for _, change := range changes {
			all = append(all, func(s *Story) {
				if items := list(s); i < len(items) {
					change(&items[i])
				}
			})
		}
	}
	return all
}

var stationCuts = []func(*Station){
	func(s *Station) { s.Offset, s.Drift = 0, 0 },
	func(s *Station) { s.Reader = Reader{} },
	func(s *Station) { s.Answers, s.Think = false, 0 },
	func(s *Station) { s.PauseAt, s.Pause = 0, 0 },
	func(s *Station) { s.Every = 0 },
}

func flowCuts(beat time.Duration) []func(*Flow) {
	return []func(*Flow){
		func(f *Flow) { f.ConfirmDelay, f.CancelAfter = 0, 0 },
		func(f *Flow) { f.Count = (f.Count + 1) / 2 },
		func(f *Flow) { f.Window = (f.Window + 1) / 2 },
		func(f *Flow) { f.Size = MinSize },
		func(f *Flow) { f.Span = halve(f.Span, beat) },
	}
}

func faultCuts(beat time.Duration) []func(*Fault) {
	return []func(*Fault){
		func(f *Fault) { f.Stations = f.Stations[len(f.Stations)/2:] },
		func(f *Fault) { f.Stations = f.Stations[:(len(f.Stations)+1)/2] },
		func(f *Fault) { f.For = halve(f.For, beat) },
	}
}

func halve(t, least time.Duration) time.Duration { return max(short(t/2), min(t, short(least))) }

// dismiss takes a station out, with its flows and faults.
func (s *Story) dismiss(station int) {
	if s.Members[station].Essential {
		return
	}
	s.Stations[station] = Station{Absent: true}
	s.Flows = slices.DeleteFunc(s.Flows, func(f Flow) bool { return f.From == station || f.To == station })
	for i := range s.Faults {
		s.Faults[i].Stations = slices.DeleteFunc(s.Faults[i].Stations, func(o int) bool { return o == station })
	}
	s.Faults = slices.DeleteFunc(s.Faults, func(f Fault) bool { return f.Kind.OfStations() && len(f.Stations) == 0 })
}
