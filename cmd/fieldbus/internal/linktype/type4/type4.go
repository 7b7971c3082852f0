// Package type4 is Type 4 as the commands see it.
package type4

import (
	_ "embed" // for the demo

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/type4/checker"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4"
)

//go:embed demo.toml
var demo string

// Type describes Type 4.
var Type = &linktype.Type{
	Number: 4,
	Name:   "P-NET",
	Services: map[string]linktype.Service{
		"confirmed":   {Common: common.Exchange},
		"unconfirmed": {Common: common.Send},
	},
	NewDecoder: checker.NewDecoder,
	Usual:      phl.AddressBit,
	Measure:    measure,
	NewChecker: checker.New,
	Listen:     type4.OpenPort,
	Survey:     survey,
	NewBench:   newBench,
	Demo:       demo,
}
