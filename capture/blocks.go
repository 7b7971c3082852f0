package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

// The pcapng blocks that matter here.
const (
	sectionBlock      = 0x0A0D0D0A
	interfaceBlock    = 1
	oldPacketBlock    = 2
	simplePacketBlock = 3
	packetBlock       = 6

	blockFrame    = 12 // the type, and the length twice
	maxBlock      = 1 << 20
	maxInterfaces = 1 << 20 // octets of their blocks in one section
)

// blockGuard stands between a file and the pcapng parser, which believes every
// length and keeps every name and secret. It passes on whole, well-framed blocks
// of the kinds that matter, and nothing after a packet until it is released.
type blockGuard struct {
	in         *bufio.Reader
	order      binary.ByteOrder
	block      []byte
	unread     []byte
	held       bool
	passed     int // octets since the release
	interfaces int
	err        error // the parser makes io.EOF of some
}

func (g *blockGuard) release() { g.held, g.passed = false, 0 }

func (g *blockGuard) Read(p []byte) (int, error) {
	for len(g.unread) == 0 {
		if g.held || g.passed > maxInterfaces+2*maxBlock {
			return 0, errors.New("its contents overrun its block")
		}
		if g.err = g.readBlock(); g.err != nil {
			return 0, g.err
		}
	}
	n := copy(p, g.unread)
	g.unread, g.passed = g.unread[n:], g.passed+n
	return n, nil
}

func (g *blockGuard) readBlock() error {
	head, err := g.in.Peek(blockFrame)
	if err != nil {
		if len(head) > 0 && errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF
		}
		return err
	}
	if string(head[:4]) == pcapngMagic {
		if g.order, g.interfaces = binary.LittleEndian, 0; head[8] == 0x1A {
			g.order = binary.BigEndian
		}
	}
	kind, length := g.order.Uint32(head), g.order.Uint32(head[4:])
	if kind == 0 && length == 0 { // what a file system leaves of the last writes before a power cut
		return io.ErrUnexpectedEOF
	}
	if length < blockFrame || length > maxBlock || length%4 != 0 {
		return fmt.Errorf("a block's length is %d; allowed: a multiple of 4 from %d to %d", length, blockFrame, maxBlock)
	}
	g.block = slices.Grow(g.block[:0], int(length))[:length]
	if _, err := io.ReadFull(g.in, g.block); err != nil {
		return err
	}
	if again := g.order.Uint32(g.block[length-4:]); again != length {
		return fmt.Errorf("a block's length is %d at its start and %d at its end", length, again)
	}
	switch kind {
	case packetBlock, oldPacketBlock, simplePacketBlock:
		g.held, g.unread = true, g.block
	case interfaceBlock:
		if g.interfaces += len(g.block); g.interfaces > maxInterfaces {
			return fmt.Errorf("the interfaces' descriptions exceed %d octets", maxInterfaces)
		}
		g.unread = g.block
	case sectionBlock:
		g.unread = g.block
	}
	return nil
}
