package type17

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
)

// transfer is a request, with what has come of it.
type transfer struct {
	*call
	from *point
	to   Address
	// number is that of the DLSDU, or 0, and place that of the request in the ledger.
	number, place int
	empty         bool
	// at has an entry for each indication.
	at []*point
}

// ledger holds every request against its confirm and its indications, in every case.
type ledger struct {
	transfers []*transfer
	byData    map[string][]*transfer
	// latest is the place of the last ASS request that each sequence has delivered.
	latest map[sequence]int
	// duplicates says that the case has the network repeat UUS or MUS DLSDUs.
	duplicates bool
	// numbered counts the DLSDUs that batches have numbered.
	numbered int
}

type sequence struct{ calling, called Address }

func (l *ledger) enter(t *transfer, data []byte) *transfer {
	if l.byData == nil {
		l.byData, l.latest = map[string][]*transfer{}, map[sequence]int{}
	}
	l.transfers = append(l.transfers, t)
	t.place = len(l.transfers)
	l.byData[string(data)] = append(l.byData[string(data)], t)
	return t
}

// individual returns the address that the access point calls from.
func (p *point) individual() Address {
	return Address{Domain: p.setup.Domain, Station: p.setup.Station, SAP: p.SAP}
}

// names says whether the request is for an access point.
func (t *transfer) names(p *point) bool {
	return t.from.Service == p.Service && (t.to == p.address() || t.to == p.individual())
}

// reached says whether the access point has had the indication.
func (t *transfer) reached(p *point) bool { return slices.Contains(t.at, p) }

// spent says whether the address has had the indication, in any binding or
// life. Each end node of a redundant station may have a multicast, and without
// a key a receiver that starts anew cannot know one from its duplicate.
func (t *transfer) spent(p *point) bool {
	if t.to.Group != 0 && p.setup.Key == nil {
		return t.reached(p) && !p.wasReset
	}
	return slices.ContainsFunc(t.at, func(q *point) bool {
		return q.individual() == p.individual() && (t.to.Group == 0 || q.setup.Side == p.setup.Side)
	})
}

// indicated finds the request that an indication stems from (6.5.1, 6.7), and holds it to Table 6.
func (b *bench) indicated(p *point, in Indication) {
	p.taken++
	name, number := p.calls.User, service.Number(in.Data)
	b.Check(in.SAPUserID == p.UserID && in.QueueUserID == p.queueNames[p.Receiving],
		"%s had an indication for %q and %q; expected %q and %q", name, in.SAPUserID, in.QueueUserID, p.UserID, p.queueNames[p.Receiving])
	requests := slices.DeleteFunc(slices.Clone(b.byData[string(in.Data)]), func(t *transfer) bool {
		return !t.names(p) || t.from.individual() != in.Calling
	})
	b.Check(len(requests) > 0, "%s had DLSDU %d at SAP %d from %+v, which nobody had requested so", name, number, p.SAP, in.Calling)
	if p.Service.unique() || !b.duplicates {
		requests = slices.DeleteFunc(requests, func(t *transfer) bool { return t.spent(p) })
		b.Check(len(requests) > 0, "%s had DLSDU %d of %s twice", name, number, p.Service)
	}
	if p.Service == ASS {
		s := sequence{in.Calling, p.individual()}
		requests = slices.DeleteFunc(requests, func(t *transfer) bool { return t.place < b.latest[s] })
		b.Check(len(requests) > 0, "%s had DLSDU %d of ASS after a later one", name, number)
		b.latest[s] = requests[0].place
	}
	requests[0].at = append(requests[0].at, p)
}

func (s *station) running() bool { return !s.replaced && s.Node.Running() }
