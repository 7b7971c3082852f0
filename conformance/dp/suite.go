package dp

import (
	"errors"
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// Implementation makes the slave under test, anew for each case, with the
// modules of a setup plugged in. An error that matches errors.ErrUnsupported,
// from here or from the slave, skips the case.
type Implementation func(link phl.Info, address frame.Address, setup *gsd.Setup) (Slave, error)

// Slave is a DP slave under test, with the side that faces its process.
type Slave interface {
	phl.Entity
	// SetInputs changes what the process gives the slave.
	SetInputs(data []byte) error
	// Outputs returns what the slave applies to the process. Safe outputs are zeros.
	Outputs() []byte
	// ReportFault has the slave report a fault, with blocks for its diagnosis.
	ReportFault(blocks []byte) error
}

// rule is a case before it is bound to a slave. It has sources in place of clauses.
type rule = rig.Rule[*bench]

// inferred is the source of a rule that no public text was found for.
const inferred = "inferred"

// Suite returns the cases, bound to an implementation, which name describes in reports.
func Suite(name string, setup *gsd.Setup, implementation Implementation) (conformance.Suite, error) {
	return bind(name, setup, func(t *conformance.T) *bench { return simulatedBench(t, setup, implementation) })
}

func bind(target string, setup *gsd.Setup, newBench func(*conformance.T) *bench) (conformance.Suite, error) {
	if setup == nil || setup.File == nil || len(setup.Config) == 0 {
		return conformance.Suite{}, errors.New("dp: the suite needs a GSD file with its modules chosen")
	}
	rules := slices.Concat(startRules, exchangeRules, parameterRules, configRules, lockRules, watchdogRules, clearRules,
		syncing.rules(), freezing.rules(), limitRules, addressRules)
	s := conformance.Suite{Name: "PROFIBUS DP-V0 slave", Target: target, Cases: rig.Cases("", rules, newBench)}
	for i := range s.Cases {
		s.Cases[i].Advisory = s.Cases[i].Clause == inferred
	}
	return s, nil
}
