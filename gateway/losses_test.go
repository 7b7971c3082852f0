package gateway_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/contract"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestTheManualsTableOfLossesFollowsFromTheCapabilities(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "comparison-pairs.md"))
	require.NoError(t, err)
	var types []*common.Capabilities
	for _, n := range contract.Own() {
		preview, err := fieldbus.At(n.URLs[0]).Preview()
		require.NoError(t, err)
		types = append(types, preview.Entity.Capabilities())
	}
	for _, from := range types {
		for _, to := range types {
			if row := losses(from, to); from != to && !strings.Contains(string(page), row) {
				assert.Fail(t, "the manual lacks a row", row)
			}
		}
	}
}

// losses returns a row of the manual's table.
func losses(from, to *common.Capabilities) string {
	source, _ := from.Offer(common.SendAcked)
	target, _ := to.Offer(common.SendAcked)
	var refused, services []string
	if source.MinSize < target.MinSize {
		refused = append(refused, fmt.Sprint("under ", target.MinSize))
	}
	if most := slices.Max(target.MaxSize[:]); slices.Max(source.MaxSize[:]) > most {
		refused = append(refused, fmt.Sprint("over ", most))
	}
	if urgent := target.MaxSize[common.Urgent]; urgent < target.MaxSize[0] && source.MaxSize[common.Urgent] > urgent {
		refused = append(refused, fmt.Sprintf("over %d if urgent", urgent))
	}
	for _, offer := range from.Offers {
		if _, ok := to.Offer(offer.Service); !ok && offer.Service != common.NetworkTime {
			services = append(services, offer.Service.String())
		}
	}
	priorities := ""
	if len(to.Priorities) < len(from.Priorities) {
		priorities = fmt.Sprintf("%d become %d", len(from.Priorities), len(to.Priorities))
	}
	cells := []string{fmt.Sprintf("%d to %d", from.Type, to.Type), strings.Join(refused, "; "), priorities, strings.Join(services, ", ")}
	for i := range cells {
		cells[i] = cmp.Or(cells[i], "none")
	}
	return "| " + strings.Join(cells, " | ") + " |"
}
