package type1

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	dl "github.com/fieldbus/fieldbus/type1"
)

// routing is how long bridges have to find their routes.
const routing = 5 * time.Second

// plant is the lines of an extended link.
type plant struct {
	*bench
	lines map[dl.Place]*sim.Line
	rates map[dl.LinkNumber]phl.Rate // where it is not the usual one
	// switches are the paths that are networks of datagrams, in place of lines.
	switches map[dl.Place]*sim.Switch
	// clock is the reference of the stations that start next.
	clock dl.TimeSource
	// drift is what their clocks gain and lose in turn.
	drift sim.PPM
	// stations are in the order of their start, and sites say where each is.
	stations []*station
	sites    map[*station]Extension
}

// extended starts afresh without stations, or skips the case.
func (b *bench) extended() *plant {
	b.requires(Extend)
	b.Bench = service.NewBench(b.T)
	return &plant{bench: b, drift: 100, lines: map[dl.Place]*sim.Line{}, rates: map[dl.LinkNumber]phl.Rate{}, switches: map[dl.Place]*sim.Switch{}, sites: map[*station]Extension{}}
}

// add switches a station on. Each has another idea of the time, and the drifts alternate.
func (p *plant) add(name string, address dl.Node, e Extension) *station {
	node, count := p.wire(address, &e), len(p.stations)+1
	node.SetClock(time.Duration(count)*time.Minute, sim.PPM(count%2*2-1)*p.drift)
	return p.boot(name, address, e, node)
}

// wire returns a node on each path of the extension's links, and sets the extension's media.
func (p *plant) wire(address dl.Node, e *Extension) *sim.Node {
	var media []sim.Medium
	for _, link := range e.Links {
		for path := range max(e.Paths, 1) {
			at := dl.Place{Link: link, Path: path + 1}
			if network := p.switches[at]; network != nil {
				media = append(media, host(network, address))
				continue
			}
			if p.lines[at] == nil {
				p.lines[at] = p.Net.Line(sim.LineConfig{Framing: phl.Manchester, Rate: max(p.rates[link], lineRate)})
			}
			media = append(media, p.lines[at])
		}
	}
	node := p.Net.Node(media...)
	e.Media = node.Links()
	return node
}

func (p *plant) boot(name string, address dl.Node, e Extension, node *sim.Node) *station {
	s := p.newStation(name, Setup{Address: address, Extension: new(e), Clock: p.clock}, node)
	p.stations, p.sites[s] = append(p.stations, s), e
	p.Await(patience, name+" has joined", s.joined)
	return s
}

// stop switches a station off.
func (p *plant) stop(s *station) {
	s.node.Stop()
	p.stations = slices.DeleteFunc(p.stations, func(other *station) bool { return other == s })
}

// revive returns the provider that takes a stopped station's place.
func (p *plant) revive(s *station) *station { return p.boot(s.name, s.address, p.sites[s], s.node) }

// line returns the first path of a link.
func (p *plant) line(link dl.LinkNumber) *sim.Line { return p.lines[dl.Place{Link: link, Path: 1}] }

// link returns the link of a station's user.
func (p *plant) link(s *station) dl.LinkNumber { return p.sites[s].Links[0] }

// whole returns an address with its link.
func (p *plant) whole(a *sap) dl.Address { return onLink(p.link(a.at), a.address) }

// identifies checks an address that a station was told. It may leave out the station's own link.
func (p *plant) identifies(at *station, got dl.Address, want *sap) {
	equal(p.bench, "the remote address at "+at.name, onLink(cmp.Or(got.Link, p.link(at)), got), p.whole(want))
}

func on(links ...dl.LinkNumber) Extension { return Extension{Links: links} }

// pair has near on link 1, far on link 2, and a bridge between.
func (b *bench) pair() (p *plant, bridge *station) { return b.pairAt(lineRate, 0) }

// pairAt is pair with the rate of link 1, and the depth of the bridge's queues unless it is zero.
func (b *bench) pairAt(rate phl.Rate, depth int) (p *plant, bridge *station) {
	p = b.extended()
	p.rates[1] = rate
	b.near, b.far = p.add("near", 21, on(1)), p.add("far", 22, on(2))
	bridge = p.add("the bridge", 16, Extension{Links: []dl.LinkNumber{1, 2}, Queue: depth})
	b.Net.Run(routing)
	return p, bridge
}

// chain has near on link 1, third on link 2 and far on link 3, all with one address, and two bridges between.
func (b *bench) chain() (p *plant, first *station) {
	p = b.extended()
	b.near, b.third, b.far = p.add("near", 21, on(1)), p.add("third", 21, on(2)), p.add("far", 21, on(3))
	first = p.add("the first bridge", 16, on(1, 2))
	p.add("the second bridge", 17, on(2, 3))
	b.Net.Run(routing)
	return p, first
}

// parallel has near on link 1, far and third on link 2, and two bridges between.
func (b *bench) parallel() (p *plant, bridges []*station) {
	p = b.extended()
	b.near, b.far, b.third = p.add("near", 21, on(1)), p.add("far", 22, on(2)), p.add("third", 23, on(2))
	bridges = []*station{p.add("the first bridge", 16, on(1, 2)), p.add("the second bridge", 17, on(1, 2))}
	b.Net.Run(routing)
	return p, bridges
}

// loop is a chain whose ends a further bridge joins.
func (b *bench) loop() (p *plant, shortcut *station) {
	p, _ = b.chain()
	shortcut = p.add("the third bridge", 18, on(1, 3))
	b.Net.Run(routing)
	return p, shortcut
}

func onLink(link dl.LinkNumber, a dl.Address) dl.Address {
	a.Link = link
	return a
}

func (a *sap) sendAcross(to dl.Address, number int) *call {
	return a.unitdata(dl.Unitdata{To: to, RemoteConfirm: true, Data: dlsdu(number)})
}

// passes checks that a DLSDU is remotely confirmed, and is the next to get to an address on the same link.
func (a *sap) passes(number int, to *sap) {
	a.sendAcross(to.address, number).succeeds()
	to.next(dl.UnitdataIndication, number)
}

// join establishes a DLC between any two links, and checks the address that each end is told.
func (p *plant) join(from, to *sap, q dl.QoS) (caller, called *end) {
	caller = from.call(p.whole(to), q)
	called = to.incoming().accept(dl.ConnectResponse{QoS: dl.QoS{Priority: q.Priority, Send: q.Receive, Receive: q.Send}})
	p.identifies(to.at, called.indication.Remote, from)
	p.identifies(from.at, caller.confirmed().agreed.Remote, to)
	return caller, called
}

// gathered checks that exactly this unitdata has come so far, in any order.
func (a *sap) gathered(want ...int) {
	b := a.at.bench
	got := b.numbers(a.drain(dl.UnitdataIndication))
	slices.Sort(got)
	b.Numbers(a.at.name+" got the", got, want...)
}
