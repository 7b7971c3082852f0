package mqtt

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho/log"
)

const (
	// beat is the time between pings while some route cares how old a message is.
	beat = 250 * time.Millisecond
	// stall is the time without a completed ping after which messages may be old.
	stall = 4 * beat
)

// pinger keeps a connection alive, and finds out when messages have been held up.
//
// A command may wait unseen in the network, or in the socket of a process that has
// been stopped. But the answer to a ping comes behind all that the broker had
// sent before it, so what arrives later was sent after that ping was.
type pinger struct {
	mu         sync.Mutex
	watchers   int // the sources with a max_age
	handling   bool
	unanswered int
	sent       time.Time // the latest ping
	heard      time.Time
	horizon    time.Time // nothing that has yet to be handled is older
}

// Run implements paho.Pinger.
func (p *pinger) Run(ctx context.Context, conn net.Conn, keepAlive uint16) error {
	limit := time.Duration(keepAlive) * time.Second
	if limit == 0 { // the broker wants none, but a dead one must still be noticed
		limit = usualKeepAlive
	}
	p.PacketReceived()
	ticker := time.NewTicker(beat)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		due, err := p.tick(time.Now(), limit)
		if err == nil && due {
			_, err = packets.NewControlPacket(packets.PINGREQ).WriteTo(conn)
		}
		if err != nil && ctx.Err() == nil {
			return err
		}
	}
}

func (p *pinger) tick(now time.Time, keepAlive time.Duration) (due bool, _ error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.handling: // an answer may wait behind the message that is being pushed back
		p.heard = now
	case p.unanswered == 0 && p.sent.After(p.horizon):
		p.horizon = p.sent
	case p.unanswered > 0 && now.Sub(p.heard) > keepAlive*3/2:
		return false, errors.New("the broker has stopped answering")
	}
	if due = now.Sub(p.sent) >= keepAlive/2 || p.watchers > 0 && p.unanswered == 0; due {
		p.sent = now
		p.unanswered++
	}
	return due, nil
}

// watch counts a source that is about to subscribe, or one that has gone.
func (p *pinger) watch(change int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.watchers += change; p.watchers == 1 && change > 0 {
		p.horizon = time.Now()
	}
}

// begin says that a message is being handled, and returns the time to count its age from.
func (p *pinger) begin() time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	if p.handling = true; p.watchers > 0 && now.Sub(p.horizon) > stall {
		return p.horizon
	}
	return now
}

func (p *pinger) end() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.handling = false
}

// PacketReceived implements paho.Pinger.
func (p *pinger) PacketReceived() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.heard = time.Now()
}

// PingResp implements paho.Pinger.
func (p *pinger) PingResp() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.unanswered = max(0, p.unanswered-1)
}

// PacketSent implements paho.Pinger.
func (*pinger) PacketSent() {}

// SetDebug implements paho.Pinger.
func (*pinger) SetDebug(log.Logger) {}
