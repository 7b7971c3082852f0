package dp_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
)

// A master reads a value from a slave. For a real device, leave the slave out,
// and open "type3+serial:///dev/ttyUSB0?rate=19200&address=1&hsa=1".
func Example() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	device, err := type3.Open(ctx, "type3+sim://plant?rate=19200&address=8&role=slave")
	if err != nil {
		log.Panic(err)
	}
	defer device.Close()
	if _, err = dp.NewSlave(device, dp.SlaveConfig{Ident: 0x4224, Config: []byte{0x11}, Inputs: []byte{0xFF, 0x38}}); err != nil {
		log.Panic(err)
	}

	station, err := type3.Open(ctx, "type3+sim://plant?rate=19200&address=1&hsa=1")
	if err != nil {
		log.Panic(err)
	}
	defer station.Close()
	master, err := dp.NewMaster(station, dp.MasterConfig{Slaves: []dp.Device{{Address: 8}}})
	if err != nil {
		log.Panic(err)
	}
	defer master.Close()
	inputs, err := master.NextInputs(ctx, 8)
	if err != nil {
		log.Panic(err) // it says why the slave does not start
	}
	temperature, err := dp.Field{Type: dp.Int16, Offset: 0}.Read(inputs.Data)
	fmt.Println(temperature.Number, err)
	// Output: -200 <nil>
}

func ExampleField() {
	level, _ := dp.ParseField("pa@0")
	value, _ := level.Read([]byte{0x41, 0x48, 0x00, 0x00, 0x12})
	fmt.Println(value.Number, value.Status)
	// Output: 12.5 bad, sensor failure, at the high limit
}
