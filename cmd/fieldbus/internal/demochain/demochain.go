// Package demochain is the demo's value on its way: it is read from a simulated DP
// slave, and passed through a network of each type, by way of a gateway between each
// and the next.
package demochain

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

// Hop is the value's arrival on one network.
type Hop struct {
	Type int
	// Service is the type's own name for the one that carried it.
	Service  string
	From, To common.Node
	Data     []byte
}

// Network is two stations of one type: the first sends to the second.
type Network [2]string

// Networks returns one of each type, small so that it forms quickly.
func Networks() (networks []Network) {
	for _, t := range typetable.Types() {
		on := fmt.Sprintf("type%d+sim://relay?", t.Number)
		networks = append(networks, Network{on + t.Pair[0], on + t.Pair[1]})
	}
	return networks
}

// patience bounds a reading or a relay, which take about a second.
const patience = 30 * time.Second

// Run sends the value on the first network, and returns its hops once it has
// arrived on the last. There must be two networks or more.
func Run(ctx context.Context, networks []Network, value []byte) (_ []Hop, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	hops := make([]Hop, len(networks))
	config, err := chain(networks, hops)
	if err != nil {
		return nil, err
	}
	g, err := gateway.New(config)
	if err != nil {
		return nil, err
	}
	done := make(chan error)
	go func() { done <- g.Run(ctx) }()
	select {
	case <-g.Ready():
		err = pass(ctx, networks, value, hops)
	case <-ctx.Done():
		err = ctx.Err()
	}
	cancel()
	return hops, errors.Join(err, <-done)
}

// chain returns a gateway from each network's second station to the next
// network's. Its routes note what arrives.
func chain(networks []Network, hops []Hop) (gateway.Config, error) {
	var config gateway.Config
	for i, n := range networks {
		receiver, err := fieldbus.At(n[1]).Preview()
		if err != nil {
			return config, err
		}
		can := receiver.Entity.Capabilities()
		offer, _ := can.Offer(common.SendAcked)
		if hops[i] = (Hop{Type: can.Type, Service: offer.Name, To: receiver.Entity.Node()}); i == 0 {
			continue
		}
		in, out := networks[i-1][1], n[0]
		config.Endpoints = append(config.Endpoints, gateway.Endpoint{Name: in, At: fieldbus.At(in)}, gateway.Endpoint{Name: out, At: fieldbus.At(out)})
		config.Routes = append(config.Routes, gateway.Route{
			Name: fmt.Sprint("to Type ", can.Type), Kind: gateway.Forward, From: gateway.Source{Endpoint: in}, Timeout: patience,
			To: []gateway.Target{{
				Endpoint: out, Remote: common.Address{Node: hops[i].To},
				Transform: func(in *common.Indication, _ *common.Message) error {
					hops[i-1].arrived(in)
					return nil
				},
			}},
		})
	}
	return config, nil
}

func (h *Hop) arrived(in *common.Indication) { h.From, h.Data = in.From.Node, in.Data }

// pass plays the stations at the two ends.
func pass(ctx context.Context, networks []Network, value []byte, hops []Hop) error {
	last := len(networks) - 1
	receiver, err := fieldbus.Open(ctx, networks[last][1])
	if err != nil {
		return err
	}
	defer receiver.Close()
	inbox, err := receiver.Bind(common.Binding{})
	if err != nil {
		return err
	}
	sender, err := fieldbus.Open(ctx, networks[0][0])
	if err != nil {
		return err
	}
	defer sender.Close()
	if err := sender.SendAcked(ctx, common.Message{To: common.Address{Node: hops[0].To}, Data: value}); err != nil {
		return err
	}
	in, err := inbox.Receive(ctx)
	hops[last].arrived(&in)
	return err
}
