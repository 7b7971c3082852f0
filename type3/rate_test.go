package type3_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/timing"
)

func TestASlaveFindsEachRateAndFollowsAChange(t *testing.T) {
	for _, a := range append(sim.Adapters(), sim.Adapter{}) {
		r := plant(t, 19_200, 1)
		config, err := type3.ParseURL("type3+serial:///dev/ttyS0?rate=auto&address=8&role=slave")
		require.NoError(t, err)
		slave := r.addOn(r.line.Through(a), config)
		for _, rate := range []phl.Rate{1_500_000, 9_600, 12_000_000, 45_450, 19_200, 500_000, 93_750, 6_000_000, 187_500, 3_000_000} {
			if a.CheckRate(rate) != nil {
				continue
			}
			bus := timing.Defaults(rate, timing.USB)
			bus.HighestAddress = 0
			master := r.addOn(tuned{r.line, rate}, type3.Config{Bus: bus})
			r.frames = nil
			for end := r.net.Now().Add(4 * time.Second); master.call(type3.StatusRequest, type3.Request{To: 8}).Status != type3.OK; {
				require.Less(t, r.net.Now(), end, "%s at %v", a.Name, rate)
			}
			assert.Equal(t, 1, len(r.frames)-len(r.framesOf(0)), "it sends nothing but the reply")
			r.net.Run(3 * time.Second)
			assert.Equal(t, common.Number(rate), slave.get("rate"), "tokens keep it there")
			assert.Equal(t, common.Event{Name: type3.RateFound, Detail: common.Number(rate)}, slave.last(type3.RateFound))
			master.node.Stop()
		}
	}
}

func (r *rig) framesOf(source type3.Address) (frames []sent) {
	for _, f := range r.frames {
		if f.SA == source {
			frames = append(frames, f)
		}
	}
	return frames
}

// last returns the latest event of a name, without its time.
func (m *member) last(name common.EventName) (found common.Event) {
	for _, ev := range m.events {
		if ev.Name == name {
			found = common.Event{Name: name, Detail: ev.Detail}
		}
	}
	return found
}

// tuned is a line on which one station has its own rate.
type tuned struct {
	*sim.Line
	rate phl.Rate
}

func (m tuned) Connect(d *sim.Drop) (sim.Transceiver, phl.Info) {
	t, info := m.Line.Connect(d)
	if info.Tuner.SetRate(m.rate) == nil {
		info.Rate = m.rate
	}
	return t, info
}

func TestRateAutoOnASimulatedEndpoint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave := open(t, "type3+sim://auto?rate=auto&address=8&role=slave")
		master := open(t, "type3+sim://auto?rate=93750&address=1&hsa=1")
		time.Sleep(2 * time.Second)
		_, err := master.RequestStatus(t.Context(), 8)
		require.NoError(t, err)
		rate, err := slave.Get("rate")
		require.NoError(t, err)
		assert.Equal(t, common.Number(93_750), rate)
	})
}

func TestWhatCannotWorkOnAPortIsRefusedByName(t *testing.T) {
	for url, words := range map[string]string{
		"serial:///dev/ttyS0?rate=auto&address=1":                         "a master sets the rate",
		"tcp://127.0.0.1:4001?rate=auto&address=8&role=slave":             "rfc2217",
		"sim://x?rate=auto&address=8&role=slave&tsl=500":                  "tsl follows the rate",
		"sim://x?rate=auto&address=8&role=slave&synchronous=on":           "synchronous",
		"sim://x?address=1&latency=5ms&profile=strict":                    "allows for no latency",
		"sim://x?address=1&latency=5":                                     "100µs to 500ms, with the unit",
		"sim://x?address=1&adapter=16550":                                 "its nearest rate is 115.2 kbit/s",
		"sim://x?address=1&adapter=ft232":                                 "allowed: ftdi, ftdi-low-latency",
		"sim://x?address=1&adapter_stray=5":                               "need adapter",
		"serial:///dev/ttyS0?rate=19200&address=1&adapter=ftdi":           "unknown parameter",
		"sim://x?address=1&adapter=ftdi&synchronous=on&rate=31250&tqui=8": "unknown parameter",
	} {
		_, err := type3.ParseURL("type3+" + url)
		assert.ErrorContains(t, err, words, url)
	}
	_, err := type3.NewEntity(phl.Info{Name: "port", Rate: 19_200}, type3.Config{Role: type3.Slave, AutoRate: true})
	assert.ErrorContains(t, err, "port cannot change its rate")
}
