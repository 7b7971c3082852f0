// Package sweep plays many seeds of the swarm test, and sums them up.
package sweep

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/fieldbus/fieldbus/conformance/swarm/internal/networks"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/stage"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

// The most runs, and frames in them, that shrinking one story may take.
const (
	shrinkTries  = 400
	shrinkFrames = 2_000_000
)

// Run plays count seeds from the first on so many goroutines. It tells
// found of each breach at once, and goes on.
func Run(t *networks.Type, first uint64, count, workers int, found func(seed uint64, title string)) *Summary {
	summary := newSummary(t)
	var next atomic.Uint64
	var lock sync.Mutex
	var group sync.WaitGroup
	for range workers {
		group.Go(func() {
			for n := next.Add(1); n <= uint64(count); n = next.Add(1) {
				network, s := t.Draw(first + n - 1)
				result := stage.Play(network, s, stage.Trace{})
				lock.Lock()
				summary.add(&result)
				for _, f := range result.Breaches {
					found(s.Seed, f.Title())
				}
				lock.Unlock()
			}
		})
	}
	group.Wait()
	return summary
}

// Explain shrinks a seed's story as long as it has a breach of that title, and
// tells it. The trace is that of the short story.
func Explain(t *networks.Type, seed uint64, title string, trace stage.Trace) string {
	network, s := t.Draw(seed)
	frames := 0
	breach := func(s *story.Story, trace stage.Trace) (oracle.Finding, bool) {
		result := stage.Play(network, s, trace)
		frames += result.Frames
		breaches := result.Breaches
		if i := slices.IndexFunc(breaches, func(f oracle.Finding) bool { return f.Title() == title }); i >= 0 {
			return breaches[i], true
		}
		return oracle.Finding{}, false
	}
	s = story.Shrink(s, shrinkTries, func(s *story.Story) bool {
		if frames > shrinkFrames {
			return false
		}
		_, found := breach(s, stage.Trace{})
		return found
	})
	finding, found := breach(s, trace)
	if !found {
		finding.Detail = "the breach did not come again, so the run is not deterministic"
	}
	return fmt.Sprintf("%s%s", s, strings.TrimSpace(finding.Detail))
}
