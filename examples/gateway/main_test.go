package main

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

// Under synctest the simulated networks and the gateway share a virtual clock,
// so seconds of polling take no wall time and every run is alike.
func TestTheConsoleSeesTheTemperatureTurnStale(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bind := func(url string, b common.Binding) common.Endpoint {
			station, err := fieldbus.Open(t.Context(), url)
			require.NoError(t, err)
			t.Cleanup(func() { assert.NoError(t, station.Close()) })
			e, err := station.Bind(b)
			require.NoError(t, err)
			return e
		}
		console := bind("type17+sim://control?address=2", common.Binding{})
		sensor := bind("type3+sim://field?address=8&role=slave&rate=19200",
			common.Binding{SAP: common.SAPNumber(20), Role: common.Responder, DiscardIndications: true})
		require.NoError(t, sensor.Put(common.Sample{Data: []byte{0x03, 0xB6}, Timely: true})) // 95.0 degrees

		g, err := newGateway("type3+sim://field?address=1&hsa=1&rate=19200", "type17+sim://control?address=1", nil)
		require.NoError(t, err)
		ctx, stop := context.WithTimeout(t.Context(), time.Minute)
		done := make(chan error)
		go func() { done <- g.Run(ctx) }()
		defer func() {
			stop()
			assert.NoError(t, <-done)
		}()

		in, err := console.Receive(ctx)
		require.NoError(t, err)
		assert.Equal(t, []byte{gateway.Fresh, 0x42, 0xBE, 0, 0}, in.Data)
		assert.Equal(t, common.Urgent, in.Priority)

		require.NoError(t, sensor.Close())
		lost := time.Now()
		in, err = console.Receive(ctx)
		require.NoError(t, err)
		assert.Equal(t, []byte{gateway.Stale, 0x42, 0xBE, 0, 0}, in.Data)
		assert.InDelta(t, 1.5, time.Since(lost).Seconds(), 0.1, "three periods")
	})
}
