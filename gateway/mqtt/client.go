package mqtt

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"

	"github.com/fieldbus/fieldbus/gateway"
)

const (
	// answerTimeout is how long a broker may take to acknowledge.
	answerTimeout = 10 * time.Second
	// inFlight and maxPacket bound what a broker may send unacknowledged.
	inFlight  = 64
	maxPacket = 256 << 10
)

// client is one connection. Its session at the broker is new and ends with it,
// so no command that was published meanwhile waits there.
type client struct {
	*paho.Client
	wire    *wire
	pinger  pinger
	limits  paho.ConnackProperties
	closing atomic.Bool

	mu      sync.Mutex
	sources []*source
}

// source is a subscription.
type source struct {
	end  *gateway.End
	life context.Context
	// steps rises as each message is begun and finished.
	steps atomic.Uint64
}

// reasons explains the codes that an operator can do something about (MQTT 5, 2.4).
var reasons = map[byte]string{
	0x84: "it does not speak MQTT 5",
	0x85: "it does not accept the client_id",
	0x86: "the user or password is wrong",
	0x87: "not authorised; check the user, password and access list",
	0x8B: "it is shutting down",
	0x8E: "another client has connected with the same client_id",
	0x95: "the packet is too large",
	0x97: "a quota is exceeded",
	0x9A: "it keeps no retained messages; set status_topic=off, and remove retain",
	0x9B: "it does not offer that qos",
}

func explain(code byte) string {
	return fmt.Sprintf("%s (%02X)", cmp.Or(reasons[code], "refused"), code)
}

func (b broker) dial(ctx context.Context) (net.Conn, error) {
	if !b.secure {
		return (&net.Dialer{}).DialContext(ctx, "tcp", b.address)
	}
	config, err := b.tlsConfig()
	if err != nil {
		return nil, err
	}
	return (&tls.Dialer{Config: config}).DialContext(ctx, "tcp", b.address)
}

// connect calls fail if the connection is lost later. The will may be nil.
func (b broker) connect(ctx context.Context, id string, will *paho.WillMessage, fail func(error)) (*client, error) {
	password, err := b.password()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	conn, err := b.dial(ctx)
	if err != nil {
		return nil, err
	}
	c := &client{wire: newWire(conn)}
	lost := func(err error) {
		if cause := c.wire.err(); errors.Is(err, net.ErrClosed) && cause != nil {
			err = cause
		}
		if !c.closing.Load() {
			fail(fmt.Errorf("the connection to the broker is lost: %w", err))
		}
	}
	c.Client = paho.NewClient(paho.ClientConfig{
		Conn: c.wire, PingHandler: &c.pinger, AuthHandler: noAuth{}, PacketTimeout: answerTimeout,
		OnPublishReceived:  []func(paho.PublishReceived) (bool, error){c.receive},
		OnClientError:      lost,
		OnServerDisconnect: func(d *paho.Disconnect) { lost(errors.New(explain(d.ReasonCode))) },
	})
	answer, err := c.Connect(ctx, &paho.Connect{
		ClientID: id, CleanStart: true, KeepAlive: uint16(b.keepAlive / time.Second), WillMessage: will,
		Username: b.user, UsernameFlag: b.user != "", Password: password, PasswordFlag: password != nil,
		Properties: &paho.ConnectProperties{ReceiveMaximum: new(uint16(inFlight)), MaximumPacketSize: new(uint32(maxPacket)), RequestProblemInfo: true},
	})
	switch {
	case err == nil:
		c.limits = *cmp.Or(answer.Properties, &paho.ConnackProperties{RetainAvailable: true})
		return c, nil
	case answer != nil:
		return nil, fmt.Errorf("the broker refuses the connection: %s", explain(answer.ReasonCode))
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.ECONNRESET):
		return nil, errors.New("the broker closes the connection; it may want TLS (mqtts://) or a certificate, or not speak MQTT 5")
	default:
		return nil, fmt.Errorf("no MQTT 5 broker answers: %w", err)
	}
}

// noAuth declines enhanced authentication. Without a handler, paho panics if a broker names a method.
type noAuth struct{}

func (noAuth) Authenticate(*paho.Auth) *paho.Auth {
	return &paho.Auth{Properties: &paho.AuthProperties{}}
}
func (noAuth) Authenticated() {}

// close has the broker publish the will, and waits until nothing more is handled.
func (c *client) close() {
	c.closing.Store(true)
	// If this cannot be sent, the connection is gone and the will follows anyway.
	_ = c.Disconnect(&paho.Disconnect{ReasonCode: packets.DisconnectDisconnectWithWillMessage})
}

func (c *client) subscribe(ctx context.Context, s *source) error {
	t := s.end.Place.(Topic)
	c.add(s)
	answer, err := c.Subscribe(ctx, &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{{Topic: t.Name, QoS: t.QoS, RetainAsPublished: !t.Retain}}})
	if err == nil {
		return nil
	}
	if c.remove(s); answer != nil && len(answer.Reasons) > 0 {
		err = errors.New(explain(answer.Reasons[0]))
	}
	return fmt.Errorf("the broker does not take the subscription to %q: %w", t.Name, err)
}

// unsubscribe returns once the broker has sent all that it had queued for the
// source, which two quiet round trips show, or the context has ended.
func (c *client) unsubscribe(ctx context.Context, s *source) {
	for quiet := 0; quiet < 2; {
		before := s.steps.Load()
		if _, err := c.Unsubscribe(ctx, &paho.Unsubscribe{Topics: []string{s.end.Place.(Topic).Name}}); err != nil {
			return
		}
		const breath = 5 * time.Millisecond
		time.Sleep(breath)
		if quiet++; s.steps.Load() != before || before%2 != 0 {
			quiet = 0
		}
	}
}

func (c *client) add(s *source) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sources = append(c.sources, s); s.end.Route.MaxAge > 0 {
		c.pinger.watch(1)
	}
}

func (c *client) remove(s *source) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sources = slices.DeleteFunc(c.sources, func(one *source) bool { return one == s }); s.end.Route.MaxAge > 0 {
		c.pinger.watch(-1)
	}
}

func (c *client) sourceOf(topic string) *source {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.sources {
		if overlap(s.end.Place.(Topic).Name, topic) {
			return s
		}
	}
	return nil
}

var errRetained = errors.New("it is retained, so it may be of any age; publish commands without retain")

// receive takes one message. paho acknowledges it when this returns.
func (c *client) receive(got paho.PublishReceived) (bool, error) {
	s := c.sourceOf(got.Packet.Topic)
	if s == nil {
		return false, nil
	}
	published := c.pinger.begin()
	defer c.pinger.end()
	s.steps.Add(1)
	defer s.steps.Add(1)
	m, err := parse(got.Packet.Payload, s.end, published)
	if got.Packet.Retain {
		err = errRetained
	}
	if err == nil {
		// The route has counted any refusal of its own.
		if s.end.Take(s.life, m) == nil || s.life.Err() == nil {
			return true, nil
		}
		err = errors.New("the connection or the route ended while it waited for room")
	}
	s.end.Reject(fmt.Errorf("message at %.100q: %w", got.Packet.Topic, err))
	return true, nil
}
