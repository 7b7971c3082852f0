package type28_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

func open(t *testing.T, format string, args ...any) *type28.Station {
	s, err := type28.Open(t.Context(), fmt.Sprintf(format, args...))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.Close()) })
	return s
}

// converse has node 2 use every data service with node 3, on any medium.
func converse(t *testing.T, a, b, c *type28.Station) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for _, s := range []*type28.Station{a, b, c} {
		require.NoError(t, s.Join(ctx))
	}
	heard := make(chan common.Indication, 8)
	_, err := c.Serve(common.Binding{}, func(_ context.Context, in common.Indication) ([]byte, error) {
		heard <- in
		return in.Data, nil
	})
	require.NoError(t, err)
	channel, err := b.Establish(ctx, octets(0, 3, 2000, 64))
	require.NoError(t, err)
	direct, connected := type28.Request{To: 3, Data: labelled(1, 5000)}, type28.Request{Channel: channel.ID, Data: labelled(1, 5000)}
	require.NoError(t, b.CLMDTA(ctx, direct))
	require.NoError(t, b.CLMDTNA(ctx, direct))
	for _, exchange := range []func(context.Context, type28.Request) ([]byte, error){b.CLMDTRA, b.CLMDTRRNA} {
		reply, err := exchange(ctx, direct)
		require.NoError(t, err)
		assert.Equal(t, direct.Data, reply)
	}
	require.NoError(t, b.CMDTA(ctx, connected))
	require.NoError(t, b.CMDTNA(ctx, connected))
	for _, service := range dataServices {
		select {
		case in := <-heard:
			assert.Equal(t, service, type28.DetailsOf(&in).Service)
			assert.Equal(t, direct.Data, in.Data)
		case <-ctx.Done():
			t.Fatalf("%v did not arrive", service)
		}
	}
	members, err := a.Members()
	require.NoError(t, err)
	assert.Equal(t, frame.Nodes(1, 2, 3), members)
}

func TestAStationHasEveryServiceUnderItsOwnName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const url = "type28+sim://own?address=%d"
		ctx, a, b, c := t.Context(), open(t, url, 1), open(t, url, 2), open(t, url, 3)
		converse(t, a, b, c)
		channels, err := c.Channels()
		require.NoError(t, err)
		moved, err := c.Update(ctx, symbols(channels[0].ID, 0, ofdm.Lower, 30, 2, 64))
		require.NoError(t, err)
		assert.EqualValues(t, 30, moved.Blocks[0].Start)
		require.NoError(t, c.Release(ctx, moved.ID, 0))

		parameters, err := a.Configure(ctx, 2, frame.Setting{Kind: frame.MappingConfig, Parameters: frame.Parameters{GroupCount: 3}})
		require.NoError(t, err)
		groups, err := b.Read(type28.IndexGroupCount)
		require.NoError(t, err)
		assert.EqualValues(t, []uint32{3, 3}, []uint32{groups, uint32(parameters.GroupCount)})
		info, err := a.Discover(ctx, 3, type28.QueryStatus)
		require.NoError(t, err)
		assert.EqualValues(t, 3, info.Nodes)
		diagnosis, err := c.Maintain(ctx, 1, type28.StatusQuery, 0)
		require.NoError(t, err)
		assert.Equal(t, frame.Running, diagnosis.State)
		_, err = c.Announcement()
		assert.ErrorIs(t, err, common.ErrEmpty)

		noon := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
		require.NoError(t, a.SetTime(noon))
		time.Sleep(framePeriod)
		_, err = b.Measure(ctx, 0, 1)
		require.NoError(t, err)
		at, err := b.Synchronize(ctx, 0)
		require.NoError(t, err)
		assert.WithinDuration(t, noon, at.Time.Wall(), 10*time.Millisecond)
		require.NoError(t, b.Interrupt(type28.SingleTime, type28.Second, 0))
		for ev := (common.Event{}); ev.Name != type28.EventInterrupt; {
			ev, err = b.NextEvent(ctx)
			require.NoError(t, err)
		}
		now, err := b.NetworkTime()
		require.NoError(t, err)
		assert.WithinDuration(t, noon.Add(time.Second), now, time.Microsecond)

		require.NoError(t, b.Leave(ctx))
		err = b.CLMDTA(ctx, type28.Request{To: 3})
		assert.EqualError(t, err, "type28: CLMDTA to station 3: the node is offline (DTS_ERR_CONNECT)")
		assert.True(t, errors.Is(err, type28.DTSErrConnect) && errors.Is(err, common.ErrDisconnected))
	})
}
