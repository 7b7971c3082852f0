// Package wireshark holds the Lua dissectors that let Wireshark and tshark read
// captures of all five types. They are written apart from the Go codecs, and
// tests compare the two on every field. docs/captures.md says how to install them.
package wireshark

import (
	"embed"
	"io/fs"
	"strings"
)

//go:embed *.lua
var sources embed.FS

// Script returns the dissectors as one Lua file.
func Script() string {
	var script strings.Builder
	types, _ := fs.Glob(sources, "type*.lua") // the pattern is sound
	for _, name := range append([]string{"core.lua", "record.lua", "dp.lua"}, types...) {
		text, _ := sources.ReadFile(name) // they are embedded
		if name == "core.lua" {
			script.Write(text)
		} else { // a block keeps each part's locals to itself
			script.WriteString("\ndo\n" + string(text) + "end\n")
		}
	}
	return script.String()
}
