// Firstread asks the PROFIBUS DP slave at address 8 for its diagnosis, which
// every slave gives without any start-up.
//
//	go run ./examples/firstread 'type3+serial:///dev/ttyUSB0?rate=19200&address=2'
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/fieldbus/fieldbus/type3"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: firstread URL")
	}
	if err := read(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func read(url string) error {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	master, err := type3.Open(ctx, url)
	if err != nil {
		return err
	}
	defer master.Close()
	reply, err := master.SRD(ctx, type3.Request{To: 8, DSAP: type3.SAP(60), SSAP: type3.SAP(62)})
	if err != nil {
		return err
	}
	fmt.Printf("diagnosis: % X\n", reply.Data)
	return nil
}
