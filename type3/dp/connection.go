package dp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pause"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// ConnectionConfig describes a class 2 connection. The zero value suits most devices.
type ConnectionConfig struct {
	// Timeout bounds each request, and the slave closes the connection after
	// twice as long without one. Zero selects 5 s. The slave may ask for more.
	Timeout time.Duration
	// Profile is the profile's ident number, if the device wants one: 0x9700 for PA.
	Profile pdu.Ident
}

// Connection is a DP-V1 class 2 connection: access to a slave's records that
// needs no start-up, and leaves its master undisturbed. It keeps itself open
// until Close. Its methods are safe for concurrent use.
//
// A request that ends without a reply, its context's end included, closes the
// connection, so that a late reply is never taken for another's.
type Connection struct {
	station *type3.Station
	slave   type3.Address
	point   pdu.Service
	timeout time.Duration
	maxSize int
	stop    context.CancelFunc

	turn  chan struct{} // holds one; guards ended
	ended error
}

// Connect opens a connection to a slave.
func Connect(ctx context.Context, station *type3.Station, slave type3.Address, config ConnectionConfig) (*Connection, error) {
	if config.Timeout < 0 || config.Timeout > 10*time.Minute {
		return nil, invalid("the connection's timeout is %v; allowed: up to 10m", config.Timeout)
	}
	c := &Connection{station: station, slave: slave, timeout: cmp.Or(config.Timeout, defaultRecordTimeout), turn: make(chan struct{}, 1)}
	if err := c.open(ctx, config.Profile); err != nil {
		return nil, fmt.Errorf("dp: connect to slave %d: %w", slave, err)
	}
	life, stop := context.WithCancel(context.Background())
	c.stop = stop
	go c.keepOpen(life)
	return c, nil
}

func (c *Connection) open(ctx context.Context, profile pdu.Ident) error {
	data, err := ask(ctx, c.station, c.slave, pdu.ResourceManager, pdu.Opening{Timeout: c.timeout, Profile: profile}.Append(nil))
	if errors.Is(err, type3.RS) || err == nil && len(data) == 0 {
		return &common.Error{Class: common.ErrNoSAP, Status: type3.RS, Reason: "it has no DP-V1 class 2, or no connection is free"}
	} else if err != nil {
		return err
	}
	redirection, err := pdu.DecodeRedirection(data)
	if err != nil {
		return err
	}
	c.point, c.timeout = redirection.Point, max(c.timeout, redirection.Timeout)
	if data, err = c.transact(ctx, nil); err != nil {
		return err
	}
	acceptance, err := pdu.DecodeAcceptance(data)
	c.maxSize = int(acceptance.MaxSize)
	return err
}

// transact sends a request, if there is one, and polls for the reply.
func (c *Connection) transact(ctx context.Context, data []byte) ([]byte, error) {
	opening := data == nil // the slave may still be setting up the access point
	pollFailed := false
	for deadline := time.Now().Add(c.timeout); time.Now().Before(deadline); {
		reply, err := c.station.SRD(ctx, request(c.slave, c.point, data))
		switch {
		case err == nil && len(reply.Data) == 3 && pdu.Function(reply.Data[0]) == pdu.Abort:
			return nil, pdu.AbortReason(reply.Data[2])
		case err == nil && len(reply.Data) > 0:
			return reply.Data, nil
		case err == nil:
			data = nil
		case reply.Status == type3.NA && data == nil:
			pollFailed = true
		case reply.Status == type3.RR, reply.Status == type3.RS && opening:
		default:
			return nil, err
		}
		if err := pause.For(ctx, pollPause); err != nil {
			return nil, err
		}
	}
	return nil, noReply(c.timeout, pollFailed)
}

// use runs one transaction, whose reply read judges.
func (c *Connection) use(ctx context.Context, data []byte, read func(reply []byte) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if c.ended != nil {
		return c.ended
	}
	reply, err := c.transact(ctx, data)
	if err == nil {
		if err = read(reply); !errors.Is(err, errOtherReply) {
			return err
		}
		err = common.Errorf(common.ErrInvalid, "%v: % X", err, reply)
	}
	c.ended = common.Errorf(common.ErrDisconnected, "the connection has ended: %v", err)
	return err
}

func (c *Connection) keepOpen(life context.Context) {
	for pause.For(life, c.timeout/2) == nil {
		// Close waits for the turn, and so must not cut this short.
		if c.use(context.WithoutCancel(life), []byte{byte(pdu.Idle), 0}, func([]byte) error { return nil }) != nil {
			return
		}
	}
}

// Read reads a record. A refusal is a [pdu.Refusal].
func (c *Connection) Read(ctx context.Context, slot, index uint8) ([]byte, error) {
	return c.Request(ctx, pdu.Record{Function: pdu.Read, Slot: slot, Index: index})
}

// Write writes a record.
func (c *Connection) Write(ctx context.Context, slot, index uint8, data []byte) error {
	_, err := c.Request(ctx, pdu.Record{Function: pdu.Write, Slot: slot, Index: index, Data: data})
	return err
}

// Request is Read or Write with the whole request, or a data transport.
func (c *Connection) Request(ctx context.Context, r pdu.Record) (data []byte, err error) {
	if r, err = completeRecord(r); err != nil {
		return nil, err
	}
	room := max(0, c.maxSize-(pdu.MaxSize-pdu.MaxRecord))
	if len(r.Data) > room {
		return nil, common.Errorf(common.ErrTooLong, "dp: the record has %d octets; slave %d allows %d", len(r.Data), c.slave, room)
	}
	r.Length = min(r.Length, uint8(room))
	err = c.use(ctx, r.Append(nil), func(reply []byte) (err error) {
		data, err = readReply(&r, reply)
		return err
	})
	return data, recordError(c.slave, &r, err)
}

// Identify reads I&M0 of a slot. Slot 0 is the device itself.
func (c *Connection) Identify(ctx context.Context, slot uint8) (pdu.Identification, error) {
	return identify(slot, func(r pdu.Record) ([]byte, error) { return c.Request(ctx, r) })
}

// Close waits for the request under way, and ends the connection.
func (c *Connection) Close() error {
	c.stop()
	c.turn <- struct{}{}
	defer func() { <-c.turn }()
	if errors.Is(c.ended, common.ErrClosed) {
		return nil
	}
	c.ended = errClosed
	ctx, cancel := context.WithTimeout(context.Background(), c.timeout)
	defer cancel()
	// A slave that misses this closes the connection by itself.
	_, _ = c.station.SRD(ctx, request(c.slave, c.point, pdu.AbortByUser.Append(nil)))
	return nil
}
