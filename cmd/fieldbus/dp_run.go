package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/signal"
	"reflect"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// dpInterval is the least time between polls unless the user says: any device
// keeps up with it, and it leaves the host and the bus room.
const dpInterval = 10 * time.Millisecond

type dpRunOptions struct {
	target
	outputs                      octets
	duration, watchdog, interval span
	failSafe                     bool
	values                       []string
}

func dpRunCommand(a *app) *cobra.Command {
	o := dpRunOptions{interval: span(dpInterval)}
	cmd := &cobra.Command{
		Use:   "run URL --to A",
		Short: "Start a slave, exchange data with it, and print each change",
		Long: "Start a slave, exchange data with it, and print each change of its state, inputs or diagnosis.\n" +
			"Describe it by --gsd with its modules, or by --ident, --config and --user-prm; what is left out, the slave is asked for.\n" +
			"Outputs are safe unless --outputs gives them, and again at the end. The exit code is 1 if the slave is not in data exchange by then.",
		Example: "  fieldbus dp run " + dpExampleURL + " --to 8\n" +
			"  fieldbus dp run " + dpExampleURL + " --to 8 --gsd valves.gsd --module '16 inputs' --value level=int16@0",
		RunE: func(cmd *cobra.Command, args []string) error { return a.runDP(cmd, args[0], &o) },
	}
	o.addAddressFlag(cmd)
	o.addFlags(cmd)
	flags := cmd.Flags()
	flags.Var(&o.outputs, "outputs", "drive the outputs with these octets")
	flags.Var(&o.duration, "for", "stop after this long (default: at Ctrl-C)")
	flags.Var(&o.watchdog, "watchdog", "how long the slave waits for this master before its outputs go safe (default: to suit the bus)")
	flags.Var(&o.interval, "interval", "the least time between polls; the GSD file's holds if it is longer")
	flags.BoolVar(&o.failSafe, "fail-safe", false, "the device has its own safe outputs (a GSD file says so itself)")
	flags.StringArrayVar(&o.values, "value", nil, "show a value of the inputs, as `NAME=TYPE@OFFSET`: level=int16@0, open=bit@2.7, flow=pa@3; may be repeated")
	return cmd
}

type namedField struct {
	name string
	dp.Field
}

func parseFields(texts []string) (fields []namedField, err error) {
	seen := map[string]bool{}
	for _, text := range texts {
		name, place, named := strings.Cut(text, "=")
		if !named {
			place = name
		}
		f := namedField{name: name}
		if f.Field, err = dp.ParseField(place); err != nil {
			return nil, fmt.Errorf("--value: %w", err)
		}
		if seen[name] {
			return nil, fmt.Errorf("--value gives %q twice", name)
		}
		fields, seen[name] = append(fields, f), true
	}
	return fields, nil
}

func (a *app) runDP(cmd *cobra.Command, url string, o *dpRunOptions) error {
	device, err := o.device(a, true)
	if err != nil {
		return err
	}
	device.Watchdog, device.MinInterval, device.FailSafe = time.Duration(o.watchdog), time.Duration(o.interval), o.failSafe
	f := follower{app: a, slave: device.Address}
	if f.fields, err = parseFields(o.values); err != nil {
		return err
	}
	ctx, stop := a.untilHangUp(cmd.Context())
	defer stop()
	return a.withType3(ctx, url, func(station *type3.Station) error {
		if f.master, err = dp.NewMaster(station, dp.MasterConfig{Slaves: []dp.Device{device}}); err != nil {
			return err
		}
		if err = f.checkFields(); err == nil && cmd.Flags().Changed("outputs") {
			err = f.master.SetOutputs(f.slave, o.outputs)
		}
		if err == nil {
			ctx, cancel := lasting(ctx, time.Duration(o.duration))
			defer cancel()
			// The follower may be stuck in a pipe that nobody reads.
			context.AfterFunc(ctx, func() { _ = f.master.ClearOutputs(f.slave) }) // a closed master has done so itself
			err = f.follow(ctx)
		}
		if unreleased := f.master.Close(); unreleased != nil {
			fmt.Fprintln(a.stderr, "fieldbus:", unreleased)
		}
		return err
	})
}

// untilHangUp keeps a terminal or a pipe that closes from killing the process,
// which would leave the outputs as they are until the slave's watchdog expires.
func (a *app) untilHangUp(ctx context.Context) (context.Context, context.CancelFunc) {
	if a.stderr != os.Stderr { // the command is not the whole process
		return ctx, func() {}
	}
	signal.Ignore(syscall.SIGPIPE)
	if signal.Ignored(syscall.SIGHUP) { // by nohup
		return ctx, func() {}
	}
	return signal.NotifyContext(ctx, syscall.SIGHUP)
}

// follower prints the changes of one slave.
type follower struct {
	*app
	master *dp.Master
	slave  type3.Address
	fields []namedField
	status dp.Status
	shown  dpRunResult
}

