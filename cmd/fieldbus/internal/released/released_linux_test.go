package released_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type17"
)

// A request is the arguments of send. One that starts with = gets its data back.
var networks = []struct {
	name, server, client string
	requests             []string
}{
	{"type1", "type1+udp://127.0.0.2:41001?address=20", "type1+udp://127.0.0.3:41001?address=21", []string{
		"--to 20 --service unitdata", "--to 20 --service unitdata-confirmed", "=--to 20 --service unitdata-exchange", "--to 20 --service data",
	}},
	{"type3-slave", "type3+serial://HUB/port0?rate=19200&address=8&role=slave", "type3+serial://HUB/port1?rate=19200&address=2&hsa=2&tsl=4000", []string{
		"--to 8 --service sdn", "--to 8 --service sda", "=--to 8 --service srd", "=--to 8 --service srd --dsap 20 --ssap 21",
	}},
	{"type3-master", "type3+serial://HUB/port0?rate=19200&address=1&hsa=2&tsl=2000", "type3+serial://HUB/port1?rate=19200&address=2&hsa=2&tsl=2000", []string{
		"=--to 1 --service srd",
	}},
	{"type4-line", "type4+serial://HUB/port0?address=2&masters=2", "type4+serial://HUB/port1?address=1&masters=2", []string{
		"--to 2 --service unconfirmed", "=--to 2 --service confirmed", "=--to 2 --service confirmed --dsap 5 --ssap 7",
	}},
	{"type4-ip", "type4+udp://127.0.0.3?address=3", "type4+udp://127.0.0.2?address=2", []string{
		"--to 3 --service unconfirmed", "--to 126 --group --service unconfirmed", "=--to 3 --service confirmed",
	}},
	{"type17", "type17+udp://127.0.1.2:17017?address=2&secondary=127.0.2.2:17017", "type17+udp://127.0.1.1:17017?address=1&secondary=127.0.2.1:17017", type17Requests},
	{"type17-keys", "type17+udp://127.0.1.2:17017?address=2&key_env=PLANT_KEY", "type17+udp://127.0.1.1:17017?address=1&key_env=PLANT_KEY", type17Requests},
	{"type28", "type28+udp://127.0.0.1:28028?address=1", "type28+udp://127.0.0.2:28028?address=2", []string{
		"--to 1 --service clmdtna", "--to 1 --service clmdta", "=--to 1 --service clmdtra", "--to 1 --service cmdtna", "--to 1 --service cmdta",
	}},
}

var type17Requests = []string{
	"--to 2 --service uus", "--to 2 --service aus", "--to 2 --service ass", "--to 2 --service ass",
	"--to 65535 --group --service mus", "--to 65535 --group --service mss",
}

func TestReleasedAndPresentStationsTalk(t *testing.T) {
	released, present := build(t, "./cmd/fieldbus")
	t.Setenv("PLANT_KEY", strings.Repeat("5a", 32))
	for way, c := range map[string]struct{ server, client command }{"to-released": {released, present}, "from-released": {present, released}} {
		for _, n := range networks {
			t.Run(way+"/"+n.name, func(t *testing.T) {
				m, dir := newMachine(t), ""
				if strings.Contains(n.server, "HUB") {
					dir = m.hub(present)
				}
				server := m.serve(c.server, strings.Replace(n.server, "HUB", dir, 1))
				for i, request := range n.requests {
					args, echoed := strings.CutPrefix(request, "=")
					m.deliver(server, c.client, strings.Replace(n.client, "HUB", dir, 1), fmt.Sprintf("1020%02d", i), echoed, strings.Fields(args)...)
				}
			})
		}
		t.Run(way+"/type1-bridged", func(t *testing.T) { besideABridge(newMachine(t), present, c.server, c.client) })
		t.Run(way+"/type4-gateway", func(t *testing.T) { throughAGateway(newMachine(t), c.server, c.client) })
	}
	t.Run("to-released/type17-hole", func(t *testing.T) { pastAHole(newMachine(t), released) })
}

