package waveform

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/phl"
)

// usualRates are those of Types 3 and 4, and of PCs.
var usualRates = []phl.Rate{
	1200, 2400, 4800, 9600, 19200, 38400, 45450, 57600, 76800, 93750, 115200, 187500, 230400, 460800, 500000, 921600, 1500000, 3000000, 6000000, 12000000,
}

// trial is how well one setting of a UART explains a channel.
type trial struct {
	uart
	checked int // octets in sound frames that have a checksum
	edges   int // in sound characters, less those in others
}

func better(a, b trial) int { return cmp.Or(a.checked-b.checked, a.edges-b.edges) }

// survey returns a receiver for the channels that carry the bus.
func (d *Decoder) survey(names []string, changes []change) (*receiver, error) {
	own := evenParity
	if d.Framing == phl.AddressBit {
		own = addressBit
	}
	if d.Channel != "" && !slices.Contains(names, d.Channel) {
		return nil, fmt.Errorf("there is no channel %q; it has: %q", d.Channel, slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "" }))
	}
	var found []trial
	for channel, name := range names {
		edges := edgesOf(changes, channel)
		if name == "" || d.Channel != "" && name != d.Channel || len(edges) < 4 {
			continue
		}
		found = append(found, d.best(channel, edges, own))
	}
	if len(found) == 0 {
		return nil, errors.New("no channel of the waveform changes its level")
	}
	slices.SortStableFunc(found, func(a, b trial) int { return better(b, a) })
	best := found[0]
	foreign := d.best(best.channel, edgesOf(changes, best.channel), noParity)
	if odd := d.best(best.channel, edgesOf(changes, best.channel), oddParity); odd.edges > foreign.edges {
		foreign = odd
	}
	switch {
	case foreign.edges > 2*max(best.edges, 8) && d.Rate == 0:
		return nil, fmt.Errorf("channel %q has %v characters at %v, but this type's are %v", names[foreign.channel], foreign.shape, nominal(foreign.bit), own)
	case best.edges <= 0 && best.checked == 0 && d.Rate == 0:
		return nil, fmt.Errorf("no channel has %v characters at any rate; sample at least four times a bit, or give --channel, --rate and --polarity", own)
	}
	r := &receiver{Decoder: d, info: phl.Info{Framing: d.Framing, Rate: cmp.Or(d.Rate, nominal(best.bit))}, first: changes[0].at, framed: best.checked > 0}
	r.framer.Found = r.report
	var taken, left []string
	for _, t := range found {
		// A second wire may carry the other direction, which may be all short acknowledgements.
		edges := edgesOf(changes, t.channel)
		t = d.try(edges, []instant{best.bit}, uart{channel: t.channel, shape: own})
		if t.channel == best.channel || best.checked > 0 && (t.checked > 0 || t.edges*3 > len(edges) && d.shaped(edges, t.uart)) {
			r.uarts, taken = append(r.uarts, t.uart), append(taken, fmt.Sprintf("%q (idle %s)", names[t.channel], [...]string{"high", "low"}[btoi(t.inverted)]))
		} else {
			left = append(left, fmt.Sprintf("%q", names[t.channel]))
		}
	}
	text := fmt.Sprintf("a waveform: %v at %v on channel %s", own, r.info.Rate, strings.Join(taken, " and "))
	if len(left) > 0 {
		text += "; not decoded: " + strings.Join(left, ", ")
	}
	d.Taken(text)
	return r, nil
}

// edgesOf returns a channel's first level, its first changes, and the end if that is near.
func edgesOf(changes []change, channel int) (edges []change) {
	for i, c := range changes {
		if len(edges) == surveyEdges {
			break
		}
		if i == 0 || i == len(changes)-1 || (c.levels^changes[i-1].levels)>>channel&1 == 1 {
			edges = append(edges, c)
		}
	}
	return edges
}

// best tries the rates that a channel's pulses suggest.
func (d *Decoder) best(channel int, edges []change, s shape) trial {
	if d.Rate > 0 {
		return d.try(edges, []instant{1e9 / instant(d.Rate)}, uart{channel: channel, shape: s})
	}
	var widths []instant
	for i := 2; i < len(edges)-1; i++ {
		widths = append(widths, edges[i].at-edges[i-1].at)
	}
	slices.Sort(widths)
	var bits []instant
	for _, share := range []int{30, 10, 50, 0} { // the shortest pulses may be spikes
		for _, length := range []instant{1, 2} {
			bit := refine(widths, widths[len(widths)*share/100]/length)
			for _, bit := range []instant{1e9 / instant(nominal(bit)), bit} {
				if bit >= 1 && bit <= 1e8 && !slices.Contains(bits, bit) {
					bits = append(bits, bit)
				}
			}
		}
	}
	return d.try(edges, bits, uart{channel: channel, shape: s})
}

// refine returns the bit time near a guess of which the pulses within characters are multiples.
func refine(widths []instant, bit instant) instant {
	for _, longest := range []float64{1, 2, 4, 8} {
		var sum, count instant
		for _, w := range widths {
			if n := math.Round(float64(w / bit)); n >= 1 && n <= longest {
				sum, count = sum+w, count+instant(n)
			}
		}
		if count > 0 {
			bit = sum / count
		}
	}
	return bit
}

// nominal returns the usual rate that is near a bit time, or else its own.
func nominal(bit instant) phl.Rate {
	rate := min(1e9/float64(bit), 1e9)
	for _, usual := range usualRates {
		if math.Abs(rate/float64(usual)-1) < 0.03 {
			return usual
		}
	}
	return phl.Rate(max(math.Round(rate), 1))
}

// try returns the best of some bit times, in the polarities that are allowed.
func (d *Decoder) try(edges []change, bits []instant, u uart) trial {
	best := trial{uart: u, edges: math.MinInt32}
	best.bit = 1
	for _, u.bit = range bits {
		for _, polarity := range []Polarity{Normal, Inverted} {
			if u.inverted = polarity == Inverted; d.Polarity != AnyPolarity && d.Polarity != polarity {
				continue
			}
			t := trial{uart: u}
			var octets []byte
			octets, t.edges = receive(edges, u)
			if t.checked = d.checked(octets); better(t, best) > 0 {
				best = t
			}
		}
	}
	return best
}

func receive(edges []change, u uart) (octets []byte, explained int) {
	for _, edge := range edges {
		if c, complete := u.feed(edge); complete {
			if octets = append(octets, byte(c.value)); c.fault == phl.NoFault {
				explained += c.edges
			} else {
				explained -= max(c.edges, 1)
			}
		}
	}
	return octets, explained
}

// checked counts the octets in sound frames that have a checksum.
func (d *Decoder) checked(octets []byte) (count int) {
	const unchecked = 3
	for len(octets) > 0 {
		n, sound := d.Measure(octets)
		if !sound || n <= unchecked {
			n = 1
		} else {
			count += n
		}
		octets = octets[n:]
	}
	return count
}

// shaped reports whether most of a channel has the form of frames, sound or not, from its start on.
func (d *Decoder) shaped(edges []change, u uart) bool {
	octets, _ := receive(edges, u)
	at := 0
	for at < len(octets) {
		n, _ := d.Measure(octets[at:])
		if n == 0 {
			break
		}
		at += n
	}
	return at*2 > len(octets)
}
