package type4_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/hub"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// childURL names the endpoint on which this program, run again, echoes.
const childURL = "TYPE4_TEST_ECHO_URL"

func TestMain(m *testing.M) {
	url := os.Getenv(childURL)
	if url == "" {
		os.Exit(m.Run())
	}
	s, err := type4.Open(context.Background(), url)
	if err == nil {
		_, err = s.Serve(common.Binding{EverySAP: true}, func(_ context.Context, in common.Indication) ([]byte, error) { return in.Data, nil })
	}
	fmt.Println(err)
	_, _ = io.Copy(io.Discard, os.Stdin) // until the parent is done, or gone
}

// spawn starts a process that echoes on an endpoint.
func spawn(tb testing.TB, url string) {
	child := exec.Command(os.Args[0])
	child.Env, child.Stderr = append(os.Environ(), childURL+"="+url), os.Stderr
	in, err := child.StdinPipe()
	require.NoError(tb, err)
	out, err := child.StdoutPipe()
	require.NoError(tb, err)
	require.NoError(tb, child.Start())
	tb.Cleanup(func() {
		in.Close()
		assert.NoError(tb, child.Wait())
	})
	line, _ := bufio.NewReader(out).ReadString('\n')
	require.Equal(tb, "<nil>\n", line)
}

func terminals(tb testing.TB, config hub.Config) []string {
	h, err := hub.Open(config)
	require.NoError(tb, err)
	tb.Cleanup(func() { h.Close() })
	return h.Paths()
}

// freePort returns a UDP port that is free on a loopback address.
func freePort(tb testing.TB, ip string) uint16 {
	port, err := type4.OpenPort(tb.Context(), "type4+udp://"+ip+":0")
	require.NoError(tb, err)
	defer port.Close()
	return port.Links()[0].Local.IP.Port()
}

// requireEcho asks again after a time-out, which a machine under load can cause.
func requireEcho(t *testing.T, s *type4.Station, to ...frame.Address) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	request := type4.Request{To: route(to...), Control: 2, Data: slices.Repeat([]byte{0xFF, 0x00, 0x81}, 21)}
	response, err := s.Confirmed(ctx, request)
	for ; err != nil && ctx.Err() == nil; response, err = s.Confirmed(ctx, request) {
		require.ErrorIs(t, err, common.ErrTimeout)
		t.Log(err)
	}
	require.NoError(t, err)
	require.Equal(t, request.Data, response.Data)
}

func TestARequestGoesUDPSerialUDPBetweenProcesses(t *testing.T) {
	t.Parallel()
	paths, near, far := terminals(t, hub.Config{Ports: 2, Rate: rate}), freePort(t, "127.4.1.2"), freePort(t, "127.4.2.2")
	spawn(t, fmt.Sprintf("type4+udp://127.4.1.3:%d?address=3|type4+serial://%s?%s", near, paths[0], first))
	spawn(t, fmt.Sprintf("type4+serial://%s?%s|type4+udp://127.4.2.2:%d?address=2", paths[1], second, far))
	spawn(t, fmt.Sprintf("type4+udp://127.4.2.9:%d?address=9", far))
	requireEcho(t, open(t, fmt.Sprintf("type4+udp://127.4.1.2:%d?address=2", near)), 1, 3, 2, 2, 2, 1, 9)
}

func TestABroadcastReachesTheSubnetOnUDP(t *testing.T) {
	t.Parallel()
	port := freePort(t, "127.4.3.1")
	var endpoints []common.Endpoint
	for _, address := range []int{2, 125} {
		e, err := open(t, fmt.Sprintf("type4+udp://127.4.3.%d:%d?address=%[1]d", address, port)).Bind(common.Binding{})
		require.NoError(t, err)
		endpoints = append(endpoints, e)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	sender := open(t, fmt.Sprintf("type4+udp://127.4.3.1:%d?address=1", port))
	require.NoError(t, sender.Unconfirmed(ctx, type4.Request{To: route(1, frame.Broadcast), Data: three}))
	for _, e := range endpoints {
		in, err := e.Receive(ctx)
		require.NoError(t, err)
		assert.Equal(t, three, in.Data)
	}
}

func TestStationsOnSharedAndSeparatePorts(t *testing.T) {
	t.Parallel()
	paths := terminals(t, hub.Config{Ports: 2})
	master := open(t, "type4+serial://"+paths[0]+"?"+first)
	neighbour, other := open(t, "type4+serial://"+paths[0]+"?address=40"), open(t, "type4+serial://"+paths[1]+"?"+second)
	serveEcho(t, neighbour)
	serveEcho(t, other)
	requireEcho(t, master, 40)
	requireEcho(t, master, 2, 5)
	requireEcho(t, other, 40)
	assert.ErrorContains(t, master.Set("rate", common.Number(9600)), "share the port")
	assert.NoError(t, other.Set("rate", common.Number(9600)))
}

func TestFullDuplexOnAPortThatDoesNotPaceOctets(t *testing.T) {
	t.Parallel()
	paths := terminals(t, hub.Config{Ports: 2})
	serveEcho(t, open(t, "type4+serial://"+paths[1]+"?address=100&full_duplex=on"))
	s := open(t, "type4+serial://"+paths[0]+"?address=99&full_duplex=on")
	for range 5 {
		requireEcho(t, s, 100)
	}
	counters, err := s.Counters()
	require.NoError(t, err)
	assert.Zero(t, counters["stray_responses"])
}
