// Package scan finds the stations on a bus by asking at each address.
package scan

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/kit"
	"github.com/fieldbus/fieldbus/internal/trace"
)

// Station is one that answered.
type Station struct {
	Address common.Node       `json:"address"`
	Role    string            `json:"role,omitempty"`
	Ident   map[string]string `json:"ident,omitempty"`
	details []string
}

// String gives it on one line that is safe to print.
func (s Station) String() string {
	return trace.Printable(strings.TrimSpace(fmt.Sprintf("%-5d%-18s%s", s.Address, s.Role, strings.Join(s.details, ", "))))
}

// Scan is one pass over a range of addresses.
type Scan struct {
	kit.Survey
	// Patience is the longest wait for one address, and so for joining the bus.
	Patience time.Duration
	// Progress is called before each address with the number done, and Found for
	// each station. Its error ends the scan.
	Progress func(at common.Node, done, total int)
	Found    func(Station) error
}

// Run asks through the station, whose own address it leaves out.
func (s *Scan) Run(ctx context.Context, station common.Station) error {
	total := int(s.Last-s.First) + 1
	for done := range total {
		at := s.First + common.Node(done)
		if s.Progress(at, done, total); at == station.Node() {
			continue
		}
		presence, err := s.ask(ctx, station, at)
		if err == nil && presence != nil {
			err = s.Found(describe(at, presence))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Scan) ask(ctx context.Context, station common.Station, at common.Node) (*kit.Presence, error) {
	ctx, cancel := context.WithTimeout(ctx, s.Patience)
	defer cancel()
	presence, err := s.Ask(ctx, station, at)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("no turn to send came within %v; see the bus with fieldbus monitor: %w", s.Patience, err)
	}
	return presence, err
}

func describe(at common.Node, p *kit.Presence) Station {
	s := Station{Address: at, Role: p.Role, Ident: map[string]string{}}
	for _, d := range p.Ident {
		if d.Value != "" {
			// JSON would pass on some control characters as they are.
			s.Ident[d.Name] = trace.Printable(d.Value)
			s.details = append(s.details, d.Name+" "+s.Ident[d.Name])
		}
	}
	return s
}
