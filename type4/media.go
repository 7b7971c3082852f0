package type4

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/phl/udp"
)

func (p *place) line() sim.LineConfig {
	return sim.LineConfig{Framing: phl.AddressBit, Rate: p.config.Rate, FullDuplex: p.config.FullDuplex}
}

func (all places) open(ctx context.Context) (port phl.Port, err error) {
	switch first := &all[0]; {
	case first.device == nil:
		port, err = endpoint.Sim(first.url, "", newSimMedia, all.connect)(ctx)
	case len(all) == 1 && first.link.Framing == phl.AddressBit:
		port, err = endpoint.Line(first.url, first.line())(ctx) // other endpoints may share it
	default:
		var devices []endpoint.DeviceOpener
		for _, p := range all {
			devices = append(devices, p.device)
		}
		port, err = endpoint.Drive(devices...)(ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("type4: %w", err)
	}
	return port, nil
}

// udpDevice opens the socket and, unless the table has the node's own net, adds
// the interface's subnet as that.
func udpDevice(local netip.AddrPort, own Address, table map[Address]Net) endpoint.DeviceOpener {
	return func(context.Context) (phl.Device, error) {
		if _, listed := table[own]; !listed {
			subnet, err := udp.Subnet(local.Addr())
			if err != nil {
				return nil, err
			}
			table[own] = Net{Subnet: netip.PrefixFrom(local.Addr(), subnet.Bits())}
		}
		device, err := udp.Open(udp.Config{Local: local, Broadcast: true})
		if errors.Is(err, errors.ErrUnsupported) {
			return udp.Open(udp.Config{Local: local}) // off Linux a node hears only unicast
		}
		return device, err
	}
}

func newSimMedia(n *sim.Network) *endpoint.SimMedia { return &endpoint.SimMedia{Network: n} }

func (all places) connect(s *endpoint.SimMedia) (media []sim.Medium, mismatch error) {
	for i := range all {
		medium, err := s.Medium(&all[i].link, all[i].line(), all[i].adapter)
		media, mismatch = append(media, medium), errors.Join(mismatch, err)
	}
	return media, mismatch
}
