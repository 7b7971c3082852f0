package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/internal/testsupport/mosquitto"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

var gatewayRounds = flag.Int("rounds", 2, "run so many rounds of faults in TestRoundsOfFaults")

// Numbered messages go through a spool to a station and to mosquitto_sub. Each
// round has, in a random order, a kill -9, a reload, a restart of the broker and
// an outage of the station.
func TestRoundsOfFaultsLoseNothingUntold(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for real time-outs")
	}
	t.Parallel()
	testenv.Sweep(t, 1, runRounds)
}

func runRounds(t *testing.T, seed uint64) {
	s, random := newGatewaySite(t), rand.New(rand.NewPCG(seed, 0))
	broker := mosquitto.Start(t, "persistence true", "persistence_location "+t.TempDir()+"/", "max_queued_messages 0")
	subscriber := broker.Subscribe("numbers", "-c", "-i", "sink")
	write := func(queue int) {
		s.write(fmt.Sprintf("spool = 'spool'\n[[endpoint]]\nname = 'broker'\nurl = 'mqtt://%s'", broker.Address()),
			"{ endpoint = 'broker', topic = 'numbers' }", fmt.Sprint("queue = ", queue))
	}
	write(1)
	s.openSink()
	s.start(&s.log)

	var acknowledged, kills, published []uint32
	var latest, latestPublished atomic.Uint32
	var sending, collecting sync.WaitGroup
	sendingTime, stopSending := context.WithCancel(t.Context())
	defer stopSending()
	collectingTime, stopCollecting := context.WithCancel(t.Context())
	defer stopCollecting()
	sending.Go(func() {
		for n := uint32(1); sendingTime.Err() == nil; n++ {
			if s.send(t.Context(), n) == nil {
				acknowledged = append(acknowledged, n)
				latest.Store(n)
			}
			time.Sleep(time.Duration(n%2) * 2 * time.Millisecond)
		}
	})
	collecting.Go(func() {
		for collectingTime.Err() == nil {
			select {
			case line := <-subscriber.Lines:
				var m struct{ Data string }
				assert.NoError(t, json.Unmarshal([]byte(line), &m))
				n, _ := strconv.ParseUint(m.Data, 16, 32)
				published = append(published, uint32(n))
				latestPublished.Store(uint32(n))
			case <-collectingTime.Done():
			}
		}
	})

	pause := func() { time.Sleep(time.Duration(random.Int64N(int64(300 * time.Millisecond)))) }
	var status gateway.Status
	var repeated [2]uint64 // by the accounts of each run, shortly before its end
	note := func() {
		_, text := s.get("status")
		status = gateway.Status{}
		require.NoError(t, json.Unmarshal([]byte(text), &status))
		for i := range repeated {
			repeated[i] += status.Routes[0].Targets[i].Repeated
		}
	}
	faults := []func(){
		func() {
			note()
			time.Sleep(time.Duration(random.Int64N(int64(5 * time.Millisecond))))
			s.signal(syscall.SIGKILL)
			require.Error(t, s.cmd.Wait())
			kills = append(kills, latest.Load())
			s.start(&s.log)
		},
		func() {
			reloads := strings.Count(s.log.String(), "msg=reloaded")
			write(1 + random.IntN(2)) // so the route is changed, or is not
			s.signal(syscall.SIGHUP)
			s.awaitLog("msg=reloaded", reloads+1)
		},
		func() { broker.End(syscall.SIGTERM); pause(); broker.Resume() },
		func() { s.closeSink(); pause(); pause(); s.openSink() },
	}
	for range *gatewayRounds {
		for _, i := range random.Perm(len(faults)) {
			before := latest.Load()
			require.Eventually(t, func() bool { return latest.Load() > before+10 }, patience, time.Millisecond, "messages flow again")
			pause()
			faults[i]()
		}
	}
	before := latest.Load()
	require.Eventually(t, func() bool { return latest.Load() > before+10 }, patience, time.Millisecond)
	stopSending()
	sending.Wait()
	require.Eventually(t, func() bool {
		_, text := s.get("status")
		return json.Unmarshal([]byte(text), &status) == nil && latestPublished.Load() >= latest.Load() &&
			!slices.ContainsFunc(status.Routes[0].Targets, func(t gateway.TargetStatus) bool { return t.Queued > 0 })
	}, 5*patience, 50*time.Millisecond)
	note()
	s.signal(syscall.SIGTERM)
	require.NoError(t, s.cmd.Wait())
	s.closeSink()
	stopCollecting()
	collecting.Wait()

	for i, arrived := range [][]uint32{s.got(), published} {
		judgeRounds(t, status.Routes[0].Targets[i], acknowledged, arrived, kills, s.log.String())
	}
	t.Logf("the gateway repeated %d to the station and %d to the broker, which repeats to its subscriber too as it restarts", repeated[0], repeated[1])
	assert.Zero(t, repeated[0])
	assert.LessOrEqual(t, repeated[1], uint64(2**gatewayRounds), "one for each kill and each restart of the broker")
}

// judgeRounds finds each acknowledged message among those that arrived, or named
// in the log, or at the end of what a killed gateway's station had acknowledged.
func judgeRounds(t *testing.T, target gateway.TargetStatus, acknowledged, arrived, kills []uint32, log string) {
	var once []uint32
	seen := map[uint32]bool{}
	for _, n := range arrived {
		if !seen[n] {
			seen[n], once = true, append(once, n)
		}
	}
	assert.True(t, slices.IsSorted(once), "%s gets them in order", target.Target)
	var named, inTheMoment uint64
	for at, n := range acknowledged {
		if seen[n] {
			continue
		}
		if strings.Contains(log, fmt.Sprintf("data=%08x", n)) {
			named++
			continue
		}
		inTheMoment++
		// The sender may note its last acknowledgement only after the kill.
		kill, _ := slices.BinarySearch(kills, n-1)
		if assert.Less(t, kill, len(kills), "%s lost message %d", target.Target, n) {
			last, _ := slices.BinarySearch(acknowledged, kills[kill])
			assert.LessOrEqual(t, last-at, common.DefaultDepth, "%s lost message %d", target.Target, n)
			assert.False(t, slices.ContainsFunc(acknowledged[at:max(at, last+1)], func(n uint32) bool { return seen[n] }), "%s lost message %d", target.Target, n)
		}
	}
	assert.LessOrEqual(t, named, target.Spool.GivenUp)
	t.Logf("%s: %d acknowledged; %d arrived, and %d again; %d named (of %d given up); %d lost in the moment before the write",
		target.Target, len(acknowledged), len(acknowledged)-int(named+inTheMoment), len(arrived)-len(once), named, target.Spool.GivenUp, inTheMoment)
}
