// Dp is a small PROFIBUS DP-V0 master and slave on the public API. A real slave
// gives no data until a master has read its diagnosis, sent parameters and had
// its configuration checked. This shows that start-up; it is not a DP stack.
//
//	go run ./examples/dp                  both, on a simulated line
//	go run ./examples/dp -master URL -to 8 -ident 0x4224 -config 1121 -outputs 2
//	go run ./examples/dp -slave URL
//
// The master writes a counter to the outputs. Do not point it at a live plant.
package main

import (
	"context"
	"encoding/hex"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/type3"
)

type options struct {
	masterURL, slaveURL string
	to                  type3.Address
	device              device
	outputs, cycles     int
}

func main() {
	var o options
	o.device.config = []byte{0x11, 0x21} // two octets of input, two of output
	flag.StringVar(&o.masterURL, "master", "", "run a master on this endpoint")
	flag.StringVar(&o.slaveURL, "slave", "", "run a slave on this endpoint")
	to := flag.Uint("to", 8, "the slave's address")
	ident := flag.Uint("ident", 0x4224, "the slave's ident number")
	flag.Func("config", "the slave's configuration, in hexadecimal (default 1121)", hexInto(&o.device.config))
	flag.Func("user", "the slave's own parameters, in hexadecimal", hexInto(&o.device.user))
	flag.IntVar(&o.outputs, "outputs", 2, "the octets of output")
	flag.IntVar(&o.cycles, "cycles", 5, "the number of data exchanges")
	flag.Parse()
	if *to > 126 || *ident > 0xFFFF || o.outputs < 0 || o.outputs > 244 {
		log.Fatal("allowed: -to 0 to 126, -ident 0 to 0xFFFF, -outputs 0 to 244")
	}
	o.to, o.device.ident = type3.Address(*to), uint16(*ident)
	if o.masterURL == "" && o.slaveURL == "" {
		o.masterURL, o.slaveURL = "type3+sim://dp?address=2", fmt.Sprintf("type3+sim://dp?address=%d&role=slave", o.to)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, &o, os.Stdout)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func hexInto(octets *[]byte) func(string) error {
	return func(text string) (err error) {
		*octets, err = hex.DecodeString(text)
		return err
	}
}

func run(ctx context.Context, o *options, out io.Writer) error {
	if o.slaveURL != "" {
		station, err := type3.Open(ctx, o.slaveURL)
		if err != nil {
			return err
		}
		defer station.Close()
		s := slave{station: station, device: o.device, process: invert}
		if err := s.start(); err != nil {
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
func invert(outputs []byte) []byte {
	for i := range outputs {
		outputs[i] ^= 0xFF
	}
	return outputs
}

func runMaster(ctx context.Context, o *options, out io.Writer) error {
	station, err := type3.Open(ctx, o.masterURL)
	if err != nil {
		return err
	}
	defer station.Close()
	m := master{station: station, slave: o.to, device: o.device}
	if err := m.startUp(ctx); err != nil {
		return err
	}
	fmt.Fprintf(out, "slave %d is in data exchange\n", o.to)
	for cycle := range o.cycles {
		outputs := slices.Repeat([]byte{byte(cycle)}, o.outputs)
		inputs, err := m.exchange(ctx, outputs)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "outputs % X, inputs % X\n", outputs, inputs)
		time.Sleep(20 * time.Millisecond)
	}
	return nil
}
