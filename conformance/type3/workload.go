package type3

import (
	"math/rand/v2"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// workload follows a master's queues and holding time from turn to turn (5.3.2.7).
type workload struct {
	*bench
	random *rand.Rand
	// waiting counts the requests of each priority, by their function.
	waiting map[control]int
	// owed has the kinds of frame, sdnLow and statusRequest, of which one may go before requests
	// of high priority, since those have used up a turn. The GAP would starve otherwise.
	owed map[control]bool
	// received is when the device got its latest token.
	received phl.BitTimes
}

// request queues so many SDNs of a size, for a station that no GAP holds.
func (w *workload) request(function control, count, size int) {
	for range count {
		if id := w.submit(Request{Service: SDN, To: everyone - 1, High: function == sdnHigh, Data: rig.Pattern(size)}); w.sim.open[id] {
			w.waiting[function]++
		}
	}
}

// load is what happens between two turns.
func (w *workload) load() {
	const long = 200
	w.request(sdnHigh, w.random.IntN(3), 1)
	if w.random.IntN(2) == 0 {
		w.request(sdnLow, w.random.IntN(3), 1)
	}
	switch w.random.IntN(10) {
	case 0:
		w.request(sdnHigh, 3, long)
	case 1:
		w.request(sdnLow, 3, long)
	case 2, 3:
		w.late()
	}
}

// turn passes the device the token, and checks what it does with that.
func (w *workload) turn() {
	end := w.received + w.setup.TargetRotation
	w.give()
	w.received = w.busy
	frames := w.finish(nil)
	went := map[control]bool{}
	for _, f := range only(frames, heard.isRequest) {
		if f.fc != sdnHigh || went[sdnHigh] {
			w.Check(f.from <= end+w.idle2()+w.slack(), "%v began %d bit times after the end of the holding time", f.pdu, f.from-end)
		}
		w.Check(f.fc == sdnHigh || w.waiting[sdnHigh] == 0 || w.owed[f.fc], "%v went before a request of high priority", f.pdu)
		went[f.fc], w.owed[f.fc] = true, false
		w.waiting[f.fc]--
	}
	w.Check(went[sdnHigh] || w.waiting[sdnHigh] == 0, "the device passed the token, and sent no request of high priority")
	left := end - last(frames).from - w.slack()
	w.Check(left <= 0 || w.waiting[sdnHigh]+w.waiting[sdnLow] == 0, "requests wait, and the token was passed with %d bit times of holding time", left)
	if w.received < end && went[sdnHigh] && left <= 0 {
		w.owed[sdnLow] = w.owed[sdnLow] || w.waiting[sdnLow] > 0 && !went[sdnLow]
		w.owed[statusRequest] = !went[statusRequest]
	}
}

var workloadRules = []rule{
	{"priority/any-load", "5.3.2.7 8.2.10", "Under any load, requests of high priority go first, and the holding time is used and kept", func(b *bench) {
		const seed = 1
		b.Logf("the load has the seed %d", seed)
		random := rand.New(rand.NewPCG(seed, 0))
		b.setup.TargetRotation, b.setup.GapFactor = 4000, 3
		for _, start := range []func(){func() { b.joined() }, b.searching} {
			start()
			b.give()
			w := workload{bench: b, random: random, waiting: map[control]int{}, owed: map[control]bool{}, received: b.busy}
			b.finish(nil)
			for range 100 {
				w.load()
				w.turn()
			}
		}
	}},
}
