package hub

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// Hub is a running line.
type Hub struct {
	config  Config
	dir     *os.File // locked, if there is one
	closed  chan struct{}
	closing sync.Once
	running sync.WaitGroup

	pacing sync.Mutex // held by the terminal whose octets are on the line

	mu        sync.Mutex
	terminals []*terminal // nil where one has failed
	paths     []string
	failure   error
}

// Open creates the terminals, and carries octets between them until Close.
func Open(config Config) (*Hub, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	h := &Hub{config: config, closed: make(chan struct{})}
	h.terminals, h.paths = make([]*terminal, config.Ports), make([]string, config.Ports)
	err := h.claimDir()
	for i := 0; i < config.Ports && err == nil; i++ {
		err = h.create(i)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("hub: %w", err), h.Close())
	}
	for i, t := range h.terminals {
		h.running.Go(func() { h.serve(i, t) })
	}
	return h, nil
}

// Paths returns the terminals' paths: the links, if there is a directory.
func (h *Hub) Paths() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return append([]string(nil), h.paths...)
}

// Close removes the terminals and their links. Clients see a hang-up. The
// error also tells of any terminal that failed while the hub ran.
func (h *Hub) Close() error {
	var errs []error
	h.closing.Do(func() {
		h.mu.Lock()
		close(h.closed)
		terminals := h.terminals
		h.terminals = nil
		h.mu.Unlock()
		for i, t := range terminals {
			if h.dir != nil && h.paths[i] != "" {
				errs = append(errs, removeLink(h.paths[i]))
			}
			if t != nil {
				errs = append(errs, t.master.Close())
			}
		}
		h.running.Wait()
		if errs = append(errs, h.failure); h.dir != nil {
			errs = append(errs, h.dir.Close())
		}
	})
	return errors.Join(errs...)
}

func (h *Hub) create(i int) error {
	t, err := newTerminal()
	if err != nil {
		return fmt.Errorf("create pseudo-terminal %d: %w", i, err)
	}
	h.terminals[i] = t
	path := t.path
	if h.dir != nil {
		path = filepath.Join(h.config.Dir, fmt.Sprint("port", i))
		if err := link(t.path, path); err != nil {
			return err
		}
	}
	h.paths[i] = path
	return nil
}

// serve puts what one terminal's clients write on the line.
func (h *Hub) serve(i int, t *terminal) {
	for t != nil {
		octets, err := t.read(&h.mu)
		switch {
		case err != nil:
			t = h.replace(i)
		case h.config.Rate == 0:
			h.spread(t, octets)
		default:
			h.pace(t, octets)
		}
	}
}

// replace puts a new terminal in the place of one that can no longer be used.
// The kernel gives it the lowest free number, which is usually the same.
func (h *Hub) replace(i int) *terminal {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.terminals == nil {
		return nil
	}
	err := h.terminals[i].master.Close()
	h.terminals[i] = nil
	if err = errors.Join(err, h.create(i)); err != nil {
		h.failure = errors.Join(h.failure, fmt.Errorf("hub: %w", err))
	}
	return h.terminals[i]
}

func (h *Hub) spread(from *terminal, octets []byte) {
	h.mu.Lock()
	defer h.mu.Unlock()
	// The echo goes first, so that it precedes any reply.
	if h.config.Echo {
		from.write(octets)
	}
	for _, t := range h.terminals {
		if t != nil && t != from {
			t.write(octets)
		}
	}
}

// pace spreads each octet when its stop bit would have arrived.
func (h *Hub) pace(from *terminal, octets []byte) {
	h.pacing.Lock()
	defer h.pacing.Unlock()
	rate, start := h.config.Rate, time.Now()
	for sent := 0; sent < len(octets); {
		select {
		case <-time.After(rate.Duration(phl.BitTimes(sent+1)*phl.CharacterBits) - time.Since(start)):
		case <-h.closed:
			return
		}
		due := int(min(rate.BitTimes(time.Since(start))/phl.CharacterBits, phl.BitTimes(len(octets))))
		h.spread(from, octets[sent:due])
		sent = due
	}
}
