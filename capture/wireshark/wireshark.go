// Package wireshark holds the Lua dissectors that let Wireshark and tshark read
// captures of all five types. They are written apart from the Go codecs, and
// tests compare the two on every field. docs/captures.md says how to install them.
package wireshark

import (
	"embed"
	"strings"
)

//go:embed *.lua
var sources embed.FS

// Script returns the dissectors as one Lua file.
func Script() string {
	var script strings.Builder
	for _, name := range []string{"core", "record", "type1", "type3", "type4", "type17", "type28"} {
		text, _ := sources.ReadFile(name + ".lua") // they are embedded
		if name == "core" {
			script.Write(text)
		} else { // a block keeps each part's locals to itself
			script.WriteString("\ndo\n" + string(text) + "end\n")
		}
	}
	return script.String()
}
