// Package type4 is Type 4 as the commands see it.
package type4

import (
	_ "embed" // for the demo

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/kit"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4"
)

//go:embed demo.toml
var demo string

// Type describes Type 4. It has no Measure: a log lacks the address bit, so
// only the end of a line can tell a Sync SPDU from the start of a reply.
var Type = &kit.Type{
	Number: 4,
	Name:   "P-NET",
	Services: map[string]kit.Service{
		"confirmed":   {Common: common.Exchange},
		"unconfirmed": {Common: common.Send},
	},
	NewDecoder: newDecoder,
	Usual:      phl.AddressBit,
	NewChecker: newChecker,
	Listen:     type4.OpenPort,
	NewBench:   newBench,
	Demo:       demo,
}
