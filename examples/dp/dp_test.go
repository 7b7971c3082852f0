package main

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/type3"
)

var twoByTwo = device{ident: 0x4224, config: []byte{0x11, 0x21}}

func TestStartUpLeadsToDataExchange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		o := options{
			masterURL: "type3+sim://dp?address=2", slaveURL: "type3+sim://dp?address=8&role=slave",
			to: 8, device: twoByTwo, outputs: 2, cycles: 2,
		}
		require.NoError(t, run(t.Context(), &o, &out))
		require.Equal(t, "slave 8 is in data exchange\noutputs 00 00, inputs FF FF\noutputs 01 01, inputs FE FE\n", out.String())
	})
}

func pair(t *testing.T, expected device) *master {
	open := func(parameters string) *type3.Station {
		station, err := type3.Open(t.Context(), "type3+sim://dp?rate=19200&"+parameters)
		require.NoError(t, err)
		t.Cleanup(func() { station.Close() })
		return station
	}
	s := slave{station: open("address=8&role=slave"), device: twoByTwo, process: invert}
	require.NoError(t, s.start())
	return &master{station: open("address=2&hsa=2"), slave: 8, device: expected}
}

func TestSlaveRefusesAnotherDevicesStartUp(t *testing.T) {
	for want, expected := range map[string]device{
		"refuses the parameters; its ident number is 4224": {ident: 1, config: twoByTwo.config},
		"refuses the configuration":                        {ident: twoByTwo.ident, config: []byte{0x10}},
	} {
		synctest.Test(t, func(t *testing.T) {
			m := pair(t, expected)
			require.ErrorContains(t, m.startUp(t.Context()), want)
			_, err := m.exchange(t.Context(), []byte{1, 2})
			require.ErrorIs(t, err, type3.RS)
		})
	}
}

func TestWatchdogEndsDataExchange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := pair(t, twoByTwo)
		require.NoError(t, m.startUp(t.Context()))
		time.Sleep(1900 * time.Millisecond)
		_, err := m.exchange(t.Context(), []byte{1, 2})
		require.NoError(t, err)
		time.Sleep(2100 * time.Millisecond)
		_, err = m.exchange(t.Context(), []byte{1, 2})
		require.ErrorIs(t, err, type3.RS)
	})
}
