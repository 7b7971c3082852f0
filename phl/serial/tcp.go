package serial

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// A Telnet server speaks first. It is given greetingWait and two round trips
// to do so, or longestGreeting once it has been late.
const (
	greetingWait    = 50 * time.Millisecond
	longestGreeting = 2 * time.Second
)

// dialer notices a server that vanishes from an idle connection in about five seconds.
var dialer = net.Dialer{
	Timeout:         5 * time.Second,
	KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 2 * time.Second, Interval: time.Second, Count: 3},
	Control:         limitRetransmission,
}

// ErrTelnet is matched by the error for a raw connection to a server that speaks Telnet.
var ErrTelnet = fmt.Errorf("the server speaks Telnet or RFC 2217, and would change each FF octet; "+
	"use rfc2217:// in place of tcp://, or put the server in raw mode: %w", errors.ErrUnsupported)

// Dial connects to a serial device server at host:port that passes octets
// unchanged ("raw" mode). One that speaks Telnet is refused: see [DialRFC2217].
// The context governs only the first connection.
func Dial(ctx context.Context, address string, config Config) (phl.Device, error) {
	var last *connection
	return start(ctx, address, config, func(ctx context.Context, config *Config) (wire, error) {
		patience := greetingWait
		if last != nil && last.isTelnet() {
			patience = longestGreeting
		}
		c, err := connect(ctx, address, config, patience)
		if err != nil {
			return nil, err
		}
		if last = c; c.isTelnet() {
			return nil, errors.Join(ErrTelnet, c.Close())
		}
		return rawConnection{c}, nil
	})
}

// connection is a TCP connection to a device server.
type connection struct {
	net.Conn
	socket
	coded coding
	first []byte // the server's first three octets
	early []byte // read while waiting for them
}

// connect waits a little for the server's first octets.
func connect(ctx context.Context, address string, config *Config, patience time.Duration) (*connection, error) {
	if config.RS485 != NoKeying || config.RTS != NoKeying || config.Direction != nil || config.LowLatency {
		return nil, fmt.Errorf("direction and latency are set in the device server, not over TCP: %w", errors.ErrUnsupported)
	}
	began := time.Now()
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; check that the device server is on, and is a TCP server on that port", err)
	}
	c := &connection{Conn: conn, coded: config.streamCoding()}
	c.attach(conn)
	_ = conn.SetReadDeadline(time.Now().Add(patience + 2*time.Since(began))) // a broken connection shows in Read
	stop := context.AfterFunc(ctx, func() { _ = conn.SetReadDeadline(began) })
	var octets [negotiationSize]byte
	// A connection that the server closes at once is reported by the next Read too.
	for err == nil && len(c.first) < len(octets) {
		_, err = c.Read(octets[len(c.first):])
	}
	if c.early = c.first; !stop() {
		return nil, errors.Join(ctx.Err(), conn.Close())
	}
	_ = conn.SetReadDeadline(time.Time{})
	return c, nil
}

func (c *connection) Read(octets []byte) (int, error) {
	if n := copy(octets, c.early); n > 0 {
		c.early = c.early[n:]
		return n, nil
	}
	n, err := c.Conn.Read(octets)
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		c.acknowledge()
	}
	c.first = append(c.first, octets[:min(n, negotiationSize-len(c.first))]...)
	return n, err
}

// isTelnet reports whether the server began by negotiating one of the usual options.
func (c *connection) isTelnet() bool {
	if len(c.first) < negotiationSize || c.first[0] != iac || c.first[1] < will || c.first[1] > dont {
		return false
	}
	option := c.first[2]
	return option == optionBinary || option == optionEcho || option == optionNoGoAhead || option == optionComPort
}

func (c *connection) coding() coding { return c.coded }

func (*connection) pacing() phl.Pacing { return phl.MaybePaced }

func (c *connection) transmit(octets []byte, _ bool) error {
	_, err := c.Write(octets)
	return err
}

// rawConnection also refuses a Telnet server that greets late.
type rawConnection struct{ *connection }

func (c rawConnection) Read(octets []byte) (int, error) {
	n, err := c.connection.Read(octets)
	if c.isTelnet() {
		return 0, ErrTelnet
	}
	return n, err
}
