// Package modbus is a side of a gateway that is a Modbus TCP server: clients read
// routes' data from its registers and bits, and write those that are a route's
// source. docs/gateway-modbus.md has its URL and its map.
package modbus

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/gateway/internal/sideurl"
)

// Table is one of the four address spaces.
type Table string

// The tables. Clients can write only holding registers and coils.
const (
	InputRegisters   Table = "input register"
	HoldingRegisters Table = "holding register"
	DiscreteInputs   Table = "discrete input"
	Coils            Table = "coil"
)

// tableSize is the number of addresses in each.
const tableSize = 1 << 16

// width is the bits at one address.
func (t Table) width() int {
	if t == DiscreteInputs || t == Coils {
		return 1
	}
	return 16
}

// addresses returns how many it takes to hold so many octets.
func (t Table) addresses(octets int) int { return (8*octets + t.width() - 1) / t.width() }

// octets returns how many it takes to hold so many addresses.
func (t Table) octets(addresses int) int { return (addresses*t.width() + 7) / 8 }

// Block is the gateway.Place of a route's source or target in the server. A
// register holds two octets, the first one high. Bits begin with the least
// significant of the first octet.
type Block struct {
	Table Table
	// Start is the first address, from 0.
	Start uint16
	// Count is the number of registers or bits. Zero selects what the route's
	// data needs or, for a target whose size is unknown, all up to the next block.
	Count uint16
	// WhenStale is what a target's readers get meanwhile. Empty selects [Exception].
	WhenStale Staleness
	// State, if not nil, is the first of four input registers that tell the data's
	// state, age, number and length.
	State *uint16
}

// Staleness is what stale data reads as.
type Staleness string

// The choices.
const (
	Exception Staleness = "exception" // 0B: the gateway's target has failed to respond
	Keep      Staleness = "keep"      // the last known data
	Zero      Staleness = "zero"
)

// String gives "input register 0".
func (b Block) String() string { return fmt.Sprintf("%s %d", b.Table, b.Start) }

// config describes a server.
type config struct {
	address     string
	allowed     []netip.Prefix // nil allows all
	connections int
	idle        time.Duration
}

// At returns the side for a modbus:// URL, and listens nowhere yet. Without a
// host the URL is on loopback.
func At(url string) (gateway.Side, error) {
	u, err := sideurl.Parse(url, map[string]string{"modbus": "502"})
	if err != nil {
		return nil, fmt.Errorf("modbus: %w", err)
	}
	c := config{address: u.Address, idle: u.Duration("idle", 2*time.Minute)}
	const mostConnections = 1000
	text := cmp.Or(u.Text("max_connections"), "16")
	if c.connections, err = strconv.Atoi(text); err != nil || c.connections < 1 || c.connections > mostConnections {
		u.Failf("max_connections is %q; allowed: 1 to %d", text, mostConnections)
	}
	if list := u.Text("allow"); list != "" {
		for text := range strings.SplitSeq(list, ",") {
			c.allowed = append(c.allowed, parseClients(u, strings.TrimSpace(text)))
		}
	}
	if u.User != "" {
		u.Failf("Modbus TCP has no users; list the clients' addresses with allow")
	}
	if err := u.Err(); err != nil {
		return nil, fmt.Errorf("modbus: %w", err)
	}
	return c, nil
}

func parseClients(u *sideurl.URL, text string) netip.Prefix {
	if one, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(one.Unmap(), one.Unmap().BitLen())
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		u.Failf("allow has %q; list addresses or networks, such as 192.0.2.7,192.0.2.64/26", text)
	}
	return network
}

// span is some addresses of a table. One that is open reaches up to the next.
type span struct {
	table        Table
	start, count int
	open         bool
}

func (s span) overlaps(other span) bool {
	return s.table == other.table && s.start < other.start+other.count && other.start < s.start+s.count
}

// stateRegisters is the number in a block's State.
const stateRegisters = 4

// spans returns the addresses of an end's data, and then any of its state.
func spans(end *gateway.End) []span {
	b := end.Place.(Block)
	data := span{table: b.Table, start: int(b.Start), count: cmp.Or(int(b.Count), b.Table.addresses(end.Size))}
	if data.count == 0 {
		data.count, data.open = max(1, b.Table.addresses(end.Route.Values.Size())), !end.Source
	}
	if b.State == nil {
		return []span{data}
	}
	return []span{data, {table: InputRegisters, start: int(*b.State), count: stateRegisters}}
}

// Check implements gateway.Side.
func (config) Check(end *gateway.End, earlier []*gateway.End) (gateway.Terms, error) {
	b, ok := end.Place.(Block)
	terms := gateway.Terms{Holds: true}
	if !ok || b.Table != InputRegisters && b.Table != HoldingRegisters && b.Table != DiscreteInputs && b.Table != Coils {
		return terms, errors.New("a Modbus server has only registers and bits; give input_register, holding_register, discrete_input or coil")
	}
	own := spans(end)
	if err := b.check(end, own[0].count); err != nil {
		return terms, err
	}
	for i, s := range own {
		if s.start+s.count > tableSize {
			return terms, fmt.Errorf("%d addresses from %d pass the last, which is %d", s.count, s.start, tableSize-1)
		}
		if i > 0 && s.overlaps(own[0]) {
			return terms, errors.New("its state registers lie in its data; move them")
		}
		for _, other := range earlier {
			for _, taken := range spans(other) {
				if s.overlaps(taken) {
					return terms, fmt.Errorf("route %q has %ss %d to %d; choose others", other.Route.Name, taken.table, taken.start, taken.start+taken.count-1)
				}
			}
		}
	}
	return terms, nil
}

func (b Block) check(end *gateway.End, count int) error {
	switch room, named := b.Table.octets(count), end.Route.Values.Size(); {
	case b.WhenStale != "" && b.WhenStale != Exception && b.WhenStale != Keep && b.WhenStale != Zero:
		return fmt.Errorf("when_stale is %q; allowed: %s, %s, %s", b.WhenStale, Exception, Keep, Zero)
	case room < max(end.Size, named):
		return fmt.Errorf("count is %d, which holds %d octets; the route's data has %d", count, room, max(end.Size, named))
	case !end.Source:
		return nil
	case b.Table == InputRegisters || b.Table == DiscreteInputs:
		return errors.New("no client can write it; use holding_register or coil for a source")
	case b.WhenStale != "":
		return errors.New("when_stale has no meaning for a source; remove it")
	case b.Count == 0 && end.Size == 0 && named == 0:
		return errors.New("the size of the data is unknown; add count, the number of registers or bits")
	case end.Size > 0 && count > b.Table.addresses(end.Size):
		return fmt.Errorf("count is %d, but the route's data has only %d octets", count, end.Size)
	}
	return nil
}
