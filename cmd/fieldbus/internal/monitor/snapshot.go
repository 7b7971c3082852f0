package monitor

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/dp"
)

const (
	// SilenceAfter is how long to wait for a first octet before showing [Silence].
	SilenceAfter = 3 * time.Second
	// silenceLimit is how long a station counts as active without being heard.
	silenceLimit = 10 * time.Second
)

// Snapshot is the statistics at one moment.
type Snapshot struct {
	Source Source `json:"-"`
	Totals
	// Elapsed counts from the first frame. Load is for all that time, and Recent for the last second.
	Elapsed time.Duration `json:"elapsed_ns,omitempty"`
	Load
	Recent   Load      `json:"-"`
	Stations []Station `json:"stations,omitempty"`
	// Unheard says that a live bus has given no octet yet.
	Unheard bool `json:"-"`
	// Noise is nil unless there is little else.
	Noise *Noise `json:"-"`
}

// Totals are for the whole bus.
type Totals struct {
	Frames  int `json:"frames"`
	Damaged int `json:"damaged"`
	Retries int `json:"retries"`
	NoReply int `json:"no_reply"`
	// Gaps counts the places where traffic was missed.
	Gaps     int    `json:"gaps,omitempty"`
	Errors   Causes `json:"errors,omitempty"`
	Rotation Spread `json:"token_rotation,omitzero"`
}

// State is how a station is doing.
type State string

// The states.
const (
	Active  State = "active"
	Silent  State = "silent"  // it was heard, but has stopped answering or sending
	Missing State = "missing" // it is addressed, but was never heard
)

// Station is one row of the live list.
type Station struct {
	// Link is the number of the station's link, where bridges give it one.
	Link    uint8       `json:"link,omitempty"`
	Address common.Node `json:"address"`
	Role    string      `json:"role,omitempty"`
	State   State       `json:"state"`
	// Frames counts those that it sent. Retries and NoReply count those sent to
	// it, and Errors the damaged runs when it was its turn to send.
	Frames   int    `json:"frames"`
	Retries  int    `json:"retries"`
	NoReply  int    `json:"no_reply"`
	Errors   Causes `json:"errors,omitempty"`
	Rotation Spread `json:"token_rotation,omitzero"`
	DP

	heard, token     phl.Time
	silent, hadToken bool
	offers           int // retries since it last sent or was given the token
}

// Causes counts damaged runs by cause.
type Causes map[string]int

func (c *Causes) add(cause string, n int) {
	const most = 16
	if *c == nil {
		*c = Causes{}
	}
	if len(*c) >= most && (*c)[cause] == 0 {
		cause = "other"
	}
	(*c)[cause] += n
}

func (c *Causes) addAll(other Causes) {
	for _, cause := range slices.Sorted(maps.Keys(other)) {
		c.add(cause, other[cause])
	}
}

// Spread sums up a series of times.
type Spread struct {
	Least time.Duration `json:"min_ns"`
	Mean  time.Duration `json:"mean_ns"`
	Most  time.Duration `json:"max_ns"`
	sum   float64
	count int
}

func (s *Spread) add(d time.Duration) {
	if s.count == 0 {
		s.Least = d
	}
	s.sum, s.count = s.sum+float64(d), s.count+1
	s.Least, s.Mean, s.Most = min(s.Least, d), time.Duration(s.sum/float64(s.count)), max(s.Most, d)
}

// Snapshot returns a copy of the statistics.
func (m *Monitor) Snapshot() *Snapshot {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := m.load.last
	if m.source.Live && m.load.begun {
		now = now.Add(time.Since(m.arrived))
	}
	s := &Snapshot{Source: m.source, Elapsed: now.Sub(m.load.first), Recent: m.load.recent(now), Noise: m.noise.diagnose()}
	s.Load, s.Gaps = m.load.total.over(s.Elapsed), m.gaps
	s.Unheard = m.source.Live && !m.heard
	for _, paths := range m.links() {
		s.addLink(paths)
		s.Stations = append(s.Stations, stationsOf(paths)...)
	}
	for i := range s.Stations {
		row := &s.Stations[i]
		switch {
		case row.Frames == 0:
			row.State = Missing
		case row.silent || now.Sub(row.heard) > silenceLimit:
			row.State = Silent
		default:
			row.State = Active
		}
		if row.silent && row.DP.State != dp.Searching {
			row.DP.State, row.Problem = dp.Absent, ""
		}
	}
	slices.SortFunc(s.Stations, func(a, b Station) int { return cmp.Or(cmp.Compare(a.Link, b.Link), cmp.Compare(a.Address, b.Address)) })
	return s
}
