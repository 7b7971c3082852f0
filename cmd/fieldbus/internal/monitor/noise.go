package monitor

import (
	"bytes"
	"slices"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	// leastNoise is how many bad octets it takes to say anything of them.
	leastNoise = 16
	// noiseMemory is about how many octets a diagnosis rests on.
	noiseMemory = 2048
	noiseShown  = 48
)

// Noise is the diagnosis of a medium that gives next to nothing but bad octets.
type Noise struct {
	// Octets are the latest.
	Octets []byte
	// Causes are the likely ones, the likeliest first.
	Causes []string
}

// The causes. Each fits a line of 80 columns.
const (
	wrongRate   = "Rate: the port's bit rate is not that of the bus."
	wrongParity = "Parity: the sender's ninth bit differs; or it is not this type of bus."
	swapped     = "Swapped wires: A and B are crossed, which inverts each bit. Exchange them."
	termination = "Termination: both ends need a powered terminator, and no other place one."
	foreign     = "Another protocol, or another version or key of this one, uses the medium."
)

// noise weighs the recent octets.
type noise struct {
	good, bad int
	// Of the bad ones: zeros, as a low line gives; and those that are a frame but for their parity.
	zeros, parityOnly int
	checked           int // octets of sound frames that are long enough not to be chance
	characters        bool
	searched          bool // they came at all the usual rates
	latest            []byte
}

func (n *noise) hear(e *trace.Entry) {
	const longerThanChance = 4
	n.characters = e.Origin.Framing.Characters()
	switch {
	case e.Err != nil:
		n.hearBad(e)
	case len(e.Raw) >= longerThanChance:
		n.checked += len(e.Raw)
		fallthrough
	default:
		n.good += len(e.Raw)
	}
	for n.good+n.bad > noiseMemory {
		n.good, n.bad, n.zeros, n.parityOnly, n.checked = n.good/2, n.bad/2, n.zeros/2, n.parityOnly/2, n.checked/2
	}
}

func (n *noise) hearBad(e *trace.Entry) {
	n.bad += len(e.Raw)
	n.zeros += bytes.Count(e.Raw, []byte{0})
	if e.Origin.Fault == phl.ParityError && e.Type.Measure != nil && len(e.Raw) > 0 {
		if _, sound := e.Type.Measure(e.Origin.Framing, e.Raw); sound {
			n.parityOnly += len(e.Raw)
		}
	}
	n.latest = append(n.latest, e.Raw...)
	n.latest = slices.Delete(n.latest, 0, max(len(n.latest)-noiseShown, 0))
}

// diagnose returns nil unless four octets in five are bad.
func (n *noise) diagnose() *Noise {
	if n.bad < leastNoise || n.bad < 4*n.good {
		return nil
	}
	causes := []string{wrongRate, swapped, wrongParity, termination}
	switch {
	case !n.characters:
		causes = []string{foreign}
	case 2*n.parityOnly > n.bad:
		causes = []string{wrongParity, termination, wrongRate, swapped}
	case n.checked > 0: // so rate and polarity are right
		causes = []string{termination, wrongParity, wrongRate, swapped}
	case 2*n.zeros > n.bad, n.searched:
		causes = []string{swapped, wrongRate, termination, wrongParity}
	}
	return &Noise{slices.Clone(n.latest), causes}
}
