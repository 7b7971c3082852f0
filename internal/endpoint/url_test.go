package endpoint_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

func parse(t *testing.T, raw string) *endpoint.URL {
	u, err := endpoint.Parse(raw)
	require.NoError(t, err)
	return u
}

type parameters struct {
	address, role uint8
	seed          uint64
	echo          bool
	wait          time.Duration
}

func read(u *endpoint.URL) (p parameters, err error) {
	u.Require("address", "0 to 126")
	endpoint.Number(u, "address", 0, 126, &p.address)
	endpoint.Number(u, "seed", 0, math.MaxUint64, &p.seed)
	endpoint.Choice(u, "role", &p.role, "", "master", "slave")
	u.Flag("echo", &p.echo)
	u.Duration("wait", time.Millisecond, time.Second, &p.wait)
	return p, u.Done()
}

func TestAURLGivesItsPartsAndParameters(t *testing.T) {
	u := parse(t, " Type3+Serial:///dev/my%20port?address=010&role=Slave&echo=on&wait=20ms&seed=0x1F ")
	require.Equal(t, 3, u.Type)
	require.Equal(t, []string{"serial", "/dev/my port"}, []string{u.Medium, u.Where})
	p, err := read(u)
	require.NoError(t, err)
	require.Equal(t, parameters{address: 10, role: 2, seed: 31, echo: true, wait: 20 * time.Millisecond}, p)
}

func TestAMalformedURLIsRefused(t *testing.T) {
	for raw, want := range map[string]string{
		"/dev/ttyUSB0":        "has the form",
		"type3://x":           "has the form",
		"typeX+sim://x":       "has the form",
		"type3+sim://":        "names no device",
		"type3+sim://%zz":     "invalid URL escape",
		"type3+sim://x?a=%zz": "endpoint parameters",
		"type4+sim://x":       "of Type 4, not Type 3",
		"type3+udp://x":       "allowed for Type 3: sim, serial",
	} {
		_, err := endpoint.ParseType(raw, 3, "sim", "serial")
		require.ErrorIs(t, err, common.ErrInvalid, raw)
		require.ErrorContains(t, err, want)
	}
}

func TestABadParameterIsRefusedWithWhatIsAllowed(t *testing.T) {
	for query, want := range map[string]string{
		"":                    "parameter address is missing; allowed: 0 to 126",
		"adress=1":            `unknown parameter "adress"; allowed on type3+sim: address, echo, role, seed, wait`,
		"address=127":         `parameter address is "127"; allowed: 0 to 126`,
		"address=256":         "allowed: 0 to 126",
		"address=0x-0":        "allowed: 0 to 126",
		"address=1&address=2": "given 2 times",
		"address=1&seed=-1":   "allowed: 0 to 9223372036854775807",
		"address=1&role=":     "allowed: master, slave",
		"address=1&echo":      "allowed: on, off",
		"address=1&wait=20":   "allowed: 1ms to 1s, with the unit",
	} {
		_, err := read(parse(t, "type3+sim://x?"+query))
		require.ErrorIs(t, err, common.ErrInvalid, query)
		require.ErrorContains(t, err, want)
	}
}

func TestALineTakesOnlyItsMediumsParameters(t *testing.T) {
	for raw, want := range map[string]string{
		"type3+serial://x?rs485=inverted&low_latency=on&echo=on&echo_timeout=1s": "",
		"type3+tcp://127.0.0.1:4001?echo=on":                                     "",
		"type3+serial://x?rs485=on&direction=rts":                                "choose one",
		"type3+serial://x?direction=dtr":                                         "allowed: none, rts, rts-inverted",
		"type3+serial://x?echo_timeout=1s":                                       "needs echo=on",
		"type3+serial://x?in_band=on":                                            "unknown parameter",
		"type3+tcp://127.0.0.1:4001?rs485=on":                                    "unknown parameter",
		"type3+tcp://127.0.0.1":                                                  "allowed: HOST:PORT",
		"type3+tcp://127.0.0.1:65536":                                            "allowed: HOST:PORT",
		"type3+sim://x?echo=on":                                                  "unknown parameter",
	} {
		u := parse(t, raw)
		endpoint.Line(u, sim.LineConfig{Rate: 19200})
		if want == "" {
			require.NoError(t, u.Done())
		} else {
			require.ErrorContains(t, u.Done(), want, raw)
		}
	}
	u := parse(t, "type3+serial://x")
	endpoint.Line(u, sim.LineConfig{Framing: phl.Manchester, Rate: 31250})
	require.ErrorContains(t, u.Done(), "medium serial cannot carry Manchester frames")
}
