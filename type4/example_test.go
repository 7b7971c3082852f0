package type4_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// A request crosses a router to a node of simple class on another line.
func Example() {
	ctx := context.Background()
	open := func(url string) *type4.Station {
		station, err := type4.Open(ctx, url)
		if err != nil {
			panic(err)
		}
		return station
	}
	controller := open("type4+sim://example?line=plant&masters=2&address=1")
	defer controller.Close()
	router := open("type4+sim://example?line=plant&masters=2&address=2|type4+sim://example?line=field&masters=1&address=1")
	defer router.Close()
	meter := open("type4+sim://example?line=field&address=40")
	defer meter.Close()
	if _, err := meter.Serve(common.Binding{}, func(context.Context, common.Indication) ([]byte, error) {
		return []byte{0x12, 0x34}, nil
	}); err != nil {
		panic(err)
	}

	// Node 2, out of its port 2, to node 40.
	request := type4.Request{To: frame.RouteOf(2, 2, 40), Control: 0x02, Data: []byte{0x00, 0x10, 0x02}}
	response, err := controller.Confirmed(ctx, request)
	if err != nil {
		panic(err)
	}
	fmt.Printf("% X\n", response.Data)

	request.To = frame.RouteOf(2, 2, 41)
	_, err = controller.Confirmed(ctx, request)
	fmt.Println(errors.Is(err, common.ErrTimeout), err)
	// Output:
	// 12 34
	// true type4: Confirmed to 2.2.41: a gateway got no answer from the next node (UNREACHABLE)
}
