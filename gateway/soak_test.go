package gateway_test

import (
	"context"
	"encoding/binary"
	"flag"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
)

var soakMessages = flag.Int("messages", 5000, "send so many messages under each policy in TestSoak")

// TestSoak sends from Type 17 at 100 Mbit/s to Type 3 at 500 kbit/s. Both
// networks lose frames, and the gateway's stations are closed under it.
func TestSoak(t *testing.T) {
	for _, policy := range []gateway.Policy{gateway.PushBack, gateway.Refuse, gateway.KeepNewest} {
		t.Run(string(policy), func(t *testing.T) {
			testenv.Sweep(t, 1, func(t *testing.T, seed uint64) {
				synctest.Test(t, func(t *testing.T) { soak(t, policy, seed) })
			})
		})
	}
}

func soak(t *testing.T, policy gateway.Policy, seed uint64) {
	lossy := func(n uint64, loss float64) phl.Layer { return (&phl.Faults{Seed: seed<<8 | n, Loss: loss}).Layer }
	in := watched("type17+sim://fast?address=2&secondary=off&retry_time=1ms", lossy(1, 0.002))
	out := watched("type3+sim://slow?address=1&hsa=1&rate=500000", lossy(2, 0.01))
	sender := open(t, "type17+sim://fast?address=1&secondary=off&retry_time=1ms", lossy(3, 0.002))
	sink := bind(t, open(t, "type3+sim://slow?address=2&role=slave&rate=500000", lossy(4, 0.01)), common.Binding{})
	route := forward("out")
	route.Queue, route.WhenFull = 256, policy
	g := start(t, []gateway.Endpoint{{Name: "in", At: in}, {Name: "out", At: out}}, route)

	var arrived, latest uint64
	take := func(in *common.Indication) {
		n := binary.BigEndian.Uint64(in.Data)
		if arrived++; n <= latest || binary.BigEndian.Uint64(in.Data[8:]) != ^n {
			t.Errorf("% X arrived after message %d", in.Data, latest)
		}
		latest = n
	}
	ctx, cancel := context.WithCancel(t.Context())
	var receiving sync.WaitGroup
	defer receiving.Wait()
	defer cancel()
	receiving.Go(func() {
		for in, err := sink.Receive(ctx); err == nil; in, err = sink.Receive(ctx) {
			take(&in)
		}
	})

	random, total := rand.New(rand.NewPCG(seed, 0)), uint64(*soakMessages)
	if testing.Short() {
		total /= 5
	}
	var acknowledged, uncertain uint64
	var early, highest int64
	for n := uint64(1); acknowledged < total; n++ {
		data := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, n), ^n)
		if err := sender.SendAcked(ctx, common.Message{To: common.Address{Node: 2}, Data: data}); err != nil {
			if e := new(*common.Error); assert.ErrorAs(t, err, e) && (*e).MaybeSent {
				uncertain++
			}
			require.Less(t, n-acknowledged, total, "the gateway takes too few messages: %v", err)
			time.Sleep(10 * time.Millisecond)
			continue
		}
		if acknowledged++; acknowledged%1000 == 0 {
			g.checkBalance()
		}
		if acknowledged%(total/10) != 0 || acknowledged == total {
			continue
		}
		if heap := testenv.LiveHeap(); early == 0 {
			early = heap
		} else {
			highest = max(highest, heap)
		}
		time.Sleep(time.Duration(random.Int64N(int64(time.Millisecond))))
		[...]*watchedOpener{in, out}[acknowledged/(total/10)%2].kill()
	}
	time.Sleep(6 * time.Second) // the longest back-off
	g.stop()
	cancel()
	receiving.Wait()

	a, status := g.account(0, 0), g.Status()
	t.Logf("%d acknowledged and %d uncertain; %+v; %d arrived; opened %d and %d times; heap %d KiB at a tenth, at most %d KiB later",
		acknowledged, uncertain, a, arrived, status.Endpoints[0].Opens, status.Endpoints[1].Opens, early>>10, highest>>10)
	assert.GreaterOrEqual(t, a.Received, acknowledged, "every acknowledged message is in the account")
	assert.LessOrEqual(t, a.Received, acknowledged+uncertain)
	assert.GreaterOrEqual(t, arrived, a.Delivered)
	assert.LessOrEqual(t, arrived, a.Delivered+a.Failed.Total())
	assert.Zero(t, a.Queued)
	assert.Equal(t, policy == gateway.PushBack, a.Dropped.Total() == 0)
	assert.Greater(t, min(status.Endpoints[0].Opens, status.Endpoints[1].Opens), uint64(1))
	assert.Less(t, highest-early, int64(512<<10), "memory stays flat")
}
