// Gateway polls a temperature on a Type 3 bus, converts it, and sends it to a
// Type 17 console with a mark that says whether it is fresh.
//
//	go run ./examples/gateway 'type3+serial:///dev/ttyUSB0?rate=19200&address=1' 'type17+udp://127.0.1.1:17017?address=1'
package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"log"
	"log/slog"
	"math"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: gateway FIELD-URL CONTROL-URL")
	}
	g, err := newGateway(os.Args[1], os.Args[2], slog.Default())
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err = g.Run(ctx)
	if stop(); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%+v\n", g.Status().Routes[0].Targets[0].Account)
}

func newGateway(field, control string, logger *slog.Logger) (*gateway.Gateway, error) {
	return gateway.New(gateway.Config{
		Endpoints: []gateway.Endpoint{
			{Name: "field", At: fieldbus.At(field)},
			{Name: "control", At: fieldbus.At(control)},
		},
		Routes: []gateway.Route{{
			Name: "temperature", Kind: gateway.Poll, Period: 500 * time.Millisecond,
			From: gateway.Source{Endpoint: "field", Remote: common.Address{Node: 8, SAP: common.SAPNumber(20)}},
			To: []gateway.Target{{
				Endpoint: "control", Remote: common.Address{Node: 2}, MarkStale: true, Transform: toDegrees,
			}},
		}},
		Logger: logger,
	})
}

// toDegrees turns tenths of a degree into a float, and makes a high one urgent.
func toDegrees(in *common.Indication, out *common.Message) error {
	if len(in.Data) != 2 {
		return fmt.Errorf("the sensor sent %d octets, not 2", len(in.Data))
	}
	degrees := float32(int16(binary.BigEndian.Uint16(in.Data))) / 10
	if degrees > 90 {
		out.Priority = common.Urgent
	}
	out.Data = binary.BigEndian.AppendUint32(nil, math.Float32bits(degrees))
	return nil
}
