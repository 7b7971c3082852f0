package tomlfile

import (
	"bytes"
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// Lines finds where the settings of a file are written.
type Lines struct {
	text    []byte
	offsets map[string]uint32
	keys    []writtenKey // in the order of the text
}

// writtenKey is a header or the key of a pair.
type writtenKey struct {
	offset uint32 // of its first part
	path   []string
	value  string // if it is a number or the like
}

// NewLines indexes a text, up to any mistake of syntax.
func NewLines(text []byte) *Lines {
	l := &Lines{text: text, offsets: map[string]uint32{}}
	var parser unstable.Parser
	parser.Reset(text)
	table, entries := place{}, map[string]int{}
	for parser.NextExpression() {
		switch e := parser.Expression(); e.Kind {
		case unstable.KeyValue:
			l.addPair(table, e)
		case unstable.Table, unstable.ArrayTable:
			table = l.addTable(e, entries)
		}
	}
	return l
}

// place is where a value belongs.
type place struct {
	path string   // with the positions in arrays
	keys []string // without them
}

// addTable returns the place of a header. Entries counts those of each array of tables.
func (l *Lines) addTable(header *unstable.Node, entries map[string]int) place {
	return l.addKey(place{}, header, func(p place, part *unstable.Node, last bool) place {
		if last && header.Kind == unstable.ArrayTable {
			entries[p.path]++
		}
		if n := entries[p.path]; n > 0 {
			p.path = l.add(p.path, strconv.Itoa(n-1), part)
		}
		return p
	})
}

// addKey notes each part of a dotted key, and lets entry move into an array after each.
func (l *Lines) addKey(p place, of *unstable.Node, entry func(p place, part *unstable.Node, last bool) place) place {
	first := uint32(len(l.text))
	for parts := of.Key(); parts.Next(); {
		part := parts.Node()
		first = min(first, part.Raw.Offset)
		p = place{l.add(p.path, string(part.Data), part), append(slices.Clip(p.keys), string(part.Data))}
		if entry != nil {
			p = entry(p, part, parts.IsLast())
		}
	}
	l.keys = append(l.keys, writtenKey{offset: first, path: p.keys})
	return p
}

func (l *Lines) addPair(p place, pair *unstable.Node) {
	p = l.addKey(p, pair, nil)
	l.keys[len(l.keys)-1].value = string(pair.Value().Data)
	l.addValue(p, pair.Value())
}

func (l *Lines) addValue(p place, value *unstable.Node) {
	for i, children := 0, value.Children(); children.Next(); i++ {
		switch child := children.Node(); {
		case value.Kind == unstable.InlineTable:
			l.addPair(p, child)
		case child.Kind == unstable.InlineTable:
			l.addValue(place{l.add(p.path, strconv.Itoa(i), child), p.keys}, child)
		}
	}
}

// add notes the first place of a path's next step, and returns the longer path.
func (l *Lines) add(path, step string, at *unstable.Node) string {
	if path != "" {
		step = path + "." + step
	}
	if _, ok := l.offsets[step]; !ok {
		l.offsets[step] = at.Raw.Offset
	}
	return step
}

// keysAt returns the whole path of the last key that begins at or before a
// position. The library's errors leave out the keys of inline tables.
func (l *Lines) keysAt(line, column int) []string {
	offset := offsetOf(l.text, line, column)
	for _, key := range slices.Backward(l.keys) {
		if int(key.offset) <= offset {
			return key.path
		}
	}
	return nil
}

// refusedValue returns the line of the first value that its own type refuses.
// The library gives no position for one that is not in quotes.
func (l *Lines) refusedValue(document reflect.Type) (line int, found bool) {
	for _, key := range l.keys {
		t, _ := typeAt(document, key.path)
		if value, ok := reflect.TypeAssert[encoding.TextUnmarshaler](reflect.New(t)); ok && value.UnmarshalText([]byte(key.value)) != nil {
			return l.lineAt(key.offset), true
		}
	}
	return 0, false
}

func (l *Lines) lineAt(offset uint32) int { return 1 + bytes.Count(l.text[:offset], []byte("\n")) }

// Of returns the line of a path such as "route.2.to.0.service", whose numbers
// count from 0. For a key that is not written, it is that of the nearest table.
func (l *Lines) Of(path string) int {
	for {
		if offset, ok := l.offsets[path]; ok {
			return l.lineAt(offset)
		}
		dot := strings.LastIndexByte(path, '.')
		if dot < 0 {
			return 1
		}
		path = path[:dot]
	}
}

// CheckVersion returns why a file's version is not the one that the program reads, if it is not.
func (l *Lines) CheckVersion(version, known int) error {
	if _, written := l.offsets["version"]; !written {
		return fmt.Errorf("the file has no version; begin it with version = %d", known)
	}
	if version != known {
		return fmt.Errorf("version is %d; this program reads files that begin with version = %d", version, known)
	}
	return nil
}

// offsetOf returns the place of a position whose line and column count from 1.
func offsetOf(text []byte, line, column int) int {
	offset := max(0, column-1)
	for before := range bytes.Lines(text) {
		if line--; line <= 0 {
			break
		}
		offset += len(before)
	}
	return offset
}
