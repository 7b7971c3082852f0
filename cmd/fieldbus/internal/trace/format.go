package trace

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/internal/jsontext"
	"github.com/fieldbus/fieldbus/phl"
)

// octetsShown is how much of a bad run is spelled out in text.
const octetsShown = 64

// AppendJSON appends the entry as one JSON object and a line feed.
func (e *Entry) AppendJSON(dst []byte) []byte {
	dst = strconv.AppendBool(append(dst, `{"ok":`...), e.Err == nil)
	dst = jsontext.AppendNumber(dst, "frame", e.Number)
	if e.Line > 0 {
		dst = jsontext.AppendNumber(dst, "line", e.Line)
	}
	dst = appendOctets(dst, `,"hex":"`, e.Raw)
	if e.Err != nil {
		text, _ := json.Marshal(e.Err.Error()) // a string always can be
		dst = append(append(dst, `,"error":`...), text...)
	} else {
		dst = e.Frame.AppendJSON(dst)
		if data := e.Frame.Facts().Data; len(data) > 0 {
			dst = appendOctets(dst, `,"data":"`, data)
		}
	}
	return append(e.appendOrigin(dst), '}', '\n')
}

func (e *Entry) appendOrigin(dst []byte) []byte {
	r := e.Origin
	if e.Timed {
		dst = jsontext.AppendNumber(dst, "time_ns", r.Start)
	}
	if direction := r.Direction.String(); direction != "" {
		dst = jsontext.AppendWord(dst, "direction", direction)
	}
	if r.Port > 0 {
		dst = jsontext.AppendNumber(dst, "capture_port", r.Port)
	}
	if r.Link > 0 {
		dst = jsontext.AppendNumber(dst, "capture_link", r.Link)
	}
	if r.Peer != (phl.Addr{}) {
		dst = jsontext.AppendWord(dst, "peer", r.Peer.String())
	}
	return dst
}

// digitPairs has each octet's two digits, the first in the low half.
var digitPairs = func() (table [256]uint16) {
	for octet := range table {
		table[octet] = binary.LittleEndian.Uint16(hex.AppendEncode(nil, []byte{byte(octet)}))
	}
	return table
}()

// appendOctets takes four octets at a time: hexadecimal is most of the output.
func appendOctets(dst []byte, opening string, octets []byte) []byte {
	dst = append(dst, opening...)
	for o := octets; len(o) >= 4; o = o[4:] {
		dst = binary.LittleEndian.AppendUint64(dst,
			uint64(digitPairs[o[0]])|uint64(digitPairs[o[1]])<<16|uint64(digitPairs[o[2]])<<32|uint64(digitPairs[o[3]])<<48)
	}
	return append(hex.AppendEncode(dst, octets[len(octets)&^3:]), '"')
}

// Explain says what the frame is, or what is wrong with the octets, on one line
// that is safe to print.
func (e *Entry) Explain() string {
	if e.Err == nil {
		return Printable(e.Frame.String())
	}
	text := fmt.Sprintf("damaged, %v: % X", e.Err, e.Raw[:min(len(e.Raw), octetsShown)])
	if len(e.Raw) > octetsShown {
		text += fmt.Sprintf(" ... (%d octets)", len(e.Raw))
	}
	return Printable(text)
}

// Place says where to find the entry in its file: "frame 14 (line 20)".
func (e *Entry) Place() string {
	if e.Line > 0 {
		return fmt.Sprintf("frame %d (line %d)", e.Number, e.Line)
	}
	return fmt.Sprintf("frame %d", e.Number)
}

// String gives the number, whatever is known of time, direction and link, and the explanation.
func (e *Entry) String() string {
	r, text := e.Origin, fmt.Appendf(nil, "%6d  ", e.Number)
	if e.Timed {
		text = append(r.Start.Wall().UTC().AppendFormat(text, time.TimeOnly+".000000"), "  "...)
	}
	if r.Direction != capture.UnknownDirection {
		text = append(append(text, r.Direction.String()...), "  "...)
	}
	if r.Port > 0 {
		text = fmt.Appendf(text, "[port %d] ", r.Port)
	}
	explained := e.Explain()
	if r.Link > 0 && !strings.HasPrefix(explained, "[link ") { // some types say so themselves
		text = fmt.Appendf(text, "[%s %d] ", e.Type.MediumWord(), r.Link)
	}
	if text = append(text, explained...); e.Err != nil && e.Line > 0 {
		text = fmt.Appendf(text, " (line %d)", e.Line)
	}
	return string(text)
}

// Printable spells out all that could steer a terminal or is not allowed in XML:
// control and format characters, and octets that are not UTF-8.
func Printable(text string) string {
	unsafe := func(c rune) bool { return !unicode.IsPrint(c) || c == unicode.ReplacementChar }
	if !strings.ContainsFunc(text, unsafe) {
		return text
	}
	quoted := strconv.Quote(text)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}
