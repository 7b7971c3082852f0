package type28

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// fault distorts the primitives of a sound provider. Each function may be nil.
type fault struct {
	name, caughtBy string

	setup     func(*Setup)
	asks      func(Request) Request
	confirms  func(*Confirm)
	indicates func(Indication) []Indication
	tells     func(*Event)
	views     func(*View)
	// hides is a kind of event that is never reported.
	hides EventKind
	// triesTwice is a service whose failed requests are made once more.
	triesTwice frame.Service
	// lag is how late a terminal node takes each block to have begun.
	lag time.Duration
}

type faulty struct {
	Provider
	fault
	// spare has the requests that may be made once more, and due those of them that have failed.
	spare map[common.RequestID]Request
	due   []common.RequestID
}

func (f fault) implementation(link phl.Info, setup Setup, user User) (Provider, error) {
	if f.setup != nil {
		f.setup(&setup)
	}
	p := &faulty{fault: f, spare: map[common.RequestID]Request{}}
	var err error
	p.Provider, err = Own(link, setup, p.distort(user))
	return p, err
}

func (p *faulty) distort(user User) User {
	return User{
		Confirm: func(id common.RequestID, c Confirm) {
			if p.spare[id] != nil && c.Status == dtsFailed {
				p.due = append(p.due, id)
				return
			}
			if p.confirms != nil {
				p.confirms(&c)
			}
			user.Confirm(id, c)
		},
		Indicate: func(in Indication) {
			all := []Indication{in}
			if p.indicates != nil {
				all = p.indicates(in)
			}
			for _, in := range all {
				user.Indicate(in)
			}
		},
		Event: func(e Event) {
			if p.tells != nil {
				p.tells(&e)
			}
			if e.Kind != p.hides {
				user.Event(e)
			}
		},
	}
}

func (p *faulty) Request(now phl.Time, id common.RequestID, r Request) error {
	if p.asks != nil {
		r = p.asks(r)
	}
	if d, ok := r.(Data); ok && d.Service == p.triesTwice {
		p.spare[id] = r
	}
	return p.Provider.Request(now, id, r)
}

func (p *faulty) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if p.lag != 0 && p.Provider.View(now).Node != manager {
		late := *ev
		late.Start = ev.Start.Add(p.lag)
		ev = &late
	}
	return p.Provider.Receive(now, ev)
}

func (p *faulty) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	for _, id := range p.due {
		r := p.spare[id]
		delete(p.spare, id)
		if err := p.Provider.Request(now, id, r); err != nil {
			panic(err)
		}
	}
	p.due = nil
	f, deadline := p.Provider.Advance(now)
	if len(p.due) > 0 {
		deadline = now
	}
	return f, deadline
}

func (p *faulty) Prepare(now phl.Time, data []byte) error {
	return p.Provider.(Preparer).Prepare(now, data)
}

func (p *faulty) Adopt(now phl.Time, h Habits) error { return p.Provider.(Adopter).Adopt(now, h) }

func (p *faulty) Take(now phl.Time, count int) { p.Provider.(Adopter).Take(now, count) }

func (p *faulty) View(now phl.Time) View {
	v := p.Provider.View(now)
	if p.views != nil {
		p.views(&v)
	}
	return v
}
