package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// dpExampleURL is the master in the examples of the help.
const dpExampleURL = `'type3+serial:///dev/ttyUSB0?rate=19200&address=1&hsa=1'`

func dpCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dp",
		Short: "Run, examine or play a PROFIBUS DP slave",
		Long: "Run, examine or play a PROFIBUS DP slave. Begin with dp run, which reads a simple device by its address alone.\n" +
			"The DP-V1 commands read, write and identify have not been checked against a device.",
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return errors.New("dp needs one of run, diag, slave, read, write, identify and set-address; see fieldbus dp --help")
		},
	}
	cmd.AddCommand(dpRunCommand(a), dpDiagCommand(a), dpSlaveCommand(a), dpReadCommand(a), dpWriteCommand(a), dpIdentifyCommand(a), dpSetAddressCommand(a))
	for _, sub := range cmd.Commands() {
		sub.Args = oneArgument("endpoint URL")
		a.capture.addFlags(sub)
	}
	return cmd
}

// withType3 is withStation for an endpoint that must be Type 3's.
func (a *app) withType3(ctx context.Context, url string, use func(*type3.Station) error) error {
	if t, err := typetable.OfURL(url); err == nil && t.Number != 3 {
		return fmt.Errorf("DP runs on Type 3, and the URL is for Type %d", t.Number)
	}
	return a.withStation(ctx, url, func(s common.Station) error { return use(s.(*type3.Station)) })
}

// lasting returns a context that ends after the time of --for, if that is given.
func lasting(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	if d == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, d)
}

// span is a duration in a flag, which cannot be negative.
type span time.Duration

func (s *span) String() string {
	if *s == 0 {
		return "0"
	}
	return time.Duration(*s).String()
}

func (s *span) Type() string { return "duration" }

func (s *span) Set(text string) error {
	d, err := time.ParseDuration(text)
	if *s = span(d); err == nil && d < 0 {
		return errors.New("it must be positive")
	}
	return err
}

// identNumber is an ident number in a flag: hexadecimal, as on a device's label.
type identNumber pdu.Ident

func (i *identNumber) String() string { return "" }

func (i *identNumber) Type() string { return "HEX" }

func (i *identNumber) Set(text string) error {
	n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x"), 16, 16)
	if *i = identNumber(n); err != nil {
		return errors.New("it is not up to four hexadecimal digits, such as 80E0")
	}
	return nil
}

// stationAddress is a Type 3 address in a flag. A leading zero does not make it octal.
type stationAddress type3.Address

func (s *stationAddress) String() string { return "" }

func (s *stationAddress) Type() string { return "ADDRESS" }

func (s *stationAddress) Set(text string) error {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 8)
	if *s = stationAddress(n); err != nil || n > uint64(dp.FactoryAddress) {
		return fmt.Errorf("allowed: 0 to %d, in decimal", dp.FactoryAddress)
	}
	return nil
}

// description is the flags that describe a DP device: by its file, or by its octets.
type description struct {
	path            string
	choices         gsdChoices
	ident           identNumber
	config, userPrm octets
	dpv1            bool
}

func (d *description) addFileFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&d.path, "gsd", "", "the device's GSD `FILE`")
	cmd.Flags().BoolVar(&d.dpv1, "dpv1", false, "the device has DP-V1: records and alarms (a GSD file says so itself)")
	d.choices.addFlags(cmd)
}

func (d *description) addFlags(cmd *cobra.Command) {
	d.addFileFlags(cmd)
	cmd.Flags().Var(&d.ident, "ident", "the device's ident number")
	cmd.Flags().Var(&d.config, "config", "its configuration: the identifiers of its modules")
	cmd.Flags().Var(&d.userPrm, "user-prm", "its own parameters; a master's begin with the three octets of DP-V1, if the device has that")
	cmd.MarkFlagsMutuallyExclusive("gsd", "ident")
	cmd.MarkFlagsMutuallyExclusive("module", "config")
	cmd.MarkFlagsMutuallyExclusive("set", "user-prm")
}

// setup returns the configured file, or nil if none is given. A file that needs
// modules and has none chosen stands alone, and unchosen says so.
func (d *description) setup(a *app) (setup *gsd.Setup, unchosen, err error) {
	chosen := len(d.choices.modules)+len(d.choices.settings) > 0
	if d.path == "" {
		if chosen {
			err = errors.New("--module and --set choose from a file; give it with --gsd")
		}
		return nil, nil, err
	}
	f, err := a.loadGSD(d.path)
	if err != nil {
		return nil, nil, err
	}
	if setup, err = d.choices.configure(f); err == nil || chosen || !f.Modular {
		return setup, nil, err
	}
	if len(d.config) > 0 {
		err = nil
	}
	return &gsd.Setup{File: f}, err, nil
}

// target is the flags that name the slave which a master works on.
type target struct {
	description
	to      stationAddress
	timeout span
	waking  time.Duration
}

func (t *target) addAddressFlag(cmd *cobra.Command) {
	cmd.Flags().Var(&t.to, "to", "the slave's address")
	requireFlags(cmd, "to")
}

// addRequestFlags adds the flags of a command that ends by itself.
func (t *target) addRequestFlags(cmd *cobra.Command) {
	t.addAddressFlag(cmd)
	t.timeout = span(30 * time.Second)
	cmd.Flags().Var(&t.timeout, "timeout", "how long to wait, for joining the bus too")
	addWakeFlag(cmd, &t.waking)
}

// device returns the description. If the slave is to be started, it remarks on a file without modules.
func (t *target) device(a *app, starting bool) (dp.Device, error) {
	setup, unchosen, err := t.setup(a)
	if unchosen != nil && starting {
		fmt.Fprintf(a.stderr, "fieldbus: %v\nfieldbus: the slave is asked for its configuration, and gets no parameters for its modules\n", unchosen)
	}
	return dp.Device{Address: type3.Address(t.to), GSD: setup, Ident: pdu.Ident(t.ident), Config: t.config, UserPrm: t.userPrm, DPV1: t.dpv1}, err
}

// request opens a master's station for a command that ends by itself. What goes
// wrong in it is a negative result.
func (t *target) request(cmd *cobra.Command, a *app, url string, use func(context.Context, *type3.Station) error) error {
	ctx, cancel := lasting(cmd.Context(), time.Duration(t.timeout))
	defer cancel()
	return a.withType3(ctx, url, func(station *type3.Station) error {
		if config, err := type3.ParseURL(url); err == nil && (config.Role != type3.Master || config.Address == type3.Address(t.to)) {
			return fmt.Errorf("the URL must describe a master, at another address than the slave's %d", t.to)
		}
		link3.Type.Survey.Rouse(ctx, station, common.Node(t.to), max(0, t.waking))
		err := use(ctx, station)
		if _, mistake := errors.AsType[mistakeError](err); err == nil || mistake {
			return err
		}
		return negativeError{withEvents(err, station)}
	})
}

// mistakeError marks a mistake in the command that shows only once the station is open.
type mistakeError struct{ error }
