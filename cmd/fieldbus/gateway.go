package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayfile"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayweb"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/internal/jsontext"
)

type gatewayOptions struct {
	check    bool
	metrics  string
	level    slog.Level
	duration time.Duration
}

func gatewayCommand(a *app) *cobra.Command {
	var o gatewayOptions
	cmd := &cobra.Command{
		Use:   "gateway FILE",
		Short: "Run routes between networks",
		Long: "Run the routes of a TOML file until Ctrl-C or SIGTERM, then let the queues empty and print each\n" +
			"target's account. The exit code is 1 if messages were left. SIGHUP reloads the file.\n" +
			"Logs go to standard error.",
		Example: "  fieldbus gateway examples/gateway.toml --metrics 127.0.0.1:9610",
		Args:    oneArgument("gateway file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.capture.during(args[0], func() error { return a.gateway(cmd.Context(), args[0], &o) })
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&o.check, "check", false, "check the file, and open nothing")
	flags.StringVar(&o.metrics, "metrics", "", "serve metrics and a health page at this HOST:PORT (default: the file's, or none)")
	flags.TextVar(&o.level, "log", slog.LevelInfo, "the least `level` to log: debug, info, warn or error")
	flags.DurationVar(&o.duration, "for", 0, "stop after this time (default: never)")
	a.capture.addFlags(cmd)
	return cmd
}

type checkedResult struct {
	File      string `json:"file"`
	Endpoints int    `json:"endpoints"`
	Routes    int    `json:"routes"`
}

func (r checkedResult) String() string {
	return fmt.Sprintf("%s is valid; endpoints: %d, routes: %d", r.File, r.Endpoints, r.Routes)
}

type accountResult struct {
	Route string `json:"route"`
	gateway.TargetStatus
	// These are the route's, and so the same for each of its targets.
	Polls       uint64         `json:"polls,omitempty"`
	FailedPolls gateway.Causes `json:"failed_polls,omitempty"`
	Rejected    uint64         `json:"rejected,omitempty"`
}

func (r accountResult) String() string {
	text := fmt.Sprintf("%s -> %s\n  received %d = delivered %d + failed %v + dropped %v + queued %d",
		trace.Printable(r.Route), trace.Printable(r.Target), r.Received, r.Delivered, r.Failed, r.Dropped, r.Queued)
	note := func(wanted bool, format string, args ...any) {
		if wanted {
			text += fmt.Sprintf("\n  "+format, args...)
		}
	}
	note(len(r.FailedPolls) > 0, "failed polls %v of %d", r.FailedPolls, r.Polls)
	note(r.Rejected > 0, "rejected at the source %d", r.Rejected)
	note(r.Markers > 0, "stale markers %d", r.Markers)
	note(r.Repeated > 0, "repeated in doubt %d", r.Repeated)
	if s := r.Spool; s != nil {
		note(true, "spool: restored %d, kept %d, given up in all runs %d", s.Restored, r.Queued, s.GivenUp)
	}
	return text
}

func (a *app) gateway(ctx context.Context, path string, o *gatewayOptions) error {
	if o.duration < 0 {
		return fmt.Errorf("--for is %v; it must be positive", o.duration)
	}
	options := &slog.HandlerOptions{Level: o.level}
	p := &installation{path: path, log: slog.New(slog.NewTextHandler(a.stderr, options))}
	if a.json {
		p.log, a.stdout = slog.New(slog.NewJSONHandler(jsontext.Writer{To: a.stderr}, options)), jsontext.Writer{To: a.stdout}
	}
	file, err := gatewayfile.Load(path, p.log)
	if err != nil {
		return err
	}
	if o.metrics != "" {
		if p.metrics, err = gatewayweb.ListenAddress(o.metrics); err != nil {
			return fmt.Errorf("--metrics: %w", err)
		}
	}
	if o.check {
		return printResult(a, checkedResult{path, len(file.Config.Endpoints), len(file.Config.Routes)})
	}
	if a.capture.wanted() {
		if err := p.record(file, &a.capture); err != nil {
			return err
		}
	}
	if p.gateway, err = gateway.New(p.config(file)); err != nil {
		return err
	}
	ended, end := context.WithCancel(context.Background())
	defer end()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if o.duration > 0 {
		defer time.AfterFunc(o.duration, stop).Stop()
	}
	reloads := make(chan struct{}, 1)
	if a.stderr == os.Stderr { // the command is the whole process
		catchSignals(reloads, stop, p.gateway.Abort)
		go reportToSystemd(ctx, ended, p.gateway)
	}
	if err = p.run(ctx, file, reloads); err != nil && ctx.Err() == nil {
		return err
	}
	return cmp.Or(a.printAccounts(p.gateway.Status(), p.log), err)
}

// printAccounts prints every account, or logs it if nobody reads standard output
// any more. Messages that were left are a negative result, unless the spool has
// them; a polled or mirrored value is not, as it would have been replaced.
func (a *app) printAccounts(status gateway.Status, log *slog.Logger) error {
	var left uint64
	for _, r := range status.Routes {
		for _, t := range r.Targets {
			if r.Kind == gateway.Forward || r.Kind == gateway.Proxy {
				if left += t.Dropped[gateway.Shutdown]; t.Spool == nil {
					left += t.Queued
				}
			}
			account := accountResult{Route: r.Name, TargetStatus: t, Rejected: r.Rejected}
			if r.Value != nil {
				account.Polls, account.FailedPolls = r.Value.Polls, r.Value.FailedPolls
			}
			if err := printResult(a, account); err != nil {
				log.Warn("an account cannot be printed", "account", account.String(), "error", err)
			}
		}
	}
	if left > 0 {
		return negativeError{fmt.Errorf("messages left undelivered at the end: %d", left)}
	}
	return nil
}
