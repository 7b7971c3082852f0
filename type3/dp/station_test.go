package dp_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

func open(t *testing.T, parameters string) *type3.Station {
	station, err := type3.Open(t.Context(), "type3+sim://dp?rate=93750&hsa=2&"+parameters)
	require.NoError(t, err)
	t.Cleanup(func() { station.Close() })
	return station
}

func play(t *testing.T, address type3.Address, config dp.SlaveConfig) *dp.Slave {
	s, err := dp.NewSlave(open(t, fmt.Sprint("role=slave&address=", address)), config)
	require.NoError(t, err)
	return s
}

func run(t *testing.T, station *type3.Station, devices ...dp.Device) *dp.Master {
	m, err := dp.NewMaster(station, dp.MasterConfig{Slaves: devices})
	require.NoError(t, err)
	t.Cleanup(func() { m.Close() })
	return m
}

func within(t *testing.T, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), d)
	t.Cleanup(cancel)
	return ctx
}

func TestCloseMakesOutputsSafeAndLeavesTheStationOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, station := play(t, 8, twoByTwo), open(t, "address=1")
		m := run(t, station, dp.Device{Address: 8, NoWatchdog: true}, dp.Device{Address: 9})
		require.NoError(t, m.SetOutputs(8, []byte{1, 2}))
		_, err := m.NextInputs(within(t, time.Second), 8)
		require.NoError(t, err)
		status, err := s.Next(t.Context())
		require.NoError(t, err)
		require.Equal(t, dp.Outputs{Data: []byte{1, 2}, Valid: true}, status.Outputs)

		var waiting sync.WaitGroup
		waiting.Go(func() { _, err = m.NextInputs(t.Context(), 9) })
		require.NoError(t, m.Close())
		waiting.Wait()
		require.ErrorIs(t, err, common.ErrClosed)
		require.ErrorIs(t, m.SetOutputs(8, []byte{1, 2}), common.ErrClosed)
		status, err = s.Next(t.Context())
		require.NoError(t, err)
		require.Equal(t, dp.WaitPrm, status.State)
		require.Equal(t, dp.Outputs{Data: []byte{0, 0}}, status.Outputs)

		_, err = run(t, station, dp.Device{Address: 8}).NextInputs(within(t, time.Second), 8)
		require.NoError(t, err)
		require.NoError(t, s.Close())
		_, err = station.RequestStatus(within(t, time.Second), 8)
		require.NoError(t, err)
	})
}

func TestWaitingInVainTellsWhy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		play(t, 8, twoByTwo)
		m := run(t, open(t, "address=1"), dp.Device{Address: 8})
		require.NoError(t, m.SetOutputs(8, []byte{1}))
		_, err := m.NextInputs(within(t, time.Second), 8)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.ErrorContains(t, err, "slave 8: refused: It reports the configuration 11 21 (2 octets in, 2 out), and the outputs given have 1")
		require.NoError(t, m.SetOutputs(8, []byte{1, 2}))
		_, err = m.NextInputs(within(t, time.Second), 8)
		require.NoError(t, err)
	})
}

func TestSetAddressMovesASlaveOnlyWhereThatIsSafe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		movable := twoByTwo
		movable.Readdressable = true
		s, ctx := play(t, dp.FactoryAddress, movable), t.Context()
		play(t, 9, twoByTwo)
		tool := open(t, "address=1")
		require.ErrorIs(t, dp.SetAddress(ctx, tool, 126, pdu.AddressChange{New: 9}), common.ErrInUse)
		require.ErrorContains(t, dp.SetAddress(ctx, tool, 126, pdu.AddressChange{New: 8, Ident: 1}), "is 4224, not 0001")
		require.ErrorContains(t, dp.SetAddress(ctx, tool, 9, pdu.AddressChange{New: 8}), "does not let its address be changed")
		require.NoError(t, dp.SetAddress(ctx, tool, 126, pdu.AddressChange{New: 8, Final: true}))
		status, err := s.Next(ctx)
		require.NoError(t, err)
		require.EqualValues(t, 8, status.Address)
		require.ErrorIs(t, dp.SetAddress(ctx, tool, 8, pdu.AddressChange{New: 7}), common.ErrRefused)
		_, err = run(t, tool, dp.Device{Address: 8}).NextInputs(ctx, 8)
		require.NoError(t, err)
		require.ErrorContains(t, dp.SetAddress(ctx, tool, 8, pdu.AddressChange{New: 7}), "master 1 owns slave 8")
	})
}
