package compare

import (
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// Result is one measurement on one type. A figure that it lacks is nil.
type Result struct {
	Type     int    `json:"type"`
	Workload string `json:"workload"`
	// Name is the fieldbus that the type is known by.
	Name string `json:"name"`
	// OwnEncoding says that the figures are of the project's protocol, and of no vendor's.
	OwnEncoding bool     `json:"own_encoding"`
	Rate        phl.Rate `json:"rate"`
	// Service is the type's own name for the one that was measured.
	Service      string  `json:"service"`
	Stations     int     `json:"stations"`
	BitErrorRate float64 `json:"bit_error_rate,omitempty"`
	// Samples counts the messages or the trials that succeeded, and Failed the others.
	Samples int `json:"samples"`
	Failed  int `json:"failed"`
	// Duplicated and Corrupt count the messages that were delivered again, or damaged.
	Duplicated int `json:"duplicated"`
	Corrupt    int `json:"corrupt"`

	Latency *Spread `json:"latency,omitempty"`
	// Jitter is the mean difference between the latencies of one flow's successive messages.
	Jitter *Span `json:"jitter,omitempty"`
	// Cycle is the shortest time in which every device is read once.
	Cycle   *Span    `json:"cycle,omitempty"`
	Goodput *Goodput `json:"goodput,omitempty"`
	// Efficiency is the user's share of all the bits that were sent.
	Efficiency *float64 `json:"efficiency,omitempty"`
	Recovery   *Spread  `json:"recovery,omitempty"`
}

// Span is a time, at the type's usual rate and independent of it.
type Span struct {
	Seconds  float64 `json:"seconds"`
	BitTimes float64 `json:"bit_times"`
}

func span(d time.Duration, rate phl.Rate) Span {
	return Span{d.Seconds(), math.Round(d.Seconds()*float64(rate)*10) / 10}
}

// Spread sums up a set of times.
type Spread struct {
	Median Span `json:"median"`
	P99    Span `json:"p99"`
	Worst  Span `json:"worst"`
}

// spread takes percentiles by nearest rank. It sorts the times, and is nil for none.
func spread(times []time.Duration, rate phl.Rate) *Spread {
	if len(times) == 0 {
		return nil
	}
	slices.Sort(times)
	rank := func(percent int) Span { return span(times[(len(times)*percent+99)/100-1], rate) }
	return &Spread{rank(50), rank(99), rank(100)}
}

// Goodput is the rate of user data that arrived.
type Goodput struct {
	BitsPerSecond  float64 `json:"bits_per_second"`
	BitsPerBitTime float64 `json:"bits_per_bit_time"`
}
