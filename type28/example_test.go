package type28_test

import (
	"context"
	"fmt"
	"log"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// A terminal node asks for 100 octets a frame to the management node, and sends on that channel.
func Example() {
	ctx := context.Background()
	controller, err := type28.Open(ctx, "type28+sim://plant?address=1")
	if err != nil {
		log.Panic(err)
	}
	defer controller.Close()
	drive, err := type28.Open(ctx, "type28+sim://plant?address=2")
	if err != nil {
		log.Panic(err)
	}
	defer drive.Close()
	inbox, err := controller.Bind(common.Binding{})
	if err != nil {
		log.Panic(err)
	}

	channel, err := drive.Establish(ctx, frame.Order{
		Channel: frame.Channel{To: 1, Resource: frame.Resource{Sequence: 1, Period: 64}},
		Octets:  100,
	})
	if err != nil {
		log.Panic(err)
	}
	err = drive.CMDTA(ctx, type28.Request{Channel: channel.ID, Data: []byte{0x12, 0x34}})
	if err != nil {
		log.Panic(err)
	}

	in, err := inbox.Receive(ctx)
	fmt.Printf("% X from node %d by %v, %v\n", in.Data, in.From.Node, type28.DetailsOf(&in).Service, err)
	// Output: 12 34 from node 2 by CMDTA, <nil>
}
