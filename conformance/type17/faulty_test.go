package type17

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// fault distorts the primitives of a sound provider. Each function may be nil.
type fault struct {
	name, caughtBy string

	setup   func(*Setup)
	creates func(*Queue)
	binds   func(*Binding)
	// requests returns a status to confirm with at once, in place of the provider's own confirm.
	requests func(to *Address, data *[]byte) Status
	// indicates is given all that the queue has, and returns what the user gets.
	indicates func([]Indication) []Indication
	sets      func(value *int64)
	// says replaces statuses, and hides is an event that is never reported.
	says  map[Status]Status
	hides Event
	// hearsOnly drops what arrives on other links.
	hearsOnly *phl.Link
	// confirmsTwice repeats each confirm.
	confirmsTwice bool
}

type faulty struct {
	Provider
	fault
	user      User
	confirmed map[common.RequestID]bool
	waiting   map[SAPID][]Indication
}

func (f fault) implementation(connect Connect, setup Setup, user User) (Provider, error) {
	if f.setup != nil {
		f.setup(&setup)
	}
	p := &faulty{fault: f, user: user, confirmed: map[common.RequestID]bool{}, waiting: map[SAPID][]Indication{}}
	var err error
	p.Provider, err = Own(connect, setup, User{Confirm: p.confirm, Event: func(e Event) {
		if e != f.hides {
			user.Event(e)
		}
	}})
	return p, err
}

func (p *faulty) status(s Status) Status {
	if other, ok := p.says[s]; ok {
		return other
	}
	return s
}

func (p *faulty) confirm(id common.RequestID, s Status) {
	if !p.confirmed[id] {
		p.user.Confirm(id, p.status(s))
	}
	if p.confirmsTwice {
		p.user.Confirm(id, s)
	}
}

func (p *faulty) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if p.hearsOnly != nil && ev.Link != *p.hearsOnly {
		return now
	}
	return p.Provider.Receive(now, ev)
}

func (p *faulty) Create(q Queue) (QueueID, Status) {
	if p.creates != nil {
		p.creates(&q)
	}
	id, s := p.Provider.Create(q)
	return id, p.status(s)
}

func (p *faulty) Delete(q QueueID) Status { return p.status(p.Provider.Delete(q)) }

func (p *faulty) Bind(now phl.Time, b Binding) (SAPID, Status) {
	if p.binds != nil {
		p.binds(&b)
	}
	id, s := p.Provider.Bind(now, b)
	return id, p.status(s)
}

func (p *faulty) Unitdata(now phl.Time, id common.RequestID, from SAPID, to Address, data []byte) {
	if p.requests != nil {
		if s := p.requests(&to, &data); s != "" {
			p.user.Confirm(id, s)
			p.confirmed[id] = true
		}
	}
	p.Provider.Unitdata(now, id, from, to, data)
}

func (p *faulty) Take(sap SAPID) (Indication, bool) {
	var fresh []Indication
	for in, ok := p.Provider.Take(sap); ok; in, ok = p.Provider.Take(sap) {
		fresh = append(fresh, in)
	}
	if p.indicates != nil && len(fresh) > 0 {
		fresh = p.indicates(fresh)
	}
	all := append(p.waiting[sap], fresh...)
	if len(all) == 0 {
		return Indication{}, false
	}
	p.waiting[sap] = all[1:]
	return all[0], true
}

func (p *faulty) Set(now phl.Time, o Object, value int64) Status {
	if p.sets != nil {
		p.sets(&value)
	}
	return p.status(p.Provider.Set(now, o, value))
}

func (p *faulty) Act(now phl.Time, a Action, station uint8) Status {
	return p.status(p.Provider.Act(now, a, station))
}
