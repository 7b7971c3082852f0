package udp_test

import (
	"fmt"
	"log"
	"net"
	"net/netip"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/udp"
)

func Example() {
	device, err := udp.Open(udp.Config{Local: netip.MustParseAddrPort("127.0.0.1:0")})
	if err != nil {
		log.Panic(err)
	}
	port, err := phl.Drive(device)
	if err != nil {
		log.Panic(err)
	}
	defer port.Close()
	heard := make(chan string, 1)
	watch := phl.Tap(func(ev *phl.Event) { heard <- fmt.Sprintf("%q from %v", ev.Data, ev.Peer.IP.Addr()) })
	if err := phl.Wrap(port, watch).Run(phl.Listener{}); err != nil {
		log.Panic(err)
	}

	other, err := net.Dial("udp", port.Links()[0].Local.String())
	if err != nil {
		log.Panic(err)
	}
	defer other.Close()
	fmt.Fprint(other, "hello")
	fmt.Println(<-heard)
	// Output: "hello" from 127.0.0.1
}
