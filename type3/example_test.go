package type3_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
)

func Example() {
	ctx := context.Background()
	slave, err := type3.Open(ctx, "type3+sim://example?address=8&role=slave")
	if err != nil {
		panic(err)
	}
	defer slave.Close()
	if _, err := slave.Activate(type3.SAPConfig{Indicate: type3.IndicateNone}, nil); err != nil {
		panic(err)
	}
	if err := slave.UpdateReply(common.SAP{}, type3.Update{Data: []byte{0x12, 0x34}}); err != nil {
		panic(err)
	}

	master, err := type3.Open(ctx, "type3+sim://example?address=2")
	if err != nil {
		panic(err)
	}
	defer master.Close()
	reply, err := master.SRD(ctx, type3.Request{To: 8})
	if err != nil {
		panic(err)
	}
	fmt.Printf("%s % X\n", reply.Status.String(), reply.Data)

	_, err = master.SRD(ctx, type3.Request{To: 9})
	fmt.Println(errors.Is(err, common.ErrTimeout), err)
	// Output:
	// DL 12 34
	// true type3: SRD to station 9: no reply after 1 attempt (NA)
}
