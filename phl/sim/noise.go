package sim

import (
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
)

// noise inverts bits independently of each other. It draws the distance to the
// next error, so a clean frame costs one subtraction.
type noise struct {
	random  *rand.Rand
	rate    float64
	clean   phl.BitTimes // before the next error
	symbols []manchester.Symbol
}

func (n *noise) setRate(p float64) {
	n.rate = min(p, 1)
	if p > 0 {
		n.clean = n.distance()
	}
}

func (n *noise) distance() phl.BitTimes {
	const far = 1 << 60
	return phl.BitTimes(min(n.random.ExpFloat64()/-math.Log1p(-n.rate), far))
}

// strike damages a signal that is so many bits long.
func (n *noise) strike(s *signal, config *LineConfig, length phl.BitTimes) {
	if !(n.rate > 0) {
		return
	}
	switch {
	case n.clean >= length:
	case config.Framing.Characters():
		n.strikeCharacters(s, config.Framing, length)
	default:
		n.strikeSymbols(s, config.Preamble, length)
	}
	n.clean -= length
}

func (n *noise) strikeCharacters(s *signal, framing phl.Framing, length phl.BitTimes) {
	const startAndStop, ninth = 1 | 1<<10, 1 << 9
	for n.clean < length {
		character := n.clean / phl.CharacterBits
		var inverted uint16
		for ; n.clean/phl.CharacterBits == character; n.clean += 1 + n.distance() {
			inverted |= 1 << (n.clean % phl.CharacterBits)
		}
		d := damage{octet: int(character)}
		s.data[d.octet] ^= byte(inverted >> 1)
		switch {
		case inverted&startAndStop != 0:
			d.fault = phl.FramingError
		case framing == phl.AddressBit:
			d.mark = inverted&ninth != 0
		case bits.OnesCount16(inverted)%2 == 1:
			d.fault = phl.ParityError
		}
		if d.fault != phl.NoFault || d.mark {
			s.damage = append(s.damage, d)
		}
	}
}

// strikeSymbols inverts one or both halves of each bit that is hit. The first
// is a code violation; the second is left for the frame's CRC to find.
func (n *noise) strikeSymbols(s *signal, preamble, length phl.BitTimes) {
	n.symbols = manchester.Append(n.symbols[:0], preamble, s.data)
	for ; n.clean < length; n.clean += 1 + n.distance() {
		n.symbols[n.clean] ^= manchester.Symbol(1 + n.random.IntN(3))
	}
	var err error
	if s.data, err = manchester.Decode(s.data[:0], n.symbols); err != nil {
		s.damage = append(s.damage, damage{octet: len(s.data), fault: phl.CodeViolation})
	}
}
