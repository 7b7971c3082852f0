// Package type4 is Type 4 as the commands see it.
package type4

import (
	_ "embed" // for the demo
	"fmt"
	"io"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	suite "github.com/fieldbus/fieldbus/conformance/type4"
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
	Troubles:   []common.EventName{type4.OutOfSync, type4.Deaf},
	NewDecoder: checker.NewDecoder,
	Usual:      phl.AddressBit,
	Measure:    measure,
	NewChecker: checker.New,
	Listen:     type4.OpenPort,
	Survey:     survey,
	NewBench:   newBench,
	Demo:       demo,
	Pair:       [2]string{"address=1&masters=1", "address=40&masters=1"},
	Compared:   compared,
	Suites:     func(name string) []conformance.Suite { return suite.Suites(name, suite.Own) },
	Target:     linktype.Declared(suite.Target),
	Exec:       suite.Exec,
	Serve:      func(in io.Reader, out io.Writer) error { return suite.Serve(in, out, suite.Own) },
}

func compared(i, active int) string { return fmt.Sprintf("address=%d&masters=%d", i+1, active) }
