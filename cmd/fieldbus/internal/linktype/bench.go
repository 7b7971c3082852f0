package linktype

import (
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// BenchPlan describes the stations of a simulated network.
type BenchPlan struct {
	// Delay is the propagation time between stations.
	Delay time.Duration
	// StoreAndForward is as in sim.SwitchConfig, for Type 17.
	StoreAndForward bool
	Stations        []StationPlan
}

// StationPlan describes one of them.
type StationPlan struct {
	Name string
	// URL is a sim:// endpoint with the station's parameters.
	URL string
	// Links names the station's media, where a type can have several. Empty is
	// the type's usual arrangement.
	Links []string
}

// Each calls add for each station, and names the station in its error.
func (p *BenchPlan) Each(add func(*StationPlan) error) error {
	for i := range p.Stations {
		if err := add(&p.Stations[i]); err != nil {
			return fmt.Errorf("station %s: %w", p.Stations[i].Name, err)
		}
	}
	return nil
}

// Configs reads the stations' URLs for a type with one medium, which only describes: "Type 1 has one line".
func Configs[C any](plan *BenchPlan, only string, parse func(url string) (C, error)) (configs []C, err error) {
	err = plan.Each(func(station *StationPlan) error {
		config, err := parse(station.URL)
		if configs = append(configs, config); err == nil && len(station.Links) > 0 {
			return common.Errorf(common.ErrInvalid, "%s, so links cannot be named", only)
		}
		return err
	})
	return configs, err
}

// Bench is a type's media with their stations.
type Bench struct {
	Media []Medium
	// Places are those of the stations, as in the plan.
	Places []Place
	// Watch shows see what an analyser on the media would hear, in network time.
	Watch func(see func(*phl.Event))
	// Watched describes the links of those events, after that call, if the media differ from one another.
	Watched []phl.Info
	// NewChecker, if set, stands in for [Type.NewChecker]: one station's URL does not describe the bench.
	NewChecker func(report func(passive.Finding)) passive.Checker
}

// Medium is what lines, buses and switches have in common.
type Medium interface {
	SetBitErrorRate(p float64)
	Cut(nodes ...*sim.Node)
	Mend(nodes ...*sim.Node)
}

// Place is a station's place on the media.
type Place struct {
	Node *sim.Node
	// NewProvider returns its entity, for the node's links, as it is after power on.
	NewProvider func(links []phl.Info) (common.Provider, error)
}

// OnCable returns a bench without stations, whose one medium carries each frame to all.
func OnCable(net *sim.Network, cable interface {
	Medium
	sim.Medium
}) *Bench {
	return &Bench{Media: []Medium{cable}, Watch: func(see func(*phl.Event)) { net.Node(cable).Start(phl.Listener{}, phl.Tap(see)) }}
}

// Add gives the next station its place.
func (b *Bench) Add(node *sim.Node, newProvider func(links []phl.Info) (common.Provider, error)) {
	b.Places = append(b.Places, Place{node, newProvider})
}

// SetBitErrorRate sets that of all the media.
func (b *Bench) SetBitErrorRate(p float64) {
	for _, m := range b.Media {
		m.SetBitErrorRate(p)
	}
}

// Cut separates nodes from the media, silently.
func (b *Bench) Cut(nodes ...*sim.Node) {
	for _, m := range b.Media {
		m.Cut(nodes...)
	}
}

// Mend joins them again.
func (b *Bench) Mend(nodes ...*sim.Node) {
	for _, m := range b.Media {
		m.Mend(nodes...)
	}
}
