// Dp is a PROFIBUS DP master and slave on package dp.
//
//	go run ./examples/dp                  both, on a simulated line
//	go run ./examples/dp -master URL -to 8 -ident 0x4224 -config 1121 -outputs 2
//	go run ./examples/dp -slave URL
//
// The master writes a counter to the outputs. Do not point it at a live plant.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, readFlags(), os.Stdout)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, o *options, out io.Writer) error {
	if o.slaveURL != "" {
		station, err := type3.Open(ctx, o.slaveURL)
		if err != nil {
			return err
		}
		defer station.Close()
		if _, err := dp.NewSlave(station, dp.SlaveConfig{Ident: o.device.Ident, Config: o.device.Config, Process: invert}); err != nil {
			return err
		}
	}
	if o.masterURL == "" {
		<-ctx.Done()
		return nil
	}
	return runMaster(ctx, o, out)
}

// invert is the slave's process: each input is the complement of an output.
func invert(outputs dp.Outputs, inputs []byte) {
	for i := range min(len(inputs), len(outputs.Data)) {
		inputs[i] = ^outputs.Data[i]
	}
}

func runMaster(ctx context.Context, o *options, out io.Writer) error {
	station, err := type3.Open(ctx, o.masterURL)
	if err != nil {
		return err
	}
	defer station.Close()
	master, err := dp.NewMaster(station, dp.MasterConfig{Slaves: []dp.Device{o.device}})
	if err != nil {
		return err
	}
	defer master.Close()
	next := func() (dp.Inputs, error) {
		ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
		defer cancel()
		return master.NextInputs(ctx, o.device.Address)
	}
	if _, err := next(); err != nil {
		return err
	}
	fmt.Fprintf(out, "slave %d is in data exchange\n", o.device.Address)
	for cycle := range o.cycles {
		outputs := slices.Repeat([]byte{byte(cycle)}, o.outputs)
		if err := master.SetOutputs(o.device.Address, outputs); err != nil {
			return err
		}
		inputs, err := next()
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "outputs % X, inputs % X\n", outputs, inputs.Data)
		time.Sleep(20 * time.Millisecond)
	}
	return nil
}
