package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
)

// LineConfig describes a multi-drop line.
type LineConfig struct {
	// Framing is phl.EvenParity, phl.AddressBit or phl.Manchester.
	Framing phl.Framing
	// Rate is the data rate. Zero selects 31.25 kbit/s.
	Rate phl.Rate
	// Delay is the propagation time between any two stations, about 5 ns a metre.
	Delay time.Duration
	// Preamble is the length of a Manchester frame's preamble. Zero selects 16 bits.
	Preamble phl.BitTimes
	// FullDuplex gives each sender a wire of its own, as between two stations
	// on RS-232: nothing collides, and a station hears while it sends.
	FullDuplex bool
}

// Line is a cable that all its stations share. A station is deaf while it
// sends, but learns from [phl.SendFailed] if its frame collided.
type Line struct {
	net     *Network
	config  LineConfig
	info    phl.Info
	taps    []*lineTap
	ways    []*way    // the adapters that some of those belong to
	signals []*signal // under way, oldest first
	spare   []*signal
	noise   noise
	cuts    int
	event   phl.Event
}

// Line adds a multi-drop line to the network.
func (n *Network) Line(config LineConfig) *Line {
	if config.Rate <= 0 {
		config.Rate = manchester.Rate
	}
	if config.Preamble <= 0 {
		config.Preamble = 16
	}
	l := &Line{net: n, config: config, noise: noise{random: n.random}}
	l.info = phl.Info{Name: "simulated line", Framing: config.Framing, Rate: config.Rate, Exact: true}
	if !config.Framing.Characters() {
		l.info.Overhead = config.Preamble + manchester.DelimiterBits
	}
	return l
}

// SetBitErrorRate sets the chance that noise inverts a bit on the line. Every
// receiver gets the same damage, and detects what its line code would detect.
func (l *Line) SetBitErrorRate(p float64) { l.noise.setRate(p) }

// Cut separates the nodes from the rest of the line. They still hear each
// other. Frames under way are ruined.
func (l *Line) Cut(nodes ...*Node) {
	l.cuts++
	for _, t := range l.taps {
		if slices.Contains(nodes, t.node) {
			t.section = l.cuts
		}
	}
	l.glitch()
}

// Mend reconnects the nodes to the main part of the line, or all nodes if none
// is given. Frames under way are ruined.
func (l *Line) Mend(nodes ...*Node) {
	for _, t := range l.taps {
		if len(nodes) == 0 || slices.Contains(nodes, t.node) {
			t.section = 0
		}
	}
	l.glitch()
}

func (l *Line) glitch() {
	for _, s := range l.signals {
		s.ruin(l.net.now)
	}
}

// Connect implements [Medium].
func (l *Line) Connect(d *Drop) (Transceiver, phl.Info) {
	t := l.addTap(d)
	return t, t.info
}

func (l *Line) addTap(d *Drop) *lineTap {
	t := &lineTap{line: l, drop: d, node: d.node, heard: l.net.now, info: l.info}
	if l.config.Framing.Characters() {
		t.info.Tuner = t
	}
	l.taps = append(l.taps, t)
	return t
}

// SetRate implements phl.Tuner. What is sent at another rate arrives as framing errors.
func (t *lineTap) SetRate(rate phl.Rate) error {
	if rate <= 0 {
		return fmt.Errorf("rate is %d; allowed: 1 or more", rate)
	}
	t.info.Rate = rate
	return nil
}

// lineTap is one station's connection to a line.
type lineTap struct {
	drop    *Drop
	node    *Node    // the drop's
	section int      // taps hear each other if theirs is the same
	heard   phl.Time // all that arrived up to here has been delivered or missed
	echo    bool     // it hears itself
	info    phl.Info
	line    *Line
	off     phl.Time // when the station was last found switched off
	sending phl.Time // the end of its latest frame
}

func (t *lineTap) Disconnect() {
	t.line.taps = slices.DeleteFunc(t.line.taps, func(o *lineTap) bool { return o == t })
}

// Transmit starts a frame, behind the station's last if that is still leaving.
func (t *lineTap) Transmit(f *phl.Frame) phl.Time {
	l := t.line
	s := l.newSignal()
	s.sender, s.marked, s.data = t, f.Marked, append(s.data[:0], f.Data...)
	s.start = max(l.net.now, t.sending)
	s.rate, s.end = t.info.Rate, s.start.Add(t.info.Duration(len(s.data)))
	s.ruined, s.collided, s.damage = phl.Never, false, s.damage[:0]
	t.sending = s.end
	l.noise.strike(s, &l.config, l.info.Bits(len(s.data)))
	if !l.config.FullDuplex {
		if !t.echo {
			t.heard = s.end
		}
		for _, other := range l.signals {
			if other.sender.section == t.section && other.end > s.start && other.start < s.end {
				other.collide(s.start)
				s.collide(other.start)
			}
		}
	}
	l.signals = append(l.signals, s)
	l.net.At(s.end.Add(l.config.Delay), s.arrive)
	for _, w := range l.ways {
		w.arm()
	}
	return s.end
}

func (l *Line) newSignal() *signal {
	if last := len(l.spare) - 1; last >= 0 {
		s := l.spare[last]
		l.spare = l.spare[:last]
		return s
	}
	s := &signal{}
	s.arrive = func() { l.complete(s) }
	return s
}

// complete delivers a signal whose last bit has reached the receivers.
func (l *Line) complete(s *signal) {
	if len(l.signals) == 1 && s.ruined == phl.Never && len(s.damage) == 0 {
		l.deliverIntact(s)
	} else {
		for _, t := range l.taps {
			t.Sense()
		}
	}
	if s.collided {
		l.event = phl.Event{Kind: phl.SendFailed, Fault: phl.Collision, Start: s.start, End: s.end}
		if slices.Contains(l.taps, s.sender) {
			s.sender.drop.Deliver(&l.event)
		}
	}
	for _, w := range l.ways {
		if w.tap.section == s.sender.section {
			w.turnRound()
		}
	}
	last := len(l.signals) - 1
	if at := slices.Index(l.signals, s); at < last {
		copy(l.signals[at:], l.signals[at+1:])
	}
	l.signals, l.spare = l.signals[:last], append(l.spare, s)
}

// deliverIntact is the usual case: one event serves all who heard none of it yet.
func (l *Line) deliverIntact(s *signal) {
	net := l.net
	ev := &s.whole
	ev.Data, ev.Marked, ev.Start, ev.End = s.data, s.marked, s.start.Add(l.config.Delay), net.now
	net.memo.Offer(ev)
	for _, t := range l.taps {
		switch {
		case !t.hears(s):
		case t.heard <= ev.Start && t.info.Rate == s.rate:
			t.heard = ev.End
			if d, n := t.drop, t.node; n.entity != nil && d.adapter == nil && !n.clock.off { // saves a call for each station
				ev.Link = d.link
				n.sleepUntil(n.entity.Receive(ev.End, ev))
			} else {
				d.Deliver(ev)
			}
		default:
			t.Sense()
		}
	}
	net.memo.Offer(nil)
}

func (t *lineTap) hears(s *signal) bool {
	return (t != s.sender || t.echo) && t.section == s.sender.section
}
