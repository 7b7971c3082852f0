package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scan"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
)

func scanCommand(a *app) *cobra.Command {
	var s scan.Scan
	var from, to uint32
	cmd := &cobra.Command{
		Use:   "scan URL",
		Short: "Find who is on the bus, with role and ident",
		Long: "Join the bus at the URL's address, which must be free, and ask at every other. This transmits, and\n" +
			"on Type 4 the request reaches each node's application. To see who is there in silence, use monitor.",
		Example: `  fieldbus scan 'type3+serial:///dev/ttyUSB0?rate=19200&address=0'`,
		Args:    oneArgument("endpoint URL"),
		RunE: func(cmd *cobra.Command, args []string) error {
			var err error
			if s.Type, err = typetable.OfURL(args[0]); err != nil {
				return err
			}
			survey, given := &s.Type.Survey, cmd.Flags().Changed
			s.First, s.Last = survey.First, survey.Last
			if given("from") {
				s.First = common.Node(from)
			}
			if given("to") {
				s.Last = common.Node(to)
			}
			switch {
			case survey.Ask == nil:
				return fmt.Errorf("stations of Type %d cannot be asked for; use monitor", s.Type.Number)
			case s.First < survey.First || s.Last > survey.Last || s.First > s.Last:
				return fmt.Errorf("--from is %d and --to is %d; allowed: %d to %d, in that order", s.First, s.Last, survey.First, survey.Last)
			case s.Patience <= 0:
				return fmt.Errorf("--timeout is %v; it must be positive", s.Patience)
			case s.Waking < 0:
				return fmt.Errorf("--wake is %v; allowed: 0 or more", s.Waking)
			}
			return a.withStation(cmd.Context(), args[0], func(station common.Station) error {
				if survey.Near != nil && !given("to") {
					first, last := survey.Near(station.Node())
					if given("from") {
						first = s.First
						_, last = survey.Near(first)
					}
					s.First, s.Last = first, last
				}
				return a.scan(cmd.Context(), station, &s)
			}, s.Layer)
		},
	}
	cmd.Flags().Uint32Var(&from, "from", 0, "the first address (default: the type's lowest)")
	cmd.Flags().Uint32Var(&to, "to", 0, "the last address (default: the type's highest)")
	cmd.Flags().DurationVar(&s.Patience, "timeout", 30*time.Second, "how long to wait at one address, for joining the bus too")
	addWakeFlag(cmd, &s.Waking)
	a.capture.addFlags(cmd)
	return cmd
}

func (a *app) scan(ctx context.Context, station common.Station, s *scan.Scan) error {
	const mostGarbled = 5 // a noisy line garbles every address
	found, garbled, reached := 0, 0, s.First
	s.Progress = func(at common.Node) {
		reached = at
		a.progress.reportf("address %d (%d of %d), %d found", at, at-s.First+1, s.Last-s.First+1, found)
	}
	s.Found = func(answered scan.Station) error {
		if found++; found == 1 && !a.json {
			fmt.Fprintln(a.stdout, scan.Heading())
		}
		return printResult(a, answered)
	}
	s.Garbled = func(at common.Node, heard string) {
		if garbled++; garbled <= mostGarbled {
			fmt.Fprintf(a.stderr, "address %d: %s\n", at, heard)
		}
	}
	err := s.Run(ctx, station)
	switch {
	case errors.Is(err, context.Canceled):
		fmt.Fprintf(a.stderr, "interrupted at address %d: %s found\n", reached, count(found, "station"))
		return nil
	case errors.Is(err, common.ErrInvalid), errors.Is(err, errors.ErrUnsupported):
		return err
	case err != nil:
		return negativeError{withEvents(err, station)}
	}
	summary := fmt.Sprintf("%s found at addresses %d to %d", count(found, "station"), s.First, s.Last)
	if found == 0 {
		summary = fmt.Sprintf("nobody answered at addresses %d to %d", s.First, s.Last)
	}
	switch {
	case garbled > 0:
		summary += fmt.Sprintf("; at %d of them, something other than an answer was heard", garbled)
	case found == 0:
		summary += "; fieldbus doctor examines the port and the line"
	}
	if err = withEvents(errors.New(summary), station); found == 0 {
		return negativeError{err}
	}
	fmt.Fprintln(a.stderr, err)
	return nil
}
