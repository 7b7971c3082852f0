package main

import (
	"encoding/hex"
	"flag"
	"fmt"
	"log"

	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

type options struct {
	masterURL, slaveURL string
	device              dp.Device
	outputs, cycles     int
}

func readFlags() *options {
	var o options
	o.device.Config = []byte{0x11, 0x21} // two octets of input, two of output
	flag.StringVar(&o.masterURL, "master", "", "run a master on this endpoint")
	flag.StringVar(&o.slaveURL, "slave", "", "run a slave on this endpoint")
	to := flag.Uint("to", 8, "the slave's address")
	ident := flag.Uint("ident", 0x4224, "the slave's ident number")
	flag.Func("config", "the slave's configuration, in hexadecimal (default 1121)", hexInto(&o.device.Config))
	flag.Func("user", "the slave's own parameters, in hexadecimal", hexInto(&o.device.UserPrm))
	flag.IntVar(&o.outputs, "outputs", 2, "the octets of output")
	flag.IntVar(&o.cycles, "cycles", 5, "the number of data exchanges")
	flag.Parse()
	if *to > 126 || *ident > 0xFFFF || o.outputs < 0 || o.outputs > 244 {
		log.Fatal("allowed: -to 0 to 126, -ident 0 to 0xFFFF, -outputs 0 to 244")
	}
	o.device.Address, o.device.Ident = type3.Address(*to), pdu.Ident(*ident)
	if o.masterURL == "" && o.slaveURL == "" {
		o.masterURL, o.slaveURL = "type3+sim://dp?address=2", fmt.Sprintf("type3+sim://dp?address=%d&role=slave", *to)
	}
	return &o
}

func hexInto(octets *[]byte) func(string) error {
	return func(text string) (err error) {
		*octets, err = hex.DecodeString(text)
		return err
	}
}
