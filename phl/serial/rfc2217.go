package serial

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// The commands of RFC 2217, and their values. The server answers each, with
// serverCommand added, by the value that it has set.
const (
	setBaudRate = 1
	setDataSize = 2
	setParity   = 3
	setStopSize = 4
	setControl  = 5
	purgeData   = 12

	serverCommand = 100

	noParity, evenParity = 1, 3
	noFlowControl        = 1
	purgeReceived        = 1
)

// answerWait is how long a server may take over a negotiation or a setting.
const answerWait = 3 * time.Second

// DialRFC2217 connects to a device server that speaks RFC 2217, sets its port's
// rate and character format, and refuses one that does not keep them. The
// device has a phl.Tuner. The context governs only the first connection.
func DialRFC2217(ctx context.Context, address string, config Config) (phl.Device, error) {
	return start(ctx, address, config, func(ctx context.Context, config *Config) (wire, error) {
		c, err := connect(ctx, address, config, 10*greetingWait)
		if err != nil {
			return nil, err
		}
		p := newRemotePort(c)
		stop := context.AfterFunc(ctx, func() { _ = c.Close() })
		if err = p.configure(config); !stop() {
			return nil, ctx.Err()
		}
		if err != nil {
			_ = c.Close() // the first error is the one to report
			return nil, err
		}
		return p, nil
	})
}

// remotePort is a device server's port, under the control of RFC 2217.
type remotePort struct {
	*connection
	rate     phl.Rate
	out      []byte    // belongs to transmit
	deadline time.Time // of Read

	// Whoever holds the turn may read, and owns the decoder and the proposals. Read
	// holds it while it waits, and a change of rate while Read is not called.
	turn     chan struct{}
	decoder  telnetDecoder
	proposed map[[2]byte]bool // verbs and options that have been sent

	mu       sync.Mutex
	answers  map[byte]uint32 // by command; optionComPort stands for the server's consent
	refusal  error
	answered chan struct{} // holds one
}

func newRemotePort(c *connection) *remotePort {
	p := &remotePort{
		connection: c, turn: make(chan struct{}, 1), answered: make(chan struct{}, 1),
		proposed: map[[2]byte]bool{}, answers: map[byte]uint32{},
	}
	p.decoder = telnetDecoder{negotiated: p.negotiated, subnegotiated: p.subnegotiated}
	return p
}

// configure says as little as it can before the server has agreed: one in raw
// mode puts it all on the line.
func (p *remotePort) configure(c *Config) error {
	const advice = "use tcp:// for a server in raw mode, or put it in RFC 2217 mode"
	if len(p.first) > 0 && p.first[0] != iac {
		return fmt.Errorf("the server began with % X, which is not Telnet; %s: %w", p.first, advice, errors.ErrUnsupported)
	}
	p.propose(will, optionComPort)
	if _, err := p.await(optionComPort); err != nil {
		return fmt.Errorf("the server did not agree to RFC 2217 (%w); %s: %w", err, advice, errors.ErrUnsupported)
	}
	p.propose(will, optionBinary)
	p.propose(do, optionBinary)
	if err := p.askRate(c.Rate); err != nil {
		return err
	}
	parity, stopBits := byte(evenParity), byte(1)
	if c.Framing == phl.AddressBit { // in-band, as on a port of this machine
		parity, stopBits = noParity, 2
	}
	p.request(setControl, noFlowControl)
	p.request(purgeData, purgeReceived)
	for _, s := range []struct {
		name           string
		command, value byte
	}{{"data bits", setDataSize, 8}, {"parity (1 is none, 3 even)", setParity, parity}, {"stop bits", setStopSize, stopBits}} {
		p.request(s.command, s.value)
		switch got, err := p.await(s.command); {
		case err != nil:
			return fmt.Errorf("set the server's %s: %w", s.name, err)
		case got != uint32(s.value):
			return fmt.Errorf("the server set its %s to %d when asked for %d; use another port: %w", s.name, got, s.value, errors.ErrUnsupported)
		}
	}
	return nil
}

func (p *remotePort) askRate(rate phl.Rate) error {
	p.request(setBaudRate, binary.BigEndian.AppendUint32(nil, uint32(rate))...)
	got, err := p.await(setBaudRate)
	if err != nil {
		_ = p.Close() // its rate is unknown; Read reports the loss
		return fmt.Errorf("set the server's rate: %w", err)
	}
	if err = checkRate(phl.Rate(got), rate, ""); err == nil {
		p.rate = rate
	}
	return err
}

