package type4

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAMistakeInATargetsDeclarationIsRefusedWithItsCause(t *testing.T) {
	const line = "type4+sim://mistakes?address=2"
	for cause, given := range map[string]struct {
		url string
		Device
	}{
		"Instruction, must not be 0":           {line, Device{Control: new(byte(0x48))}},
		"data has 2 octets; allowed: 3 to 63":  {line, Device{Data: []byte{1, 2}}},
		"data has 64 octets; allowed: 3 to 63": {line, Device{Data: make([]byte, 64)}},
		"selector is 126":                      {line, Device{Selector: new(everyone)}},
		"tester is 2":                          {line, Device{Tester: new(Address(2))}},
		"tester is 0":                          {line, Device{Tester: new(noConfirm)}},
		"must be half duplex":                  {url: line + "&full_duplex=on"},
		"ack_confirmed=on":                     {url: line + "&ack_confirmed=off"},
		"one by one":                           {url: line + "&line=a|" + line + "&line=b"},
		"needs a type4+udp:// URL":             {url: line + "&ip=on"},
		"no free node address":                 {url: "type4+udp://127.0.44.200?address=2"},
		"address":                              {url: "type4+sim://mistakes"},
	} {
		_, _, err := Target(t.Context(), given.url, given.Device)
		assert.ErrorContains(t, err, cause)
	}
}
