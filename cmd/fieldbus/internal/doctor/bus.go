package doctor

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
)

// mostSamples bounds each series of times, and each set of addresses.
const mostSamples = 1 << 16

// bus is what listening has shown.
type bus struct {
	seen   *monitor.Snapshot
	host   stopwatch
	frames int
	// A taken address has sent, or has been sent data or the token. A vacant one
	// has only been asked whether it is there.
	taken, vacant map[common.Node]bool
	// waits are the times from an unanswered request to its master's next frame.
	waits []time.Duration
	asked struct {
		passive.Facts
		end    phl.Time
		octets int
	}
}

func (b *bus) add(e *trace.Entry) {
	asked := b.asked
	if b.asked.WantsReply = false; e.Err != nil {
		return
	}
	if b.frames++; b.taken == nil {
		b.taken, b.vacant = map[common.Node]bool{}, map[common.Node]bool{}
	}
	facts := e.Frame.Facts()
	b.asked.Facts, b.asked.end, b.asked.octets = facts, e.Origin.End, len(e.Raw)
	if len(b.taken)+len(b.vacant) >= mostSamples {
		return
	}
	if facts.HasFrom {
		b.taken[facts.From] = true
	}
	if facts.HasTo && facts.Purpose != passive.Upkeep {
		b.taken[facts.To] = true
	}
	if !asked.WantsReply || !facts.HasFrom || facts.From != asked.From {
		return
	}
	b.vacant[asked.To] = true
	// Times are those of a frame's end. On a pseudo-terminal they are those of its start.
	between := len(e.Raw)
	if b.host.pacing() == phl.Unpaced {
		between = asked.octets
	}
	if rate := e.Origin.Rate; rate != 0 && len(b.waits) < mostSamples {
		b.waits = append(b.waits, e.Origin.End.Sub(asked.end)-rate.Duration(phl.CharacterBits*phl.BitTimes(between)))
	}
}

// slotTime returns the mean wait and twice its standard error, or zero if too
// few were seen. An adapter that hands over in chunks spoils each wait, but not their mean.
func (b *bus) slotTime() (mean, doubt time.Duration) {
	const fewest, longestChunk = 3, 20 * time.Millisecond
	if len(b.waits) < fewest {
		return 0, 0
	}
	waits := slices.Sorted(slices.Values(b.waits))
	median := waits[len(waits)/2]
	// A master may also have stood still.
	waits = slices.DeleteFunc(waits, func(w time.Duration) bool { return w > max(2*median, median+longestChunk) })
	var sum, squares float64
	for _, w := range waits {
		sum, squares = sum+float64(w), squares+float64(w)*float64(w)
	}
	n := float64(len(waits))
	return time.Duration(max(sum/n, 1)), time.Duration(2 * math.Sqrt(max(squares-sum*sum/n, 0)/n/max(n-1, 1)))
}

func (e *Exam) checkStations() {
	var masters, others []common.Node
	for _, s := range e.bus.seen.Stations {
		switch {
		case s.State == monitor.Missing:
		case strings.HasPrefix(s.Role, "master"):
			masters = append(masters, s.Address)
		default:
			others = append(others, s.Address)
		}
	}
	if e.Type.Usual.Characters() {
		e.report("masters", true, "%s", ranges(masters))
		e.report("slaves", true, "%s", ranges(others))
	} else {
		e.report("stations", true, "%s", ranges(append(masters, others...)))
	}
	if e.Type.Number != profibus {
		return
	}
	rate := e.bus.seen.Source.Rate
	if slot, doubt := e.bus.slotTime(); slot == 0 {
		e.report("slot_time", true, "not seen, since too few requests went unanswered; listen longer with --for, or read it in the master's project")
	} else {
		e.report("slot_time", true, "about %d bit times (%s), give or take %d, from %d unanswered requests",
			rate.BitTimes(slot), milliseconds(slot), rate.BitTimes(doubt), len(e.bus.waits))
	}
}

// checkAddress chooses one, and reports whether the URL has one that is free.
func (e *Exam) checkAddress() bool {
	survey, b := &e.Type.Survey, e.bus
	var free, polled []common.Node
	for at := survey.First; at <= survey.Last; at++ {
		if !b.taken[at] {
			if free = append(free, at); b.vacant[at] {
				polled = append(polled, at)
			}
		}
	}
	if len(free) == 0 {
		e.report("address", false, "none is free")
		return false
	}
	choice, text := free[0], "not heard in use: "+ranges(free)
	if e.Type.Number == profibus && len(polled) > 0 {
		choice, text = polled[0], text+"; of those, the masters invite a new master at "+ranges(polled)
	}
	given, ok := e.givenNumber("address")
	if clash := ok && b.taken[common.Node(given)]; clash {
		e.report("address", false, "%d is in use; %s", given, text)
	} else if e.report("address", true, "%s", text); ok {
		choice = common.Node(given)
	}
	e.set("address", number(choice))
	if e.Type.Number == profibus && b.seen.Unheard && !e.given.Has("role") {
		e.suggest("hsa", number(choice)) // the only master need look for no other
	}
	return true
}

// ranges gives sorted addresses as "1, 3-7".
func ranges(addresses []common.Node) string {
	addresses = slices.Compact(slices.Sorted(slices.Values(addresses)))
	var parts []string
	for i := 0; i < len(addresses); i++ {
		first := addresses[i]
		for i+1 < len(addresses) && addresses[i+1] == addresses[i]+1 {
			i++
		}
		if parts = append(parts, number(first)); addresses[i] != first {
			parts[len(parts)-1] += fmt.Sprint("-", addresses[i])
		}
	}
	if parts == nil {
		return "none heard"
	}
	return strings.Join(parts, ", ")
}
