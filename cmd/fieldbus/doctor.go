package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/doctor"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
)

func doctorCommand(a *app) *cobra.Command {
	var exam doctor.Exam
	var to uint32
	cmd := &cobra.Command{
		Use:   "doctor URL",
		Short: "Examine a port and its line, and print the URL to use",
		Long: "Check the port, listen to the line, and find its rate, masters, slot time and free addresses. Say\n" +
			"whether this host can keep up, and print the URL to use. Nothing is sent without --transmit, and\n" +
			"nothing ever on a bus that is running.",
		Example: "  fieldbus doctor type3+serial:///dev/ttyUSB0",
		Args:    oneArgument("endpoint URL"),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			exam.URL = args[0]
			if exam.Type, err = typetable.OfURL(exam.URL); err != nil {
				return err
			}
			if cmd.Flags().Changed("to") {
				exam.To = new(common.Node(to))
			}
			switch survey := &exam.Type.Survey; {
			case exam.For <= 0:
				return fmt.Errorf("--for is %v; it must be positive", exam.For)
			case exam.To != nil && (!exam.Transmit || *exam.To > survey.Last):
				return fmt.Errorf("--to is %d; allowed, with --transmit: %d to %d", to, survey.First, survey.Last)
			}
			var failed error
			made := 0
			report := func() { a.progress.reportf("examining the line, %s made", count(made, "check")) }
			report()
			exam.Found = func(f doctor.Finding) {
				made++
				report()
				if failed = cmp.Or(printResult(a, f), failed); !f.OK && failed == nil {
					failed = negativeError{}
				}
			}
			return a.capture.during("", func() error {
				if exam.Layers, err = a.capture.layers(exam.URL); err == nil {
					err = exam.Run(cmd.Context())
				}
				return cmp.Or(err, failed)
			})
		},
	}
	cmd.Flags().DurationVar(&exam.For, "for", 3*time.Second, "how long to listen, once the rate is known")
	cmd.Flags().BoolVar(&exam.Transmit, "transmit", false, "on a silent Type 3 line, send status requests to test echo and latency, and to find slaves")
	cmd.Flags().Uint32Var(&to, "to", 0, "with --transmit, ask only this station, at every rate unless the URL has one")
	a.capture.addFlags(cmd)
	return cmd
}
