package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/phl/hub"
)

type hubResult struct {
	Path string `json:"path"`
}

func (r hubResult) String() string { return r.Path }

func hubCommand(a *app) *cobra.Command {
	var config hub.Config
	cmd := &cobra.Command{
		Use:   "hub",
		Short: "Make a multi-drop line of pseudo-terminals, for separate programs to meet on",
		Long: "Make a multi-drop line of pseudo-terminals and print their paths, one a line.\n" +
			"Give each program a terminal of its own. Needs Linux.",
		Example: "  fieldbus hub --ports 3 --dir ./bus",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			h, err := hub.Open(config)
			if err != nil {
				return err
			}
			for _, path := range h.Paths() {
				if err := printResult(a, hubResult{path}); err != nil {
					return errors.Join(err, h.Close())
				}
			}
			fmt.Fprintf(a.stderr, "ready: %d terminals; Ctrl-C ends the hub\n", len(h.Paths()))
			<-cmd.Context().Done()
			return h.Close()
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&config.Ports, "ports", 4, "the number of terminals")
	flags.StringVar(&config.Dir, "dir", "", "put links with stable names to the terminals in this directory")
	flags.BoolVar(&config.Echo, "echo", false, "send each program's octets back to it too, as some adapters do")
	flags.Int64Var((*int64)(&config.Rate), "rate", 0, "pace the octets at this many bit/s (default: no pacing)")
	return cmd
}
