package hub_test

import (
	"fmt"
	"log"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/hub"
	"github.com/fieldbus/fieldbus/phl/serial"
)

func Example() {
	line, err := hub.Open(hub.Config{Ports: 2})
	if err != nil {
		log.Panic(err)
	}
	defer line.Close()

	var ends []phl.Device
	for _, path := range line.Paths() {
		device, err := serial.Open(path, serial.Config{Rate: 19200})
		if err != nil {
			log.Panic(err)
		}
		defer device.Close()
		ends = append(ends, device)
	}
	if err := ends[0].Send(&phl.Frame{Data: []byte{0xE5}}); err != nil {
		log.Panic(err)
	}
	var ev phl.Event
	err = ends[1].Receive(&ev)
	fmt.Printf("%v %X %v\n", ev.Kind, ev.Data, err)
	// Output: received E5 <nil>
}
