package timing

import (
	"fmt"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// The range of data rates (Table A.10).
const (
	MinRate phl.Rate = 9_600
	MaxRate phl.Rate = 12_000_000
)

// MaxLatency is the most that a station allows for.
const MaxLatency = 500 * time.Millisecond

const (
	maxDelay    = 1<<16 - 1
	maxRotation = 1<<24 - 1
)

// Problem is a parameter that is out of range or contradicts others.
type Problem struct {
	// Parameter is the name that URLs and management use.
	Parameter string
	Clause    string
	// Explanation says what is wrong and what would be right.
	Explanation string
}

// String gives the explanation with its clause.
func (p Problem) String() string { return fmt.Sprintf("%s (%s)", p.Explanation, p.Clause) }

// Validate returns the problems as one error of class common.ErrInvalid, or nil.
func (p *Parameters) Validate() error {
	var texts []string
	for _, problem := range p.Problems() {
		texts = append(texts, problem.String())
	}
	if texts == nil {
		return nil
	}
	return common.Errorf(common.ErrInvalid, "%s", strings.Join(texts, "; "))
}

// Problems returns the parameters that are out of range or, if none is, those
// that contradict each other.
func (p *Parameters) Problems() []Problem {
	if problems := p.outOfRange(); problems != nil {
		return problems
	}
	return p.contradictions()
}

// outOfRange allows whatever either Table A.2 or Table A.10 does.
func (p *Parameters) outOfRange() []Problem {
	var problems []Problem
	within := func(name string, value, least, most phl.BitTimes) {
		if value < least || value > most {
			problems = append(problems, Problem{name, "Table A.2", fmt.Sprintf("%s is %d; allowed: %d to %d", name, value, least, most)})
		}
	}
	if p.Synchronous {
		within("rate", phl.BitTimes(p.Rate), phl.BitTimes(manchester.Rate), phl.BitTimes(manchester.Rate))
		within("preamble", p.Preamble, 8, 64)
		within("tqui", p.QuietTime, 4, 32)
	} else {
		within("rate", phl.BitTimes(p.Rate), phl.BitTimes(MinRate), phl.BitTimes(MaxRate))
		within("tqui", p.QuietTime, 0, 255)
	}
	within("profile", phl.BitTimes(p.Profile), 0, phl.BitTimes(USB))
	switch {
	case p.Latency < 0 || p.Latency > MaxLatency:
		problems = append(problems, Problem{"latency", "5.5.3.9", fmt.Sprintf("latency is %v; allowed: up to %v", p.Latency, MaxLatency)})
	case p.Latency > 0 && p.Profile == Strict:
		problems = append(problems, Problem{"latency", "5.5.3.9", "the profile strict allows for no latency; leave one of them out"})
	}
	if problems != nil {
		return problems
	}
	longestSlot := phl.BitTimes(maxDelay)
	if p.Profile != Strict {
		// 25 ms are more than the standard's range above 2.6 Mbit/s.
		longestSlot = max(maxDelay, phl.BitTimes(p.Rate))
	}
	within("tsl", p.SlotTime, 1, longestSlot)
	within("min_tsdr", p.MinTSDR, 1, maxDelay)
	within("max_tsdr", p.MaxTSDR, 1, maxDelay)
	within("tset", p.SetupTime, 1, 255)
	within("tsdi", p.InitiatorDelay, 0, maxDelay)
	within("ttd", p.LineDelay, 0, maxDelay)
	within("ttr", p.TargetRotation, 1, maxRotation)
	within("gap_factor", phl.BitTimes(p.GapFactor), 1, 100)
	within("hsa", phl.BitTimes(p.HighestAddress), 0, phl.BitTimes(frame.MaxStation))
	within("retries", phl.BitTimes(p.Retries), 0, 15)
	return problems
}

func (p *Parameters) contradictions() []Problem {
	var problems []Problem
	add := func(name, clause, format string, args ...any) {
		problems = append(problems, Problem{name, clause, fmt.Sprintf(format, args...)})
	}
	if p.MaxTSDR < p.MinTSDR {
		add("max_tsdr", "5.5.3.3", "max_tsdr is %d, below min_tsdr: no reply could come in time; it must be at least %d", p.MaxTSDR, p.MinTSDR)
	}
	// TQUI < TRDY < min TSDR, in whole bits.
	if least := p.QuietTime + 2; p.MinTSDR < least {
		add("min_tsdr", "5.5.3.5", "min_tsdr is %d: with tqui %d a reply could begin before the master can hear it; it must be at least %d",
			p.MinTSDR, p.QuietTime, least)
	}
	if least := p.MinSlotTime(); p.SlotTime < least {
		add("tsl", "5.5.3.9", "tsl is %d: a master would give up while a reply or the next master's frame may still begin; it must be at least %d",
			p.SlotTime, least)
	}
	if p.GapUpdate() > maxRotation {
		add("gap_factor", "Table A.10", "gap_factor times ttr is %d; allowed: up to %d", p.GapUpdate(), maxRotation)
	}
	return problems
}

// Validate refuses a network that no bus can hold.
func (n *Network) Validate() error {
	const stations = int(frame.MaxStation) + 1
	switch {
	case n.Masters < 1 || n.Slaves < 0 || n.Masters > stations || n.Slaves > stations-n.Masters:
		return common.Errorf(common.ErrInvalid, "masters and slaves are %d and %d; allowed: at least 1 master, and %d stations in all",
			n.Masters, n.Slaves, stations)
	case min(n.Request, n.Reply) < 0 || max(n.Request, n.Reply) > frame.MaxDataUnit:
		return common.Errorf(common.ErrInvalid, "request and reply have %d and %d octets; allowed: 0 to %d", n.Request, n.Reply, frame.MaxDataUnit)
	case n.Retries < 0 || n.Retries > 15*stations:
		return common.Errorf(common.ErrInvalid, "retries is %d; allowed: 0 to %d", n.Retries, 15*stations)
	}
	return nil
}
