package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/conformance/type3/checker"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// vendorTexts is the flag --gsd of the commands that show traffic: the files'
// words for a diagnosis, by ident number.
type vendorTexts map[pdu.Ident]pdu.Dialect

func (v *vendorTexts) addFlags(cmd *cobra.Command) {
	cmd.Flags().Var(v, "gsd", "explain the diagnosis of DP slaves with the texts of this GSD file; may be repeated")
}

func (v *vendorTexts) String() string { return "" }

func (v *vendorTexts) Type() string { return "FILE" }

func (v *vendorTexts) Set(path string) error {
	f, err := gsd.Load(path)
	if err != nil {
		return err
	}
	if *v == nil {
		*v = vendorTexts{}
	}
	ident := pdu.Ident(f.Ident)
	if _, twice := (*v)[ident]; twice {
		return fmt.Errorf("an earlier file has ident number %v too", ident)
	}
	(*v)[ident] = dp.Device{GSD: &gsd.Setup{File: f}}.Dialect()
	return nil
}

// apply has an entry's diagnosis explained by its device's file.
func (v vendorTexts) apply(e *trace.Entry) {
	if d := checker.DPOf(e.Frame).Diagnosis; d != nil {
		if dialect, ok := v[d.Ident]; ok {
			d.Dialect = dialect
		}
	}
}
