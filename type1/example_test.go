package type1_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/fieldbus/fieldbus/type1"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func Example() {
	ctx := context.Background()
	server := must(type1.Open(ctx, "type1+sim://example?address=20"))
	defer server.Close()
	client := must(type1.Open(ctx, "type1+sim://example?address=21"))
	defer client.Close()

	listener := must(server.Listen(7))
	go func() {
		conn := must(client.Dial(ctx, listener.Address(), type1.QoS{Send: type1.Flow{Delivery: type1.Classical}}))
		defer conn.Close()
		check(conn.Send(ctx, []byte("hello")))
	}()
	conn := must(listener.Accept(ctx, type1.QoS{}))
	fmt.Printf("%s\n", must(conn.Receive(ctx)).Data)
	_, err := conn.Receive(ctx)
	fmt.Println(errors.Is(err, io.EOF), err)
	// Output:
	// hello
	// true type1: receive: released by the remote user: normal disconnection
}

func ExampleStation_Schedule() {
	ctx := context.Background()
	sensor := must(type1.Open(ctx, "type1+sim://loop?address=20"))
	defer sensor.Close()
	display := must(type1.Open(ctx, "type1+sim://loop?address=21"))
	defer display.Close()

	value := must(sensor.Create(type1.StoreConfig{MaxSize: 2}))
	publisher := must(sensor.Publish(ctx, 5, type1.QoS{Send: type1.Flow{Store: value}}))
	check(sensor.PutData(value, []byte{0x12, 0x34}, true))
	must(sensor.Schedule(ctx, type1.Sequence{
		Type: type1.Periodic, Period: 250 * time.Millisecond,
		Elements: []type1.Action{{Class: type1.LocalDLCEP, CEP: publisher.ID()}},
	}))

	subscriber := must(display.Subscribe(ctx, type1.Address{Node: 20, Selector: 5}, type1.QoS{}))
	fmt.Printf("% X\n", must(subscriber.Receive(ctx)).Data)
	// Output: 12 34
}
