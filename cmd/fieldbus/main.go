// Command fieldbus runs, simulates, decodes and tests five IEC 61158 data-link
// layers. Run "fieldbus help" for its commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"
)

// The exit codes.
const (
	exitSuccess  = 0
	exitNegative = 1 // a bad frame, a refusal, a failed case
	exitUsage    = 2 // a mistake in the command, or nothing to run it on
)

// negativeError marks the result of a command that ran. Its cause may be nil, if
// the output has said it all.
type negativeError struct{ cause error }

func (e negativeError) Error() string {
	if e.cause == nil {
		return ""
	}
	return e.cause.Error()
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the program at once
	code := run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}

// packagersCommands are those that a build tag adds.
var packagersCommands []func() *cobra.Command

func rootCommand(a *app) *cobra.Command {
	root := &cobra.Command{
		Use:           "fieldbus",
		Short:         "Run, simulate, decode and test five IEC 61158 data-link layers",
		Version:       version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print one JSON object a line")
	realTime := root.PersistentFlags().Bool("realtime", false, "run ahead of all ordinary programs, so that a station on a busy host answers sooner (Linux)")
	root.PersistentPreRunE = func(cmd *cobra.Command, args []string) error {
		if err := checkRequiredFlags(cmd, args); err != nil {
			return err
		}
		if *realTime {
			return runInRealTime()
		}
		return nil
	}
	root.SetFlagErrorFunc(explainFlagError)
	long := a.withProgress
	for _, task := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Try it without hardware", []*cobra.Command{demoCommand(a), long(simCommand(a)), long(compareCommand(a)), long(gridCommand(a))}},
		{"Talk to a device", []*cobra.Command{dpCommand(a), gsdCommand(a), sendCommand(a), long(scanCommand(a))}},
		{"Join a bus to MQTT, Modbus TCP or another bus", []*cobra.Command{gatewayCommand(a)}},
		{"Set up a bus, or find out why it does not work", []*cobra.Command{portsCommand(a), long(doctorCommand(a)), monitorCommand(a), timingCommand(a)}},
		{"Read logs and captures", []*cobra.Command{long(decodeCommand(a)), long(checkCommand(a)), dissectorCommand(a)}},
		{"Test your own device or stack", []*cobra.Command{long(conformCommand(a)), serveCommand(a), hubCommand(a)}},
	} {
		root.AddGroup(&cobra.Group{ID: task.title, Title: task.title + ":"})
		for _, cmd := range task.commands {
			cmd.GroupID = task.title
			root.AddCommand(cmd)
		}
	}
	for _, newCommand := range packagersCommands {
		root.AddCommand(newCommand())
	}
	return root
}

func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := rootCommand(&app{stdin: stdin, stdout: stdout, stderr: stderr})
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return exitSuccess
	}
	if text := err.Error(); text != "" {
		fmt.Fprintln(stderr, "fieldbus:", text)
	}
	if _, ok := errors.AsType[negativeError](err); ok {
		return exitNegative
	}
	return exitUsage
}

// release is set by packaging/build, through the linker.
var release string

func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
