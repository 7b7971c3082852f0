package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor/screen"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/internal/pause"
)

// watch is one run of the monitor.
type watch struct {
	input
	source   string
	filter   string
	plain    bool
	tokens   bool
	event    string
	trigger  monitor.Trigger
	duration time.Duration
	port     int
	pacer    monitor.Pacer
	monitor  monitor.Monitor
	texts    vendorTexts
}

func monitorCommand(a *app) *cobra.Command {
	var w watch
	cmd := &cobra.Command{
		Use:   "monitor URL|FILE",
		Short: "Show live traffic and statistics without transmitting, or replay a capture",
		Long: "Listen to a bus, or replay any file that decode reads. A terminal shows the live list, the counts\n" +
			"and a trace; a pipe gets a line for each frame, and the counts at the end. Nothing is transmitted.\n" +
			"On a Type 3 serial port, leave the rate out to have it found.",
		Example: `  fieldbus monitor type3+serial:///dev/ttyUSB0
  fieldbus monitor 'type3+serial:///dev/ttyUSB0?rate=19200' --capture bus.pcapng --for 1m
  fieldbus monitor bus.pcapng --speed 0.1 --filter '8 -token'
  fieldbus monitor type3+serial:///dev/ttyUSB0 --trigger damaged,no-reply --capture faults.pcapng`,
		Args: oneArgument("endpoint URL or file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			w.source, w.plain = args[0], w.plain || a.json || !isTerminal(a.stdout)
			if w.plain && !cmd.Flags().Changed("speed") {
				w.pacer.Speed = 0
			}
			if err := w.prepare(); err != nil {
				return err
			}
			if w.event != "" && !a.capture.wanted() {
				return errors.New("--trigger needs --capture, for the frames that it saves")
			}
			if w.event == "" && (cmd.Flags().Changed("before") || cmd.Flags().Changed("after")) {
				return errors.New("--before and --after need --trigger")
			}
			return a.capture.during(w.source, func() error { return a.watch(cmd.Context(), &w) })
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&w.filter, "filter", "", "show only the frames that fit all these `WORDS`: stations, damaged, retry, no-reply, request, reply, token, text; a,b is either, -a is not")
	flags.BoolVar(&w.tokens, "tokens", false, "show tokens on the screen from the start; lines always have them")
	flags.StringVar(&w.event, "trigger", "", "capture only round each frame that fits these `WORDS`, as in --filter")
	flags.IntVar(&w.trigger.Before, "before", 1000, "the frames that are saved before a trigger")
	flags.IntVar(&w.trigger.After, "after", 1000, "the frames that are saved after it")
	flags.BoolVar(&w.plain, "plain", false, "print lines, in a terminal too")
	flags.DurationVar(&w.duration, "for", 0, "stop after this long (default: at q or Ctrl-C)")
	flags.Float64Var(&w.pacer.Speed, "speed", 1, "replay so many times as fast as the bus ran; 0, the default for lines, does not wait")
	flags.IntVar(&w.port, "port", -1, "replay this port of a capture that has several; -1 is the first that is heard")
	w.addFlags(cmd)
	w.texts.addFlags(cmd)
	a.capture.addFlags(cmd)
	return cmd
}

func (w *watch) prepare() error {
	switch {
	case w.duration < 0:
		return fmt.Errorf("--for is %v; it must be positive", w.duration)
	case !(w.pacer.Speed >= 0): // or is not a number
		return fmt.Errorf("--speed is %v; allowed: 0 or more", w.pacer.Speed)
	case w.trigger.Before < 0 || w.trigger.Before > monitor.MaxBefore || w.trigger.After < 0:
		return fmt.Errorf("--before is %d and --after %d; allowed: 0 to %d, and 0 or more", w.trigger.Before, w.trigger.After, monitor.MaxBefore)
	case w.event != "" && len(monitor.ParseFilter(w.event)) == 0:
		return fmt.Errorf("--trigger is %q; give words as for --filter, such as damaged", w.event)
	case strings.HasPrefix(w.source, "/dev/tty") || strings.HasPrefix(w.source, "/dev/serial/"):
		return fmt.Errorf("a serial port is named by an endpoint URL, such as type3+serial://%s", w.source)
	}
	return w.input.prepare()
}

func (w *watch) live() bool { return strings.Contains(w.source, "://") }

// summaryResult is the last line, which only its key tells from a frame's.
type summaryResult struct {
	Summary *monitor.Snapshot `json:"summary"`
}

func (r summaryResult) String() string { return "\n" + r.Summary.String() }

func (a *app) watch(ctx context.Context, w *watch) error {
	if w.duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, w.duration)
		defer cancel()
	}
	show := a.watchOnScreen
	if w.plain {
		show = a.watchInLines
	}
	if err := show(ctx, w); err != nil {
		return err
	}
	if w.event != "" {
		fmt.Fprintf(a.stderr, "%s fitted the trigger\n", count(w.trigger.Fired, "frame"))
	}
	return printResult(a, summaryResult{w.monitor.Snapshot()})
}

