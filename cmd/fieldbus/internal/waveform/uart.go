package waveform

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/phl"
)

// shape is the form of a character: a start bit, eight of data, perhaps a ninth, and a stop bit.
type shape uint8

const (
	evenParity shape = iota
	addressBit
	oddParity
	noParity
)

func (s shape) String() string { return [...]string{"8E1", "9N1", "8O1", "8N1"}[s] }

func (s shape) bits() int {
	if s == noParity {
		return int(phl.CharacterBits) - 1
	}
	return int(phl.CharacterBits)
}

// character is what a UART has received.
type character struct {
	start instant
	value uint16 // with the ninth bit
	fault phl.Fault
	// edges counts those that lay between two bits, less those that did not.
	edges int
}

// uart samples one channel in the middle of each bit.
type uart struct {
	channel  int
	bit      instant
	inverted bool
	shape    shape

	begun, mark bool // the line is at its idle level
	receiving   bool
	sampled     int
	c           character
}

// feed takes a change, and reports whether a character was complete before it.
func (u *uart) feed(to change) (c character, complete bool) {
	for u.receiving && u.c.start+u.bit*(instant(u.sampled)+0.5) < to.at {
		c, complete = u.sample()
	}
	mark := (to.levels>>u.channel&1 == 1) != u.inverted
	switch {
	case mark == u.mark || !u.begun:
	case u.receiving:
		if _, off := math.Modf(float64((to.at - u.c.start) / u.bit)); off < 0.3 || off > 0.7 {
			u.c.edges++
		} else {
			u.c.edges--
		}
	case !mark:
		u.receiving, u.sampled, u.c = true, 0, character{start: to.at, edges: 1}
	}
	u.begun, u.mark = true, mark
	return c, complete
}

func (u *uart) sample() (_ character, complete bool) {
	switch u.sampled++; {
	case u.sampled == 1:
		u.receiving = !u.mark // or it was a spike
	case u.sampled < u.shape.bits():
		if u.mark {
			u.c.value |= 1 << (u.sampled - 2)
		}
	default:
		odd := bits.OnesCount16(u.c.value)%2 == 1
		if u.receiving = false; !u.mark {
			u.c.fault = phl.FramingError
		} else if u.shape == evenParity && odd || u.shape == oddParity && !odd {
			u.c.fault = phl.ParityError
		}
		return u.c, true
	}
	return character{}, false
}

// receiver makes records of the characters of a bus's channels.
type receiver struct {
	*Decoder
	uarts  []uart
	info   phl.Info
	framer capture.Framer
	err    error

	first, now instant // of the waveform
	latest     character
	latestFrom int
	heard      bool
	framed     bool // the survey found sound frames
	ending     bool
	entering   bool // the waveform may begin within the record in hand
}

func (r *receiver) feed(c change) {
	r.now = c.at
	for i := range r.uarts {
		if got, complete := r.uarts[i].feed(c); complete {
			r.take(i, got)
		}
	}
}

// pause is the idle time that ends a frame. No Type 3 station answers sooner,
// and an address bit delimits frames by itself.
func (r *receiver) pause() instant {
	if r.Framing == phl.AddressBit {
		return 100 * r.uarts[0].bit
	}
	return (instant(phl.CharacterBits) - 0.5) * r.uarts[0].bit
}

func (r *receiver) length() instant { return instant(phl.CharacterBits) * r.uarts[0].bit }

func (r *receiver) take(from int, c character) {
	switch gap := c.start - r.latest.start - r.length(); {
	case !r.heard:
		r.entering = c.start-r.first < r.length()
	case from != r.latestFrom && gap < -r.length()/2 && c.value == r.latest.value:
		return // the echo, or the other wire of a pair
	case gap >= r.pause():
		r.framer.Idle()
		r.entering = false
	}
	r.latest, r.latestFrom, r.heard = c, from, true
	ev := phl.Event{Kind: phl.Received, Start: c.start.time(), End: (c.start + r.length()).time()}
	ev.Data, ev.Link, ev.Fault, ev.Marked = []byte{byte(c.value)}, phl.Link(from), c.fault, r.Framing == phl.AddressBit && c.value>>8 == 1
	r.framer.Feed(&r.info, &ev)
}

func (r *receiver) report(record *capture.Record) {
	n, sound := r.Measure(record.Data)
	if r.entering && r.framed && n != len(record.Data) || r.ending && !sound && n > len(record.Data) {
		r.Taken(fmt.Sprintf("%d octets are passed over, as the waveform may lack the rest of their frame", len(record.Data)))
		return
	}
	record.Link, record.Direction, record.Exact, r.entering = 0, capture.UnknownDirection, true, false
	if r.err == nil {
		r.err = r.Found(record)
	}
}

func (r *receiver) finish() {
	// A simulator's dump may end with the last edge, where the line goes idle.
	cut := r.now-r.latest.start < r.length()+r.uarts[0].bit
	for i := range r.uarts {
		if u := &r.uarts[i]; u.receiving {
			if cut = true; u.mark {
				if c, complete := u.feed(change{r.now + r.length(), math.MaxUint64 * uint64(btoi(!u.inverted))}); complete && c.fault == phl.NoFault {
					r.take(i, c)
				}
			}
		}
	}
	r.ending = cut && r.framed
	r.framer.Idle()
}

func btoi(b bool) int {
	if b {
		return 1
	}
	return 0
}
