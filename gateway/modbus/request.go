package modbus

import (
	"context"
	"encoding/binary"
)

// exception is the code of a refusal (Modbus Application Protocol 1.1b3, clause 7).
type exception byte

const (
	none            exception = 0x00
	illegalFunction exception = 0x01
	illegalAddress  exception = 0x02
	illegalValue    exception = 0x03
	busy            exception = 0x06
	targetFailed    exception = 0x0B

	exceptionFlag = 0x80
)

type access uint8

const (
	readMany access = iota
	writeOne
	writeMany
)

// functions has those that are served, with the most addresses of each (6.1 to 6.12).
var functions = map[byte]struct {
	table  Table
	access access
	most   int
}{
	0x01: {Coils, readMany, 2000},
	0x02: {DiscreteInputs, readMany, 2000},
	0x03: {HoldingRegisters, readMany, 125},
	0x04: {InputRegisters, readMany, 125},
	0x05: {Coils, writeOne, 1},
	0x06: {HoldingRegisters, writeOne, 1},
	0x0F: {Coils, writeMany, 1968},
	0x10: {HoldingRegisters, writeMany, 123},
}

// respond appends the response to a request, which has at least its function:
//
//	| function | address (2) | count, or one value (2) | to write many: length, values |
func (m *image) respond(ctx context.Context, to, request []byte) []byte {
	body, failure := m.perform(ctx, request[0], request[1:])
	if failure != none {
		return append(to, request[0]|exceptionFlag, byte(failure))
	}
	return append(append(to, request[0]), body...)
}

func (m *image) perform(ctx context.Context, function byte, body []byte) ([]byte, exception) {
	const fixed, on = 4, 0xFF00
	f, known := functions[function]
	if !known {
		return nil, illegalFunction
	}
	if len(body) < fixed || f.access != writeMany && len(body) > fixed {
		return nil, illegalValue
	}
	start, count, values := int(binary.BigEndian.Uint16(body)), int(binary.BigEndian.Uint16(body[2:])), body[fixed:]
	switch {
	case f.access == writeOne && f.table == Coils && count != 0 && count != on:
		return nil, illegalValue
	case f.access == writeOne:
		return body, m.write(ctx, f.table, start, 1, body[2:])
	case count == 0 || count > f.most:
		return nil, illegalValue
	case f.access == readMany:
		data, failure := m.read(f.table, start, count)
		return append([]byte{byte(len(data))}, data...), failure
	case len(values) != 1+f.table.octets(count) || int(values[0]) != f.table.octets(count):
		return nil, illegalValue
	default:
		return body[:fixed], m.write(ctx, f.table, start, count, values[1:])
	}
}
