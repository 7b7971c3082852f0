package gsd_test

import (
	"fmt"
	"log"

	"github.com/fieldbus/fieldbus/type3/dp/gsd"
)

func Example() {
	file, err := gsd.Load("../../../examples/gsd/valves.gsd")
	if err != nil {
		log.Panic(err)
	}
	setup, err := file.Configure([]string{"16 inputs", "16 valves"}, map[string]string{"On a fault": "hold"})
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("Chk_Cfg % X, user parameters % X\n", setup.Config, setup.UserPrm)
	// Output: Chk_Cfg 11 21, user parameters 01 00 14
}
