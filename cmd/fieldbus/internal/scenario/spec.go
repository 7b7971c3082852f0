// Package scenario runs a described network of any type in the simulator, with
// traffic whose every DLSDU is accounted for. docs/simulation.md has the format.
package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"path/filepath"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Version is that of the file format.
const Version = 1

// Parameters are those of an endpoint URL.
type Parameters map[string]tomlfile.Word

// Spec describes a network.
type Spec struct {
	Version int    `toml:"version"`
	Type    int    `toml:"type"`
	Title   string `toml:"title"`
	// Duration is how long to run, unless the user says.
	Duration        tomlfile.Duration `toml:"duration"`
	Delay           tomlfile.Duration `toml:"delay"`
	BitErrorRate    float64           `toml:"bit_error_rate"`
	StoreAndForward bool              `toml:"store_and_forward"`
	// Parameters apply to every station that does not have its own value.
	Parameters Parameters `toml:"parameters"`
	Stations   []Station  `toml:"station"`
	Traffic    []Traffic  `toml:"traffic"`
	Faults     []Fault    `toml:"fault"`

	lines *tomlfile.Lines // nil unless it is from a file
}

// Station describes one station.
type Station struct {
	// Name is how traffic and faults refer to it. Empty selects its address.
	Name       tomlfile.Word `toml:"name"`
	Address    tomlfile.Word `toml:"address"`
	Parameters Parameters    `toml:"parameters"`
	Links      []string      `toml:"links"`
	Drift      sim.PPM       `toml:"drift_ppm"`
	DP         *DPSlave      `toml:"dp"`
	// The faults of its receiver, as in phl.Faults.
	Loss      float64           `toml:"loss"`
	Duplicate float64           `toml:"duplicate"`
	Lag       tomlfile.Duration `toml:"lag"`
	Jitter    tomlfile.Duration `toml:"jitter"`
}

// Traffic describes one flow of requests.
type Traffic struct {
	From tomlfile.Word `toml:"from"`
	// To is the destination or publisher. A multicast has Receivers instead.
	To        tomlfile.Word   `toml:"to"`
	Receivers []tomlfile.Word `toml:"receivers"`
	// Group is that of a multicast. Nil selects the group of all stations.
	Group    *common.Node `toml:"group"`
	Via      []uint8      `toml:"via"`
	SAP      *uint16      `toml:"sap"`
	Service  Service      `toml:"service"`
	Priority Priority     `toml:"priority"`

	Size      int               `toml:"size"`
	ReplySize int               `toml:"reply_size"`
	Start     tomlfile.Duration `toml:"start"`
	// Period is the time between requests. Zero keeps Window of them unconfirmed.
	Period       tomlfile.Duration `toml:"period"`
	Window       int               `toml:"window"`
	Count        int               `toml:"count"`
	ConfirmDelay tomlfile.Duration `toml:"confirm_delay"`
	// Pause, without a period, has each request wait a random time up to so
	// long after the confirm before it.
	Pause tomlfile.Duration `toml:"pause"`
}

// FaultKind is what befalls a station.
type FaultKind string

// The kinds of fault.
const (
	Cut FaultKind = "cut" // it runs on, off the medium
	Off FaultKind = "off" // it loses power, and all that it knew
)

// Fault describes one fault.
type Fault struct {
	Kind    FaultKind         `toml:"kind"`
	Station tomlfile.Word     `toml:"station"`
	At      tomlfile.Duration `toml:"at"`
	// For is how long it lasts. Zero is for good.
	For tomlfile.Duration `toml:"for"`
}

// Load reads a network file.
func Load(path string) (*Spec, error) {
	text, err := tomlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse reads the text of a network file.
func Parse(name string, text []byte) (*Spec, error) {
	var s Spec
	if err := tomlfile.Decode(name, text, &s); err != nil {
		return nil, err
	}
	s.lines = tomlfile.NewLines(text)
	if err := s.lines.CheckVersion(s.Version, Version); err != nil {
		return nil, fmt.Errorf("%s:%d: %w", name, s.lines.Of("version"), err)
	}
	for _, station := range s.Stations {
		if d := station.DP; d != nil && d.GSD != "" && !filepath.IsAbs(d.GSD) {
			d.GSD = filepath.Join(filepath.Dir(name), d.GSD)
		}
	}
	return &s, nil
}

const (
	maxStations = 1024
	maxFlows    = 1<<16 - 1
	maxWindow   = 4096
	maxDrift    = 10_000
)

func (s *Spec) validate() error {
	switch {
	case len(s.Stations) == 0 || len(s.Stations) > maxStations:
		return fmt.Errorf("there are %d stations; allowed: 1 to %d", len(s.Stations), maxStations)
	case len(s.Traffic) > maxFlows:
		return fmt.Errorf("there are %d traffic entries; allowed: up to %d", len(s.Traffic), maxFlows)
	}
	errs := []error{checkChance("bit_error_rate", s.BitErrorRate)}
	for _, station := range s.Stations {
		errs = append(errs, checkChance("loss", station.Loss), checkChance("duplicate", station.Duplicate))
		if !(station.Drift >= -maxDrift && station.Drift <= maxDrift) {
			errs = append(errs, fmt.Errorf("drift_ppm is %v; allowed: %d to %d", station.Drift, -maxDrift, maxDrift))
		}
	}
	return errors.Join(errs...)
}

// entry names one of an array of tables for a message, with its line.
func (s *Spec) entry(table string, i int) string {
	if s.lines == nil {
		return fmt.Sprint(table, " ", i+1)
	}
	return fmt.Sprintf("%s %d (line %d)", table, i+1, s.lines.Of(fmt.Sprint(table, ".", i)))
}

func checkChance(key string, p float64) error {
	if p >= 0 && p <= 1 {
		return nil
	}
	return fmt.Errorf("%s is %v; allowed: 0 to 1", key, p)
}

func (s *Station) name() string { return cmp.Or(s.Name.Text, s.Address.Text) }

// URL returns the endpoint of a station.
func (s *Spec) URL(station int) string {
	own := &s.Stations[station]
	parameters := Parameters{}
	maps.Copy(parameters, s.Parameters)
	if own.DP != nil && s.Type == 3 {
		parameters["role"] = tomlfile.Word{Text: "slave"}
	}
	maps.Copy(parameters, own.Parameters)
	if own.Address.Text != "" {
		parameters["address"] = own.Address
	}
	query := url.Values{}
	for name, value := range parameters {
		query.Set(name, value.Text)
	}
	return fmt.Sprintf("type%d+sim://network?%s", s.Type, query.Encode())
}

// Service is a service by name. It is a struct so that a number is refused.
type Service struct{ common.Service }

// Priority is a priority by name.
type Priority struct{ common.Priority }
