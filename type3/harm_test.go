package type3_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/timing"
)

func (m *member) offline() bool { return m.get("state") == common.Text("Offline") }

// detail returns that of the first event of a name.
func (m *member) detail(name common.EventName) string {
	i := slices.IndexFunc(m.events, func(ev common.Event) bool { return ev.Name == name })
	require.GreaterOrEqual(m.rig, i, 0, "no event %s", name)
	return fmt.Sprint(m.events[i].Detail)
}

// spoilEchoes has the medium report a fault for each of a station's frames, so long after its end.
func (m *member) spoilEchoes(fault phl.Fault, after time.Duration) {
	m.rig.net.Observe(func(sent *sim.Transmission) {
		ev := phl.Event{Kind: phl.SendFailed, Fault: fault, Frame: phl.Frame{Data: slices.Clone(sent.Data)}}
		m.rig.net.At(sent.End.Add(after), func() {
			m.Receive(m.node.Now(), &ev)
			m.node.Wake()
		})
	})
}

// 8.2.11, rows 138 to 140.
func TestALoneMasterThatCannotHearItselfGoesOffLine(t *testing.T) {
	for _, fault := range []phl.Fault{phl.NoEcho, phl.Collision} {
		for _, after := range []time.Duration{0, 16 * time.Millisecond, 100 * time.Millisecond} {
			r := plant(t, 19_200, 1)
			master := r.process(sim.Adapter{}, "address=2")
			master.spoilEchoes(fault, after)
			r.net.Run(5 * time.Second)
			require.True(t, master.offline(), "%v after %v", fault, after)
			assert.LessOrEqual(t, len(r.frames), 8)
			assert.Contains(t, master.detail(type3.FaultyTransceiver), "remove echo=on")
			assert.ErrorContains(t, master.Submit(r.net.Now(), 1, type3.SRD, &type3.Request{To: 8}), "remove echo=on")
		}
	}
}

func TestOfflineAndRejoinOutlastAReconnect(t *testing.T) {
	r := newRig(t, smallBus())
	master := r.ring(2)[0]
	for _, c := range []struct {
		before, during string
		transmits      bool
	}{{"rejoin", "offline", false}, {"offline", "rejoin", true}, {"offline", "", false}, {"rejoin", "", true}} {
		for i, action := range []string{c.before, c.during} {
			if action != "" {
				_, err := master.Management().Act(r.net.Now(), action, nil)
				require.NoError(t, err)
			}
			r.frames = nil
			master.Receive(r.net.Now(), &phl.Event{Kind: []phl.EventKind{phl.LinkDown, phl.LinkUp}[i]})
		}
		master.node.Wake()
		r.net.Run(time.Second)
		assert.Equal(t, c.transmits, len(r.frames) > 0, c)
	}
}

// besidePLC runs a master behind an adapter beside a strict one that has a slot
// time, and returns it with the number of the other's polls that were disturbed.
func besidePLC(t *testing.T, a sim.Adapter, rate phl.Rate, slot phl.BitTimes, seed uint64) (guest *member, disturbed int) {
	bus := timing.Defaults(rate, timing.Strict)
	parameters := "address=2&hsa=3"
	if slot != bus.SlotTime {
		parameters += fmt.Sprint("&tsl=", slot)
	}
	bus.SlotTime, bus.HighestAddress, bus.GapFactor, bus.TargetRotation = slot, 3, 1, 10*slot+2000
	r := newSeededRig(t, bus, seed)
	r.device(8, make([]byte, 16))
	r.device(9, make([]byte, 16))
	plc := r.ring(1)[0]
	guest = r.process(a, parameters)
	offline := phl.Never
	for end := r.net.Now().Add(rate.Duration(40*slot+100_000) + 500*time.Millisecond); r.net.Now() < end; {
		if guest.Joined() && len(guest.confirms) == int(guest.lastID) {
			guest.submit(type3.SRD, type3.Request{To: 9, Priority: type3.High})
		}
		if guest.count(type3.TooSlow) > 0 {
			offline = min(offline, r.net.Now().Add(10*time.Millisecond)) // what it has written still leaves
		}
		require.False(t, slices.ContainsFunc(r.frames, func(s sent) bool { return s.SA == 2 && s.start > offline }), "it transmits off line")
		plc.confirms, r.frames = nil, nil
		if c := plc.call(type3.SRD, type3.Request{To: 8, Data: make([]byte, 16)}); c.Status != type3.DL || c.Attempts > 1 {
			disturbed++
		}
		r.dawdle(rate.Duration(200))
	}
	return guest, disturbed + plc.count(type3.DoubleToken)
}

func TestAMasterTooSlowForTheBusStopsAndSaysWhy(t *testing.T) {
	for _, c := range []struct {
		rate    phl.Rate
		latency time.Duration
	}{{1_500_000, time.Millisecond}, {187_500, time.Millisecond}, {19_200, 16 * time.Millisecond}} {
		guest, disturbed := besidePLC(t, sim.Adapter{ReadDelay: c.latency}, c.rate, timing.Defaults(c.rate, timing.Strict).SlotTime, 1)
		require.True(t, guest.offline(), c)
		assert.Contains(t, guest.detail(type3.TooSlow), "tsl")
		assert.LessOrEqual(t, disturbed, 4)
	}
}

// verdict says how a master fares beside a PLC with a slot time.
func verdict(t *testing.T, a sim.Adapter, rate phl.Rate, slot phl.BitTimes) string {
	works, stops := 0, 0
	const seeds = 3
	for seed := range uint64(seeds) {
		guest, disturbed := besidePLC(t, a, rate, slot, seed)
		failed := slices.ContainsFunc(guest.confirms, func(c common.Confirm) bool { return c.Status != type3.DL })
		switch {
		case guest.count(type3.TooSlow) == 1 && guest.offline():
			stops++
			assert.LessOrEqual(t, disturbed, 12, "seed %d", seed)
		case disturbed == 0 && !failed && len(guest.confirms) > 10:
			works++
		default:
			t.Errorf("%s at %v, tsl %d, seed %d: it stays, with %d requests done (failures: %t), and disturbed %d polls",
				a.Name, rate, slot, seed, len(guest.confirms), failed, disturbed)
		}
	}
	return map[int]string{seeds: "works", -seeds: "stops", 1: "may stop", -1: "may stop"}[works-stops]
}

func TestTheManualsTableOfAdapters(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "adapters-type3.md"))
	require.NoError(t, err)
	var rows strings.Builder
	for _, a := range sim.Adapters() {
		for _, rate := range modelRates[1:] {
			cells := "refused | |"
			if a.CheckRate(rate) == nil {
				// The tests of adapter_test.go hold the first cell true.
				usual, wide := timing.Defaults(rate, timing.Strict).SlotTime, timing.Defaults(rate, timing.USB).SlotTime
				steady := a
				steady.Stall = 0 // which would outlast a usual slot time
				cells = fmt.Sprintf("works | %s | %s", verdict(t, steady, rate, usual), verdict(t, a, rate, wide))
			}
			fmt.Fprintf(&rows, "| `%s` | %v | %s |\n", a.Name, rate, cells)
		}
	}
	assert.True(t, strings.Contains(string(manual), rows.String()), "docs/adapters-type3.md should have these rows:\n%s", &rows)
}
