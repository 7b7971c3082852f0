package wireshark_test

import (
	"fmt"
	"strings"

	"github.com/fieldbus/fieldbus/capture/wireshark"
)

func ExampleScript() {
	first, _, _ := strings.Cut(wireshark.Script(), ",")
	fmt.Println(first)
	// Output: -- Wireshark dissectors for IEC 61158 Types 1
}
