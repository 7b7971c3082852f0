package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/demochain"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

func demoCommand(a *app) *cobra.Command {
	var number int
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "See five networks and a DP slave at work, with no hardware",
		Long: "Start a simulated network of each type, read a simulated PROFIBUS DP slave, and\n" +
			"pass its value through all the types. With --type, show every frame of one network.",
		Example: "  fieldbus demo\n  fieldbus demo --type 3",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("type") {
				return a.traceDemo(cmd.Context(), number)
			}
			if err := a.tour(cmd.Context()); cmd.Context().Err() == nil {
				return err
			}
			return nil // Ctrl-C ends the demo cleanly
		},
	}
	cmd.Flags().IntVar(&number, "type", 0, "show only this type, frame by frame")
	return cmd
}

// narrate prints what only people read.
func (a *app) narrate(format string, args ...any) {
	if !a.json {
		fmt.Fprintf(a.stdout, format, args...)
	}
}

// tour fits a screen of 24 lines and 80 columns.
func (a *app) tour(ctx context.Context) error {
	a.narrate("Five simulated networks come up (* with the project's own frames)\n")
	for _, t := range typetable.Types() {
		r, spec, err := newDemo(t)
		if err != nil {
			return err
		}
		result, err := runDemo(ctx, t, r, spec)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if err := printResult(a, result); err != nil {
			return err
		}
	}

	a.narrate("\nA PROFIBUS DP master starts a simulated thermometer, and reads it\n")
	slave, err := readThermometer(ctx)
	if err != nil {
		return err
	}
	a.narrate("%v\n\nGateways pass that value through all five types\n", slave)
	hops, err := demochain.Run(ctx, demochain.Networks(), []byte(slave.value))
	if err != nil {
		return err
	}
	for i, h := range hops {
		if err := printResult(a, hopResult{i + 1, h.Type, h.Service, h.From, h.To, h.Data, slave}); err != nil {
			return err
		}
		slave = nil
	}

	a.narrate(`
Try next
  fieldbus demo --type 3                       # every frame of one network
  fieldbus doctor type3+serial:///dev/ttyUSB0  # listen to a real bus
  fieldbus --help                              # all commands, by task
`)
	return nil
}

// traceDemo shows every frame and event of one type's network.
func (a *app) traceDemo(ctx context.Context, number int) error {
	t, err := typetable.Find(number)
	if err != nil {
		return err
	}
	r, spec, err := newDemo(t)
	if err != nil {
		return err
	}
	encoding := "the standard's frames"
	if t.OwnEncoding {
		encoding = "the project's own frames"
	}
	a.narrate("Type %d (%s), simulated, with %s\n%s\n\n", t.Number, t.Name, encoding, spec.Title)
	r.OnRecord = func(record *passive.Record) { a.narrate("%s\n", describeRecord(record)) }
	r.OnEvent = func(m *scenario.Member, ev common.Event) {
		a.narrate("%s    station %s reports %v\n", busTime(r.Network.Now()), m.Name, ev)
	}
	result, err := runDemo(ctx, t, r, spec)
	if err != nil {
		return err
	}
	result.text = fmt.Sprintf("\n%d frames, %d requests, %s delivered.", result.Frames, result.Requested, count(result.Delivered, "message"))
	return printResult(a, result)
}

func newDemo(t *linktype.Type) (*scenario.Run, *scenario.Spec, error) {
	spec, err := scenario.Parse("demo", []byte(t.Demo))
	if err != nil {
		return nil, nil, err
	}
	r, err := scenario.New(t, spec, 1)
	return r, spec, err
}

type demoResult struct {
	Type      int `json:"type"`
	Frames    int `json:"frames"`
	Requested int `json:"requested"`
	Delivered int `json:"delivered"`
	text      string
}

func (r demoResult) String() string { return r.text }

func runDemo(ctx context.Context, t *linktype.Type, r *scenario.Run, spec *scenario.Spec) (demoResult, error) {
	err := r.For(ctx, spec.Duration.Duration)
	totals := r.Totals()
	text := fmt.Sprintf("  Type %-2d  %-15s %d stations, %d frames in %3d ms, %s delivered", t.Number, t.Name+mark(t.OwnEncoding, "*"),
		len(r.Stations), r.Frames, time.Duration(r.Network.Now()).Milliseconds(), count(totals.Delivered, "message"))
	return demoResult{t.Number, r.Frames, totals.Requested, totals.Delivered, text}, err
}

type thermometer struct {
	Address type3.Address `json:"address"`
	Ident   pdu.Ident     `json:"ident"`
	States  []dp.State    `json:"states"`
	Inputs  octets        `json:"inputs"`
	value   string
}

// readThermometer reads a slave that measures in tenths of a degree.
func readThermometer(ctx context.Context) (*thermometer, error) {
	r, err := demochain.ReadSlave(ctx, [2]byte{0, 215})
	if err != nil {
		return nil, err
	}
	tenths, err := dp.Field{Type: dp.Int16}.Read(r.Inputs)
	return &thermometer{r.Address, r.Ident, r.States, r.Inputs, fmt.Sprint(tenths.Number/10, " degrees")}, err
}

func (t *thermometer) String() string {
	var states []string
	for _, s := range t.States {
		states = append(states, s.String())
	}
	return fmt.Sprintf("  slave %d, ident %v: %s\n  inputs % X: %s", t.Address, t.Ident, strings.Join(states, " -> "), []byte(t.Inputs), t.value)
}

type hopResult struct {
	Hop     int         `json:"hop"`
	Type    int         `json:"type"`
	Service string      `json:"service"`
	From    common.Node `json:"from"`
	To      common.Node `json:"to"`
	Data    octets      `json:"data"`
	// Slave is where the first hop's data came from. It has no line of its own,
	// since scripts take each line for a network or a hop.
	Slave *thermometer `json:"dp,omitempty"`
}

func (r hopResult) String() string {
	return fmt.Sprintf("  Type %-2d  station %-2d -> %-2d  %-18s  %q", r.Type, r.From, r.To, r.Service, string(r.Data))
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
