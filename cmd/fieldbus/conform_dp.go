package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/dp"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
)

// dpDevice is the flags that select the suite for DP slaves, and describe the slave.
type dpDevice struct {
	path    string
	choices gsdChoices
	outputs octets
}

func (d *dpDevice) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&d.path, "gsd", "", "run the suite for DP slaves, on the one that this GSD `FILE` describes")
	d.choices.addFlags(cmd)
	cmd.Flags().Var(&d.outputs, "outputs", "outputs that a DP target may be sent; without them it gets only zeros")
	for _, other := range []string{"device", "exec", "adapter"} {
		cmd.MarkFlagsMutuallyExclusive("gsd", other)
	}
}

func (d *dpDevice) given() bool {
	return len(d.path)+len(d.choices.modules)+len(d.choices.settings)+len(d.outputs) > 0
}

func (a *app) dpSuite(ctx context.Context, o *conformOptions) ([]conformance.Suite, io.Closer, error) {
	d := &o.slave
	switch {
	case d.path == "":
		return nil, nil, errors.New("--module, --set and --outputs go with a DP slave's file; give it with --gsd")
	case o.number != 3:
		return nil, nil, errors.New("--gsd describes a PROFIBUS DP slave, and needs --type 3")
	case o.target == "" && len(d.outputs) > 0:
		return nil, nil, errors.New("--outputs is for a device, and needs --target")
	}
	f, err := gsd.Load(d.path)
	if err != nil {
		return nil, nil, err
	}
	setup, err := d.choices.configure(f)
	if err != nil {
		return nil, nil, err
	}
	if o.target == "" {
		suite, err := dp.Suite(fmt.Sprintf("this library's slave, as %s", d.path), setup, dp.Own)
		return []conformance.Suite{suite}, nil, err
	}
	layers, err := a.capture.layers(o.target)
	if err != nil {
		return nil, nil, err
	}
	suite, port, err := dp.Target(ctx, o.target, dp.Device{Setup: setup, Outputs: d.outputs}, layers...)
	return []conformance.Suite{suite}, port, err
}