// setRate goes back to the old rate if the server does not keep the new one.
func (p *remotePort) setRate(rate phl.Rate) error {
	defer func() { _ = p.connection.SetReadDeadline(p.deadline) }() // a broken connection shows in Read
	err := p.askRate(rate)
	if errors.Is(err, errors.ErrUnsupported) {
		err = errors.Join(err, p.askRate(p.rate))
	}
	return err
}

// say leaves a broken connection for the next read to find.
func (p *remotePort) say(octets ...byte) { _, _ = p.Write(octets) }

func (p *remotePort) request(command byte, value ...byte) {
	p.mu.Lock()
	delete(p.answers, command)
	p.mu.Unlock()
	p.say(append(appendTelnet([]byte{iac, beginSub, optionComPort, command}, value), iac, endSub)...)
}

// propose says each thing once, so no negotiation can loop.
func (p *remotePort) propose(verb, option byte) {
	if key := [2]byte{verb, option}; !p.proposed[key] {
		p.proposed[key] = true
		p.say(iac, verb, option)
	}
}

func (p *remotePort) negotiated(verb, option byte) {
	wanted := option == optionBinary || option == optionNoGoAhead || option == optionComPort
	switch {
	case verb == do && wanted:
		if p.propose(will, option); option == optionComPort {
			p.note(func() { p.answers[optionComPort] = 0 })
		}
	case verb == will && wanted:
		p.propose(do, option)
	case verb == do:
		p.propose(wont, option)
	case verb == will:
		p.propose(dont, option)
	case option == optionBinary:
		p.note(func() { p.refusal = errors.New("it refuses binary data") })
	case option == optionComPort && verb == dont:
		p.note(func() { p.refusal = errors.New("it speaks only Telnet") })
	}
}

func (p *remotePort) subnegotiated(s []byte) {
	if len(s) < 3 || s[0] != optionComPort || s[1] < serverCommand+setBaudRate || s[1] > serverCommand+setStopSize {
		return
	}
	var value uint32
	for _, octet := range s[2:] {
		value = value<<8 | uint32(octet)
	}
	p.note(func() { p.answers[s[1]-serverCommand] = value })
}

func (p *remotePort) note(change func()) {
	p.mu.Lock()
	change()
	p.mu.Unlock()
	select {
	case p.answered <- struct{}{}:
	default:
	}
}

// await returns the server's answer to a command. If nobody is in Read, it reads
// for itself, and discards data, which came in the old format.
func (p *remotePort) await(command byte) (uint32, error) {
	limit := time.NewTimer(answerWait)
	defer limit.Stop()
	_ = p.connection.SetReadDeadline(time.Now().Add(answerWait)) // a broken connection shows in Read
	var (
		octets [256]byte
		err    error
	)
	for {
		p.mu.Lock()
		value, ok := p.answers[command]
		refusal := p.refusal
		p.mu.Unlock()
		switch {
		case ok || refusal != nil:
			return value, refusal
		case errors.Is(err, os.ErrDeadlineExceeded):
			return 0, fmt.Errorf("no answer in %v", answerWait)
		case err != nil:
			return 0, err
		}
		select {
		case <-p.answered:
		case <-limit.C:
			err = os.ErrDeadlineExceeded
		case p.turn <- struct{}{}:
			if len(p.answered) == 0 { // or Read has just taken the answer
				_, err = p.readInTurn(octets[:])
			}
			<-p.turn
		}
	}
}

func (p *remotePort) Read(octets []byte) (int, error) {
	p.turn <- struct{}{}
	defer func() { <-p.turn }()
	return p.readInTurn(octets)
}

func (p *remotePort) readInTurn(octets []byte) (int, error) {
	n, err := p.connection.Read(octets)
	return len(p.decoder.strip(octets[:n])), err
}

func (p *remotePort) SetReadDeadline(t time.Time) error {
	p.deadline = t
	return p.connection.SetReadDeadline(t)
}

func (p *remotePort) transmit(octets []byte, marked bool) error {
	p.out = appendTelnet(p.out[:0], octets)
	return p.connection.transmit(p.out, marked)
}
