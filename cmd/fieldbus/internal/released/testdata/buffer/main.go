// Buffer is a Type 1 publisher or subscriber, written against the released API.
// The test builds it within the released source.
//
//	buffer URL publish SELECTOR           counts up in a buffer
//	buffer URL subscribe STATION SELECTOR prints each content
package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/fieldbus/fieldbus/type1"
)

const (
	period = 200 * time.Millisecond
	life   = 3 * time.Minute
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		fmt.Println("failed:", err)
		os.Exit(1)
	}
}

func argument(i int) int { return must(strconv.Atoi(os.Args[i])) }

func main() {
	ctx, cancel := context.WithTimeout(context.Background(), life)
	defer cancel()
	s := must(type1.Open(ctx, os.Args[1]))
	flow := type1.Flow{Store: must(s.Create(type1.StoreConfig{MaxSize: 2})), Timeliness: type1.Timeliness{Class: type1.Transparent}}
	if os.Args[2] == "publish" {
		publish(ctx, s, flow)
		return
	}
	from := type1.Address{Node: type1.Node(argument(3)), Selector: type1.Selector(argument(4))}
	conn := must(s.Subscribe(ctx, from, type1.QoS{Receive: flow}))
	for {
		item := must(conn.Receive(ctx))
		fmt.Printf("count %d, timely %t, stamped %t\n", binary.BigEndian.Uint16(item.Data), item.RemoteTimely, item.HasProduced)
	}
}

// publish compels each content, since a busy machine may cost a station its slots.
func publish(ctx context.Context, s *type1.Station, flow type1.Flow) {
	conn := must(s.Publish(ctx, type1.Selector(argument(3)), type1.QoS{TimeOfProduction: true, Send: flow}))
	fmt.Println("ready")
	for count := uint16(0); ctx.Err() == nil; count++ {
		check(s.PutData(flow.Store, binary.BigEndian.AppendUint16(nil, count), true))
		check(s.Compel(type1.Action{Class: type1.LocalDLCEP, CEP: conn.ID()}))
		time.Sleep(period)
	}
}
