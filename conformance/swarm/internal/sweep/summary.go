package sweep

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/conformance/swarm/internal/networks"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/stage"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

// Summary is what a sweep of one type did and found.
type Summary struct {
	Type                      *networks.Type
	Seeds, Frames, Deliveries int
	Publications              int
	BusTime                   time.Duration
	Requests                  [oracle.Outcomes]int
	// Succeeded counts the requests of each service that did, by its name.
	Succeeded map[string]int
	Faults    [story.FaultKinds]int
	Excused   map[string]int
	Judged    [oracle.Bounds]int
	// Used is the greatest part of each bound that a wait took, in the seed UsedBy.
	Used   [oracle.Bounds]float64
	UsedBy [oracle.Bounds]uint64
	// Breaches has the seeds of each title.
	Breaches map[string][]uint64
}

func newSummary(t *networks.Type) *Summary {
	return &Summary{Type: t, Succeeded: map[string]int{}, Excused: map[string]int{}, Breaches: map[string][]uint64{}}
}

func (s *Summary) add(r *stage.Result) {
	record := r.Record
	s.Seeds++
	s.Frames += r.Frames
	s.Deliveries += len(record.Deliveries)
	s.Publications += len(record.Publications)
	s.BusTime += record.Stopped
	succeeded := make([]int, len(record.Services))
	for i := range record.Requests {
		q := &record.Requests[i]
		if s.Requests[q.Outcome]++; q.Outcome == oracle.Succeeded {
			succeeded[record.Flows[q.Flow].Service]++
		}
	}
	for i, n := range succeeded {
		s.Succeeded[record.Services[i].Name] += n
	}
	for _, f := range record.Faults {
		s.Faults[f.Kind]++
	}
	for name, n := range r.Excused {
		s.Excused[name] += n
	}
	for bound, used := range r.Used {
		if s.Judged[bound] += r.Judged[bound]; used > s.Used[bound] {
			s.Used[bound], s.UsedBy[bound] = used, record.Seed
		}
	}
	for _, f := range r.Breaches {
		s.Breaches[f.Title()] = append(s.Breaches[f.Title()], record.Seed)
	}
}

// Titles returns the kinds of breach that were found, in order, and sorts the seeds of each.
func (s *Summary) Titles() []string {
	for _, seeds := range s.Breaches {
		slices.Sort(seeds)
	}
	return slices.Sorted(maps.Keys(s.Breaches))
}

// String gives the counts, and a line for each kind of breach.
func (s *Summary) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "Type %d: %d seeds, %v of bus time, %d frames, %d deliveries, %d publications\n",
		s.Type.Number, s.Seeds, s.BusTime.Round(time.Second), s.Frames, s.Deliveries, s.Publications)
	var requests, services, faults, excused []count
	for outcome, n := range s.Requests {
		requests = append(requests, count{oracle.Outcome(outcome).String(), n})
	}
	for _, name := range slices.Sorted(maps.Keys(s.Succeeded)) {
		services = append(services, count{name, s.Succeeded[name]})
	}
	for kind, n := range s.Faults {
		faults = append(faults, count{story.FaultKind(kind).String(), n})
	}
	for _, e := range s.Type.Exceptions {
		excused = append(excused, count{fmt.Sprintf("%s (%s)", e.Name, e.Clause), s.Excused[e.Name]})
	}
	b.WriteString(sum("requests", requests) + sum("successes", services) + sum("faults", faults) + sum("exceptions", excused))
	for bound := range oracle.Bounds {
		if s.Judged[bound] > 0 {
			fmt.Fprintf(&b, "bound %s: %d waits; the longest within it took %.0f %%, in seed %d\n", bound, s.Judged[bound], 100*s.Used[bound], s.UsedBy[bound])
		}
	}
	fmt.Fprintf(&b, "%d kinds of breach\n", len(s.Breaches))
	for _, title := range s.Titles() {
		seeds := s.Breaches[title]
		fmt.Fprintf(&b, "  %s: %d seeds, from %v\n", title, len(seeds), seeds[:min(len(seeds), 6)])
	}
	return b.String()
}

type count struct {
	name string
	n    int
}

func sum(what string, counts []count) string {
	var total int
	var parts []string
	for _, c := range counts {
		total, parts = total+c.n, append(parts, fmt.Sprint(c.name, " ", c.n))
	}
	return fmt.Sprintf("%d %s: %s\n", total, what, strings.Join(parts, ", "))
}