// besideABridge has a link's own stations talk, and others through it, while its first station schedules it.
func besideABridge(m machine, present, first, client command) {
	local := m.serve(first, "type1+udp://127.0.0.2:41002?address=20")
	m.serve(present, "type1+udp://127.0.0.4:41001?address=30&link=1&bridge=2@127.0.0.4:41002&role=basic")
	m.serve(present, "type1+udp://127.0.0.5:41003?address=31&link=3&bridge=2@127.0.0.5:41002&role=basic")
	far := m.serve(present, "type1+udp://127.0.0.6:41003?address=20")
	m.serve(present, "type1+udp://127.0.0.7:41001?address=22")
	for i, service := range []string{"unitdata-exchange", "data"} {
		m.deliver(far, present, "type1+udp://127.0.0.3:41001?address=21", fmt.Sprint("10200", i), i == 0, "--to", "20", "--via", "3", "--service", service)
		m.deliver(local, client, "type1+udp://127.0.0.3:41002?address=21", fmt.Sprint("10201", i), i == 0, "--to", "20", "--service", service)
	}
}

func TestBridgesRepublishAReleasedStationsBufferToAnother(t *testing.T) {
	buffer, present := build(t, "./testdata/buffer")
	m := newMachine(t)
	// The released stations schedule both links, with a slot time that a busy machine can keep.
	const slot = "&slot_time=200ms"
	publisher := m.start(buffer, "type1+udp://127.0.0.2:41001?address=32"+slot, "publish", "5")
	require.True(t, publisher.prints("ready", patience), publisher)
	subscriber := m.start(buffer, "type1+udp://127.0.0.3:41002?address=20"+slot, "subscribe", "40", "8")
	bridge := func(n int) *process {
		return m.serve(present, fmt.Sprintf("type1+udp://127.0.0.%d:41001?address=%[1]d&link=1&bridge=2@127.0.0.%[1]d:41002&role=basic&republish=1.32.5:2.40.8@500ms"+slot, n))
	}
	// follows waits for five further contents, each new, timely and with its time of production.
	follows := func() {
		from := len(subscriber.String())
		require.Eventually(t, func() bool {
			contents := map[string]bool{}
			for line := range strings.Lines(subscriber.String()[from:]) {
				if strings.HasSuffix(line, "timely true, stamped true\n") {
					contents[line] = true
				}
			}
			return len(contents) >= 5
		}, 2*patience, 50*time.Millisecond, "subscriber: %v\npublisher: %v", subscriber, publisher)
	}
	first := bridge(16)
	follows()
	bridge(17)
	follows() // meanwhile the spare hears the first one's claims
	follows()
	first.stop()
	follows()
	assert.NotContains(t, subscriber.String(), "failed", "its connection has lasted")
}

// throughAGateway has the stations of one release talk through a gateway of the other.
func throughAGateway(m machine, gateway, ends command) {
	line := "type4+serial://" + m.hub(gateway)
	server := m.serve(ends, line+"/port1?address=2&masters=2")
	m.serve(gateway, "type4+udp://127.0.0.3?address=3|"+line+"/port0?address=1&masters=2")
	const client = "type4+udp://127.0.0.2?address=2"
	m.deliver(server, ends, client, "102000", true, "--via", "1,3,2", "--to", "2", "--service", "confirmed")
	m.deliver(server, ends, client, "102001", false, "--via", "1,3,2", "--to", "2", "--service", "unconfirmed")
}

// pastAHole has a released receiver take the poll that tells what an ASS sender has given up.
func pastAHole(m machine, released command) {
	const receiver = "type17+udp://127.0.1.2:17017?address=2"
	ctx, cancel := context.WithTimeout(m.Context(), patience)
	defer cancel()
	var sender *type17.Station
	m.ns.Do(func() {
		var err error
		sender, err = type17.Open(ctx, "type17+udp://127.0.1.1:17017?address=1&peer_timeout=20s")
		require.NoError(m, err)
	})
	defer sender.Close()
	to := common.Address{Node: 2}
	send := func(data byte) error {
		require.NoError(m, sender.ASS(ctx, common.Message{To: to, Data: []byte{data}}))
		return sender.FlushStream(ctx, common.SAP{}, to)
	}
	server := m.serve(released, receiver)
	require.NoError(m, send(1))
	server.stop()
	require.NoError(m, sender.ASS(ctx, common.Message{To: to, Data: []byte{2}}))
	server = m.serve(released, receiver)
	require.ErrorIs(m, sender.FlushStream(ctx, common.SAP{}, to), type17.SequenceError)
	require.NoError(m, send(3))
	require.True(m, server.prints(`"data":"03"`, patience), server)
}
