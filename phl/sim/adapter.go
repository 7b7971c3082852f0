package sim

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// ParityReport is how much a driver tells of the ninth bit: of bad characters
// with even parity, and of marks with the address bit.
type ParityReport uint8

// The kinds of report.
const (
	ByCharacter ParityReport = iota // each character has its own flag
	ByPacket                        // one character's flag is put on all that are handed over with it
	NotReported                     // every character looks sound and unmarked
)

// Adapter describes the way between a process and a line of characters: the
// scheduler, the driver, and a UART, USB adapter or device server. The zero
// Adapter hands over each character as it ends, and loses nothing but the times.
type Adapter struct {
	// Name is how URLs and network files choose it.
	Name string
	// MaxRate is the highest rate that it runs at. Zero is no limit.
	MaxRate phl.Rate
	// WholeDivisor says that its only rates are MaxRate divided by a whole number.
	WholeDivisor bool

	// A write reaches the line after WriteDelay and up to WriteJitter more. One
	// that finds the frame before it still leaving follows with no idle time.
	WriteDelay, WriteJitter time.Duration

	// Received characters are held until there are Chunk of them, until the line
	// has been idle for IdleFlush, or until Timer has passed since the last
	// hand-over. A zero IdleFlush or Timer never expires; with both zero, nothing is held.
	Chunk     int
	IdleFlush phl.BitTimes
	Timer     time.Duration
	// The process reads them after ReadDelay and up to ReadJitter more.
	ReadDelay, ReadJitter time.Duration

	// The process stands still for up to Stall, on average once in StallEvery.
	Stall, StallEvery time.Duration

	// Remote hides from the station that frames take their time, as TCP does.
	Remote bool

	Parity ParityReport
	// Echo has the station receive what it sends.
	Echo bool
	// Stray is the chance that the receiver makes up a 00 or FF when a
	// transmitter lets go of the line, as on a line without bias.
	Stray float64
	// Driver, if set, is what the process does beneath its entity, such as
	// removing the echo. It serves only a node's first link.
	Driver phl.Layer
}

// Adapters returns the named models. docs/adapters.md says which figures have a
// source, and which are assumed. None was measured on hardware.
func Adapters() []Adapter {
	const us, ms = time.Microsecond, time.Millisecond
	onBoard := func(a Adapter) Adapter {
		a.WriteDelay, a.WriteJitter, a.ReadDelay, a.ReadJitter = 20*us, 80*us, 20*us, 80*us
		return a
	}
	usb := func(a Adapter) Adapter {
		a.WriteDelay, a.WriteJitter, a.ReadDelay, a.ReadJitter = 100*us, ms, 100*us, ms
		return a
	}
	all := []Adapter{
		usb(Adapter{Name: "ftdi", MaxRate: 3_000_000, Chunk: 62, Timer: 16 * ms, Parity: ByPacket}),
		usb(Adapter{Name: "ftdi-low-latency", MaxRate: 3_000_000, Chunk: 62, Timer: ms, Parity: ByPacket}),
		usb(Adapter{Name: "ch340", MaxRate: 2_000_000, Chunk: 32, IdleFlush: 44, Parity: NotReported}),
		onBoard(Adapter{Name: "16550", MaxRate: 115_200, WholeDivisor: true, Chunk: 8, IdleFlush: 44}),
		onBoard(Adapter{Name: "pl011", MaxRate: 3_000_000, Chunk: 16, IdleFlush: 32}),
		onBoard(Adapter{Name: "omap", MaxRate: 3_000_000, Chunk: 48, IdleFlush: 44}),
		{
			Name: "device-server", MaxRate: 921_600, Chunk: 64, IdleFlush: 22, Parity: NotReported, Remote: true,
			WriteDelay: ms, WriteJitter: 2 * ms, ReadDelay: ms, ReadJitter: 2 * ms,
		},
	}
	for i := range all {
		all[i].Stall, all[i].StallEvery = 2*ms, time.Second
	}
	return all
}

// NamedAdapter returns one of [Adapters].
func NamedAdapter(name string) (Adapter, error) {
	all := Adapters()
	if i := slices.IndexFunc(all, func(a Adapter) bool { return strings.EqualFold(a.Name, name) }); i >= 0 {
		return all[i], nil
	}
	var names []string
	for _, a := range all {
		names = append(names, a.Name)
	}
	return Adapter{}, fmt.Errorf("adapter is %q; allowed: %s", name, strings.Join(names, ", "))
}

// CheckRate refuses a rate that the adapter misses by more than 2 %.
func (a *Adapter) CheckRate(rate phl.Rate) error {
	if a.MaxRate <= 0 || rate <= 0 {
		return nil
	}
	nearest := min(rate, a.MaxRate)
	if a.WholeDivisor {
		nearest = a.MaxRate / max(1, (a.MaxRate+rate/2)/rate)
	}
	if 50*max(nearest-rate, rate-nearest) > rate {
		return fmt.Errorf("adapter %s cannot run at %v; its nearest rate is %v", a.Name, rate, nearest)
	}
	return nil
}

// Through returns the line as a station reaches it through an adapter. The
// station's times are not exact, and it is not told of collisions.
// [Network.Observe] shows its frames when they reach the line. On a line that
// does not carry characters, the adapter is left out.
func (l *Line) Through(a Adapter) Medium {
	if !l.config.Framing.Characters() {
		return l
	}
	return &adapted{l, a}
}

type adapted struct {
	line    *Line
	adapter Adapter
}

// Connect implements [Medium].
func (m *adapted) Connect(d *Drop) (Transceiver, phl.Info) {
	w := newWay(m.line, m.adapter, d)
	info := w.tap.info
	info.Name, info.Exact, info.Pacing, info.Tuner = strings.TrimSpace("simulated adapter "+m.adapter.Name), false, phl.Paced, w
	if m.adapter.Remote {
		info.Pacing = phl.MaybePaced
	}
	return w, info
}
