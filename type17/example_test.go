package type17_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type17"
)

func Example() {
	ctx := context.Background()
	receiver, err := type17.Open(ctx, "type17+sim://example?address=2")
	if err != nil {
		panic(err)
	}
	defer receiver.Close()
	inbox, err := receiver.Bind(common.Binding{})
	if err != nil {
		panic(err)
	}

	sender, err := type17.Open(ctx, "type17+sim://example?address=1")
	if err != nil {
		panic(err)
	}
	defer sender.Close()
	m := common.Message{To: common.Address{Node: 2}, Priority: common.Urgent, Data: []byte{0x12, 0x34}}
	if err := sender.AUS(ctx, m); err != nil {
		panic(err)
	}
	in, err := inbox.Receive(ctx)
	fmt.Printf("%v: % X %v\n", in.From, in.Data, err)

	m.To.SAP = type17.SAP(9)
	err = sender.AUS(ctx, m)
	fmt.Println(errors.Is(err, type17.ResponderFault), err)
	// Output:
	// station 1: 12 34 <nil>
	// true type17: AUS to station 2, SAP 9: the remote SAP is not bound for this service (fault-in-responder)
}

func ExampleStation_BindSAP() {
	ctx := context.Background()
	var points []*type17.AccessPoint
	for _, url := range []string{"type17+sim://bind?address=1&time=master", "type17+sim://bind?address=2"} {
		station, err := type17.Open(ctx, url)
		if err != nil {
			panic(err)
		}
		defer station.Close()
		sending, _ := station.Create(type17.QueueConfig{MaxSize: 256, Depth: 16})
		receiving, _ := station.Create(type17.QueueConfig{UserID: "trends", MaxSize: 256, Depth: 16})
		point, err := station.BindSAP(type17.SAPConfig{
			SAP: type17.SAP(20), Service: type17.ASS, Sending: sending, Receiving: receiving,
			QoS: type17.QoS{Priority: type17.High, Window: type17.Window{Start: 10 * time.Millisecond, Length: 40 * time.Millisecond}},
		})
		if err != nil {
			panic(err)
		}
		points = append(points, point)
	}
	if err := points[0].Unitdata(ctx, common.Address{Node: 2, SAP: type17.SAP(20)}, []byte("sample")); err != nil {
		panic(err)
	}
	in, err := points[1].Receive(ctx)
	fmt.Println(in.QueueUserID, in.Priority, string(in.Data), err)
	// Output: trends high sample <nil>
}
