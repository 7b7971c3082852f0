package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/endpoint"
)

type checkOptions struct {
	input
	bus, stamps string
}

func checkCommand(a *app) *cobra.Command {
	var o checkOptions
	cmd := &cobra.Command{
		Use:   "check --type N FILE",
		Short: "Find protocol violations in a log or capture",
		Long: "Find protocol violations in any file that decode reads. Limits and times are judged only with\n" +
			"--bus, and times only if they are those on the wire: a waveform's, the simulator's, or as --stamps declares.",
		Example: `  fieldbus check --type 3 conversation.txt
  fieldbus check --type 3 analyser.log --bus 'rate=500000&hsa=15' --stamps first-bit`,
		Args: oneArgument("file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := o.prepare(); err != nil {
				return err
			}
			return a.check(cmd.Context(), args[0], &o)
		},
	}
	o.addFlags(cmd)
	cmd.Flags().StringVar(&o.bus, "bus", "", "the network's `PARAMETERS`, as after the ? of an endpoint URL, or a whole URL")
	cmd.Flags().StringVar(&o.stamps, "stamps", "loose", "what the file's times are: loose, or each frame's first-bit or last-bit on a serial line")
	return cmd
}

func (o *checkOptions) prepare() (err error) {
	if err := o.input.prepare(); err != nil {
		return err
	}
	if o.Stamps, err = choose[trace.Stamps]("stamps", o.stamps, "loose", "first-bit", "last-bit"); err != nil {
		return err
	}
	if o.bus != "" {
		if err := o.readBus(); err != nil {
			return fmt.Errorf("--bus: %w", err)
		}
	}
	if o.Stamps != trace.Loose && o.Rate == 0 {
		return errors.New("--stamps needs the bit rate, as in --bus rate=19200")
	}
	return nil
}

func (o *checkOptions) readBus() error {
	if o.Type == nil {
		return errors.New("it needs --type")
	}
	if !strings.Contains(o.bus, "://") {
		o.bus = fmt.Sprintf("type%d+sim://bus?%s", o.Type.Number, strings.TrimPrefix(o.bus, "?"))
	}
	if _, err := o.Type.NewChecker(o.bus, func(passive.Finding) {}); err != nil {
		return err
	}
	u, err := endpoint.Parse(o.bus)
	if err == nil {
		endpoint.Number(u, "rate", 1, 1e9, &o.Rate)
	}
	return err
}

type findingResult struct {
	Frame   int    `json:"frame"`
	Line    int    `json:"line,omitempty"`
	Clause  string `json:"clause"`
	Message string `json:"message"`
	place   string
}

func (r findingResult) String() string {
	return fmt.Sprintf("%s: %s (%s)", r.place, trace.Printable(r.Message), r.Clause)
}

func (a *app) check(ctx context.Context, path string, o *checkOptions) error {
	var failed error
	findings, timed, exact := 0, false, false
	checker := trace.Checker{Bus: o.bus, Found: func(e *trace.Entry, f passive.Finding) {
		findings++
		failed = cmp.Or(failed, printResult(a, findingResult{e.Number, e.Line, f.Clause, f.Message, e.Place()}))
	}}
	o.idle = func() error { return failed }
	if err := o.read(ctx, a, path, func(e *trace.Entry) {
		timed, exact = timed || e.Timed, exact || e.Origin.Exact
		if err := checker.Check(e); err != nil {
			failed = err
		}
	}); err != nil {
		return err
	}
	if o.frames+o.doubts == 0 && ctx.Err() == nil {
		return errors.New("there are no frames to check")
	}
	fmt.Fprintf(a.stderr, "%s: %s\n", o.summary(), count(findings, "finding"))
	switch {
	case exact && o.bus == "":
		fmt.Fprintln(a.stderr, "The times were not judged; --bus gives the parameters for that.")
	case timed && !exact:
		fmt.Fprintln(a.stderr, "The times were not judged; if they are those on the wire, give --stamps and --bus.")
	}
	if findings+o.doubts+o.gaps > 0 {
		return negativeError{}
	}
	return nil
}
