package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/catalog"
	"github.com/fieldbus/fieldbus/internal/scan"
)

func scanCommand(a *app) *cobra.Command {
	var s scan.Scan
	var from, to uint32
	cmd := &cobra.Command{
		Use:   "scan URL",
		Short: "Find who is on the bus, with role and ident",
		Long: "Join the bus at the URL's address, which must be free, and ask at every other.\n" +
			"This transmits. To see who is there without transmitting, use monitor.",
		Example: `  fieldbus scan 'type3+serial:///dev/ttyUSB0?rate=19200&address=0'`,
		Args:    oneArgument("endpoint URL"),
		RunE: func(cmd *cobra.Command, args []string) error {
			t, err := catalog.OfURL(args[0])
			if err != nil {
				return err
			}
			s.Survey = t.Survey
			if cmd.Flags().Changed("from") {
				s.First = common.Node(from)
			}
			if cmd.Flags().Changed("to") {
				s.Last = common.Node(to)
			}
			switch {
			case s.Ask == nil:
				return fmt.Errorf("stations of Type %d cannot be asked for; use monitor", t.Number)
			case s.First < t.Survey.First || s.Last > t.Survey.Last || s.First > s.Last:
				return fmt.Errorf("--from is %d and --to is %d; allowed: %d to %d, in that order", s.First, s.Last, t.Survey.First, t.Survey.Last)
			case s.Patience <= 0:
				return fmt.Errorf("--timeout is %v; it must be positive", s.Patience)
			}
			return a.withStation(cmd.Context(), args[0], func(station common.Station) error { return a.scan(cmd.Context(), station, &s) })
		},
	}
	cmd.Flags().Uint32Var(&from, "from", 0, "the first address (default: the type's lowest)")
	cmd.Flags().Uint32Var(&to, "to", 0, "the last address (default: the type's highest)")
	cmd.Flags().DurationVar(&s.Patience, "timeout", 30*time.Second, "how long to wait at one address, for joining the bus too")
	a.capture.addFlags(cmd)
	return cmd
}

func (a *app) scan(ctx context.Context, station common.Station, s *scan.Scan) error {
	found, asked := 0, 0
	p := progress{to: a.stderr, terminal: isTerminal(a.stderr)}
	s.Progress = func(at common.Node, done, total int) {
		asked = done
		p.show(fmt.Sprintf("address %d (%d of %d), %d found", at, done+1, total, found))
	}
	s.Found = func(answered scan.Station) error {
		found++
		p.clear()
		return printResult(a, answered)
	}
	err := s.Run(ctx, station)
	p.clear()
	switch {
	case ctx.Err() != nil:
		fmt.Fprintf(a.stderr, "interrupted at address %d: %s found\n", int(s.First)+asked, count(found, "station"))
		return nil
	case errors.Is(err, common.ErrInvalid), errors.Is(err, errors.ErrUnsupported):
		return err
	case err != nil:
		return negativeError{errors.Join(err, lastEvents(station))}
	case found == 0:
		return negativeError{errors.Join(fmt.Errorf("nobody answered at addresses %d to %d; see docs/troubleshooting.md", s.First, s.Last), lastEvents(station))}
	}
	fmt.Fprintf(a.stderr, "%s found at addresses %d to %d\n", count(found, "station"), s.First, s.Last)
	return nil
}

// progress is a line that a terminal shows in one place, and a log gets now and then.
type progress struct {
	to       io.Writer
	terminal bool
	shown    time.Time
}

func (p *progress) show(text string) {
	const logEvery = 2 * time.Second
	switch {
	case p.terminal:
		fmt.Fprint(p.to, "\r", text, "\x1b[K")
	case time.Since(p.shown) >= logEvery:
		p.shown = time.Now()
		fmt.Fprintln(p.to, text)
	}
}

func (p *progress) clear() {
	if p.terminal {
		fmt.Fprint(p.to, "\r\x1b[K")
	}
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}
