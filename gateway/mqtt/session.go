package mqtt

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"
	pahosession "github.com/eclipse/paho.golang/paho/session"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

// session has one connection for all its ends, but for each source that pushes
// back: a broker sends in one order, so that one would hold up the others.
type session struct {
	broker broker
	shared *client
	fail   func(error)

	mu   sync.RWMutex
	ends map[*gateway.End]*attachment
}

type attachment struct {
	client  *client
	source  *source
	publish paho.Publish
	payload []byte
}

// Open implements gateway.Side.
func (b broker) Open(ctx context.Context, host gateway.Host) (gateway.Session, error) {
	var will *paho.WillMessage
	if b.statusTopic != "" {
		will = &paho.WillMessage{Topic: b.statusTopic, Payload: []byte("offline"), Retain: true}
	}
	c, err := b.connect(ctx, b.clientID, will, host.Fail)
	if err != nil {
		return nil, err
	}
	if will != nil {
		err := c.publish(ctx, &paho.Publish{Topic: b.statusTopic, Payload: []byte("online"), Retain: true, QoS: min(1, c.maxQoS())})
		if err != nil {
			host.Log.Warn("the online status cannot be published", "topic", b.statusTopic, "error", err)
		}
	}
	return &session{broker: b, shared: c, fail: host.Fail, ends: map[*gateway.End]*attachment{}}, nil
}

func (s *session) Attach(ctx context.Context, end *gateway.End) (err error) {
	t, a := end.Place.(Topic), &attachment{client: s.shared}
	switch {
	case end.Source:
		err = s.subscribe(ctx, end, a)
	case t.QoS > s.shared.maxQoS():
		err = errors.New("the broker offers only qos = 0")
	case t.Retain && !s.shared.limits.RetainAvailable:
		err = errors.New("the broker keeps no retained messages; remove retain")
	}
	if err != nil {
		return err
	}
	a.publish = paho.Publish{Topic: t.Name, QoS: t.QoS, Retain: t.Retain}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ends[end] = a
	return nil
}

func (s *session) subscribe(ctx context.Context, end *gateway.End, a *attachment) (err error) {
	if end.Route.WhenFull == gateway.PushBack {
		id := fmt.Sprintf("%s-%08x", s.broker.clientID, crc32.ChecksumIEEE([]byte(end.Route.Name)))
		if a.client, err = s.broker.connect(ctx, id, nil, s.fail); err != nil {
			return err
		}
	}
	a.source = &source{end: end, life: ctx}
	if err = a.client.subscribe(ctx, a.source); err != nil && a.client != s.shared {
		a.client.close()
	}
	return err
}

func (s *session) Detach(ctx context.Context, end *gateway.End) {
	s.mu.Lock()
	a := s.ends[end]
	delete(s.ends, end)
	s.mu.Unlock()
	if !end.Source {
		return
	}
	if a.client.unsubscribe(ctx, a.source); a.client != s.shared {
		a.client.close()
	}
	a.client.remove(a.source)
}

func (s *session) Deliver(ctx context.Context, end *gateway.End, m *gateway.Message) error {
	s.mu.RLock()
	a := s.ends[end]
	s.mu.RUnlock()
	switch raw := end.Place.(Topic).Format == Raw; {
	case m.Stale && len(m.Data) == 0 && !a.publish.Retain:
		return gateway.ErrSkip // there has been no value, and none is left from an earlier run
	case raw && m.Stale:
		a.publish.Payload = nil
	case raw:
		a.publish.Payload = m.Data
	default:
		a.payload = appendJSON(a.payload[:0], m, end.Route.Values)
		a.publish.Payload = a.payload
	}
	a.client.wire.more.Store(m.More)
	return a.client.publish(ctx, &a.publish)
}

func (s *session) Close() error {
	s.shared.close()
	return nil
}

func (c *client) maxQoS() byte {
	if c.limits.MaximumQoS == nil {
		return 1
	}
	return *c.limits.MaximumQoS
}

// publish returns, at QoS 1, when the broker has acknowledged the message.
func (c *client) publish(ctx context.Context, p *paho.Publish) error {
	const overhead = 10 // of the fixed header, the lengths and the identifier
	if most, size := c.limits.MaximumPacketSize, overhead+len(p.Topic)+len(p.Payload); most != nil && uint64(size) > uint64(*most) {
		return common.Errorf(common.ErrTooLong, "the packet has %d octets; the broker takes %d", size, *most)
	}
	if err := c.wire.err(); err != nil {
		return common.Errorf(common.ErrDisconnected, "the connection to the broker is lost")
	}
	answer, err := c.Publish(ctx, p)
	if err == nil && p.QoS == 0 {
		err = c.wire.err()
	}
	switch {
	case err == nil:
		return nil
	case answer != nil && p.QoS > 0:
		return common.Errorf(refusalClass(answer.ReasonCode), "the broker refuses the message: %s", explain(answer.ReasonCode))
	case errors.Is(err, pahosession.ErrNoConnection):
		return common.Errorf(common.ErrDisconnected, "the connection to the broker is lost")
	}
	if ctx.Err() == nil { // on this connection, a late acknowledgement could come out of order
		c.wire.end(err)
	}
	return &common.Error{Class: common.ErrDisconnected, Reason: "the broker has not acknowledged the message: " + err.Error(), MaybeSent: true}
}

// refusalClass has the queue held for what is no fault of the message.
func refusalClass(code byte) error {
	switch code {
	case packets.PubackNotAuthorized, packets.PubackTopicNameInvalid:
		return common.ErrState
	case packets.PubackQuotaExceeded:
		return common.ErrNoResources
	case packets.DisconnectPacketTooLarge: // mosquitto answers with it
		return common.ErrTooLong
	default:
		return common.ErrRefused
	}
}
