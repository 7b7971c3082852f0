package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/common"
)

type serveOptions struct {
	echo   bool
	reply  octets
	groups []uint
}

func serveCommand(a *app) *cobra.Command {
	var o serveOptions
	cmd := &cobra.Command{
		Use:     "serve URL --echo",
		Short:   "Answer on every access point, and print what arrives",
		Example: `  fieldbus serve 'type3+serial:///dev/ttyUSB1?rate=19200&address=8&role=slave' --echo`,
		Args:    oneArgument("endpoint URL"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withStation(cmd.Context(), args[0], func(s common.Station) error { return a.serve(cmd.Context(), s, &o) })
		},
	}
	cmd.Flags().BoolVar(&o.echo, "echo", false, "reply with the request's data")
	cmd.Flags().Var(&o.reply, "reply", "reply with these octets (default: no data)")
	cmd.Flags().UintSliceVar(&o.groups, "groups", nil, "the groups to join")
	a.capture.addFlags(cmd)
	cmd.MarkFlagsMutuallyExclusive("echo", "reply")
	return cmd
}

type indicationResult struct {
	From    common.Node    `json:"from"`
	Service common.Service `json:"service"`
	DSAP    *uint16        `json:"dsap,omitempty"`
	SSAP    *uint16        `json:"ssap,omitempty"`
	Data    octets         `json:"data,omitempty"`
	text    string
}

func (r indicationResult) String() string { return r.text }

func describeIndication(in *common.Indication) indicationResult {
	number := func(sap common.SAP) *uint16 {
		if n, ok := sap.Number(); ok {
			return &n
		}
		return nil
	}
	return indicationResult{
		From: in.From.Node, Service: in.Service, DSAP: number(in.To.SAP), SSAP: number(in.From.SAP), Data: in.Data,
		text: fmt.Sprintf("%v from %v to %v: % X", in.Service, in.From, in.To.SAP, in.Data),
	}
}

func (a *app) serve(ctx context.Context, station common.Station, o *serveOptions) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// Printing must not delay the reply. If it falls this far behind, the
	// station's own queue fills and pushes back.
	arrived := make(chan common.Indication, 4096)
	binding := common.Binding{EverySAP: true, Depth: 1024}
	for _, group := range o.groups {
		binding.Groups = append(binding.Groups, common.Node(group))
	}
	if _, err := station.Serve(binding, func(ctx context.Context, in common.Indication) ([]byte, error) {
		select {
		case arrived <- in:
		case <-ctx.Done():
		}
		if o.echo {
			return in.Data, nil
		}
		return o.reply, nil
	}); err != nil {
		return err
	}
	fmt.Fprintf(a.stderr, "ready: station %d is listening\n", station.Node())
	events := make(chan common.Event)
	go forwardEvents(ctx, station, events)
	for ctx.Err() == nil || len(arrived) > 0 {
		select {
		case in := <-arrived:
			if err := printResult(a, describeIndication(&in)); err != nil {
				return err
			}
		case ev := <-events:
			fmt.Fprintln(a.stderr, "event:", ev)
		case <-ctx.Done():
		}
	}
	return nil
}

// forwardEvents passes on a station's events, but not the same one twice in a row.
func forwardEvents(ctx context.Context, station common.Station, to chan<- common.Event) {
	var last common.EventName
	for {
		ev, err := station.NextEvent(ctx)
		if err != nil {
			return
		}
		if ev.Name == last {
			continue
		}
		select {
		case to <- ev:
			last = ev.Name
		case <-ctx.Done():
		}
	}
}
