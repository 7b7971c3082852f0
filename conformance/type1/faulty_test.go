package type1

import (
	"errors"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// fault is one way in which a provider is wrong. Each part that is set distorts
// what passes between this module's provider and the suite.
type fault struct {
	name, caughtBy string
	// says, if not empty, is part of the reason that the case must give.
	says string

	// asks changes a request on its way in.
	asks func(*Request)
	// serves stands in for the provider on requests of one service.
	service Service
	serves  func(*faulty, Request) (Output, error)
	// tells stands in for it on primitives of one kind, and returns what the user gets.
	kind  dl.Kind
	tells func(*faulty, dl.Primitive) []dl.Primitive
	// mute loses all management events but the first.
	mute bool
	// takes and forwards change the frames that a bridge receives and sends, and extends its setup.
	takes, forwards func(*frame.Frame)
	extends         func(*Extension)
	// hears changes what a provider on two paths is told by its media.
	hears func(*phl.Event)
}

// faulty is a provider with a fault.
type faulty struct {
	Provider
	fault
	now    phl.Time
	bridge bool
	// held is the primitives that the fault has kept back.
	held []dl.Primitive
}

func (f fault) implementation(link phl.Info, setup Setup, user func(dl.Primitive), manager func(common.Event)) (Provider, error) {
	p, e := &faulty{fault: f}, setup.Extension
	if p.bridge = e != nil && len(e.Links) > 1; p.bridge && f.extends != nil {
		f.extends(e)
	}
	if e == nil || e.Paths < 2 {
		p.hears = nil
	}
	var err error
	p.Provider, err = Own(link, setup, func(primitive dl.Primitive) {
		primitive.Data = slices.Clone(primitive.Data)
		told := []dl.Primitive{primitive}
		if primitive.Kind == f.kind {
			told = f.tells(p, primitive)
		}
		for _, each := range told {
			user(each)
		}
	}, func(e common.Event) {
		if !f.mute || e.Name == joinedEvent {
			manager(e)
		}
	})
	return p, err
}

func (p *faulty) Request(now phl.Time, r Request) (Output, error) {
	if p.now = now; p.asks != nil {
		p.asks(&r)
	}
	if r.Service == p.service {
		return p.serves(p, r)
	}
	return p.properly(r)
}

func (p *faulty) properly(r Request) (Output, error) { return p.Provider.Request(p.now, r) }

// ignores reports success, and does nothing.
func ignores(*faulty, Request) (Output, error) { return Output{}, nil }

// forgives reports success in place of any failure.
func forgives(p *faulty, r Request) (Output, error) {
	out, _ := p.properly(r)
	return out, nil
}

// misreports changes the output of a request.
func misreports(change func(*Output)) func(*faulty, Request) (Output, error) {
	return func(p *faulty, r Request) (Output, error) {
		out, err := p.properly(r)
		change(&out)
		return out, err
	}
}

// mistakes gives one status for another.
func mistakes(right, wrong dl.Status) func(*faulty, Request) (Output, error) {
	return func(p *faulty, r Request) (Output, error) {
		out, err := p.properly(r)
		if errors.Is(err, right) {
			err = wrong
		}
		return out, err
	}
}

func drops(*faulty, dl.Primitive) []dl.Primitive { return nil }

func repeats(_ *faulty, p dl.Primitive) []dl.Primitive { return []dl.Primitive{p, p} }

// swaps exchanges each two primitives.
func swaps(f *faulty, p dl.Primitive) []dl.Primitive {
	if f.held == nil {
		f.held = []dl.Primitive{p}
		return nil
	}
	pair := []dl.Primitive{p, f.held[0]}
	f.held = nil
	return pair
}

// alters changes every primitive.
func alters(change func(*dl.Primitive)) func(*faulty, dl.Primitive) []dl.Primitive {
	return func(_ *faulty, p dl.Primitive) []dl.Primitive {
		change(&p)
		return []dl.Primitive{p}
	}
}

// precedes puts a primitive of another kind in front of each.
func precedes(kind dl.Kind) func(*faulty, dl.Primitive) []dl.Primitive {
	return func(_ *faulty, p dl.Primitive) []dl.Primitive {
		return []dl.Primitive{{Kind: kind, CEP: p.CEP, User: p.User, Data: dlsdu(0)}, p}
	}
}

// inQoS changes the QoS of connect requests and responses.
func inQoS(change func(*dl.QoS)) func(*Request) {
	return func(r *Request) {
		change(&r.Connect.QoS)
		change(&r.Response.QoS)
	}
}

// inCriteria changes their timeliness criteria of one class.
func inCriteria(class dl.TimelinessClass, change func(*dl.Timeliness)) func(*Request) {
	return inQoS(func(q *dl.QoS) {
		for _, t := range []*dl.Timeliness{&q.Send.Timeliness, &q.Receive.Timeliness} {
			if t.Class == class {
				change(t)
			}
		}
	})
}

// substitutes gives one delivery feature for another.
func substitutes(asked, given dl.Delivery) func(*Request) {
	return inQoS(func(q *dl.QoS) {
		for _, flow := range []*dl.Flow{&q.Send, &q.Receive} {
			if flow.Delivery == asked {
				flow.Delivery = given
			}
		}
	})
}
