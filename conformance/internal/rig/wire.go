package rig

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// longestBurst bounds what is taken for one transmission.
const longestBurst = 512

// Wire is the tester's end of a simulated medium. Virtual time passes only
// while it transmits or receives.
type Wire struct {
	// LineFault spoils what the device receives, and EchoFault what it sends.
	LineFault, EchoFault phl.Fault

	net            *sim.Network
	info           phl.Info
	device, tester *sim.Node
	link           phl.Link
	entity         phl.Entity
	transmitter    transmitter
	bursts         []Burst
}

// NewWire adds the tester to a medium, where it watches one link of a device.
func NewWire(net *sim.Network, medium sim.Medium, device *sim.Node, link phl.Link) *Wire {
	w := &Wire{net: net, device: device, link: link, tester: net.Node(medium), info: device.Links()[link]}
	w.tester.Start(&w.transmitter)
	net.Observe(w.observe)
	return w
}

// Start switches the device on with an entity, which the wire's faults then reach.
func (w *Wire) Start(e phl.Entity) {
	w.entity = e
	w.device.Start(receiver{e, w})
}

func (w *Wire) bits(t phl.Time) phl.BitTimes { return w.info.Rate.BitTimes(t.Sub(0)) }

// Now is the time since the network was made.
func (w *Wire) Now() phl.BitTimes { return w.bits(w.net.Now()) }

func (w *Wire) until(t phl.BitTimes) time.Duration {
	return max(0, w.info.Rate.Duration(t)-w.net.Now().Sub(0))
}

func (w *Wire) observe(t *sim.Transmission) {
	if t.Sender != w.device || t.Link != w.link {
		return
	}
	x := Burst{Frame: t.Frame, From: w.bits(t.Start), To: w.bits(t.End)}
	x.Data = slices.Clone(x.Data)
	// Characters without idle time between them are one frame, however they were handed over.
	if last := len(w.bursts) - 1; last >= 0 && w.info.Framing.Characters() && !x.Marked && w.bursts[last].To == x.From {
		w.bursts[last].Data, w.bursts[last].To = append(w.bursts[last].Data, x.Data...), x.To
	} else {
		w.bursts = append(w.bursts, x)
	}
	if w.EchoFault != phl.NoFault {
		ev := phl.Event{Kind: phl.SendFailed, Fault: w.EchoFault, Start: t.Start, End: t.End}
		w.net.At(t.End, func() {
			w.entity.Receive(w.net.Now(), &ev)
			w.device.Wake()
		})
	}
}

// Launch sends a frame from now on, and returns at once.
func (w *Wire) Launch(f phl.Frame) Burst {
	w.transmitter.next = &f
	w.tester.Wake()
	return Burst{Frame: f, From: w.Now(), To: w.Now() + w.info.Bits(len(f.Data))}
}

// Transmit sends a frame from now on, and returns at its end.
func (w *Wire) Transmit(f phl.Frame) Burst {
	x := w.Launch(f)
	w.net.Run(w.info.Duration(len(f.Data)))
	return x
}

// Receive returns what the device has begun to send by a time, once that is complete.
func (w *Wire) Receive(by phl.BitTimes) (Burst, bool) {
	if len(w.bursts) == 0 && !w.net.RunUntil(w.until(by), func() bool { return len(w.bursts) > 0 }) {
		return Burst{}, false
	}
	for w.Now() < w.bursts[0].To && len(w.bursts[0].Data) < longestBurst {
		w.net.Run(w.until(w.bursts[0].To))
	}
	x := w.bursts[0]
	w.bursts = w.bursts[1:]
	return x, true
}

// receiver adds the wire's line fault to what the device receives.
type receiver struct {
	phl.Entity
	wire *Wire
}

func (r receiver) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if ev.Kind == phl.Received && r.wire.LineFault != phl.NoFault {
		spoilt := *ev
		spoilt.Fault = r.wire.LineFault
		ev = &spoilt
	}
	return r.Entity.Receive(now, ev)
}
