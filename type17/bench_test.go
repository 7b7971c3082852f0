package type17_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type17"
)

// drain is a user that reads everything, and counts good confirms and indications.
type drain struct {
	common.NoUser
	primitives int
}

func (d *drain) Confirm(c *common.Confirm) {
	if c.Status == type17.Success {
		d.primitives++
	}
}

func (d *drain) Indicate(sap *common.DLSAP) {
	sap.Inbox.Get()
	d.primitives++
}

// steadyExchange returns a function that moves one DLSDU between the first two of so many entities.
func steadyExchange(tb testing.TB, service type17.Service, config type17.Config, stations int) func() {
	net, user := sim.New(1), &drain{}
	networks := newNetworks(net)
	var sender *type17.Entity
	var node *sim.Node
	for config.Address = type17.Address(stations); config.Address > 0; config.Address-- {
		var err error
		node = net.Node(config.SimMedia(networks...)...)
		sender, err = type17.NewEntity(node.Links(), config)
		require.NoError(tb, err)
		sender.Attach(user)
		_, err = sender.Bind(0, common.Binding{})
		require.NoError(tb, err)
		node.Start(sender)
	}
	net.Run(time.Second)
	m := common.Message{To: common.Address{Node: 2}, Data: make([]byte, 64)}
	if service >= type17.MUS {
		m.To = sender.Capabilities().Everyone
	}
	return func() {
		want := user.primitives + 2
		err := sender.Submit(net.Now(), 1, service, &m)
		node.Wake()
		if err != nil || !net.RunUntil(time.Second, func() bool { return user.primitives == want }) {
			tb.Fatal("no delivery", err)
		}
	}
}

func TestSteadyExchangeDoesNotAllocate(t *testing.T) {
	for _, service := range services {
		for _, config := range []type17.Config{{}, keyed(t, 0)} {
			exchange := steadyExchange(t, service, config, 2)
			require.Zero(t, testing.AllocsPerRun(50, func() {
				for range 40 {
					exchange()
				}
			}), service)
		}
	}
}

func BenchmarkExchange(b *testing.B) {
	run := func(name string, service type17.Service, config type17.Config, stations int) {
		b.Run(name, func(b *testing.B) {
			exchange := steadyExchange(b, service, config, stations)
			b.ReportAllocs()
			for b.Loop() {
				exchange()
			}
		})
	}
	for _, service := range services {
		run(service.String(), service, type17.Config{}, 2)
	}
	run("AUS-with-key", type17.AUS, keyed(b, 0), 2)
	for _, stations := range []int{6, 60} {
		run(fmt.Sprint("AUS-among-", stations), type17.AUS, type17.Config{}, stations)
	}
}
