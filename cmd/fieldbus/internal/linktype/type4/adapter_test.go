package type4_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	link4 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type4"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type4"
)

// adaptedLine is masters and a simple node behind adapters, and a strict simple node.
func adaptedLine(t *testing.T, a sim.Adapter, rate phl.Rate, masters int, seed uint64) *scenario.Run {
	spec := &scenario.Spec{Type: 4, Parameters: scenario.Parameters{"rate": word(int(rate)), "masters": word(masters)}}
	for address := 1; address <= masters+2; address++ {
		station := scenario.Station{Address: word(address), Parameters: scenario.Parameters{}}
		if address <= masters+1 {
			station.Parameters["adapter"] = tomlfile.Word{Text: a.Name}
			station.Parameters["in_band"] = tomlfile.Word{Text: fmt.Sprint(a.Parity != sim.ByCharacter)}
			if a.Name == "device-server" && rate == 9_600 {
				station.Parameters["latency"] = tomlfile.Word{Text: "100ms"} // as its refusal says
			}
		}
		spec.Stations = append(spec.Stations, station)
	}
	for i := range 3 {
		spec.Traffic = append(spec.Traffic, scenario.Traffic{
			From: word(1 + i%masters), To: word(masters + 1 + i%2), Service: scenario.Service{Service: common.Exchange},
			Size: 8, ReplySize: 48, Window: 1, Pause: tomlfile.Duration{Duration: 300 * time.Millisecond},
		})
	}
	run, err := scenario.New(link4.Type, spec, seed)
	require.NoError(t, err)
	return run
}

func TestMastersRecoverFromNoiseAndRestartsThroughEachAdapter(t *testing.T) {
	for _, a := range sim.Adapters() {
		for _, rate := range []phl.Rate{9_600, 19_200, 76_800} {
			for _, masters := range []int{1, 2, 3} {
				if a.CheckRate(rate) == nil {
					t.Run(fmt.Sprint(a.Name, "/", int(rate), "/", masters), func(t *testing.T) {
						testenv.Sweep(t, 3, func(t *testing.T, seed uint64) { requireRecovery(t, adaptedLine(t, a, rate, masters, seed)) })
					})
				}
			}
		}
	}
}

func requireRecovery(t *testing.T, run *scenario.Run) {
	const spell = 10 * time.Second // of turmoil, of recovery, and of service
	net, random := run.Network, run.Network.Rand()
	run.Bench.SetBitErrorRate(1e-3)
	for range 6 {
		m, on := run.Stations[random.IntN(len(run.Stations))], time.Duration(random.Int64N(int64(spell)))
		net.After(on*time.Duration(random.IntN(4))/4, m.PowerOff)
		net.After(on, m.PowerOn)
	}
	net.Run(spell)
	run.Bench.SetBitErrorRate(0)
	net.Run(spell)
	before := run.Totals()
	onCollision(run, func() { t.Fatal("a collision on a quiet line at", time.Duration(net.Now())) })
	net.Run(spell)
	sum := requireAccounted(t, run)
	require.Equal(t, []int{before.Failed, before.Duplicated}, []int{sum.Failed, sum.Duplicated}, "on a quiet line")
	require.Greater(t, sum.Succeeded, before.Succeeded+10)
}

func TestAnAdapterThatCannotMarkOneCharacterIsRefused(t *testing.T) {
	_, err := type4.ParseURL("type4+sim://line?address=1&adapter=ftdi")
	require.ErrorContains(t, err, "use 16550, pl011 or omap, or in_band=on")
}

func TestAnAdapterThatHoldsAReplyBeyondTheRetryIsRefused(t *testing.T) {
	_, err := type4.ParseURL("type4+sim://line?address=1&adapter=device-server&in_band=on&rate=9600")
	require.ErrorContains(t, err, "give every node latency=100ms")
}

// A step of the token is ten periods, and 50 ms are 3,840 bits.
func TestLatencySetsTheStretch(t *testing.T) {
	config, err := type4.ParseURL("type4+serial:///dev/ttyS1?rate=76800&address=1&latency=50ms")
	require.NoError(t, err)
	require.Equal(t, phl.BitTimes(385), config.Stretch)
}
