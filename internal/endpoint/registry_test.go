package endpoint_test

import (
	"io"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

func TestEndpointsOfOneTypeAndNameMeetUntilTheLastCloses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		open := func(raw string, rate phl.Rate) (phl.Port, error) {
			return endpoint.Line(parse(t, raw), sim.LineConfig{Rate: rate})(t.Context())
		}
		attach := func(raw string, rate phl.Rate) *phltest.Probe {
			port, err := open(raw, rate)
			require.NoError(t, err)
			return phltest.Attach(t, port)
		}
		a, b := attach("type3+sim://plant", 9600), attach("type3+sim://plant", 9600)
		attach("type4+sim://plant", 76800).Send(phl.Frame{Data: []byte{4}})
		a.Send(phl.Frame{Data: []byte{3}})
		require.Equal(t, []byte{3}, b.Read(1)[0].Data)

		require.NoError(t, a.Close())
		require.NoError(t, a.Close())
		_, err := open("type3+sim://plant", 19200)
		require.ErrorIs(t, err, common.ErrInvalid)
		require.NoError(t, b.Close())
		require.Equal(t, phl.Rate(19200), attach("type3+sim://plant", 19200).Links()[0].Rate)
	})
}

func TestAMediumThatFailsToOpenIsNotRemembered(t *testing.T) {
	for range 2 {
		_, err := endpoint.Join("broken", "", func() (*phl.Shared, error) { return nil, io.EOF }, nil)
		require.ErrorIs(t, err, io.EOF)
	}
}
