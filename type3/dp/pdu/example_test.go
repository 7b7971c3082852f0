package pdu_test

import (
	"fmt"

	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

func Example() {
	d, err := pdu.DecodeDiagnosis([]byte{0x4A, 0x05, 0x00, 0xFF, 0xB7, 0x57})
	fmt.Println(d, err)
	// Output: not ready, reports a fault, parameters refused, wants parameters, ident B757, no master <nil>
}
