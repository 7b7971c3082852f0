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

// The judges of a buffer's content that no DLCEP wrote (5.4.6.2.6.1).
var (
	alwaysTimely = common.DLSAP{}
	neverTimely  = common.DLSAP{Binding: common.Binding{Timeliness: common.Timeliness{Class: common.NoTimeliness}}}
)

// store is a DLSAP's queue or buffer on its own. A buffer has the timeliness of whoever wrote it.
type store struct {
	StoreConfig
	common.DLSAP
	*common.Attachments
	id        StoreID
	managed   bool
	ofAddress bool   // it is the sending queue of an address
	arrived   uint64 // counts the DLSDUs that have entered the queue
	put       bool   // the user wrote the content
	inherited bool   // the content is older than the binding that writes the buffer, and so has met none of its criteria
	stamped   bool   // the content's Produced is a DL-time
	readers   []*cep // the DLCEPs that send from it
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
		s.Inbox, err = common.NewQueue(c.Depth, c.MaxSize)
	} else {
		s.Buffer, err = common.NewBuffer(common.Retention(c.Queuing), c.MaxSize)
	}
	switch {
	case err != nil:
		return 0, err
	case c.Queuing == Queue:
		s.Attachments = &s.Inbox.Attachments
	default:
		s.Attachments, s.DiscardIndications = &s.Buffer.Attachments, true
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
	case s.Buffer == nil:
		return InappropriateRequest.errorf("store %d is a queue, which takes no put", id)
	case s.Attached(common.Writer):
		return ResourceInUse.errorf("a binding writes buffer %d", id)
	}
	least, most := 0, s.MaxSize
	for _, c := range s.readers {
		if least = 1; c.Terms.Send.Delivery != NoData {
			most = min(most, int(c.Terms.Send.MaxSize))
		}
	}
	if err := InvalidSize.checkSize(data, least, most); err != nil {
		return err
	}
	return s.write(now, common.Sample{Data: data, Timely: timely, Produced: now.Add(e.link.Clock().Offset)}, &alwaysTimely, e.link.Synchronized)
}

// write overwrites a buffer, whose content is judged from then on as the writer's is.
func (s *store) write(now phl.Time, sample common.Sample, writer *common.DLSAP, stamped bool) error {
	err := s.Buffer.Put(now, sample)
	if err == nil {
		s.Timeliness, s.Synchronised = writer.Timeliness, writer.Synchronised
		s.put, s.inherited, s.stamped = writer == &alwaysTimely, false, stamped
	}
	return err
}

// Get is DL-GET (5.4.6). The item's data is valid until the entity's next call.
func (e *Entity) Get(now phl.Time, id StoreID) (Item, error) {
	s, err := e.store(id)
	switch {
	case err != nil:
		return Item{}, err
	case s.Queuing != BufferR && s.Attached(common.Reader):
		return Item{}, ResourceInUse.errorf("a binding reads store %d", id)
	case s.Inbox != nil && s.Inbox.Len() == 0:
		return Item{}, EmptyQueue
	case s.Inbox != nil:
		return queuedItem(s.Inbox.Get()), nil
	}
	sample, ok := s.Buffer.Get()
	if !ok {
		return Item{}, EmptyBuffer
	}
	item := Item{Data: sample.Data, LocalTimely: !s.inherited && s.Holds(sample.Written, now), RemoteTimely: sample.Timely}
	if !s.put && s.stamped && sample.Timely {
		item.Produced, item.HasProduced = sample.Produced, true
	}
	return item, nil
}

// queuedItem shows an indication that [Entity.keep] queued.
func queuedItem(in *common.Indication) Item {
	if in.Service == common.Stream {
		return Item{Data: in.Data, CEP: CEPID(in.Identifier), User: UserID(in.Tag)}
	}
	remote, _ := AddressOf(in.From) // it was made from one
	return Item{Data: in.Data, SAP: SAPID(in.Identifier), User: UserID(in.Tag), Remote: remote, Priority: fromWire(wirePriorities[in.Priority])}
}

// holds reports whether the DLSDU that was the queue's nth is still in it.
func (s *store) holds(n uint64) bool { return s != nil && n > s.arrived-uint64(s.Inbox.Len()) }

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
	s.inherited = s.inherited || d == common.Writer
	return s, nil
}

// detach undoes attach, also for no store.
func (s *store) detach(d common.Direction) {
	if s != nil {
		s.Detach(d)
		s.ofAddress, s.inherited = s.ofAddress && d != common.Reader, s.inherited && d != common.Writer
	}
}