func (a *app) watchOnScreen(ctx context.Context, w *watch) error {
	ctx, cancel := context.WithCancel(ctx)
	var history monitor.History
	var remarks strings.Builder // of a file; they wait until the screen is gone
	a.capture.tell = func(text string) { w.monitor.Describe(func(s *monitor.Source) { s.Remark = text }) }
	fed := make(chan error)
	go func() {
		diverted := io.Discard // the title has the state of a live bus
		if !w.live() {
			diverted = &remarks
		}
		err := a.feed(ctx, w, diverted, func(e *trace.Entry, noReply bool) {
			line := monitor.DetailedLineOf(e)
			line.NoReply = noReply
			history.Add(line)
		})
		if err != nil {
			cancel()
		}
		fed <- err
	}()
	var keys io.Reader
	if file, ok := a.stdin.(*os.File); ok && isTerminal(file) {
		keys = file
	}
	display := screen.New(&w.monitor, &history, w.filter)
	if w.tokens {
		display.ShowTokens()
	}
	err := display.Run(ctx, keys, a.stdout)
	cancel()
	err = errors.Join(err, <-fed)
	fmt.Fprint(a.stderr, remarks.String())
	return err
}

func (a *app) watchInLines(ctx context.Context, w *watch) error {
	ctx, cancel := context.WithCancel(ctx)
	var advising sync.WaitGroup
	remarks := &lockedWriter{to: a.stderr}
	a.capture.tell = func(text string) { fmt.Fprintln(remarks, text) }
	if w.live() {
		advising.Go(func() { advise(ctx, &w.monitor, remarks) })
	}
	filter := monitor.ParseFilter(w.filter)
	var text []byte
	var failed error
	err := a.feed(ctx, w, remarks, func(e *trace.Entry, noReply bool) {
		if !filter.Fits(e, noReply) || failed != nil {
			return
		}
		text = a.appendEntry(text[:0], e)
		if _, failed = a.stdout.Write(text); failed != nil {
			cancel()
		}
	})
	cancel()
	advising.Wait()
	return cmp.Or(err, failed)
}

// advise explains a silent bus and a noisy one, each once.
func advise(ctx context.Context, m *monitor.Monitor, to io.Writer) {
	for began, silent := time.Now(), false; pause.For(ctx, 500*time.Millisecond) == nil; {
		switch now := m.Snapshot(); {
		case now.Noise != nil:
			fmt.Fprintln(to, strings.Join(now.Noise.Lines(), "\n"))
			return
		case !silent && now.Unheard && time.Since(began) > monitor.SilenceAfter:
			silent = true
			fmt.Fprintln(to, strings.Join(monitor.Silence(), "\n"))
		}
	}
}

// feed counts and shows the entries of the bus or the file.
func (a *app) feed(ctx context.Context, w *watch, remarks io.Writer, show func(e *trace.Entry, noReply bool)) error {
	w.trigger.Event, w.trigger.Save = monitor.ParseFilter(w.event), a.capture.write
	found := func(e *trace.Entry) {
		w.texts.apply(e)
		noReply := w.monitor.Add(e)
		show(e, noReply)
		switch {
		case w.event != "":
			if w.trigger.Add(e, noReply) && a.capture.err == nil {
				a.capture.tell(fmt.Sprintf("trigger %d: %s", w.trigger.Windows, strings.TrimSpace(e.String())))
			}
			a.capture.flush()
		case !w.live():
			a.capture.copy(e)
		}
	}
	if !w.live() {
		return a.replay(ctx, w, remarks, found)
	}
	t, err := typetable.OfURL(w.source)
	if err != nil {
		return err
	}
	l := monitor.Listener{Monitor: &w.monitor, Type: t, URL: w.source, Found: found, Notice: func(text string) { fmt.Fprintln(remarks, text) }}
	if w.event == "" {
		if l.Layers, err = a.capture.layers(w.source); err != nil {
			return err
		}
	}
	return l.Run(ctx)
}

func (a *app) replay(ctx context.Context, w *watch, remarks io.Writer, found func(*trace.Entry)) error {
	w.monitor.Describe(func(s *monitor.Source) { s.Name, s.State = w.source, "replaying" })
	w.idle = func() error {
		a.capture.flush()
		return nil
	}
	others := 0
	err := w.read(ctx, &app{stdin: a.stdin, stderr: remarks}, w.source, func(e *trace.Entry) {
		if w.port < 0 {
			w.port = int(e.Origin.Port)
		}
		if int(e.Origin.Port) != w.port {
			others++
			return
		}
		if e.Timed {
			w.pacer.Wait(ctx, e.Origin.Start)
		}
		found(e)
	})
	if others > 0 {
		fmt.Fprintf(remarks, "%s of other ports than %d passed over; see --port\n", count(others, "frame"), w.port)
	}
	w.monitor.Describe(func(s *monitor.Source) { s.State = "ended" })
	return err
}

// lockedWriter lets several goroutines write whole lines.
type lockedWriter struct {
	mu sync.Mutex
	to io.Writer
}

func (w *lockedWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.to.Write(p)
}