// checkFields refuses a value beyond the inputs before any output is driven,
// unless the slave has yet to be asked for its configuration.
func (f *follower) checkFields() error {
	device, err := f.master.Device(f.slave)
	if err != nil || len(device.Config) == 0 {
		return err
	}
	config, err := pdu.DecodeConfiguration(device.Config)
	if err != nil {
		return err
	}
	blank := dpRunResult{Inputs: make(octets, config.Inputs)}
	return blank.readValues(f.fields)
}

func (f *follower) follow(ctx context.Context) error {
	// An event that is waiting is returned even when the context has ended.
	past, cancel := context.WithCancel(ctx)
	cancel()
	for {
		wait := ctx
		if f.status.State == dp.DataExchange {
			wait = past
		}
		e, err := f.master.NextEvent(wait)
		switch {
		case err == nil:
			f.status = e.Status
		case ctx.Err() != nil:
			return f.verdict()
		case wait == ctx:
			return err
		default:
			// The wait is short, so that an event is not kept back by inputs that never come.
			brief, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
			_, _ = f.master.NextInputs(brief, f.slave)
			cancel()
		}
		if ctx.Err() != nil {
			continue // inputs that follow the safe outputs are no result
		}
		if err := f.show(e.Alarms); err != nil {
			return err
		}
	}
}

func (f *follower) verdict() error {
	switch {
	case f.status.State == dp.DataExchange:
		return nil
	case f.status.State == dp.Searching && f.status.Problem == "":
		return negativeError{errors.New("the master had not joined the token ring by the end; give it longer, or a lower address")}
	}
	return negativeError{errors.New(trace.Printable(f.status.String()))}
}

func (f *follower) show(alarms []pdu.Alarm) error {
	r := dpRunResult{Address: f.slave, State: f.status.State, Diagnosis: f.status.Diagnosis, Problem: f.status.Problem}
	for i := range alarms {
		r.Alarms = append(r.Alarms, alarms[i].String())
	}
	in, err := f.master.Inputs(f.slave)
	switch {
	case err != nil:
		return err
	case r.State != dp.DataExchange:
	case in.Valid:
		r.Inputs = in.Data
		if err := r.readValues(f.fields); err != nil {
			return err
		}
	case f.shown.State == dp.DataExchange && alarms == nil:
		return nil // the event that says why is on its way
	}
	if reflect.DeepEqual(r, f.shown) || !f.json && alarms == nil && r.String() == f.shown.String() {
		return nil
	}
	f.shown = r
	f.shown.Alarms = nil
	return printResult(f.app, r)
}

type dpRunResult struct {
	Address   type3.Address      `json:"address"`
	State     dp.State           `json:"state"`
	Inputs    octets             `json:"inputs,omitempty"`
	Values    map[string]dpValue `json:"values,omitempty"`
	Diagnosis *pdu.Diagnosis     `json:"diagnosis,omitempty"`
	Alarms    []string           `json:"alarms,omitempty"`
	Problem   string             `json:"problem,omitempty"`
	words     []string           // the values, in the order of their flags
}

// dpValue has no number if that is not finite, which JSON cannot say.
type dpValue struct {
	Value  *float64 `json:"value,omitempty"`
	Status string   `json:"status,omitempty"`
}

func (r *dpRunResult) readValues(fields []namedField) error {
	for _, f := range fields {
		v, err := f.Read(r.Inputs)
		if err != nil {
			return fmt.Errorf("--value %s: %w", f.name, err)
		}
		number := strconv.FormatFloat(v.Number, 'f', -1, 64)
		if f.Type == dp.Float32 || f.Type == dp.PAAnalogue { // without the digits that widening adds
			number = strconv.FormatFloat(v.Number, 'g', -1, 32)
			v.Number, _ = strconv.ParseFloat(number, 64)
		}
		var shown dpValue
		if !math.IsNaN(v.Number) && !math.IsInf(v.Number, 0) {
			shown.Value = &v.Number
		}
		if f.Type == dp.PAAnalogue || f.Type == dp.PADiscrete {
			shown.Status = v.Status.String()
			number += " (" + shown.Status + ")"
		}
		if r.Values == nil {
			r.Values = map[string]dpValue{}
		}
		r.Values[f.name], r.words = shown, append(r.words, f.name+" "+number)
	}
	return nil
}

func (r dpRunResult) String() string {
	words := []string{fmt.Sprintf("slave %d: %v", r.Address, r.State)}
	if len(r.Inputs) > 0 {
		words = append(words, fmt.Sprintf("inputs % X", []byte(r.Inputs)))
	}
	text := strings.Join(append(words, r.words...), ", ")
	switch d := r.Diagnosis; {
	case r.Problem != "":
		text += ": " + r.Problem
	case d != nil && (len(d.Extended) > 0 || d.Flags.Has(pdu.ExtDiag|pdu.Overflow)):
		text += ": " + d.String()
	case d != nil && r.State == dp.WaitPrm:
		text += ", ident " + d.Ident.String()
	}
	return trace.Printable(text)
}
