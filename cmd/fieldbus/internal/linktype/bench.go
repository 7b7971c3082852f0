package linktype

import (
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

// Bench is a type's media with their stations, which are numbered as in the plan.
type Bench interface {
	// Node returns a station's place on the media.
	Node(station int) *sim.Node
	// NewProvider returns the station's entity as it is after power on.
	NewProvider(station int) (common.Provider, error)
	// Watch shows see what an analyser on the media would hear, in network time.
	Watch(see func(*phl.Event))

	SetBitErrorRate(p float64)
	// Cut separates nodes from the media, silently, and Mend joins them again.
	Cut(nodes ...*sim.Node)
	Mend(nodes ...*sim.Node)
}

// MixedBench is a bench whose media differ from one another.
type MixedBench interface {
	// Watched describes the links of the events that Watch shows, after that call.
	Watched() []phl.Info
}

// CheckedBench is a bench that one station's URL does not describe.
type CheckedBench interface {
	// NewChecker stands in for [Type.NewChecker].
	NewChecker(report func(passive.Finding)) passive.Checker
}

// LineBench is a bench whose stations are all on one line.
type LineBench struct {
	*sim.Line
	net      *sim.Network
	nodes    []*sim.Node
	provider func(station int, link phl.Info) (common.Provider, error)
}

// NewLineBench connects so many stations to a new line.
func NewLineBench(net *sim.Network, line sim.LineConfig, stations int, provider func(int, phl.Info) (common.Provider, error)) *LineBench {
	b := &LineBench{Line: net.Line(line), net: net, provider: provider}
	for range stations {
		b.Add(b.Line)
	}
	return b
}

// Add connects one more station, which reaches the line by way of a medium.
func (b *LineBench) Add(way sim.Medium) { b.nodes = append(b.nodes, b.net.Node(way)) }

// Node implements [Bench].
func (b *LineBench) Node(station int) *sim.Node { return b.nodes[station] }

// NewProvider implements [Bench].
func (b *LineBench) NewProvider(station int) (common.Provider, error) {
	return b.provider(station, b.nodes[station].Links()[0])
}

// Watch implements [Bench].
func (b *LineBench) Watch(see func(*phl.Event)) {
	b.net.Node(b.Line).Start(phl.Listener{}, phl.Tap(see))
}
