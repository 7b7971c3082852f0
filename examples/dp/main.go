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
	"encoding/hex"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

var (
	masterURL = flag.String("master", "", "run a master on this endpoint")
	slaveURL  = flag.String("slave", "", "run a slave on this endpoint")
	to        = flag.Uint("to", 8, "the slave's address")
	ident     = flag.Uint("ident", 0x4224, "the slave's ident number")
	config    = flag.String("config", "1121", "the slave's configuration, in hexadecimal")
	user      = flag.String("user", "", "the slave's own parameters, in hexadecimal")
	outputs   = flag.Uint("outputs", 2, "the octets of output")
	cycles    = flag.Int("cycles", 5, "the number of data exchanges")
)

func main() {
	if flag.Parse(); *to > 126 || *ident > 0xFFFF || *outputs > 244 {
		log.Fatal("allowed: -to 0 to 126, -ident 0 to 0xFFFF, -outputs 0 to 244")
	}
	if *masterURL == "" && *slaveURL == "" {
		*masterURL, *slaveURL = "type3+sim://dp?address=2", fmt.Sprint("type3+sim://dp?role=slave&address=", *to)
	}
	ctx, _ := signal.NotifyContext(context.Background(), os.Interrupt)
	d := dp.Device{Address: type3.Address(*to), Ident: pdu.Ident(*ident), Config: must(hex.DecodeString(*config)), UserPrm: must(hex.DecodeString(*user))}
	if *slaveURL != "" {
		must(dp.NewSlave(must(type3.Open(ctx, *slaveURL)), dp.SlaveConfig{Ident: d.Ident, Config: d.Config, Process: invert}))
	}
	if *masterURL == "" {
		<-ctx.Done()
		return
	}
	master := must(dp.NewMaster(must(type3.Open(ctx, *masterURL)), dp.MasterConfig{Slaves: []dp.Device{d}}))
	must(0, errors.Join(exchange(ctx, master, d.Address), master.Close())) // Close makes the outputs safe
}

func exchange(ctx context.Context, master *dp.Master, slave type3.Address) error {
	next := func() (dp.Inputs, error) {
		ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
		defer cancel()
		return master.NextInputs(ctx, slave)
	}
	if _, err := next(); err != nil {
		return err
	}
	fmt.Printf("slave %d is in data exchange\n", slave)
	for cycle := range *cycles {
		data := slices.Repeat([]byte{byte(cycle)}, int(*outputs))
		if err := master.SetOutputs(slave, data); err != nil {
			return err
		}
		inputs, err := next()
		if err != nil {
			return err
		}
		fmt.Printf("outputs % X, inputs % X\n", data, inputs.Data)
		time.Sleep(20 * time.Millisecond)
	}
	return nil
}

// invert is the slave's process: each input is the complement of an output.
func invert(outputs dp.Outputs, inputs []byte) {
	for i := range min(len(inputs), len(outputs.Data)) {
		inputs[i] = ^outputs.Data[i]
	}
}

func must[T any](result T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return result
}
