//go:build !linux

package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"

	"github.com/fieldbus/fieldbus/phl"
)

type device struct {
	conn   *net.UDPConn
	info   phl.Info
	class  uint8 // the socket's type of service
	buffer [mostMaxFrame]byte
}

func open(c *Config) (phl.Device, error) {
	if c.Broadcast || len(c.Groups) > 0 {
		return nil, fmt.Errorf("hearing broadcasts and multicasts needs Linux: %w", errors.ErrUnsupported)
	}
	conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(c.Local))
	if err != nil {
		return nil, err
	}
	local, err := netip.ParseAddrPort(conn.LocalAddr().String())
	if err = errors.Join(err, ipv4.NewPacketConn(conn).SetMulticastTTL(int(c.MulticastTTL))); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &device{conn: conn, info: c.info(local)}, nil
}

func (d *device) Info() phl.Info { return d.info }

func (d *device) Receive(ev *phl.Event) error {
	n, from, err := d.conn.ReadFromUDPAddrPort(d.buffer[:])
	if err != nil {
		return closedOr(err)
	}
	now := phl.Now()
	*ev = phl.Event{Frame: phl.Frame{Data: d.buffer[:min(n, d.info.MaxFrame)], Peer: phl.Addr{IP: from}}, Start: now, End: now}
	if n > d.info.MaxFrame {
		ev.Fault = phl.Overrun
	}
	return nil
}

func (d *device) Send(f *phl.Frame) error {
	if err := sendable(f, &d.info); err != nil {
		return err
	}
	if f.TrafficClass != d.class {
		d.class = f.TrafficClass
		_ = ipv4.NewConn(d.conn).SetTOS(int(d.class)) // Windows leaves the class to its own policy
	}
	_, err := d.conn.WriteToUDPAddrPort(f.Data, f.Peer.IP)
	return closedOr(err)
}

func (d *device) Close() error {
	if err := d.conn.Close(); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

func closedOr(err error) error {
	if errors.Is(err, net.ErrClosed) {
		return phl.ErrClosed
	}
	return err
}
