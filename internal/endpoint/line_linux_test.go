package endpoint_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/hub"
	"github.com/fieldbus/fieldbus/phl/sim"
)

func openLine(t *testing.T, raw string) (phl.Port, error) {
	u, err := endpoint.Parse(raw)
	require.NoError(t, err)
	open := endpoint.Line(u, sim.LineConfig{Framing: phl.AddressBit, Rate: 76800})
	require.NoError(t, u.Done())
	port, err := open(t.Context())
	if err == nil {
		t.Cleanup(func() { require.NoError(t, port.Close()) })
	}
	return port, err
}

// sayOnce sends one frame as soon as it runs.
type sayOnce struct {
	phl.Listener
	frame *phl.Frame
}

func (s *sayOnce) Advance(phl.Time) (f *phl.Frame, deadline phl.Time) {
	f, s.frame = s.frame, nil
	return f, phl.Never
}

func TestEndpointsShareOneDeviceUnderAnyOfItsNames(t *testing.T) {
	h, err := hub.Open(hub.Config{Ports: 2, Dir: t.TempDir()})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, h.Close()) })
	paths := h.Paths()
	alias, err := filepath.EvalSymlinks(paths[0])
	require.NoError(t, err)

	heard := make(chan byte, 16)
	for _, path := range []string{alias, paths[1]} {
		port, err := openLine(t, "type4+serial://"+path)
		require.NoError(t, err)
		require.NoError(t, phl.Wrap(port, phl.Tap(func(ev *phl.Event) {
			if ev.Marked {
				heard <- ev.Data[0]
			}
		})).Run(phl.Listener{}))
	}
	sender, err := openLine(t, "type4+serial://"+paths[0])
	require.NoError(t, err)
	require.NoError(t, sender.Run(&sayOnce{frame: &phl.Frame{Data: []byte{0xFF, 1}, Marked: true}}))
	for range 2 {
		select {
		case octet := <-heard:
			require.Equal(t, byte(0xFF), octet)
		case <-time.After(20 * time.Second):
			t.Fatal("the frame did not reach both listeners")
		}
	}

	_, err = openLine(t, "type4+serial://"+paths[0]+"?echo=on")
	require.ErrorIs(t, err, common.ErrInvalid)
	require.ErrorContains(t, err, "with Type 4 at 76.8 kbit/s, not Type 4 at 76.8 kbit/s echo=on")
}
