package gateway_test

import (
	"context"
	"fmt"
	"log"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	g, err := gateway.New(gateway.Config{
		Endpoints: []gateway.Endpoint{
			{Name: "field", At: fieldbus.At("type3+sim://field?address=8&role=slave&rate=93750")},
			{Name: "control", At: fieldbus.At("type3+sim://control?address=1&hsa=1&rate=93750")},
		},
		Routes: []gateway.Route{{
			Name: "alarms", Kind: gateway.Forward,
			From: gateway.Source{Endpoint: "field"},
			To:   []gateway.Target{{Endpoint: "control", Remote: common.Address{Node: 2}}},
		}},
	})
	check(err)
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- g.Run(ctx) }()
	<-g.Ready()

	console, err := fieldbus.Open(ctx, "type3+sim://control?address=2&role=slave&rate=93750")
	check(err)
	defer console.Close()
	alarms, err := console.Bind(common.Binding{})
	check(err)
	controller, err := fieldbus.Open(ctx, "type3+sim://field?address=1&hsa=1&rate=93750")
	check(err)
	defer controller.Close()

	check(controller.SendAcked(ctx, common.Message{To: common.Address{Node: 8}, Data: []byte("level high")}))
	alarm, err := alarms.Receive(ctx)
	check(err)
	stop()
	check(<-done)
	fmt.Printf("%s; delivered %d\n", alarm.Data, g.Status().Routes[0].Targets[0].Delivered)
	// Output: level high; delivered 1
}
