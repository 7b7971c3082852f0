package swarm_test

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/conformance/contract"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/networks"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/stage"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/sweep"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

var (
	only    = flag.Int("type", 0, "sweep this type alone")
	from    = flag.Uint64("from", 1, "the first seed of a sweep")
	workers = flag.Int("workers", runtime.GOMAXPROCS(0), "how many seeds run at once")
	breach  = flag.String("breach", "", "tell the stories of only those breaches whose titles have this text")
	trace   = flag.Bool("trace", false, "print all that the users see in each story that is told")
	frames  = flag.Bool("frames", false, "print the frames too")
)

// quick is how many seeds of each type run without -seeds.
const quick = 200

func TestSwarm(t *testing.T) {
	// Each seed leaves a network behind, and little else is live.
	defer debug.SetGCPercent(debug.SetGCPercent(800))
	first, count := testenv.Seeds(quick)
	first += *from - 1
	for _, typ := range networks.Types {
		if *only != 0 && *only != typ.Number {
			continue
		}
		t.Run(fmt.Sprint("type", typ.Number), func(t *testing.T) {
			summary := sweep.Run(typ, first, int(count), max(*workers, 1), func(seed uint64, title string) { t.Logf("seed %d: %s", seed, title) })
			for _, title := range summary.Titles() {
				if t.Fail(); strings.Contains(title, *breach) {
					tell(t, typ, summary.Breaches[title][0], title)
				}
			}
			t.Log(summary)
			if count >= quick {
				requireBreadth(t, summary)
			}
		})
	}
}

// requireBreadth fails a sweep that has left something untried, and so could not have found it wrong.
func requireBreadth(t *testing.T, s *sweep.Summary) {
	for service, n := range s.Succeeded {
		assert.Positive(t, n, "successes of %s", service)
	}
	network, _ := s.Type.Draw(1)
	for _, kind := range network.Hazards {
		assert.Positive(t, s.Faults[kind], "faults of the kind %v", kind)
	}
	for bound, n := range s.Judged {
		if b := oracle.Bound(bound); b != oracle.Resume && s.Type.Limits.Bounds[b].Text != "" {
			assert.Positive(t, n, "waits for the bound %v", b)
		}
	}
	assert.Equal(t, s.Succeeded["publish"] > 0, s.Publications > 0, "subscribers have had publications")
}

func tell(t *testing.T, typ *networks.Type, seed uint64, title string) {
	lines := stage.Trace{Frames: *frames}
	if *trace || *frames {
		lines.To = os.Stdout
	}
	t.Logf("breach of promise %s\nreplay: go test ./conformance/swarm -run Swarm -type %d -seed %d\n%s", title, typ.Number, seed, sweep.Explain(typ, seed, title, lines))
}

func TestEveryTypeHasANetwork(t *testing.T) {
	assert.True(t, slices.EqualFunc(contract.Own(), networks.Types, func(own contract.Network, typ *networks.Type) bool { return own.Type == typ.Number }))
}
