package type4_test

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// The greatest router has 32 lines, and each of those 125 nodes.
func TestTheGreatestNetworkSimulatesWithinAGigabyte(t *testing.T) {
	const lines = 32
	before := testenv.LiveHeap()
	r := newRig(t)
	var ports []string
	var masters []*node
	for line := range lines {
		at := func(address frame.Address) string {
			return fmt.Sprintf("line=l%d&masters=32&address=%d", line, address)
		}
		ports, masters = append(ports, at(1)), append(masters, r.add(at(2)))
		for address := frame.Address(3); address <= frame.MaxNode; address++ {
			r.server(0, at(address))
		}
	}
	r.add(ports...)
	for line, m := range masters {
		m.begin(three, 1, frame.Address(line+1)%lines+1, frame.MaxNode)
	}
	for _, m := range masters {
		require.Equal(t, type4.OK, m.await(m.lastID).Status)
	}
	used := testenv.LiveHeap() - before
	runtime.KeepAlive(r)
	t.Log(used/1e6, "MB")
	require.Less(t, used, int64(400e6), "the collector lets the heap double")
}
