package main

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayfile"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayweb"
	"github.com/fieldbus/fieldbus/gateway"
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
			"target's account. The exit code is 1 if messages were left. Logs go to standard error.",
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
}

func (r accountResult) String() string {
	return fmt.Sprintf("%s -> %s\n  received %d = delivered %d + failed %v + dropped %v + queued %d",
		r.Route, r.Target, r.Received, r.Delivered, r.Failed, r.Dropped, r.Queued)
}

func (a *app) gateway(ctx context.Context, path string, o *gatewayOptions) error {
	if o.duration < 0 {
		return fmt.Errorf("--for is %v; it must be positive", o.duration)
	}
	options := &slog.HandlerOptions{Level: o.level}
	log := slog.New(slog.NewTextHandler(a.stderr, options))
	if a.json {
		log = slog.New(slog.NewJSONHandler(a.stderr, options))
	}
	file, err := gatewayfile.Load(path, log)
	if err != nil {
		return err
	}
	if o.metrics != "" {
		if file.Metrics, err = gatewayweb.ListenAddress(o.metrics); err != nil {
			return fmt.Errorf("--metrics: %w", err)
		}
	}
	if o.check {
		return printResult(a, checkedResult{path, len(file.Config.Endpoints), len(file.Config.Routes)})
	}
	if err := file.Wrap(a.capture.layers); err != nil {
		return err
	}
	if o.duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, o.duration)
		defer cancel()
	}
	if err := runGateway(ctx, file, log); err != nil {
		return err
	}
	return a.printAccounts(file.Gateway.Status())
}

func runGateway(ctx context.Context, file *gatewayfile.File, log *slog.Logger) error {
	if file.Metrics != "" {
		address, stop, err := gatewayweb.Serve(file.Metrics, file.Gateway.Status)
		if err != nil {
			return err
		}
		defer stop()
		log.Info("serving metrics and health", "url", "http://"+address+"/")
	}
	for _, device := range file.StandIns {
		stop, err := device.Start(ctx, log)
		if err != nil {
			return err
		}
		defer stop()
	}
	return file.Gateway.Run(ctx)
}

// printAccounts prints every account. Messages that were left are a negative
// result; a polled or mirrored value is not, as it would have been replaced.
func (a *app) printAccounts(status gateway.Status) error {
	var left uint64
	for _, r := range status.Routes {
		for _, t := range r.Targets {
			if r.Value == nil {
				left += t.Queued + t.Dropped[gateway.Shutdown]
			}
			if err := printResult(a, accountResult{r.Name, t}); err != nil {
				return err
			}
		}
	}
	if left > 0 {
		return negativeError{fmt.Errorf("messages left undelivered at the end: %d", left)}
	}
	return nil
}
