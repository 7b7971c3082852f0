package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/contract"
)

type conformOptions struct {
	number                           int
	target, device, run, junit, html string
	program                          conformance.Program
	slave                            dpDevice
	piped, adapter                   bool
}

func conformCommand(a *app) *cobra.Command {
	var o conformOptions
	cmd := &cobra.Command{
		Use:   "conform --type N [--target URL | --exec COMMAND]",
		Short: "Run a conformance suite, on this library's stations, a program or a device",
		Long: `Run a conformance suite. By default it tests this library's simulated stations.

With --exec it tests a program in any language, in virtual time, over that program's
standard input and output. docs/conformance-exec.md has the protocol.

With --target the URL is the tester's own port, and its address and role are those
of the device. The tester sends broken frames: never use it on a running plant.

With --gsd it runs the suite for PROFIBUS DP-V0 slaves instead, as that file describes one.`,
		Example: `  fieldbus conform --type 3 --html report.html
  fieldbus conform --type 3 --exec ./slave
  fieldbus conform --type 3 --target 'type3+serial:///dev/ttyUSB0?rate=19200&address=8&role=slave'
  fieldbus conform --type 3 --target 'type3+serial:///dev/ttyUSB0?rate=19200&address=8' --gsd valves.gsd --module '16 valves'`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			o.piped = cmd.Flags().Changed("exec")
			return a.capture.during(o.device, func() error { return a.conform(cmd.Context(), &o) })
		},
	}
	cmd.Flags().IntVar(&o.number, "type", 0, "the type's number")
	cmd.Flags().StringVar(&o.target, "target", "", "the endpoint `URL` at which a device is tested")
	cmd.Flags().StringVar(&o.device, "device", "", "a TOML `FILE` that declares what the target supports")
	cmd.Flags().StringVar(&o.run, "run", "", "run only the cases whose id or clause matches this regular expression `PATTERN`")
	cmd.Flags().StringVar(&o.junit, "junit", "", "write the report to this `FILE` as JUnit XML")
	cmd.Flags().StringVar(&o.html, "html", "", "write the report to this `FILE` as one HTML page")
	cmd.Flags().StringVar(&o.program.Command, "exec", "", "test the program that this shell `COMMAND` starts")
	cmd.Flags().DurationVar(&o.program.Patience, "patience", 10*time.Second, "how long that program may take over one answer")
	cmd.Flags().BoolVar(&o.adapter, "adapter", false, "be such a program, for this library's stations")
	cmd.MarkFlagsMutuallyExclusive("target", "exec", "adapter")
	o.slave.addFlags(cmd)
	a.capture.addFlags(cmd)
	requireFlags(cmd, "type")
	return cmd
}

func (a *app) conform(ctx context.Context, o *conformOptions) error {
	pattern, err := regexp.Compile(o.run)
	if err != nil {
		return fmt.Errorf("--run: %w", err)
	}
	t, err := typetable.Find(o.number)
	if err != nil {
		return fmt.Errorf("--%w", err)
	}
	if err := o.check(t, a.capture.wanted()); err != nil {
		return err
	}
	if o.adapter {
		return a.adapt(ctx, t)
	}
	all, subject, err := a.suites(ctx, t, o)
	if err != nil {
		return err
	}
	if subject != nil {
		defer subject.Close()
	}
	var chosen []conformance.Suite
	for _, s := range all {
		if s = s.Select(pattern); len(s.Cases) > 0 {
			chosen = append(chosen, s)
		}
	}
	if len(chosen) == 0 {
		return fmt.Errorf("--run %q matches no case's id or clause", o.run)
	}
	return a.runSuites(ctx, chosen, o)
}

