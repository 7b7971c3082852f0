package serial

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"runtime"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// closeGrace is how long Close lets frames that Send accepted reach the driver.
const closeGrace = 250 * time.Millisecond

// wire is one spell of an open port or connection. Close releases a blocked
// Read or transmit.
type wire interface {
	io.ReadCloser
	SetReadDeadline(time.Time) error
	coding() coding
	pacing() phl.Pacing
	// transmit sends a frame's octets, already in the wire's coding. It may block.
	transmit(octets []byte, marked bool) error
}

// eagerWire can send without waiting, which saves the hand-over to the writer.
type eagerWire interface {
	// offer sends as many unmarked octets as the driver takes at once, perhaps
	// none. Any error is left for transmit to find.
	offer(octets []byte) int
}

// streamingWire saves a system call for each read by keeping control between them.
type streamingWire interface {
	// stream reads again and again, until got returns false or Read would fail.
	stream(octets []byte, got func(n int) (more bool)) error
}

// countingWire knows when its receiver has lost octets.
type countingWire interface {
	// overran reports whether that has happened since the last call.
	overran() bool
}

// connector opens a wire.
type connector func(context.Context, *Config) (wire, error)

type device struct {
	config  Config
	info    phl.Info
	connect connector
	life    context.Context // ends at Close
	end     context.CancelFunc
	work    chan struct{} // tells the writer of frames
	written chan struct{} // closed when the writer has ended

	mu       sync.Mutex
	wire     wire  // nil while the link is down
	writeErr error // why the writer closed it
	queue    frameQueue
	writing  bool // the writer has frames in hand
	echo     echo

	in receiver // belongs to Receive
}

// Open opens a serial port or pseudo-terminal, and discards what it had received.
// A pseudo-terminal that goes away is opened again only through a link that has
// been made anew: its number may have passed to somebody's shell.
func Open(path string, config Config) (phl.Device, error) {
	again := false
	return start(context.Background(), path, config, func(_ context.Context, c *Config) (wire, error) {
		if again && reassigned(path) {
			return nil, errLinkDown
		}
		again = true
		return openPort(portName(runtime.GOOS, path), c)
	})
}

func start(ctx context.Context, name string, config Config, connect connector) (phl.Device, error) {
	if err := config.Validate(); err != nil {
		return nil, fmt.Errorf("serial: %s: %w", name, err)
	}
	w, err := connect(ctx, &config)
	if err != nil {
		return nil, fmt.Errorf("serial: %s: %w", name, err)
	}
	d := &device{
		config: config, connect: connect, wire: w,
		info: phl.Info{Name: name, Framing: config.Framing, Rate: config.Rate, Pacing: w.pacing()},
		work: make(chan struct{}, 1), written: make(chan struct{}),
	}
	if _, ok := w.(tunableWire); ok {
		d.info.Tuner = d
	}
	d.echo = echo{timeout: cmp.Or(config.EchoTimeout, defaultEchoTimeout), failed: d.in.echoFailed}
	d.in.attach(w)
	d.life, d.end = context.WithCancel(context.Background())
	go d.write()
	return d, nil
}

func (d *device) Info() phl.Info {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.info
}

func (d *device) Close() error {
	d.end()
	select {
	case <-d.written:
	case <-time.After(closeGrace):
	}
	d.mu.Lock()
	w := d.wire
	d.wire = nil
	d.mu.Unlock()
	var err error
	if w != nil {
		err = w.Close()
	}
	<-d.written
	return err
}
