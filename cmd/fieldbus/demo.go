package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/demochain"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
)

func demoCommand(a *app) *cobra.Command {
	var number int
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run simulated networks and show their traffic; needs nothing installed",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			types := typetable.Types()
			if cmd.Flags().Changed("type") {
				t, err := typetable.Find(number)
				if err != nil {
					return err
				}
				types = []*linktype.Type{t}
			}
			for _, t := range types {
				if err := a.demonstrate(cmd.Context(), t); err != nil {
					return err
				}
			}
			if cmd.Flags().Changed("type") {
				return nil
			}
			return a.relay(cmd.Context())
		},
	}
	cmd.Flags().IntVar(&number, "type", 0, "show only this type")
	return cmd
}

type demoResult struct {
	Type      int `json:"type"`
	Frames    int `json:"frames"`
	Requested int `json:"requested"`
	Delivered int `json:"delivered"`
}

func (r demoResult) String() string {
	return fmt.Sprintf("\n%d frames, %d requests, %d DLSDUs delivered.\n", r.Frames, r.Requested, r.Delivered)
}

func (a *app) demonstrate(ctx context.Context, t *linktype.Type) error {
	spec, err := scenario.Parse("demo", []byte(t.Demo))
	if err != nil {
		return err
	}
	r, err := scenario.New(t, spec, 1)
	if err != nil {
		return err
	}
	if !a.json {
		encoding := "the standard's frames"
		if t.OwnEncoding {
			encoding = "the project's own frames"
		}
		fmt.Fprintf(a.stdout, "Type %d (%s), simulated, with %s\n%s\n\n", t.Number, t.Name, encoding, spec.Title)
		r.OnRecord = func(record *passive.Record) { fmt.Fprintln(a.stdout, describeRecord(record)) }
		r.OnEvent = func(m *scenario.Member, ev common.Event) {
			fmt.Fprintf(a.stdout, "%s    station %s reports %v\n", busTime(r.Network.Now()), m.Name, ev)
		}
	}
	if err := r.For(ctx, spec.Duration.Duration); err != nil {
		return err
	}
	totals := r.Totals()
	return printResult(a, demoResult{t.Number, r.Frames, totals.Requested, totals.Delivered})
}

type hopResult struct {
	Hop     int         `json:"hop"`
	Type    int         `json:"type"`
	Service string      `json:"service"`
	From    common.Node `json:"from"`
	To      common.Node `json:"to"`
	Data    octets      `json:"data"`
}

func (r hopResult) String() string {
	return fmt.Sprintf("  Type %-2d  station %-2d -> %-2d  %-18s  %q", r.Type, r.From, r.To, r.Service, string(r.Data))
}

// relay passes a value through all types, and shows it as each network delivered it.
func (a *app) relay(ctx context.Context) error {
	if !a.json {
		fmt.Fprint(a.stdout, "One value through all the types, with a gateway between each and the next\n\n")
	}
	hops, err := demochain.Run(ctx, demochain.Networks(), []byte("21.5 degrees"))
	if ctx.Err() != nil {
		return nil //nolint:nilerr // Ctrl-C ends the demo cleanly
	}
	for i := 0; err == nil && i < len(hops); i++ {
		h := &hops[i]
		err = printResult(a, hopResult{i + 1, h.Type, h.Service, h.From, h.To, h.Data})
	}
	return err
}

func busTime(t phl.Time) string {
	return fmt.Sprintf("%10.3f ms", float64(t)/float64(time.Millisecond))
}

func describeRecord(r *passive.Record) string {
	if r.Err != nil {
		return fmt.Sprintf("%s  damaged: %v", busTime(r.Start), r.Err)
	}
	return fmt.Sprintf("%s  %v", busTime(r.Start), r.Frame)
}
