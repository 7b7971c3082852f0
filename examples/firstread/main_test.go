package main

import (
	"context"
	"log"

	"github.com/fieldbus/fieldbus/type3"
)

func Example() {
	slave, err := type3.Open(context.Background(), "type3+sim://firstread?address=8&role=slave")
	if err != nil {
		log.Fatal(err)
	}
	defer slave.Close()
	if _, err = slave.Activate(type3.SAPConfig{SAP: type3.SAP(60)}, nil); err == nil {
		err = slave.UpdateReply(type3.SAP(60), type3.Update{Data: []byte{0x02, 0x05, 0x00, 0xFF, 0x42, 0x24}})
	}
	if err == nil {
		err = read("type3+sim://firstread?address=2")
	}
	if err != nil {
		log.Print(err)
	}
	// Output: diagnosis: 02 05 00 FF 42 24
}
