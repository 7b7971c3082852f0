package gateway_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

// plant has two stations on one network, one on another, and a slave. Route 0
// forwards from the first to station 9 on the other network.
func plant() gateway.Config {
	return gateway.Config{
		Endpoints: []gateway.Endpoint{
			endpoint("in", master("a", 1)), endpoint("twin", master("a", 2)), endpoint("out", master("b", 1)), endpoint("slave", slave("b", 8)),
		},
		Routes: []gateway.Route{route("r", "in", gateway.Target{Endpoint: "out", Remote: common.Address{Node: 9}})},
	}
}

func route(name, from string, to gateway.Target) gateway.Route {
	return gateway.Route{Name: name, Kind: gateway.Forward, From: gateway.Source{Endpoint: from}, To: []gateway.Target{to}}
}

func TestAMistakeIsRefusedWithItsPlaceAndRemedy(t *testing.T) {
	type (
		C = gateway.Config
		R = gateway.Route
		T = gateway.Target
	)
	second := func(c *C, change func(*R)) {
		r := plant().Routes[0]
		r.Name = "second"
		change(&r)
		c.Routes = append(c.Routes, r)
	}
	for _, c := range []struct {
		spoil       func(*C, *R, *T)
		place, text string
	}{
		{func(c *C, _ *R, _ *T) { c.Routes = nil }, "route", "add one"},
		{func(c *C, _ *R, _ *T) { c.Endpoints[1].Name = "in" }, "endpoint.1.name", "give each endpoint its own"},
		{func(c *C, _ *R, _ *T) { c.Endpoints[0].At = nil }, "endpoint.0.url", "give it a URL"},
		{func(c *C, _ *R, _ *T) { c.Endpoints[0] = endpoint("in", "type3+sim://a") }, "endpoint.0.url", "address is missing; allowed: 0 to 126"},
		{func(c *C, _ *R, _ *T) { c.Endpoints[1] = endpoint("twin", master("a", 1)) }, "endpoint.1.url", "same network; change one"},
		{func(_ *C, r *R, _ *T) { r.Kind = "" }, "route.0.kind", "allowed: forward, proxy, poll, mirror"},
		{func(_ *C, r *R, _ *T) { r.WhenFull = "block" }, "route.0.when_full", "allowed: push-back, refuse, keep-newest"},
		{func(_ *C, r *R, _ *T) { r.Queue = 1 << 20 }, "route.0.queue", "allowed: 1 to 65536"},
		{func(_ *C, r *R, _ *T) { r.Timeout = time.Hour }, "route.0.timeout", "allowed: up to 1m0s"},
		{func(_ *C, r *R, _ *T) { r.Period = time.Second }, "route.0.period", "no meaning in a forward route; remove it"},
		{func(_ *C, r *R, _ *T) { r.To = nil }, "route.0", "no target; add one"},
		{func(_ *C, r *R, _ *T) { r.From.Endpoint = "inn" }, "route.0.from.endpoint", "use one of: in, out, slave, twin"},
		{func(_ *C, r *R, _ *T) { r.From.SAP = sap(64) }, "route.0.from.sap", "allowed: 0 to 63"},
		{func(_ *C, r *R, _ *T) { r.From.Groups = []common.Node{5} }, "route.0.from.sap", "no groups but 127"},
		{func(_ *C, r *R, _ *T) { r.Kind = gateway.Poll }, "route.0", "needs a period; add one"},
		{func(_ *C, r *R, _ *T) { r.Kind = gateway.Mirror }, "route.0", "add max_age"},
		{func(_ *C, r *R, _ *T) { r.Kind, r.Period, r.MaxAge = gateway.Poll, time.Second, time.Second }, "route.0.max_age", "longer than the period"},
		{func(_ *C, r *R, _ *T) {
			r.Kind, r.Period, r.From.Request = gateway.Poll, time.Second, make([]byte, 247)
		}, "route.0.from", "246"},
		{func(_ *C, r *R, _ *T) { r.Kind, r.Reply = gateway.Proxy, gateway.Wait }, "route.0.reply", `use reply = "buffer"`},
		{func(_ *C, r *R, t *T) { r.Kind, r.To = gateway.Proxy, []T{*t, *t} }, "route.0.to.1", "one target"},
		{func(_ *C, r *R, t *T) { r.To = []T{*t, *t} }, "route.0.to.1", "has this target already"},
		{func(_ *C, _ *R, t *T) { t.Endpoint = "" }, "route.0.to.0.endpoint", "there is no endpoint"},
		{func(_ *C, _ *R, t *T) { t.Service = common.Stream }, "route.0.to.0.service", "Type 3, which has no stream service; use one of: send, send-acked"},
		{func(_ *C, _ *R, t *T) { t.Service = common.Publish }, "route.0.to.0.service", "carries no data"},
		{func(_ *C, _ *R, t *T) { t.Endpoint = "slave" }, "route.0.to.0", "cannot request SDA"},
		{func(_ *C, _ *R, t *T) { t.Remote.Node = 200 }, "route.0.to.0", "allowed: 0 to 126"},
		{func(_ *C, _ *R, t *T) { t.Nodes = map[common.Node]common.Node{2: 200} }, "route.0.to.0.addresses", "allowed: 0 to 126"},
		{func(_ *C, _ *R, t *T) { t.SAPs = map[common.SAP]common.SAP{{}: sap(99)} }, "route.0.to.0.saps", "99"},
		{func(_ *C, _ *R, t *T) { t.Probe = make([]byte, 247) }, "route.0.to.0.probe", "246"},
		{func(_ *C, _ *R, t *T) { t.Probe, t.Service = []byte{1}, common.Send }, "route.0.to.0.probe", "a station that acknowledges"},
		{func(_ *C, _ *R, t *T) { t.MarkStale = true }, "route.0.to.0.mark_stale", "without max_age"},
		{func(_ *C, _ *R, t *T) { t.Remote.Node = 1 }, "route.0.to.0.address", "makes a loop"},
		{func(_ *C, _ *R, t *T) { *t = T{Endpoint: "out", Buffer: gateway.Responder} }, "route.0", "add max_age"},
		{func(_ *C, r *R, t *T) { r.MaxAge, *t = time.Second, T{Endpoint: "in", Buffer: gateway.Responder} }, "route.0.to.0.sap", "choose another sap"},
		{func(c *C, _ *R, _ *T) { second(c, func(r *R) { r.Name, r.From.SAP = "r", sap(1) }) }, "route.1.name", "give each route its own"},
		{func(c *C, _ *R, _ *T) { second(c, func(*R) {}) }, "route.1.from", "add this route's targets to it"},
		{func(c *C, _ *R, _ *T) { second(c, func(r *R) { r.Kind = gateway.Proxy }) }, "route.1.from.sap", "choose another sap"},
		{func(c *C, _ *R, _ *T) { second(c, func(r *R) { r.From.Senders = []common.Node{4} }) }, "route.1.from", "would hold up both"},
	} {
		config := plant()
		c.spoil(&config, &config.Routes[0], &config.Routes[0].To[0])
		_, err := gateway.New(config)
		mistake, ok := errors.AsType[*gateway.ConfigError](err)
		if assert.True(t, ok, "%s (%s): %v", c.place, c.text, err) {
			assert.Equal(t, c.place, mistake.Place, c.text)
			assert.Contains(t, mistake.Problem, c.text)
			assert.Equal(t, mistake.Error(), err.Error(), "one mistake is one error")
			assert.ErrorIs(t, err, common.ErrInvalid)
		}
	}
}

