package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/compare"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/compare/report"
)

type compareOptions struct {
	compare.Options
	html, markdown string
}

func compareCommand(a *app) *cobra.Command {
	var o compareOptions
	cmd := &cobra.Command{
		Use:   "compare",
		Short: "Run the same workloads on all five types in the simulator",
		Example: "  fieldbus compare --html comparison.html\n" +
			"  fieldbus compare --workload alarm --type 3,4 --json",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return a.compare(cmd.Context(), &o) },
	}
	flags := cmd.Flags()
	flags.IntSliceVar(&o.Types, "type", nil, "only these types")
	flags.StringSliceVar(&o.Workloads, "workload", nil, "only these of cyclic, alarm, bulk, noise, failover, growth")
	flags.IntVar(&o.Samples, "samples", compare.DefaultSamples, "the messages in each measurement")
	flags.Uint64Var(&o.Seed, "seed", 1, "the seed of all randomness")
	flags.StringVar(&o.html, "html", "", "also write a page with plots to this file")
	flags.StringVar(&o.markdown, "markdown", "", "also replace the figures in this page, such as docs/comparison-figures.md, and its plots")
	return cmd
}

// command returns the command line that measures the same again.
func (o *compareOptions) command() string {
	var line strings.Builder
	fmt.Fprintf(&line, "fieldbus compare --seed %d --samples %d", o.Seed, o.Samples)
	for _, number := range o.Types {
		fmt.Fprint(&line, " --type ", number)
	}
	for _, name := range o.Workloads {
		fmt.Fprint(&line, " --workload ", name)
	}
	return line.String()
}

func (a *app) compare(ctx context.Context, o *compareOptions) (err error) {
	var page *output
	if o.html != "" {
		if page, err = openOutput(o.html, o.markdown); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, page.Close()) }()
	}
	var manual []byte
	if o.markdown != "" {
		if manual, err = os.ReadFile(o.markdown); err != nil {
			return err
		}
		if err := report.CheckMarkdown(string(manual)); err != nil {
			return fmt.Errorf("%s: %w", o.markdown, err)
		}
	}
	o.Progress = func(done, total int) { a.progress.reportf("%d of %d measurements done", done, total) }
	results, err := compare.Run(ctx, o.Options)
	if err != nil && ctx.Err() != nil {
		return negativeError{errors.New("interrupted; nothing was written")}
	}
	if err == nil {
		err = a.printComparison(results)
	}
	if err == nil && page != nil {
		err = report.HTML(page, results, o.command())
	}
	if err == nil && manual != nil {
		err = updateManual(o.markdown, string(manual), results, o.command())
	}
	return err
}

func (a *app) printComparison(results []compare.Result) error {
	if !a.json {
		_, err := io.WriteString(a.stdout, report.Text(results))
		return err
	}
	for _, r := range results {
		if err := json.NewEncoder(a.stdout).Encode(r); err != nil {
			return err
		}
	}
	return nil
}

// updateManual rewrites a page, and puts its plots in a directory of the same name.
func updateManual(path, text string, results []compare.Result, command string) error {
	directory := strings.TrimSuffix(path, filepath.Ext(path))
	text, plots, err := report.Markdown(text, results, command, filepath.Base(directory))
	if err == nil {
		err = os.MkdirAll(directory, 0o777)
	}
	if err != nil {
		return err
	}
	for name, svg := range plots {
		if err := os.WriteFile(filepath.Join(directory, name), svg, 0o666); err != nil {
			return err
		}
	}
	return os.WriteFile(path, []byte(text), 0o666)
}
