package type1

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/phl"
)

// maxStorage bounds the octets that all of a station's stores can hold.
const maxStorage = 64 << 20

// Queuing is the queuing policy of 5.4.1.2.2.
type Queuing uint8

// The policies.
const (
	BufferR  Queuing = iota // a retentive buffer
	BufferNR                // a buffer that reading empties; for exchanges only
	Queue
)

// StoreConfig describes a store: a buffer or a queue.
type StoreConfig struct {
	User    UserID
	Queuing Queuing
	// Depth is that of a queue, up to 4,096. A queue of depth 0 is always full.
	Depth int
	// MaxSize is the most octets in a DLSDU, 1 to [MaxDLSDU].
	MaxSize int
}

// Item is what DL-GET returns (5.4.6.2).
type Item struct {
	Data []byte
	// From a queue: CEP is where the data arrived, or else SAP is, with Remote and
	// Priority. User is the user's name for that place.
	CEP      CEPID
	SAP      SAPID
	User     UserID
	Remote   Address
	Priority Priority
	// From a buffer: whether the data meets this end's criterion, and whether it
	// met those of its producer and of every DLCEP on the way.
	LocalTimely, RemoteTimely bool
	// Produced is the DL-time at which the data was first put, if HasProduced is set.
	Produced    phl.Time
	HasProduced bool
}

// writer is who wrote a buffer's content.
type writer uint8

const (
	byPut writer = iota
	byExchange
	byDLCEP
)

type store struct {
	StoreConfig
	id      StoreID
	managed bool
	*common.Attachments
	buffer *common.Buffer
	queue  *common.Queue

	origins     []Item // of the queue's DLSDUs, without their data
	unconfirmed int    // connectionless requests that count against the depth
	ofAddress   bool   // it is the sending queue of an address

	written writer
	stamped bool   // the content's Produced is a DL-time
	sinkOf  *cep   // the DLCEP that wrote the content
	readers []*cep // the DLCEPs that send from it
}

// Create is DL-CREATE (5.4.1).
func (e *Entity) Create(c StoreConfig) (StoreID, error) {
	switch {
	case c.Queuing > Queue:
		return 0, invalid("queuing policy is %d; allowed: BufferR, BufferNR, Queue", c.Queuing)
	case c.MaxSize < 1 || c.MaxSize > e.defaults.maxSize:
		return 0, ParameterConstraint.errorf("maximum size is %d; allowed: 1 to %d", c.MaxSize, e.defaults.maxSize)
	case c.Queuing == Queue && (c.Depth < 0 || c.Depth > maxDepth):
		return 0, ParameterConstraint.errorf("depth is %d; allowed: 0 to %d", c.Depth, maxDepth)
	case c.Queuing != Queue:
		c.Depth = 1
	}
	if err := e.checkCount(len(e.stores), "stores"); err != nil {
		return 0, err
	}
	total := c.Depth * c.MaxSize
	for _, s := range e.stores {
		total += s.Depth * s.MaxSize
	}
	if total > maxStorage {
		return 0, InsufficientResources.errorf("the stores would hold %d octets; allowed: up to %d", total, maxStorage)
	}
	s := &store{StoreConfig: c}
	var err error
	if c.Queuing == Queue {
		s.queue, err = common.NewQueue(c.Depth, c.MaxSize)
	} else {
		s.buffer, err = common.NewBuffer(common.Retention(c.Queuing), c.MaxSize)
	}
	switch {
	case err != nil:
		return 0, err
	case c.Queuing == Queue:
		s.Attachments = &s.queue.Attachments
	default:
		s.Attachments = &s.buffer.Attachments
	}
	s.id = StoreID(e.newID())
	e.stores[s.id] = s
	return s.id, nil
}

func (e *Entity) store(id StoreID) (*store, error) {
	if s := e.stores[id]; s != nil {
		return s, nil
	}
	return nil, invalid("there is no buffer or queue %d", id)
}

// Delete is DL-DELETE (5.4.2).
func (e *Entity) Delete(id StoreID) error { return e.deleteStore(id, false) }

