package type4

import (
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/conformance/type4/checker"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type4"
)

// bench is any number of lines and IP networks, with routers between them.
type bench struct {
	linktype.Bench
	media endpoint.SimMedia
	delay time.Duration
	// lowest is, for each line, the configuration of its node with the lowest address.
	lowest map[sim.Medium]*type4.Config
}

func newBench(net *sim.Network, plan *linktype.BenchPlan) (*linktype.Bench, error) {
	b := &bench{media: endpoint.SimMedia{Network: net}, delay: plan.Delay, lowest: map[sim.Medium]*type4.Config{}}
	b.Watch, b.NewChecker = b.watch, b.newChecker
	err := plan.Each(b.add)
	for _, line := range b.media.Lines {
		b.Media = append(b.Media, line)
	}
	for _, network := range b.media.Switches {
		b.Media = append(b.Media, network)
	}
	return &b.Bench, err
}

func (b *bench) add(station *linktype.StationPlan) error {
	joined, err := stationURL(station)
	if err != nil {
		return err
	}
	config, err := type4.ParseURL(joined)
	if err != nil {
		return err
	}
	links, _ := type4.Links(joined) // ParseURL has passed it
	media := make([]sim.Medium, len(links))
	for i, c := range append([]type4.Config{config}, config.Links...) {
		line := sim.LineConfig{Framing: phl.AddressBit, Rate: c.Rate, FullDuplex: c.FullDuplex, Delay: b.delay}
		if media[i], err = b.media.Medium(&links[i], line, nil); err != nil {
			return err
		}
		if known := b.lowest[media[i]]; known == nil || c.Address < known.Address {
			b.lowest[media[i]] = &c
		}
		if wire, ok := media[i].(*sim.Line); ok {
			u, _ := endpoint.Parse(strings.Split(joined, "|")[i])
			media[i] = endpoint.Through(wire, endpoint.ReadAdapter(u, line))
		}
	}
	b.Add(b.media.Network.Node(media...), func(links []phl.Info) (common.Provider, error) { return type4.NewEntity(links, config) })
	return nil
}

// lineParameters are those that a link on IP does not inherit from its station.
var lineParameters = []string{
	"rate", "masters", "retries", "retry_time", "ack_confirmed", "ack_unconfirmed", "frame_check", "full_duplex", "profile", "stretch",
	"latency", "adapter", "adapter_echo", "adapter_stall", "adapter_stray", "in_band", "echo", "echo_timeout",
}

// stationURL returns the endpoint of a station with links such as "field" or
// "field?address=3", whose parameters replace the station's.
func stationURL(station *linktype.StationPlan) (string, error) {
	if len(station.Links) == 0 {
		return station.URL, nil
	}
	base, shared, _ := strings.Cut(station.URL, "?")
	var parts []string
	for _, link := range station.Links {
		name, query, _ := strings.Cut(link, "?")
		own, err := url.ParseQuery(query)
		if err != nil {
			return "", common.Errorf(common.ErrInvalid, "link %q: %v", link, err)
		}
		values, _ := url.ParseQuery(shared) // it was encoded from values
		if slices.Contains([]string{"on", "true", "1"}, strings.ToLower(own.Get("ip"))) {
			maps.DeleteFunc(values, func(key string, _ []string) bool { return slices.Contains(lineParameters, key) })
		}
		maps.Copy(values, own)
		values.Set("line", name)
		parts = append(parts, base+"?"+values.Encode())
	}
	return strings.Join(parts, "|"), nil
}

// watch numbers the lines as links, in the order in which they were first
// named. Datagrams are shown as they are sent, on the link after those.
func (b *bench) watch(see func(*phl.Event)) {
	var lines []sim.Medium
	for _, line := range b.media.Lines {
		lines = append(lines, line)
	}
	analyser := b.media.Network.Node(lines...)
	analyser.Start(phl.Listener{}, phl.Tap(see))
	b.Watched = append(slices.Clone(analyser.Links()), phl.Info{Framing: phl.Datagram, Exact: true})
	if len(b.media.Switches) == 0 {
		return
	}
	var ev phl.Event
	b.media.Network.Observe(func(t *sim.Transmission) {
		if t.Peer.IP.IsValid() {
			ev = phl.Event{Kind: phl.Sent, Frame: t.Frame, Start: t.Start, End: t.End}
			ev.Link = phl.Link(len(lines))
			see(&ev)
		}
	})
}

func (b *bench) newChecker(report func(passive.Finding)) passive.Checker {
	var configs []*type4.Config
	for _, line := range b.media.Lines {
		configs = append(configs, b.lowest[line])
	}
	return checker.ForLinks(configs, report)
}
