package type28

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// fault distorts the primitives of a sound provider. Each function may be nil.
type fault struct {
	name, caughtBy string

	setup     func(*Setup)
	asks      func(Request) Request
	confirms  func(*Confirm)
	indicates func(Indication) []Indication
	views     func(*View)
	// hides is a kind of event that is never reported.
	hides EventKind
}

type faulty struct {
	Provider
	fault
}

func (f fault) implementation(link phl.Info, setup Setup, user User) (Provider, error) {
	if f.setup != nil {
		f.setup(&setup)
	}
	provider, err := Own(link, setup, f.distort(user))
	return faulty{provider, f}, err
}

func (f fault) distort(user User) User {
	return User{
		Confirm: func(id common.RequestID, c Confirm) {
			if f.confirms != nil {
				f.confirms(&c)
			}
			user.Confirm(id, c)
		},
		Indicate: func(in Indication) {
			all := []Indication{in}
			if f.indicates != nil {
				all = f.indicates(in)
			}
			for _, in := range all {
				user.Indicate(in)
			}
		},
		Event: func(e Event) {
			if e.Kind != f.hides {
				user.Event(e)
			}
		},
	}
}

func (p faulty) Request(now phl.Time, id common.RequestID, r Request) error {
	if p.asks != nil {
		r = p.asks(r)
	}
	return p.Provider.Request(now, id, r)
}

func (p faulty) View(now phl.Time) View {
	v := p.Provider.View(now)
	if p.views != nil {
		p.views(&v)
	}
	return v
}
