// Package scan finds the stations on a bus by asking at each address.
package scan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Station is one that answered.
type Station struct {
	Address common.Node `json:"address"`
	Role    string      `json:"role"`
	Description
}

const columns = "%-9v%-19s%s"

// Heading names the columns of [Station.String].
func Heading() string { return fmt.Sprintf(columns, "Address", "Role", "Ident") }

// String gives it on one line that is safe to print.
func (s Station) String() string {
	return strings.TrimSpace(fmt.Sprintf(columns, s.Address, s.Role, s.Description))
}

// Description is what a station says of itself, made safe to print.
type Description struct {
	Ident   map[string]string `json:"ident,omitempty"`
	details []string
}

// Describe leaves out the details that are empty.
func Describe(details []linktype.Detail) Description {
	d := Description{Ident: map[string]string{}}
	for _, detail := range details {
		if detail.Value != "" {
			// JSON would pass on some control characters as they are.
			d.Ident[detail.Name] = trace.Printable(detail.Value)
			d.details = append(d.details, detail.Name+" "+d.Ident[detail.Name])
		}
	}
	return d
}

// String gives the details in their order.
func (d Description) String() string { return strings.Join(d.details, ", ") }

// Scan is one pass over a range of addresses.
type Scan struct {
	Type        *linktype.Type
	First, Last common.Node
	// Patience is the longest wait for one address, and so for joining the bus.
	Patience time.Duration
	// Waking is for how long after the first request silence is not believed. Any
	// traffic serves a station that is finding the rate.
	Waking time.Duration
	// Progress is called before the wait for each address, and Found for each
	// station, in order. Its error ends the scan.
	Progress func(at common.Node)
	Found    func(Station) error
	// Garbled is told what was heard in place of an answer.
	Garbled func(at common.Node, heard string)

	joined sync.Once
	awake  time.Time // when Waking ends

	mu    sync.Mutex
	heard map[common.Node]overheard
}

// overheard is what a station's frames have shown of it.
type overheard struct {
	role string
	at   phl.Addr
}

// Layer goes on the port of the station that scans, to hear what the others are.
func (s *Scan) Layer(inner phl.Entity, links []phl.Info) phl.Entity {
	decoder := trace.Decoder{Found: s.overhear}
	framer := capture.Framer{Found: func(r *capture.Record) { decoder.Decode(s.Type, r) }}
	return phl.Tap(func(ev *phl.Event) { framer.Feed(&links[ev.Link], ev) })(inner, links)
}

func (s *Scan) overhear(e *trace.Entry) {
	if e.Err != nil || e.Origin.Direction == capture.Sent {
		return
	}
	facts := e.Frame.Facts()
	if !facts.HasFrom || facts.From > s.Type.Survey.Last {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.heard == nil {
		s.heard = map[common.Node]overheard{}
	}
	known := s.heard[facts.From]
	if known.role = cmp.Or(facts.Role, known.role); e.Origin.Link == 0 {
		known.at = e.Origin.Peer
	}
	s.heard[facts.From] = known
}

type answer struct {
	presence *linktype.Presence
	err      error
}

// Run asks through the station, whose own address it leaves out.
func (s *Scan) Run(ctx context.Context, station common.Station) error {
	var asking sync.WaitGroup
	defer asking.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	together := 1
	if s.Type.Survey.Together != nil {
		together = s.Type.Survey.Together(station)
	}
	var waiting []chan answer
	for at, next := s.First, s.First; at <= s.Last; at, waiting = at+1, waiting[1:] {
		for ; next <= s.Last && len(waiting) < together; next++ {
			address, answered := next, make(chan answer, 1)
			asking.Go(func() { answered <- s.ask(ctx, station, address) })
			waiting = append(waiting, answered)
		}
		s.Progress(at)
		got := <-waiting[0]
		switch {
		case got.err != nil || got.presence == nil:
		case got.presence.Garbled != "":
			s.Garbled(at, got.presence.Garbled)
		default:
			got.err = s.Found(s.describe(at, got.presence))
		}
		if got.err != nil {
			return got.err
		}
	}
	return nil
}

func (s *Scan) ask(ctx context.Context, station common.Station, at common.Node) answer {
	if at == station.Node() {
		return answer{}
	}
	ctx, cancel := context.WithTimeout(ctx, s.Patience)
	defer cancel()
	survey := &s.Type.Survey
	presence, err := survey.Ask(ctx, station, at)
	s.joined.Do(func() { s.awake = time.Now().Add(s.Waking) })
	if left := time.Until(s.awake); presence == nil && err == nil && survey.Probe != nil && left > 0 {
		survey.Rouse(ctx, station, at, left)
		presence, err = survey.Ask(ctx, station, at)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the bus gave no turn within %v; look at it with fieldbus monitor: %w", s.Patience, err)
	}
	return answer{presence, err}
}

func (s *Scan) describe(at common.Node, p *linktype.Presence) Station {
	s.mu.Lock()
	heard := s.heard[at]
	s.mu.Unlock()
	details := append(p.Ident, linktype.Detail{Name: "at", Value: heard.at.String()})
	return Station{Address: at, Role: cmp.Or(p.Role, heard.role, "station"), Description: Describe(details)}
}
