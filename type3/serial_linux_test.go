package type3_test

import (
	"context"
	"io"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl/hub"
	"github.com/fieldbus/fieldbus/type3"
)

// patient has a slot time of half a second, for a machine under any load.
const patient = "?rate=115200&hsa=1&tsl=57600&max_tsdr=40000&"

func terminals(tb testing.TB, config hub.Config) []string {
	h, err := hub.Open(config)
	require.NoError(tb, err)
	tb.Cleanup(func() { h.Close() })
	return h.Paths()
}

func TestStationsOnSharedAndSeparatePorts(t *testing.T) {
	t.Parallel()
	for name, echoes := range map[string]bool{"off": false, "on": true} {
		t.Run("echo "+name, func(t *testing.T) {
			t.Parallel()
			paths := terminals(t, hub.Config{Ports: 2, Echo: echoes})
			options := patient + "latency=100ms&" // a busy host may pause in the middle of so long a frame
			if echoes {
				options += "echo=on&echo_timeout=5s&"
			}
			on := func(path int, station string) *type3.Station {
				return open(t, "type3+serial://"+paths[path]+options+station)
			}
			master := on(0, "address=0")
			for _, slave := range []*type3.Station{on(0, "address=7&role=slave"), on(1, "address=8&role=slave"), on(1, "address=9&role=slave")} {
				_, err := slave.Activate(type3.SAPConfig{}, echo)
				require.NoError(t, err)
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			for to := type3.Address(7); to <= 9; to++ {
				data := slices.Repeat([]byte{0xFF, 0x00, 0xE5, 0x16, 0x0D, 0x11}, 41)
				reply, err := master.SRD(ctx, type3.Request{To: to, Priority: type3.High, Data: data})
				require.NoError(t, err)
				assert.Equal(t, data, reply.Data)
			}
		})
	}
}

func TestSlaveAnswersARequestThatArrivesAfterNoise(t *testing.T) {
	t.Parallel()
	paths := terminals(t, hub.Config{Ports: 2})
	open(t, "type3+serial://"+paths[0]+patient+"address=8&role=slave")
	other, err := os.OpenFile(paths[1], os.O_RDWR|syscall.O_NOCTTY, 0)
	require.NoError(t, err)
	defer other.Close()
	require.NoError(t, other.SetDeadline(time.Now().Add(time.Minute)))
	for _, noise := range []string{"00 FF E5", "68 F0 F0 68", "A2"} {
		_, err = other.Write(testenv.Hex(t, noise+"10 08 02 49 53 16"))
		require.NoError(t, err)
		reply := make([]byte, 6)
		_, err = io.ReadFull(other, reply)
		require.NoError(t, err, noise)
		assert.Equal(t, testenv.Hex(t, "10 02 08 00 0A 16"), reply)
	}
}

func TestUnpluggingFailsRequestsWithDS(t *testing.T) {
	t.Parallel()
	h, err := hub.Open(hub.Config{Ports: 2, Dir: t.TempDir()})
	require.NoError(t, err)
	master := open(t, "type3+serial://"+h.Paths()[0]+patient+"address=1")
	require.NoError(t, h.Close())
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	_, err = master.SRD(ctx, type3.Request{To: 8})
	assert.ErrorIs(t, err, type3.DS)
	ev, err := master.NextEvent(ctx)
	require.NoError(t, err)
	assert.Equal(t, common.LinkDown, ev.Name)
}
