package phl_test

import (
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// beacon is an entity that sends one octet every 10 ms.
type beacon struct {
	due   phl.Time
	frame phl.Frame
}

func (b *beacon) Receive(phl.Time, *phl.Event) phl.Time { return b.due }

func (b *beacon) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if now < b.due {
		return nil, b.due
	}
	b.due = now.Add(10 * time.Millisecond)
	return &b.frame, b.due
}

// An entity runs unchanged on a simulated line, as here, or on a port from Drive.
func Example() {
	network := sim.New(1)
	line := network.Line(sim.LineConfig{Framing: phl.EvenParity, Rate: 500_000})
	network.Node(line).Start(&beacon{frame: phl.Frame{Data: []byte{0xE5}}})
	network.Node(line).Start(phl.Listener{}, phl.Tap(func(ev *phl.Event) {
		fmt.Printf("%v %X at %v\n", ev.Kind, ev.Data, time.Duration(ev.End))
	}))
	network.Run(15 * time.Millisecond)
	// Output:
	// received E5 at 22µs
	// received E5 at 10.022ms
}
