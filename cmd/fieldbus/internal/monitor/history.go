package monitor

import (
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
)

// The history keeps so many lines, of up to so many characters.
const (
	historyLines = 10_000
	lineLength   = 1_000
)

// Line is an entry that can be kept.
type Line struct {
	Text    string
	Damaged bool
	// NoReply says that the frame came in place of the reply to the request before it.
	NoReply bool
	// Start is the frame's time, if it is Timed.
	Start phl.Time
	Timed bool

	facts  passive.Facts // without data
	octets []byte        // the first
	size   int
	fields []byte // as JSON, or the error
}

// LineOf copies what filters look at in an entry.
func LineOf(e *trace.Entry) Line {
	l := Line{Text: e.String(), Damaged: e.Err != nil, Start: e.Origin.Start, Timed: e.Timed}
	if !l.Damaged {
		l.facts = e.Frame.Facts()
		l.facts.Data = nil
	}
	return l
}

// History holds the latest lines. It is safe for concurrent use.
type History struct {
	mu    sync.Mutex
	lines []Line
	next  int // the oldest, once it is full
}

// Add keeps a line, in place of the oldest.
func (h *History) Add(l Line) {
	if len(l.Text) > lineLength {
		l.Text = strings.Clone(strings.ToValidUTF8(l.Text[:lineLength], ""))
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.lines) < historyLines {
		h.lines = append(h.lines, l)
		return
	}
	h.lines[h.next], h.next = l, (h.next+1)%historyLines
}

// Copy returns the history as it is now.
func (h *History) Copy() *History {
	h.mu.Lock()
	defer h.mu.Unlock()
	return &History{lines: slices.Clone(h.lines), next: h.next}
}

// Latest returns up to n lines that pass the filter, the oldest first.
func (h *History) Latest(f Filter, n int) []Line {
	h.mu.Lock()
	defer h.mu.Unlock()
	var found []Line
	for i := len(h.lines) - 1; i >= 0 && len(found) < n; i-- {
		if l := &h.lines[(h.next+i)%len(h.lines)]; f.Passes(l) {
			found = append(found, *l)
		}
	}
	slices.Reverse(found)
	return found
}

// Filter chooses lines. The zero Filter passes all.
type Filter []term

type term struct {
	alternatives []string
	negated      bool
}

// ParseFilter reads words that must all hold. A number is a station, at either
// end; damaged, retry, no-reply, request, reply, token and upkeep are kinds of line; any
// other word is looked for in the text. A comma means or, and a minus before a word not.
func ParseFilter(text string) Filter {
	var f Filter
	for word := range strings.FieldsSeq(strings.ToLower(text)) {
		word, negated := strings.CutPrefix(word, "-")
		if alternatives := strings.FieldsFunc(word, func(c rune) bool { return c == ',' }); len(alternatives) > 0 {
			f = append(f, term{alternatives, negated})
		}
	}
	return f
}

// Passes reports whether the line is chosen.
func (f Filter) Passes(l *Line) bool {
	return !slices.ContainsFunc(f, func(t term) bool { return slices.ContainsFunc(t.alternatives, l.has) == t.negated })
}

// Fits is Passes for an entry, with what [Monitor.Add] has said of it.
func (f Filter) Fits(e *trace.Entry, noReply bool) bool {
	if len(f) == 0 {
		return true
	}
	l := LineOf(e)
	l.NoReply = noReply
	return f.Passes(&l)
}

// Asks reports whether the filter asks for a word.
func (f Filter) Asks(word string) bool {
	return slices.ContainsFunc(f, func(t term) bool { return !t.negated && slices.Contains(t.alternatives, word) })
}

var purposes = map[string]passive.Purpose{"request": passive.Request, "reply": passive.Reply, "token": passive.Token, "upkeep": passive.Upkeep}

func (l *Line) has(word string) bool {
	f := &l.facts
	if purpose, ok := purposes[word]; ok {
		return !l.Damaged && f.Purpose == purpose
	}
	switch n, err := strconv.ParseUint(word, 10, 32); {
	case err == nil:
		return f.HasFrom && f.From == common.Node(n) || f.HasTo && f.To == common.Node(n)
	case word == "damaged":
		return l.Damaged
	case word == "no-reply":
		return l.NoReply
	case word == "retry":
		return f.Retry
	}
	return strings.Contains(strings.ToLower(l.Text), word)
}
