package ofdm_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/phl/ofdm"
)

func FuzzDecode(f *testing.F) {
	f.Add(ofdm.Append(nil, ofdm.Place{Count: 1, Bands: ofdm.Both}, []byte{1, 2, 3}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if at, payload, err := ofdm.Decode(data); err == nil {
			require.NoError(t, at.Validate())
			require.True(t, bytes.HasPrefix(data, ofdm.Append(nil, at, payload)))
		}
	})
}
