package main

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/type3"
)

type simOptions struct {
	duration time.Duration
	seed     uint64
	trace    bool
	drawing  drawing
}

func simCommand(a *app) *cobra.Command {
	var o simOptions
	cmd := &cobra.Command{
		Use:     "sim FILE",
		Short:   "Run a network described in TOML, in virtual time",
		Example: "  fieldbus sim examples/networks/type3.toml --for 10s",
		Args:    oneArgument("network file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			simulate := func() error { return a.simulate(cmd.Context(), args[0], &o) }
			return o.drawing.during(cmd, args[0], func() error { return a.capture.during(args[0], simulate) })
		},
	}
	cmd.Flags().DurationVar(&o.duration, "for", 0, "the bus time to run (default: the file's duration, or 10s)")
	cmd.Flags().Uint64Var(&o.seed, "seed", 1, "the seed of all randomness")
	cmd.Flags().BoolVar(&o.trace, "trace", false, "print every frame on standard error")
	o.drawing.addFlags(cmd)
	a.capture.addFlags(cmd)
	return cmd
}

type simResult struct {
	BusSeconds  float64 `json:"bus_seconds"`
	WallSeconds float64 `json:"wall_seconds"`
	Frames      int     `json:"frames"`
	Damaged     int     `json:"damaged"`
	Requested   int     `json:"requested"`
	Failed      int     `json:"failed"`
	Delivered   int     `json:"delivered"`
	Duplicated  int     `json:"duplicated"`
	Corrupt     int     `json:"corrupt"`
	Violations  int     `json:"violations"`
	TraceSHA256 string  `json:"trace_sha256"`
	// Slaves are those of DP, at the end.
	Slaves []simSlave `json:"dp,omitempty"`
}

type simSlave struct {
	Address type3.Address `json:"address"`
	State   string        `json:"state"`
	Text    string        `json:"text"`
}

func (r simResult) String() string {
	lines := []string{
		fmt.Sprintf("time        %g s on the bus, in %.3f s", r.BusSeconds, r.WallSeconds),
		fmt.Sprintf("frames      %d sent, %d heard damaged", r.Frames, r.Damaged),
		fmt.Sprintf("requests    %d made, %d failed", r.Requested, r.Failed),
		fmt.Sprintf("DLSDUs      %d delivered, %d twice, %d corrupt", r.Delivered, r.Duplicated, r.Corrupt),
		fmt.Sprintf("violations  %d", r.Violations),
		"trace       " + r.TraceSHA256,
	}
	for _, slave := range r.Slaves {
		lines = append(lines, "dp          "+slave.Text)
	}
	return strings.Join(lines, "\n")
}

// runFor runs a network, with progress.
func (a *app) runFor(ctx context.Context, r *scenario.Run, d time.Duration) error {
	const step = 100 * time.Millisecond
	for left := d; left > 0 && ctx.Err() == nil; left -= step {
		a.progress.reportf("%d%% of %v on the bus", percent(d-left, d), d)
		if err := r.For(ctx, min(left, step)); err != nil {
			return err
		}
	}
	return nil
}

// findingsShown is how many violations are spelled out.
const findingsShown = 10

func (a *app) simulate(ctx context.Context, path string, o *simOptions) error {
	if o.duration < 0 {
		return fmt.Errorf("--for is %v; it must be positive", o.duration)
	}
	spec, err := scenario.Load(path)
	if err != nil {
		return err
	}
	t, err := typetable.Find(spec.Type)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	r, err := scenario.New(t, spec, o.seed)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	r.OnFinding = func(f passive.Finding) {
		if r.Violations <= findingsShown {
			fmt.Fprintf(a.stderr, "%s  violation of %s: %s\n", busTime(r.Network.Now()), f.Clause, f.Message)
		}
	}
	if o.trace {
		r.OnRecord = func(record *passive.Record) { fmt.Fprintln(a.stderr, describeRecord(record)) }
	}
	duration := cmp.Or(o.duration, spec.Duration.Duration, 10*time.Second)
	if err := o.drawing.follow(t, r, cmp.Or(spec.Title, filepath.Base(path)), duration); err != nil {
		return err
	}
	if a.capture.wanted() {
		defer a.capture.listen(t, r)()
	}
	began := time.Now()
	if err := a.runFor(ctx, r, duration); err != nil {
		return err
	}
	wall, totals := time.Since(began), r.Totals()
	for i, f := range r.Flows {
		if f.Refused > 0 {
			fmt.Fprintf(a.stderr, "traffic %d: %d requests were refused; the last: %v\n", i+1, f.Refused, f.LastRefusal)
		}
	}
	var slaves []simSlave
	for _, slave := range r.Slaves {
		s := slave.Status()
		slaves = append(slaves, simSlave{s.Address, s.State.String(), s.String()})
	}
	if err := printResult(a, simResult{
		BusSeconds: time.Duration(r.Network.Now()).Seconds(), WallSeconds: wall.Seconds(), Frames: r.Frames, Damaged: r.Damaged,
		Requested: totals.Requested, Failed: totals.Failed + totals.Refused, Delivered: totals.Delivered,
		Duplicated: totals.Duplicated, Corrupt: totals.Corrupt, Violations: r.Violations, TraceSHA256: r.TraceSHA256(), Slaves: slaves,
	}); err != nil || r.Violations == 0 {
		return err
	}
	return negativeError{}
}
