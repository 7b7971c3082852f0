package serial_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/serial"
)

// Over TCP the address bit travels in-band.
func ExampleDial() {
	server, err := net.Listen("tcp", "127.0.0.1:0") // stands for a device server
	if err != nil {
		log.Panic(err)
	}
	defer server.Close()

	device, err := serial.Dial(context.Background(), server.Addr().String(), serial.Config{Framing: phl.AddressBit, Rate: 76800})
	if err != nil {
		log.Panic(err)
	}
	if err := device.Send(&phl.Frame{Data: []byte{0x02, 0xFF, 0x10}, Marked: true}); err != nil {
		log.Panic(err)
	}
	device.Close()

	conn, err := server.Accept()
	if err != nil {
		log.Panic(err)
	}
	defer conn.Close()
	octets, err := io.ReadAll(conn)
	fmt.Printf("% X %v\n", octets, err)
	// Output: FF 00 02 FF FF 10 <nil>
}
