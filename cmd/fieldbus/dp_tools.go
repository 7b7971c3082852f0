package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

func dpDiagCommand(a *app) *cobra.Command {
	var t target
	cmd := &cobra.Command{
		Use:     "diag URL --to A",
		Short:   "Read a slave's diagnosis, without taking it from its master",
		Example: "  fieldbus dp diag " + dpExampleURL + " --to 8 --gsd valves.gsd",
		RunE: func(cmd *cobra.Command, args []string) error {
			device, err := t.device(a, false)
			if err != nil {
				return err
			}
			return t.request(cmd, a, args[0], func(ctx context.Context, s *type3.Station) error { return a.diagnose(ctx, s, &device) })
		},
	}
	t.addRequestFlags(cmd)
	t.addFileFlags(cmd)
	return cmd
}

type dpDiagResult struct {
	Address   type3.Address `json:"address"`
	Diagnosis pdu.Diagnosis `json:"diagnosis"`
	Config    octets        `json:"config,omitempty"`
	Problem   string        `json:"problem,omitempty"`
}

func (a *app) diagnose(ctx context.Context, station *type3.Station, device *dp.Device) error {
	d, err := dp.ReadDiagnosis(ctx, station, device.Address)
	if errors.Is(err, type3.NA) {
		return errors.Join(err, printResult(a, dpDiagResult{Address: device.Address, Diagnosis: pdu.Diagnosis{Flags: pdu.Absent, Master: pdu.NoMaster}}))
	} else if err != nil {
		return err
	}
	if device.GSD != nil && pdu.Ident(device.GSD.File.Ident) != d.Ident {
		fmt.Fprintf(a.stderr, "fieldbus: the GSD file is for ident number %04X, so its texts are not used\n", device.GSD.File.Ident)
		device.GSD = nil
	}
	d.Dialect = device.Dialect()
	r := dpDiagResult{Address: device.Address, Diagnosis: d}
	d.Flags &^= pdu.MasterLock // to have an owner is no problem here
	r.Problem = dp.Explain(d)
	r.Config, _ = dp.ReadConfig(ctx, station, device.Address) // the diagnosis stands without it
	return printResult(a, r)
}

func (r dpDiagResult) String() string {
	lines := []string{fmt.Sprintf("slave %d: %s", r.Address, r.Diagnosis.Summary())}
	for _, b := range r.Diagnosis.Blocks() {
		lines = append(lines, "  "+trace.Printable(b.String()))
	}
	if size, err := pdu.DecodeConfiguration(r.Config); err == nil {
		lines = append(lines, fmt.Sprintf("  configuration % X (%v)", []byte(r.Config), size))
	}
	if r.Problem != "" {
		lines = append(lines, "  "+trace.Printable(r.Problem))
	}
	return strings.Join(lines, "\n")
}

func dpSetAddressCommand(a *app) *cobra.Command {
	var (
		t     target
		next  stationAddress
		final bool
	)
	cmd := &cobra.Command{
		Use:     "set-address URL --to A --new B",
		Short:   "Give a slave a new address",
		Long:    "Give a slave that no master owns a new address, and see that it answers there. A new device without switches is at 126.",
		Example: "  fieldbus dp set-address " + dpExampleURL + " --to 126 --new 8",
		RunE: func(cmd *cobra.Command, args []string) error {
			return t.request(cmd, a, args[0], func(ctx context.Context, s *type3.Station) error {
				change := pdu.AddressChange{New: type3.Address(next), Ident: pdu.Ident(t.ident), Final: final}
				if err := dp.SetAddress(ctx, s, type3.Address(t.to), change); errors.Is(err, common.ErrInvalid) {
					return mistakeError{err}
				} else if err != nil {
					return err
				}
				return printResult(a, dpAddressResult{change.New, type3.Address(t.to)})
			})
		},
	}
	t.addRequestFlags(cmd)
	cmd.Flags().Var(&next, "new", "the new address, 0 to 125")
	cmd.Flags().Var(&t.ident, "ident", "go ahead only if the slave has this ident number")
	cmd.Flags().BoolVar(&final, "final", false, "forbid further changes, until the device is reset to its factory state")
	requireFlags(cmd, "new")
	return cmd
}

type dpAddressResult struct {
	Address type3.Address `json:"address"`
	Was     type3.Address `json:"was"`
}

func (r dpAddressResult) String() string {
	return fmt.Sprintf("slave %d answers at address %d", r.Was, r.Address)
}
