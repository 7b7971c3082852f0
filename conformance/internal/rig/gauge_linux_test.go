package rig

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/hub"
	"github.com/fieldbus/fieldbus/type3"
)

// On a pseudo-terminal a long answer is there before it could have been sent. The hub's echo stands for one.
func TestFramesThatTakeNoTimeDoNotPassForAnEarlyAnswer(t *testing.T) {
	h, err := hub.Open(hub.Config{Ports: 2, Echo: true})
	require.NoError(t, err)
	defer h.Close()
	serial, err := type3.OpenPort(t.Context(), "type3+serial://"+h.Paths()[0]+"?rate=9600&address=8")
	require.NoError(t, err)
	defer serial.Close()
	port, err := NewPort(serial)
	require.NoError(t, err)
	r := conformance.Suite{}.RunCase(t.Context(), conformance.Case{Run: func(t *conformance.T) {
		const patience = 100_000
		line := &Cutter{Port: port, Patience: patience}
		line.Begin(t)
		delay := func(octets int) func() phl.BitTimes {
			return func() phl.BitTimes {
				line.Size = func([]byte) int { return octets }
				sent := line.Transmit(phl.Frame{Data: Pattern(octets)})
				answer, ok := line.Receive(sent.To + patience)
				t.Check(ok, "there was no echo")
				return answer.From - sent.To
			}
		}
		Within(t, "the delay", 1, patience, port.Gauge(delay(6)), delay(200))
	}})
	assert.Contains(t, []conformance.Verdict{conformance.Skip, conformance.Pass}, r.Verdict, "%v", r)
}
