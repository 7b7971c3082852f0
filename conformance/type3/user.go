package type3

import (
	"fmt"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// maxPrimitives bounds what a station may tell its user in one case.
const maxPrimitives = 10_000

// issued is a primitive with its time.
type issued struct {
	Primitive
	at phl.BitTimes
}

func (b *bench) note(source, text string) { b.record(source, burst{from: b.line.Now()}, text) }

// take is the device's user.
func (b *bench) take(p Primitive) {
	s := b.sim
	if len(s.primitives) == maxPrimitives {
		b.Errorf("the station issued more than %d primitives", maxPrimitives)
		return
	}
	p.Data, p.Values = slices.Clone(p.Data), slices.Clone(p.Values)
	s.primitives = append(s.primitives, issued{p, b.line.Now()})
	var text string
	switch p.Kind {
	case Confirm:
		if !s.open[p.ID] {
			b.Errorf("the station confirmed request %d, which was never made or is confirmed already", p.ID)
		}
		delete(s.open, p.ID)
		s.ledger.yielded = s.ledger.yielded || p.Status == "DS"
		text = fmt.Sprintf("confirm %d: %s", p.ID, p.Status)
	case Indication:
		text = fmt.Sprintf("%s indication from %d at %v: %d octets %s", p.Service, p.From, p.DSAP, len(p.Data), p.Status)
		defer b.accounts(p)
	default:
		text = "event " + string(p.Event)
		defer b.explain(p.Event)
	}
	if p.Values != nil {
		text += fmt.Sprint(" ", p.Values)
	}
	b.note("user", text)
}

// submit hands the device a request.
func (b *bench) submit(r Request) common.RequestID {
	b.needs("the device's user to request %s", strings.TrimSpace(string(r.Service)+" "+string(r.Variable)))
	b.note("user", fmt.Sprintf("request %d: %s %s", b.sim.lastID+1, r.Service, r.Variable))
	id, err := b.hand(r)
	rig.Supported(b.T, err, string(r.Service))
	return id
}

// hand is submit for a request that the device may lack.
func (b *bench) hand(r Request) (common.RequestID, error) {
	s := b.sim
	s.lastID++
	r.ID, s.open[s.lastID] = s.lastID, true
	s.ledger.void = s.ledger.void || r.Service == SetValue || r.Service == Reset
	err := s.station.Request(s.net.Now(), r)
	s.node.Wake()
	s.net.Run(0)
	return r.ID, err
}

// order requests a data service of high priority from the tester's slave.
func (b *bench) order(service Service, data ...byte) common.RequestID {
	return b.submit(Request{Service: service, To: slave, High: true, Data: data})
}

// drain removes and returns the primitives that match.
func (b *bench) drain(match func(issued) bool) []issued {
	var found []issued
	b.sim.primitives = slices.DeleteFunc(b.sim.primitives, func(p issued) bool {
		if !match(p) {
			return false
		}
		found = append(found, p)
		return true
	})
	return found
}

// outcome returns the one confirm of a request.
func (b *bench) outcome(id common.RequestID) issued {
	found := b.drain(func(p issued) bool { return p.Kind == Confirm && p.ID == id })
	b.Check(len(found) == 1, "request %d has %d confirms; expected one", id, len(found))
	return found[0]
}

// confirmed checks the status of a request's confirm.
func (b *bench) confirmed(id common.RequestID, want ...Status) issued {
	c := b.outcome(id)
	b.Check(slices.Contains(want, c.Status), "request %d was confirmed with %s; expected one of %v", id, c.Status, want)
	return c
}

// do performs a local service.
func (b *bench) do(r Request) issued { return b.confirmed(b.submit(r), "OK") }

// store has the device keep a reply of low priority at its open access point.
func (b *bench) store(data ...byte) { b.do(Request{Service: ReplyUpdate, SSAP: openSAP, Data: data}) }

func (b *bench) set(v Variable, value int64) {
	b.do(Request{Service: SetValue, Variable: v, Value: value})
}

// holds checks the value of a variable, or in any order the entries of a list.
func (b *bench) holds(v Variable, want ...int64) {
	got := b.do(Request{Service: GetValue, Variable: v}).Values
	slices.Sort(got)
	b.Check(slices.Equal(got, want), "%s is %v; expected %v", v, got, want)
}

// value reads a variable. of is the station of a counter that is kept for each, or zero.
func (b *bench) value(v Variable, of Address) int64 {
	got := b.do(Request{Service: GetValue, Variable: v, To: of}).Values
	b.Check(len(got) == 1, "%s is %v; expected one value", v, got)
	return got[0]
}

func (b *bench) indications() []issued { return b.seen("what the device indicates to its user") }

// seen returns the indications since the last look, which what describes.
func (b *bench) seen(what string) []issued {
	b.needs("to see %s", what)
	return b.drain(func(p issued) bool { return p.Kind == Indication })
}

// indicated checks that the user has had one indication since the last look.
func (b *bench) indicated(service Service, data []byte) issued {
	found := b.seen(fmt.Sprintf("the %s indication", service))
	b.Check(len(found) == 1, "the user got %d indications; expected one", len(found))
	conformance.Equal(b.T, "the indicated service", found[0].Service, service)
	b.EqualOctets("the indicated data", found[0].Data, data)
	return found[0]
}

func (b *bench) notIndicated(what string) {
	b.Check(len(b.seen("that "+what+" is not indicated")) == 0, "%s was indicated to the user", what)
}

func (b *bench) events(name common.EventName) []issued {
	b.needs("to see the event %s", name)
	b.provides(string(name), "report the event")
	return b.drain(func(p issued) bool { return p.Kind == Event && p.Event == name })
}

// reported returns the first such event since the last look.
func (b *bench) reported(name common.EventName) issued {
	found := b.events(name)
	b.Check(len(found) > 0, "the event %s was not reported", name)
	return found[0]
}

// reports checks how often each of the events has come since the last look.
func (b *bench) reports(times int, names ...common.EventName) {
	for _, name := range names {
		conformance.Equal(b.T, "the number of events "+string(name), len(b.events(name)), times)
	}
}