func TestAskingAnOwnBufferForItsAnswerIsALoop(t *testing.T) {
	config := plant()
	r := &config.Routes[0]
	r.MaxAge, r.To = time.Second, []gateway.Target{{Endpoint: "twin", Buffer: gateway.OnRequest}, {Endpoint: "in", Remote: common.Address{Node: 2}}}
	_, err := gateway.New(config)
	require.ErrorContains(t, err, "closes a loop, r -> r")
	r.To[1].SAP = sap(1)
	_, err = gateway.New(config)
	require.NoError(t, err, "the answer goes where no route listens")
}

func TestALoopIsRefusedAndItsNearMissIsNot(t *testing.T) {
	everyone := common.Address{Node: 127, Group: true}
	toSlave := route("there", "in", gateway.Target{Endpoint: "out", Remote: common.Address{Node: 8}})
	back := func(change func(*gateway.Route, *gateway.Target)) []gateway.Route {
		r := route("back", "slave", gateway.Target{Endpoint: "out", Remote: common.Address{Node: 9}})
		r.To = append(r.To, gateway.Target{Endpoint: "twin", Remote: common.Address{Node: 1}})
		change(&r, &r.To[1])
		return []gateway.Route{toSlave, r}
	}
	polled := func(buffer uint16) []gateway.Route {
		return []gateway.Route{{
			Name: "there", Kind: gateway.Poll, Period: time.Second, From: gateway.Source{Endpoint: "out", Remote: at(8, 5)},
			To: []gateway.Target{{Endpoint: "slave", Buffer: gateway.Responder, SAP: sap(buffer)}},
		}}
	}
	type (
		R = gateway.Route
		T = gateway.Target
	)
	const circle = "there -> back -> there"
	for name, c := range map[string]struct {
		routes []R
		loop   string
	}{
		"two routes":           {back(func(*R, *T) {}), circle},
		"by broadcast":         {back(func(_ *R, t *T) { t.Remote = everyone }), circle},
		"by a mapped address":  {back(func(_ *R, t *T) { t.Remote.Node, t.Nodes = 9, map[common.Node]common.Node{1: 1} }), circle},
		"by every SAP":         {back(func(r *R, t *T) { r.From.EverySAP, t.KeepSAP, t.Remote.SAP = true, true, sap(4) }), circle},
		"through a buffer":     {polled(5), "there -> there"},
		"another station":      {back(func(_ *R, t *T) { t.Remote.Node = 9 }), ""},
		"another access point": {back(func(_ *R, t *T) { t.Remote.SAP = sap(4) }), ""},
		"another sender":       {back(func(r *R, _ *T) { r.From.Senders = []common.Node{2} }), ""},
		"its own broadcast":    {back(func(_ *R, t *T) { t.Endpoint, t.Remote = "in", everyone }), ""},
		"another buffer":       {polled(6), ""},
	} {
		t.Run(name, func(t *testing.T) {
			config := plant()
			config.Routes = c.routes
			_, err := gateway.New(config)
			if c.loop == "" {
				require.NoError(t, err)
				return
			}
			require.ErrorContains(t, err, "closes a loop, "+c.loop+"; change")
			config.Endpoints[3].Network = "elsewhere"
			_, err = gateway.New(config)
			require.NoError(t, err, "a network's name goes before its URL")
		})
	}
}
