package monitor

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
)

// The detail of a frame has up to so many of its octets, and characters of its fields.
const (
	detailOctets = 256
	detailLength = 2_000
)

// DetailedLineOf is [LineOf] with what [Line.Detail] shows.
func DetailedLineOf(e *trace.Entry) Line {
	l := LineOf(e)
	l.octets, l.size = bytes.Clone(e.Raw[:min(len(e.Raw), detailOctets)]), len(e.Raw)
	var room [detailLength]byte
	fields := room[:0]
	if l.Damaged {
		text, _ := json.Marshal(e.Err.Error()) // a string always can be
		fields = append(append(fields, `,"error":`...), text...)
	} else {
		fields = e.Frame.AppendJSON(fields)
	}
	l.fields = bytes.Clone(fields[:min(len(fields), detailLength)])
	return l
}

// Detail returns the frame's fields, under the names that they have in JSON, and a dump of its octets.
func (l *Line) Detail() (fields, dump []string) {
	object := json.NewDecoder(bytes.NewReader(slices.Concat([]byte(`{"octets":`), fmt.Append(nil, l.size), l.fields, []byte("}"))))
	_, _ = object.Token() // the brace
	for object.More() {
		var value json.RawMessage
		key, err := object.Token()
		if err != nil || object.Decode(&value) != nil {
			break // they were cut short
		}
		fields = append(fields, trace.Printable(fmt.Sprintf("%v: %s", key, strings.ReplaceAll(string(value), `"`, ""))))
	}
	for row := range strings.Lines(hex.Dump(l.octets)) {
		dump = append(dump, strings.TrimSuffix(row[4:], "\n"))
	}
	if l.size > len(l.octets) {
		dump = append(dump, fmt.Sprintf("and %d more octets", l.size-len(l.octets)))
	}
	return fields, dump
}
