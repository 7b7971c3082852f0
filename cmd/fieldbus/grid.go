package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	link28 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type28"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type28/grid"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type28"
)

type gridOptions struct {
	at   time.Duration
	seed uint64
	svg  string
}

func gridCommand(a *app) *cobra.Command {
	var o gridOptions
	cmd := &cobra.Command{
		Use:     "grid FILE",
		Short:   "Run a Type 28 network file and draw the symbols that are allocated",
		Example: "  fieldbus grid examples/networks/type28.toml --svg grid.svg",
		Args:    oneArgument("network file"),
		RunE:    func(cmd *cobra.Command, args []string) error { return a.drawGrid(cmd.Context(), args[0], &o) },
	}
	cmd.Flags().DurationVar(&o.at, "at", time.Second, "the bus time at which to look")
	cmd.Flags().Uint64Var(&o.seed, "seed", 1, "the seed of all randomness")
	cmd.Flags().StringVar(&o.svg, "svg", "", "also draw it in this SVG `FILE`")
	return cmd
}

func (a *app) drawGrid(ctx context.Context, path string, o *gridOptions) error {
	picture, err := a.runToGrid(ctx, path, o)
	if err != nil {
		return err
	}
	if o.svg != "" {
		file, err := openOutput(o.svg, path)
		if err == nil {
			err = errors.Join(picture.WriteSVG(file), file.Close())
		}
		if err != nil {
			return fmt.Errorf("--svg: %w", err)
		}
	}
	if !a.json {
		return printResult(a, picture)
	}
	for _, holder := range picture.Holders {
		if err := printResult(a, holder); err != nil {
			return err
		}
	}
	return nil
}

func (a *app) runToGrid(ctx context.Context, path string, o *gridOptions) (*grid.Grid, error) {
	if o.at <= 0 {
		return nil, fmt.Errorf("--at is %v; it must be positive", o.at)
	}
	spec, err := scenario.Load(path)
	if err != nil {
		return nil, err
	}
	if spec.Type != link28.Type.Number {
		return nil, fmt.Errorf("%s: type is %d; only Type %d has a grid", path, spec.Type, link28.Type.Number)
	}
	r, err := scenario.New(link28.Type, spec, o.seed)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	refusals := map[string]bool{}
	r.OnEvent = func(m *scenario.Member, ev common.Event) {
		if text := fmt.Sprintf("station %s: %v", m.Name, ev.Detail); ev.Name == type28.EventStreamRefused && !refusals[text] {
			refusals[text] = true
			fmt.Fprintln(a.stderr, text)
		}
	}
	if err := a.runFor(ctx, r, o.at); err != nil {
		return nil, err
	}
	if ctx.Err() != nil {
		return nil, negativeError{fmt.Errorf("interrupted at %v of bus time, before %v; nothing was drawn", time.Duration(r.Network.Now()), o.at)}
	}
	return grid.Of(r, fmt.Sprintf("%s, at %v", cmp.Or(spec.Title, filepath.Base(path)), time.Duration(r.Network.Now())))
}
