package type3_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
)

// drain is a user that reads everything, and counts good confirms.
type drain struct {
	common.NoUser
	replies int
}

func (d *drain) Confirm(c *common.Confirm) {
	if c.Status == type3.DL {
		d.replies++
	}
}

func (d *drain) Indicate(sap *common.DLSAP) { sap.Inbox.Get() }

// steadyExchange returns a function that performs one SRD between two entities.
func steadyExchange(tb testing.TB) func() {
	net, user := sim.New(1), &drain{}
	line := net.Line(sim.LineConfig{Rate: 1_500_000})
	start := func(config type3.Config) (*type3.Entity, *sim.Node) {
		node := net.Node(line)
		e, err := type3.NewEntity(node.Links()[0], config)
		require.NoError(tb, err)
		e.Attach(user)
		node.Start(e)
		return e, node
	}
	master, node := start(type3.Config{})
	slave, _ := start(type3.Config{Address: 8, Role: type3.Slave})
	request := type3.Request{To: 8, Priority: type3.High, Data: make([]byte, 16)}
	_, err := slave.Activate(type3.SAPConfig{})
	require.NoError(tb, err)
	require.NoError(tb, slave.UpdateReply(0, defaultSAP, type3.Update{Data: request.Data}))
	return func() {
		want := user.replies + 1
		err := master.Submit(net.Now(), 1, type3.SRD, &request)
		node.Wake()
		if err != nil || !net.RunUntil(time.Second, func() bool { return user.replies == want }) {
			tb.Fatal("no reply", err)
		}
	}
}

func TestSteadyExchangeDoesNotAllocate(t *testing.T) {
	require.Zero(t, testing.AllocsPerRun(1000, steadyExchange(t)))
}

func BenchmarkExchange(b *testing.B) {
	exchange := steadyExchange(b)
	b.ReportAllocs()
	for b.Loop() {
		exchange()
	}
}
