package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/capture/wireshark"
)

func dissectorCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "dissector",
		Short: "Print the Wireshark dissectors for all five types, as one Lua file",
		Example: `  fieldbus dissector > fieldbus.lua
  tshark -X lua_script:fieldbus.lua -r bus.pcapng -Y 'type3.da == 8'
  fieldbus dissector > ~/.local/lib/wireshark/plugins/fieldbus.lua`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			_, err := io.WriteString(a.stdout, wireshark.Script())
			return err
		},
	}
}
