package swarm_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance/swarm/internal/networks"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/internal/testsupport/manual"
)

// rows returns the first cells of each row that starts with a type's number, in a section of the manual.
func rows(t *testing.T, heading string, cells int) (rows []string) {
	_, section, _ := strings.Cut(manual.Files(t, ".md")["docs/swarm.md"], "\n## "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for line := range strings.Lines(section) {
		row := strings.Split(strings.Trim(line, "| \n"), " | ")
		if slices.ContainsFunc(networks.Types, func(typ *networks.Type) bool { return row[0] == fmt.Sprint(typ.Number) }) {
			rows = append(rows, strings.Join(row[:min(cells, len(row))], " | "))
		}
	}
	return rows
}

func TestManualGivesTheBoundsThatAreEnforced(t *testing.T) {
	var enforced []string
	for _, typ := range networks.Types {
		for bound := range oracle.Bounds {
			if text := typ.Limits.Bounds[bound].Text; text != "" {
				enforced = append(enforced, fmt.Sprintf("%d | %v | `%s`", typ.Number, bound, text))
			}
		}
		enforced = append(enforced, fmt.Sprintf("%d | share | %d", typ.Number, typ.Limits.Share))
	}
	require.Equal(t, enforced, rows(t, "Bounds", 3))
}

func TestManualNamesEveryException(t *testing.T) {
	var allowed []string
	for _, typ := range networks.Types {
		for _, e := range typ.Exceptions {
			allowed = append(allowed, fmt.Sprintf("%d | %s | %s", typ.Number, e.Name, e.Clause))
		}
	}
	require.Equal(t, allowed, rows(t, "Exceptions", 3))
}
