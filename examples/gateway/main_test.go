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
	"github.com/fieldbus/fieldbus/phl"
)

// plant is the gateway with a simulated device on each side. Under synctest they share
// a virtual clock, so minutes of polling take no wall time.
type plant struct {
	gateway         *gateway.Gateway
	sensor, console common.Endpoint
}

// startPlant gives the gateway's field port the further parameters, and the sensor the layers.
func startPlant(t *testing.T, parameters string, layers ...phl.Layer) plant {
	console := bind(t, "type17+sim://control?address=2", common.Binding{})
	sensor := bind(t, "type3+sim://field?address=8&role=slave&rate=19200",
		common.Binding{SAP: common.SAPNumber(20), Role: common.Responder, DiscardIndications: true}, layers...)
	require.NoError(t, sensor.Put(common.Sample{Data: []byte{0x03, 0xB6}, Timely: true})) // 95.0 degrees

	g, err := newGateway("type3+sim://field?address=1&hsa=1&rate=19200"+parameters, "type17+sim://control?address=1", nil)
	require.NoError(t, err)
	done := make(chan error)
	go func() { done <- g.Run(t.Context()) }()
	t.Cleanup(func() { assert.NoError(t, <-done) })
	return plant{g, sensor, console}
}

func bind(t *testing.T, url string, b common.Binding, layers ...phl.Layer) common.Endpoint {
	station, err := fieldbus.Open(t.Context(), url, layers...)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, station.Close()) })
	e, err := station.Bind(b)
	require.NoError(t, err)
	return e
}

// next returns what the console gets next.
func (p plant) next(t *testing.T) common.Indication {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	in, err := p.console.Receive(ctx)
	require.NoError(t, err)
	return in
}

func TestTheConsoleSeesTheTemperatureTurnStale(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := startPlant(t, "")
		in := p.next(t)
		assert.Equal(t, []byte{gateway.Fresh, 0x42, 0xBE, 0, 0}, in.Data) // 95.0 as a float
		assert.Equal(t, common.Urgent, in.Priority)

		require.NoError(t, p.sensor.Close())
		lost := time.Now()
		assert.Equal(t, []byte{gateway.Stale, 0x42, 0xBE, 0, 0}, p.next(t).Data)
		assert.InDelta(t, 1.5, time.Since(lost).Seconds(), 0.1, "three periods")
	})
}

func TestTheTemperatureStaysFreshOnABadLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		noise := &phl.Faults{Seed: 1, Loss: 0.1}
		p := startPlant(t, "&adapter=ftdi", noise.Layer)
		for start := time.Now(); time.Since(start) < time.Minute; {
			require.Equal(t, gateway.Fresh, p.next(t).Data[0])
		}
		account := p.gateway.Status().Routes[0].Targets[0].Account
		assert.InDelta(t, 120, account.Delivered, 5, "a poll every half second")
		assert.Empty(t, account.Failed)
	})
}
