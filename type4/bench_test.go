package type4_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type4"
)

// drain is a user that reads everything, and counts good confirms.
type drain struct {
	common.NoUser
	replies int
}

func (d *drain) Confirm(c *common.Confirm) {
	if c.Status == type4.OK && len(c.Data) > 0 {
		d.replies++
	}
}

func (d *drain) Indicate(sap *common.DLSAP) { sap.Inbox.Get() }

// steady is a master that polls node 2 with 3 octets, for 4, while others listen.
type steady struct {
	net      *sim.Network
	exchange func()
}

func newSteady(tb testing.TB, nodes int, fullDuplex bool) steady {
	net, user := sim.New(1), &drain{}
	line := net.Line(sim.LineConfig{Framing: phl.AddressBit, Rate: rate, FullDuplex: fullDuplex})
	var master *type4.Entity
	var place *sim.Node
	for address := nodes; address > 0; address-- {
		place = net.Node(line)
		var err error
		master, err = type4.NewEntity(place.Links(), type4.Config{Address: type4.Address(address), Masters: 1, FullDuplex: fullDuplex})
		require.NoError(tb, err)
		master.Attach(user)
		sap, err := master.Bind(0, common.Binding{Role: common.Responder})
		require.NoError(tb, err)
		require.NoError(tb, sap.Buffer.Put(0, common.Sample{Data: make([]byte, 4), Timely: true}))
		place.Start(master)
	}
	request := common.Request{Service: common.Exchange, Message: common.Message{To: common.Address{Node: 2}, Data: three}}
	return steady{net, func() {
		want := user.replies + 1
		err := master.Request(net.Now(), 1, &request)
		place.Wake()
		if err != nil || !net.RunUntil(time.Second, func() bool { return user.replies == want }) {
			tb.Fatal("no reply", err)
		}
	}}
}

func TestSteadyExchangeDoesNotAllocate(t *testing.T) {
	for _, fullDuplex := range []bool{false, true} {
		require.Zero(t, testing.AllocsPerRun(1000, newSteady(t, 2, fullDuplex).exchange))
	}
}

func TestTransactionsReachTheArithmeticLimit(t *testing.T) {
	// The token, a request of 9 characters, the turn-round, a reply of 10.
	const limit = float64(rate) / (40 + 2 + 9*11 + 11 + 10*11)
	s, count := newSteady(t, 2, false), 0
	for ; s.net.Now() < phl.Time(10*time.Second); count++ {
		s.exchange()
	}
	measured := float64(count) / time.Duration(s.net.Now()).Seconds()
	t.Logf("%.2f transactions a second, start-up included; the limit is %.2f", measured, limit)
	assert.LessOrEqual(t, measured, limit)
	assert.InEpsilon(t, limit, measured, 0.001)
}

func BenchmarkExchange(b *testing.B) {
	for _, nodes := range []int{2, 12, 120} {
		b.Run(fmt.Sprint(nodes, " nodes"), func(b *testing.B) {
			exchange := newSteady(b, nodes, false).exchange
			b.ReportAllocs()
			for b.Loop() {
				exchange()
			}
		})
	}
}
