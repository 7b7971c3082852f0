// Package compare runs the same workloads on every type in the simulator,
// through the common services alone. docs/comparison.md explains the figures.
package compare

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
)

// The number of messages that a measurement takes.
const (
	DefaultSamples = 1000
	minSamples     = 10
	maxSamples     = 100_000
)

// Options says what to compare. The zero Options is everything.
type Options struct {
	Types     []int
	Workloads []string
	Seed      uint64
	// Samples is [DefaultSamples] if zero.
	Samples int
	// Progress, if not nil, is called at the start and after each workload on each type, by one goroutine at a time.
	Progress func(done, total int)
}

// Run returns the results by workload, then by type. The same options give the
// same results on every machine.
func Run(ctx context.Context, o Options) ([]Result, error) {
	samples := cmp.Or(o.Samples, DefaultSamples)
	if samples < minSamples || samples > maxSamples {
		return nil, fmt.Errorf("samples is %d; allowed: %d to %d", samples, minSamples, maxSamples)
	}
	types, err := chooseTypes(o.Types)
	if err != nil {
		return nil, err
	}
	workloads, err := chooseWorkloads(o.Workloads)
	if err != nil {
		return nil, err
	}
	results := make([][]Result, len(workloads)*len(types))
	var mu sync.Mutex
	done := 0
	advance := func(by int) {
		mu.Lock()
		defer mu.Unlock()
		if done += by; o.Progress != nil {
			o.Progress(done, len(results))
		}
	}
	advance(0)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range results {
		w, t := workloads[i/len(types)], types[i%len(types)]
		group.Go(func() (err error) {
			if results[i], err = w.run(&job{ctx: ctx, linkType: t, workload: w.Name, seed: o.Seed, samples: samples}); err != nil {
				return fmt.Errorf("%s on Type %d: %w", w.Name, t.Number, err)
			}
			advance(1)
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return slices.Concat(results...), nil
}

func chooseTypes(numbers []int) ([]*linktype.Type, error) {
	for _, number := range numbers {
		if _, err := typetable.Find(number); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(typetable.Types(), func(t *linktype.Type) bool { return len(numbers) > 0 && !slices.Contains(numbers, t.Number) }), nil
}

func chooseWorkloads(names []string) ([]Workload, error) {
	var known []string
	for _, w := range Workloads() {
		known = append(known, w.Name)
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("workload is %q; allowed: %s", name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(Workloads(), func(w Workload) bool { return len(names) > 0 && !slices.Contains(names, w.Name) }), nil
}
