package monitor

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/type3/checker"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// DP is what has been heard of a PROFIBUS DP slave.
type DP struct {
	State     dp.State       `json:"dp_state,omitzero"`
	Diagnosis *pdu.Diagnosis `json:"diagnosis,omitempty"`
	// Problem is a sentence on why it does not start.
	Problem string `json:"problem,omitempty"`
}

// addDP follows a slave's state. One that has refused its master stays so
// through the further attempts, which would otherwise hide the cause.
func (m *Monitor) addDP(e *trace.Entry) {
	heard := checker.DPOf(e.Frame)
	if heard.State == dp.Searching {
		return
	}
	s := &m.station(common.Node(heard.Slave)).DP
	if s.State == dp.Refused && (heard.State == dp.WaitPrm || heard.State == dp.WaitCfg) {
		return
	}
	s.State, s.Problem = heard.State, ""
	if heard.Diagnosis == nil {
		return
	}
	d := *heard.Diagnosis
	d.Extended = slices.Clone(d.Extended)
	if s.Diagnosis = &d; s.State != dp.WaitPrm {
		s.Problem = dp.Explain(d)
	}
}

// Diagnoses returns a line for each DP slave that does not start, with the cause,
// and one for each diagnosis that is worth a look.
func Diagnoses(stations []Station) (lines []string) {
	for i := range stations {
		s := &stations[i]
		if s.Problem != "" {
			lines = append(lines, trace.Printable(fmt.Sprintf("slave %d: %s", s.Address, s.Problem)))
		}
		if d := s.Diagnosis; d != nil && (s.Problem != "" || d.Flags.Has(pdu.ExtDiag|pdu.Overflow)) {
			lines = append(lines, trace.Printable(fmt.Sprintf("slave %d: %s", s.Address, d.String())))
		}
	}
	return lines
}
