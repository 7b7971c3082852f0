package type1

import (
	"bytes"
	"cmp"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

const (
	bufferSize = 32
	// queueSize holds a DLPDU of any priority, as 5.4.3.2.4 wants of a receiving queue.
	queueSize = 256
)

// store is a buffer or a queue.
type store struct {
	at   *station
	id   dl.StoreID
	user dl.UserID
}

func (s *station) create(c dl.StoreConfig) *store {
	c.User = dl.UserID(s.bench.name())
	return &store{s, s.do(Request{Service: Create, Create: c}).Store, c.User}
}

// store creates one of the usual size, and of depth 4 if it is a queue.
func (s *station) store(queuing dl.Queuing) *store {
	if queuing == dl.Queue {
		return s.queue(4)
	}
	return s.create(dl.StoreConfig{Queuing: queuing, MaxSize: bufferSize})
}

func (s *station) buffer() *store { return s.store(dl.BufferR) }

func (s *station) queue(depth int) *store {
	return s.create(dl.StoreConfig{Queuing: dl.Queue, Depth: depth, MaxSize: queueSize})
}

// usual binds the store at the default priority.
func (s *store) usual() dl.Stores { return dl.Stores{TimeAvailable: s.id} }

func (s *store) delete() error { return s.at.attempt(Request{Service: Delete, Store: s.id}) }

func (s *store) tryPut(data []byte) error {
	return s.at.attempt(Request{Service: Put, Store: s.id, Data: data})
}

// put writes a DLSDU that its user holds to be timely.
func (s *store) put(number int) {
	s.at.do(Request{Service: Put, Store: s.id, Data: dlsdu(number), Timely: true})
}

func (s *store) tryGet() error { return s.at.attempt(Request{Service: Get, Store: s.id}) }

// gives reads the store, and checks the DLSDU.
func (s *store) gives(number int) dl.Item {
	item := s.at.do(Request{Service: Get, Store: s.id}).Item
	s.at.bench.Check(bytes.Equal(item.Data, dlsdu(number)), "DL-GET at %s gave %q; expected %q", s.at.name, item.Data, dlsdu(number))
	return item
}

// isEmpty checks that reading fails with a status.
func (s *store) isEmpty(status dl.Status) { s.at.bench.refused(s.tryGet(), "DL-GET", status) }

// announced checks that a primitive names the store and has no data.
func (s *store) announced(p seen) {
	equal(s.at.bench, "the user's identifier of the store", p.StoreUser, s.user)
	equal(s.at.bench, "the octets in the primitive", len(p.Data), 0)
}

// sap is a bound DL(SAP)-address.
type sap struct {
	place
	id      dl.SAPID
	user    dl.UserID
	address dl.Address
}

// vacant returns an address at the station that nothing has.
func (s *station) vacant() dl.Address {
	return dl.Address{Node: s.address, Selector: dl.Selector(s.bench.name())}
}

// tryBind binds an address, which is a vacant one unless it is given.
func (s *station) tryBind(c dl.SAPConfig) (*sap, error) {
	c.User, c.Address = dl.UserID(s.bench.name()), cmp.Or(c.Address, s.vacant())
	out, err := s.try(Request{Service: Bind, Bind: c})
	return &sap{s.named(c.User), out.SAP, c.User, c.Address}, err
}

func (s *station) bind(c dl.SAPConfig) *sap {
	a, err := s.tryBind(c)
	rig.Supported(s.bench.T, err, s.name+"'s "+string(Bind))
	return a
}

func (s *station) cannotBind(what string, c dl.SAPConfig, statuses ...dl.Status) {
	_, err := s.tryBind(c)
	s.bench.refused(err, "DL-BIND with "+what, statuses...)
}

func (s *station) basic() *sap { return s.bind(dl.SAPConfig{}) }

// member binds the group address.
func (s *station) member() *sap { return s.bind(dl.SAPConfig{Address: group, Role: dl.Group}) }

// deferring binds an address whose unitdata waits to be compelled.
func (s *station) deferring() *sap {
	return s.bind(dl.SAPConfig{Defaults: dl.Defaults{Policy: dl.Explicit}})
}

func (a *sap) unbind() { a.at.do(Request{Service: Unbind, SAP: a.id}) }

func (a *sap) unitdata(u dl.Unitdata) *call {
	return a.at.submit(Request{Service: Unitdata, SAP: a.id, Unitdata: u})
}

// send asks for locally confirmed unitdata.
func (a *sap) send(to dl.Address, number int) *call {
	return a.unitdata(dl.Unitdata{To: to, Data: dlsdu(number)})
}

func (s *station) compel(a dl.Action) { s.do(Request{Service: Compel, Action: a}) }

// now returns the station's DL-time.
func (s *station) now() phl.Time { return s.do(Request{Service: Time}).Time }
