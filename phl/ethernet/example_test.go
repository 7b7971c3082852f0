package ethernet_test

import (
	"log"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ethernet"
)

// Listening needs CAP_NET_RAW and an interface, so tests only compile this.
func Example() {
	device, err := ethernet.Open(ethernet.Config{Interface: "eth1"})
	if err != nil {
		log.Panic(err)
	}
	defer device.Close()
	for ev := (phl.Event{}); device.Receive(&ev) == nil; {
		log.Printf("%v %v % X", ev.Kind, ev.Peer, ev.Data)
	}
}
