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

// Type describes Type 4.
var Type = &kit.Type{
	Number: 4,
	Name:   "P-NET",
	Services: map[string]kit.Service{
		"confirmed":   {Common: common.Exchange},
		"unconfirmed": {Common: common.Send},
	},
	NewDecoder: newDecoder,
	Usual:      phl.AddressBit,
	Measure:    measure,
	NewChecker: newChecker,
	Listen:     type4.OpenPort,
	Survey:     survey,
	NewBench:   newBench,
	Demo:       demo,
}
