package main

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/type3/dp"
)

func TestStartUpLeadsToDataExchange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		o := options{
			masterURL: "type3+sim://dp?address=2", slaveURL: "type3+sim://dp?address=8&role=slave",
			device: dp.Device{Address: 8, Ident: 0x4224, Config: []byte{0x11, 0x21}}, outputs: 2, cycles: 2,
		}
		require.NoError(t, run(t.Context(), &o, &out))
		require.Equal(t, "slave 8 is in data exchange\noutputs 00 00, inputs FF FF\noutputs 01 01, inputs FE FE\n", out.String())
	})
}
