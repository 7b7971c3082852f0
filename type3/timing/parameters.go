// Package timing holds the bus parameters of IEC 61158-4-3 (PROFIBUS) and the
// formulas that derive from them: 5.3.2.6, 5.5, 5.6 and Annex C. All times are
// bit times.
package timing

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// Profile is how much lateness of the operating system a station allows for.
type Profile uint8

// The profiles.
const (
	// Strict keeps the standard's times. It is for the simulator.
	Strict Profile = iota
	// UART allows for an on-board serial port: its FIFO and the scheduler.
	UART
	// USB allows for a USB adapter, a device server or a pseudo-terminal.
	USB
)

// String gives the name that URLs use.
func (p Profile) String() string {
	return [...]string{"strict", "uart", "usb", "unknown"}[min(p, USB+1)]
}

// Allowance returns how late the profile expects octets to be delivered. It is
// added to the usual slot time.
func (p Profile) Allowance(rate phl.Rate) phl.BitTimes {
	fifo := 16*phl.CharacterBits + rate.BitTimes(2*time.Millisecond)
	switch p {
	case UART:
		return fifo
	case USB:
		return max(fifo, rate.BitTimes(25*time.Millisecond))
	default:
		return 0
	}
}

// Parameters are the operating parameters of Table 5 that concern the bus. All
// masters on a bus must agree on them. Start from [Defaults] or [SyncDefaults]:
// zero is never "the usual value" here.
type Parameters struct {
	Rate phl.Rate
	// Synchronous selects synchronous transmission.
	Synchronous bool
	Profile     Profile
	// Latency, unless it is zero, takes the place of the profile's allowance. It
	// is the longest that this station's port takes over a write and a read
	// together. Use [Parameters.SetLatency].
	Latency time.Duration

	// SlotTime, TSL, is how long a master waits for the first octet of a reply.
	SlotTime phl.BitTimes
	// MinTSDR and MaxTSDR bound the time from a request to its reply.
	MinTSDR, MaxTSDR phl.BitTimes
	// QuietTime, TQUI, is what a transmitter or repeater needs to turn off. In
	// synchronous transmission it is also the gap after a frame, TPTG and TSYN.
	QuietTime phl.BitTimes
	// SetupTime, TSET, is a station's reaction to an event.
	SetupTime phl.BitTimes
	// InitiatorDelay, TSDI, is the least that a master needs between frames.
	InitiatorDelay phl.BitTimes
	// LineDelay, TTD, is the longest propagation time, repeaters included.
	LineDelay phl.BitTimes
	// Preamble, TPRE, precedes each synchronous frame.
	Preamble phl.BitTimes

	// TargetRotation, TTR, is the time that the token should take round the ring.
	TargetRotation phl.BitTimes
	// GapFactor, G, is the number of target rotation times between searches
	// for new stations.
	GapFactor int
	// HighestAddress, HSA, is the highest address that a master may have. Each
	// unused address below it costs a slot time in every search.
	HighestAddress frame.Address
	// Retries, max_retry_limit, is how often an unanswered request is repeated.
	Retries int
}

// usual holds the customary values, each row for rates up to its own. The
// standard has none. These are from M. Felser's PROFIBUS manual, except that
// most device descriptions give a max TSDR of 250 at 45.45 kbit/s.
var usual = [...]struct {
	rate                        phl.Rate
	quiet, setup, maxTSDR, slot phl.BitTimes
}{
	{45_000, 0, 1, 60, 100},
	{46_000, 0, 1, 250, 400},
	{187_500, 0, 1, 60, 100},
	{500_000, 0, 1, 100, 200},
	{1_500_000, 0, 1, 150, 300},
	{3_000_000, 3, 4, 250, 400},
	{6_000_000, 6, 8, 450, 600},
	{12_000_000, 9, 16, 800, 1000},
}

// Defaults returns the usual parameters for asynchronous transmission at a rate.
func Defaults(rate phl.Rate, profile Profile) Parameters {
	row := 0
	for row < len(usual)-1 && usual[row].rate < rate {
		row++
	}
	u := usual[row]
	p := Parameters{
		Rate: rate, Profile: profile,
		SlotTime: u.slot + profile.Allowance(rate),
		MinTSDR:  11, MaxTSDR: u.maxTSDR, QuietTime: u.quiet, SetupTime: u.setup,
		GapFactor: 5, HighestAddress: frame.MaxStation, Retries: 1,
	}
	p.TargetRotation = p.UsualRotation()
	return p
}

// SyncDefaults returns parameters for synchronous transmission, with the
// preamble and gap of the standard's examples (5.6.2.1).
func SyncDefaults() Parameters {
	p := Defaults(manchester.Rate, Strict)
	p.Synchronous, p.Preamble, p.QuietTime = true, 16, 8
	return p
}

// SetLatency allows for a port's latency: in the slot time and the target
// rotation time, in [Parameters.FrameGap] and in [Parameters.WriteLag].
func (p *Parameters) SetLatency(latency time.Duration) {
	p.SlotTime -= p.Allowance()
	p.Profile, p.Latency = max(p.Profile, UART), latency
	p.SlotTime += p.Allowance()
	p.TargetRotation = p.UsualRotation()
}

// Allowance returns how late the station expects octets to be delivered.
func (p *Parameters) Allowance() phl.BitTimes {
	if p.Latency > 0 {
		return p.Rate.BitTimes(p.Latency)
	}
	return p.Profile.Allowance(p.Rate)
}

// FrameGap returns the longest pause between two reads that does not end a
// frame. Without a latency it outlasts a receive FIFO that holds back 48 characters.
func (p *Parameters) FrameGap() phl.BitTimes {
	if p.Latency > 0 {
		return p.Allowance() + phl.CharacterBits
	}
	return max(p.Allowance(), 56*phl.CharacterBits+p.Rate.BitTimes(2*time.Millisecond))
}

// WriteLag returns how much later than it was written a frame may reach the
// line: a quarter of the allowance, within the slot time. A master adds it to
// the idle time after its own frames.
func (p *Parameters) WriteLag() phl.BitTimes { return min(p.Allowance()/4, p.SlotTime) }

// Framing returns the framing of the line that the parameters are for.
func (p *Parameters) Framing() phl.Framing {
	if p.Synchronous {
		return phl.Manchester
	}
	return phl.EvenParity
}

// UsualRotation returns a target rotation time that suits the slot time: room
// for 32 masters to pass the token, some time-outs and several long frames.
func (p *Parameters) UsualRotation() phl.BitTimes {
	return min(max(20_000, 20*p.SlotTime), maxRotation/phl.BitTimes(max(p.GapFactor, 1)))
}
