package fieldbus_test

import (
	"context"
	"fmt"
	"log"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
)

// The same program runs on any type that has exchanges: only the URLs change.
func Example() {
	ctx := context.Background()
	device, err := fieldbus.Open(ctx, "type3+sim://plant?address=8&role=slave")
	if err != nil {
		log.Panic(err)
	}
	defer device.Close()
	controller, err := fieldbus.Open(ctx, "type3+sim://plant?address=2")
	if err != nil {
		log.Panic(err)
	}
	defer controller.Close()

	inputs, err := device.Bind(common.Binding{Role: common.Responder, DiscardIndications: true})
	if err != nil {
		log.Panic(err)
	}
	if err := inputs.Put(common.Sample{Data: []byte{0x12, 0x34}, Timely: true}); err != nil {
		log.Panic(err)
	}
	reply, err := controller.Exchange(ctx, common.Message{To: common.Address{Node: device.Node()}})
	fmt.Printf("% X %v\n", reply, err)
	// Output: 12 34 <nil>
}