func (e *Entity) deleteStore(id StoreID, byManagement bool) error {
	s, err := e.store(id)
	switch {
	case err != nil:
		return err
	case s.managed && !byManagement:
		return ManagementControlled.errorf("management created store %d", id)
	case s.Attached(common.Reader) || s.Attached(common.Writer):
		return ResourceInUse.errorf("store %d is bound to an address or a DLCEP", id)
	}
	delete(e.stores, id)
	return nil
}

// Put is DL-PUT (5.4.5): it overwrites a buffer, or empties it if there is no
// data. It sends nothing. Timely is the user's own verdict on the data.
func (e *Entity) Put(now phl.Time, id StoreID, data []byte, timely bool) error {
	e.at(now)
	s, err := e.store(id)
	switch {
	case err != nil:
		return err
	case s.buffer == nil:
		return InappropriateRequest.errorf("store %d is a queue, which takes no put", id)
	case s.Attached(common.Writer):
		return ResourceInUse.errorf("a binding writes buffer %d", id)
	}
	least, most := 0, s.MaxSize
	for _, c := range s.readers {
		if least = 1; c.terms.Send.Delivery != NoData {
			most = min(most, int(c.terms.Send.MaxSize))
		}
	}
	if err := InvalidSize.checkSize(data, least, most); err != nil {
		return err
	}
	s.written, s.stamped, s.sinkOf = byPut, e.mac.Synchronized, nil
	return s.buffer.Put(now, common.Sample{Data: data, Timely: timely, Produced: e.mac.Time(now)})
}

// Get is DL-GET (5.4.6). The item's data is valid until the entity's next call.
func (e *Entity) Get(now phl.Time, id StoreID) (Item, error) {
	s, err := e.store(id)
	switch {
	case err != nil:
		return Item{}, err
	case s.Queuing != BufferR && s.Attached(common.Reader):
		return Item{}, ResourceInUse.errorf("a binding reads store %d", id)
	case s.queue != nil && s.queue.Len() == 0:
		return Item{}, EmptyQueue
	case s.queue != nil:
		return s.dequeue(), nil
	}
	sample, ok := s.buffer.Get()
	if !ok {
		return Item{}, EmptyBuffer
	}
	item := Item{Data: sample.Data, LocalTimely: s.locallyTimely(now, &sample), RemoteTimely: sample.Timely}
	if s.written == byDLCEP && s.stamped && sample.Timely {
		item.Produced, item.HasProduced = sample.Produced, true
	}
	return item, nil
}

// locallyTimely judges a buffer's content as it is read (5.4.6.2.6.1).
func (s *store) locallyTimely(now phl.Time, sample *common.Sample) bool {
	return s.written == byPut || s.written == byDLCEP && s.sinkOf.in.criterion.holds(sample.Written, now)
}

// enqueue appends a DLSDU, and reports whether there was room.
func (s *store) enqueue(origin Item, data []byte) bool {
	if s.queue.Put(&common.Indication{Data: data}) != nil {
		return false
	}
	s.origins = append(s.origins, origin)
	return true
}

func (s *store) dequeue() Item {
	item := s.origins[0]
	item.Data, s.origins = s.queue.Get().Data, slices.Delete(s.origins, 0, 1)
	return item
}

func (s *store) name(p *Primitive) { p.Store, p.StoreUser = s.id, s.User }

// attach binds the store with that identifier, if one is given, and returns it.
func (e *Entity) attach(id StoreID, d common.Direction, allowed ...Queuing) (*store, error) {
	s := e.stores[id]
	switch {
	case id == 0:
		return nil, nil
	case s == nil:
		return nil, InvalidBinding.errorf("there is no buffer or queue %d", id)
	case !slices.Contains(allowed, s.Queuing):
		kind := [...]string{"a retentive buffer", "a non-retentive buffer", "a queue"}[s.Queuing]
		return nil, InvalidBinding.errorf("store %d is %s, which cannot be bound here", id, kind)
	case s.ofAddress && d == common.Writer:
		return nil, InvalidBinding.errorf("an address sends from queue %d, and received data would have no destination", id)
	}
	if err := s.Attach(d); err != nil {
		return nil, status.ClassErrorf(InvalidBinding, common.ErrInUse, "store %d is bound already: %v", id, err)
	}
	return s, nil
}

// detach undoes attach, also for no store.
func (s *store) detach(d common.Direction) {
	if s != nil {
		s.Detach(d)
		s.ofAddress = s.ofAddress && d != common.Reader
	}
}