func (o *conformOptions) check(t *linktype.Type, capturing bool) error {
	switch {
	case o.target == "" && o.device != "":
		return errors.New("--device describes a target, and needs --target")
	case o.target == "" && capturing:
		return errors.New("--capture records a target's line, and needs --target")
	case o.target != "" && t.Target == nil:
		return fmt.Errorf("the suite of Type %d takes no --target: it tests services, not frames", o.number)
	case (o.piped || o.adapter) && t.Exec == nil:
		return fmt.Errorf("the suite of Type %d takes neither --exec nor --adapter: it tests services, not frames", o.number)
	case o.piped && strings.TrimSpace(o.program.Command) == "":
		return errors.New("--exec is empty; give the command that starts the program")
	case o.program.Patience <= 0 || o.program.Patience > 24*time.Hour:
		return fmt.Errorf("--patience is %v; allowed: above 0, up to 24h", o.program.Patience)
	}
	return nil
}

// suites returns what the flags ask for, and any port or program to close afterwards.
func (a *app) suites(ctx context.Context, t *linktype.Type, o *conformOptions) ([]conformance.Suite, io.Closer, error) {
	switch {
	case o.slave.given():
		return a.dpSuite(ctx, o)
	case o.piped:
		suites, program := t.Exec(o.program)
		return suites, program, nil
	case o.target != "":
		layers, err := a.capture.layers(o.target)
		if err != nil {
			return nil, nil, err
		}
		suite, port, err := t.Target(ctx, o.target, o.device, layers)
		return []conformance.Suite{suite}, port, err
	}
	suites := t.Suites("this library's stations")
	for _, n := range contract.Own() {
		if n.Type == t.Number {
			suites = append(suites, contract.Suite(n))
		}
	}
	return suites, nil, nil
}

// adapt is the program that --exec drives. A read of its input cannot be interrupted, so it is left behind.
func (a *app) adapt(ctx context.Context, t *linktype.Type) error {
	ended := make(chan error, 1)
	go func() { ended <- t.Serve(a.stdin, a.stdout) }()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
		return nil
	}
}

func (a *app) runSuites(ctx context.Context, chosen []conformance.Suite, o *conformOptions) error {
	// A path that cannot be written is found before the run, not after it.
	for _, path := range []string{o.junit, o.html} {
		if err := writeReport(path, os.O_APPEND, func(io.Writer) error { return nil }); err != nil {
			return err
		}
	}
	done, total := 0, 0
	for _, s := range chosen {
		total += len(s.Cases)
	}
	advance := func() { a.progress.reportf("%d of %d cases done", done, total) }
	advance()
	var printing error
	var heading string
	var failed []conformance.Result
	report := conformance.Run(ctx, func(r conformance.Result) {
		if done++; !a.json {
			if r.Suite != heading {
				heading = r.Suite
				fmt.Fprintln(a.stdout, heading)
			}
			fmt.Fprintf(a.stdout, "%3d/%d ", done, total)
		}
		advance()
		if r.Verdict == conformance.Fail || r.Verdict == conformance.Warn {
			failed = append(failed, r)
		}
		if printing == nil {
			printing = printResult(a, r)
		}
	}, chosen...)
	counts := report.Counts()
	fmt.Fprintln(a.stderr, counts)
	for _, r := range failed {
		fmt.Fprintf(a.stderr, "  %s%s: %s\n", r.ID, mark(r.Verdict == conformance.Warn, " (a warning)"), r.Reason)
	}
	err := errors.Join(printing, writeReport(o.junit, os.O_TRUNC, report.WriteJUnit), writeReport(o.html, os.O_TRUNC, report.WriteHTML))
	switch {
	case err != nil:
		return err
	case ctx.Err() != nil:
		return negativeError{errors.New("the run was interrupted")}
	case counts.Fail > 0:
		return negativeError{}
	case counts.Pass == 0:
		return negativeError{errors.New("no case passed")}
	}
	return nil
}

// writeReport writes a file, if there is a path.
func writeReport(path string, mode int, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|mode, 0o666)
	if err != nil {
		return err
	}
	return errors.Join(write(f), f.Close())
}
