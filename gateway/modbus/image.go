package modbus

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

// writePatience is how long a write waits for room in its route before it is
// refused. It is within the second that most clients wait.
const writePatience = 500 * time.Millisecond

// image is what clients see: the attached ends, at their addresses.
type image struct {
	mu      sync.Mutex
	regions map[Table][]region // in order
	cells   map[*gateway.End]*cell
}

// region is a span that shows a cell's data or its state.
type region struct {
	span
	cell  *cell
	state bool
}

// cell is one end's data. The image's lock guards it.
type cell struct {
	end  *gateway.End
	span span
	// writing is held while a client's write is given to the route.
	writing sync.Mutex

	data             []byte
	updated, expires time.Time // zero is never
	stale, detached  bool
	updates          uint16
}

func (c *cell) fresh(now time.Time) bool {
	return !c.updated.IsZero() && !c.stale && (c.expires.IsZero() || now.Before(c.expires))
}

// The first of the state registers.
const (
	stateEmpty = iota
	stateFresh
	stateStale
)

func (c *cell) state(now time.Time) (registers []byte) {
	const tenth = 100 * time.Millisecond
	state, age := uint16(stateStale), uint16(min(now.Sub(c.updated)/tenth, math.MaxUint16))
	if c.updated.IsZero() {
		state = stateEmpty
	} else if c.fresh(now) {
		state = stateFresh
	}
	for _, n := range [stateRegisters]uint16{state, age, c.updates, uint16(len(c.data))} {
		registers = binary.BigEndian.AppendUint16(registers, n)
	}
	return registers
}

// content returns the octets that a reader gets, and how many addresses it may read.
func (r *region) content(now time.Time) (data []byte, count int, _ exception) {
	c, when := r.cell, r.cell.end.Place.(Block).WhenStale
	switch count = r.table.addresses(len(c.data)); {
	case r.state:
		return c.state(now), r.count, none
	case c.end.Source && c.fresh(now):
		return c.data, r.count, none
	case c.end.Source, c.data == nil && (when == Keep || when == Zero):
		return nil, tableSize, none
	case c.fresh(now), when == Keep:
		return c.data, count, none
	case when == Zero:
		return nil, count, none
	default:
		return nil, 0, targetFailed
	}
}

func (m *image) Attach(_ context.Context, end *gateway.End) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	own := spans(end)
	m.cells[end] = &cell{end: end, span: own[0]}
	for i, s := range own {
		m.regions[s.table] = append(m.regions[s.table], region{s, m.cells[end], i > 0})
		slices.SortFunc(m.regions[s.table], func(a, b region) int { return a.start - b.start })
	}
	return nil
}

func (m *image) Detach(_ context.Context, end *gateway.End) {
	m.mu.Lock()
	c := m.cells[end]
	delete(m.cells, end)
	for table, regions := range m.regions {
		m.regions[table] = slices.DeleteFunc(regions, func(r region) bool { return r.cell == c })
	}
	m.mu.Unlock()
	c.writing.Lock()
	defer c.writing.Unlock()
	c.detached = true
}

func (m *image) Deliver(_ context.Context, end *gateway.End, message *gateway.Message) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := m.cells[end]
	if c.stale = message.Stale; c.stale {
		return nil
	}
	_, limit := m.find(c.span.table, c.span.start)
	if room := c.span.table.octets(limit - c.span.start); len(message.Data) > room {
		c.stale = true
		return common.Errorf(common.ErrTooLong, "data has %d octets; there is room for %d", len(message.Data), room)
	}
	c.data, c.updated, c.expires = append(c.data[:0], message.Data...), message.Time, message.Expires
	c.updates++
	return nil
}

// find returns the region that has an address, if any, and the address after its last.
func (m *image) find(table Table, address int) (_ *region, limit int) {
	regions := m.regions[table]
	next, _ := slices.BinarySearchFunc(regions, address+1, func(r region, start int) int { return r.start - start })
	if next == 0 {
		return nil, 0
	}
	r := &regions[next-1]
	if limit = r.start + r.count; r.open && next < len(regions) {
		limit = regions[next].start
	} else if r.open {
		limit = tableSize
	}
	if address >= limit {
		return nil, 0
	}
	return r, limit
}

// read returns addresses as a response packs them, all of one instant.
func (m *image) read(table Table, start, count int) ([]byte, exception) {
	m.mu.Lock()
	defer m.mu.Unlock()
	out, now := make([]byte, table.octets(count)), time.Now()
	for at, end := start, start+count; at < end; {
		r, limit := m.find(table, at)
		if r == nil {
			return nil, illegalAddress
		}
		data, readable, failure := r.content(now)
		if limit = min(limit, end); failure != none || limit > r.start+readable {
			return nil, cmp.Or(failure, illegalAddress)
		}
		transfer(table, out, at-start, data, at-r.start, limit-at)
		at = limit
	}
	return out, none
}

// write gives packed addresses to the routes whose sources they are, and to none
// unless all are some route's.
func (m *image) write(ctx context.Context, table Table, start, count int, packed []byte) exception {
	var cells []*cell
	m.mu.Lock()
	for at := start; at < start+count; {
		r, limit := m.find(table, at)
		if r == nil || !r.cell.end.Source {
			m.mu.Unlock()
			return illegalAddress
		}
		cells, at = append(cells, r.cell), limit
	}
	m.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, writePatience)
	defer cancel()
	for _, c := range cells {
		if !m.writeCell(ctx, c, start, count, packed) {
			return busy
		}
	}
	return none
}

// writeCell passes on the cell's whole data, with its part of a write. What was
// written earlier counts only while it is fresh, so no old command comes back.
func (m *image) writeCell(ctx context.Context, c *cell, start, count int, packed []byte) bool {
	c.writing.Lock()
	defer c.writing.Unlock()
	s, now := c.span, time.Now()
	data := make([]byte, cmp.Or(c.end.Size, s.table.octets(s.count)))
	if c.fresh(now) { // only a writer changes a source's cell
		copy(data, c.data)
	}
	from := max(start, s.start)
	transfer(s.table, data, from-s.start, packed, from-start, min(start+count, s.start+s.count)-from)
	if c.detached || c.end.Take(ctx, gateway.Message{Time: now, Data: data}) != nil {
		return false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if c.data, c.updated = data, now; c.end.Route.MaxAge > 0 {
		c.expires = now.Add(c.end.Route.MaxAge)
	}
	c.updates++
	return true
}

// transfer copies addresses between packed octets. What from lacks is left as it
// is, and what to lacks is left out.
func transfer(table Table, to []byte, toAt int, from []byte, fromAt, count int) {
	if table.width() > 1 {
		copy(to[2*toAt:], from[min(2*fromAt, len(from)):min(2*(fromAt+count), len(from))])
		return
	}
	for i := range min(count, 8*len(from)-fromAt) {
		bit, octet, shift := from[(fromAt+i)/8]>>((fromAt+i)%8)&1, &to[(toAt+i)/8], (toAt+i)%8
		*octet = *octet&^(1<<shift) | bit<<shift
	}
}
