package capture_test

import (
	"bytes"
	"context"
	"fmt"
	"log"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/type3"
)

func Example() {
	ctx := context.Background()
	var file bytes.Buffer
	recorder, err := capture.NewRecorder(&file, capture.Options{Type: 3})
	if err != nil {
		log.Fatal(err)
	}
	master, err := type3.Open(ctx, "type3+sim://plant?address=2", recorder.Layer)
	if err != nil {
		log.Fatal(err)
	}
	if err := master.SDN(ctx, type3.Request{To: type3.Broadcast, Data: []byte{1}}); err != nil {
		log.Fatal(err)
	}
	master.Close()
	if err := recorder.Close(); err != nil {
		log.Fatal(err)
	}

	reader, err := capture.NewReader(&file)
	if err != nil {
		log.Fatal(err)
	}
	first, err := reader.Next()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v % X\n", first.Direction, first.Data)
	// Output: tx DC 02 02
}
