package serial

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// dialer notices a server that vanishes from an idle connection in about five seconds.
var dialer = net.Dialer{
	Timeout:         5 * time.Second,
	KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 2 * time.Second, Interval: time.Second, Count: 3},
	Control:         limitRetransmission,
}

// Dial connects to a serial device server at host:port, which must pass octets
// unchanged ("raw" mode, not RFC 2217). The context governs only the first
// connection.
func Dial(ctx context.Context, address string, config Config) (phl.Device, error) {
	return start(ctx, address, config, func(ctx context.Context) (wire, error) {
		if config.RS485 != NoKeying || config.RTS != NoKeying || config.Direction != nil || config.LowLatency {
			return nil, fmt.Errorf("direction and latency are set in the device server, not over TCP: %w", errors.ErrUnsupported)
		}
		conn, err := dialer.DialContext(ctx, "tcp", address)
		if err != nil {
			return nil, fmt.Errorf("%w; check that the device server is on, and is a TCP server in raw mode on that port", err)
		}
		return &connection{conn, config.streamCoding()}, nil
	})
}

type connection struct {
	net.Conn
	coded coding
}

func (c *connection) coding() coding { return c.coded }

func (c *connection) transmit(octets []byte, _ bool) error {
	_, err := c.Write(octets)
	return err
}
