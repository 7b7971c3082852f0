package hexlog

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/phl"
)

// delimiterOf returns what most likely separates the cells of a line.
func delimiterOf(text string) byte {
	for _, c := range []byte("\t;,|") {
		if len(splitCells(text, c)) > 1 {
			return c
		}
	}
	return ' '
}

// splitCells returns the offsets of each cell. Quotes hide a delimiter.
func splitCells(text string, delimiter byte) (cells []site) {
	from, quoted := 0, false
	for i := range len(text) {
		if text[i] == '"' {
			quoted = !quoted
		}
		if text[i] == delimiter && !quoted {
			if delimiter != ' ' || i > from {
				cells = append(cells, site{from, i})
			}
			from = i + 1
		}
	}
	return append(cells, site{from, len(text)})
}

// column is what a table's heading says of it.
type column struct {
	unit      time.Duration // of a time
	fault     phl.Fault     // that any mark in it means
	status    bool          // it may name a fault
	data      bool
	direction capture.Direction
}

// annotations reads what an analyser writes beside the octets: errors in words, and
// the columns that a heading names.
type annotations struct {
	delimiter byte
	columns   []column
}

// note is the annotations of one line.
type note struct {
	fault      phl.Fault
	time       phl.Time
	resolution time.Duration
	direction  capture.Direction
	heading    bool
}

var (
	timeHeading  = regexp.MustCompile(`^(?:start[ _]?)?(?:time(?:stamp)?|zeit|temps|t)[ _]*(?:in |[\[(/_ ])\s*(s|ms|us|µs|ns)[\])]?$`)
	faultHeading = regexp.MustCompile(`err|fault|fehler|^[pf]e$`)
	dataHeading  = regexp.MustCompile(`^(data|daten|value|wert|hex|bytes?|octets?|payload)\b`)
	faultValue   = regexp.MustCompile(`err|parit|framing|overrun|fehler|bad|fail|^[pf]e$`)
	// An error in words, or as the last cell that is not empty.
	faultPhrase = regexp.MustCompile(`(?i)(\bno )?[(\[<]?(?:parity|fram(?:e|ing)|overrun)[ _-]?err(?:or)?\b(?:[=:] ?(\w+))?[)\]>]?|[,;\t]"?(?:error|parity|framing)"?[,;\t]*$`)
)

// faultNamed returns the kind that a text names. An error of no kind is the commonest.
func faultNamed(text string) phl.Fault {
	switch {
	case strings.Contains(text, "parit"), text == "pe":
		return phl.ParityError
	case strings.Contains(text, "overrun"):
		return phl.Overrun
	case strings.Contains(text, "fram"), strings.Contains(text, "stop"), text == "fe":
		return phl.FramingError
	}
	return phl.ParityError
}

func isUnset(value string) bool {
	return slices.Contains([]string{"", "0", "-", "false", "falsch", "no", "nein", "n", "none", "ok", "n/a", "null", "nan"}, strings.ToLower(value))
}

func mayNameFault(text string) bool {
	return strings.Contains(text, "rr") || strings.Contains(text, "RR") || strings.Contains(text, "arity") || strings.Contains(text, "raming")
}

// strip returns a line without what is no octet by its heading or its words, and what that says.
func (t *annotations) strip(text string) (string, note) {
	var n note
	if n.heading = t.readHeading(text); n.heading {
		return text, n
	}
	if t.columns != nil {
		text = t.stripCells(text, &n)
	}
	if !mayNameFault(text) {
		return text, n
	}
	return faultPhrase.ReplaceAllStringFunc(text, func(phrase string) string {
		if m := faultPhrase.FindStringSubmatch(phrase); m != nil && m[1] == "" && (m[2] == "" || !isUnset(m[2])) {
			n.fault = cmp.Or(n.fault, faultNamed(strings.ToLower(phrase)))
		}
		return ""
	}), n
}

func cellText(text string, cell site) string {
	return strings.ToLower(strings.Trim(text[cell.from:cell.to], `" `))
}

// readHeading reports whether a line names columns that matter, and keeps them.
func (t *annotations) readHeading(text string) bool {
	if text == "" || text[0] >= '0' && text[0] <= '9' || len(text) > 1024 || !strings.ContainsAny(text, "\t;,|") {
		return false
	}
	delimiter := delimiterOf(text)
	var columns []column
	named := 0
	for _, cell := range splitCells(text, delimiter) {
		name := cellText(text, cell)
		if name != "" && !strings.ContainsFunc(name, func(c rune) bool { return c > 'f' && c != 'x' }) && name != "fe" && name != "id" {
			return false // a number
		}
		c := column{data: dataHeading.MatchString(name), direction: directions[name]}
		if m := timeHeading.FindStringSubmatch(name); m != nil {
			c.unit = units[m[1]]
		} else if faultHeading.MatchString(name) {
			c.fault = faultNamed(name)
		}
		c.status = slices.Contains([]string{"status", "flags", "parity", "framing", "result"}, name)
		columns, named = append(columns, c), named+order(c != column{} || strings.Contains(name, "time"))
	}
	if named < 2 && !slices.ContainsFunc(columns, func(c column) bool { return c.unit != 0 }) || len(columns) < 2 {
		return false
	}
	t.delimiter, t.columns = delimiter, columns
	return true
}

func (t *annotations) stripCells(text string, n *note) string {
	cells := splitCells(text, t.delimiter)
	if len(cells) < 2 {
		return text
	}
	// Octets that have the same delimiter take more cells than their heading.
	if data := slices.IndexFunc(t.columns, func(c column) bool { return c.data }); data >= 0 && len(cells) > len(t.columns) {
		cells = slices.Delete(cells, data+1, data+1+len(cells)-len(t.columns))
	}
	for i, cell := range slices.Backward(cells[:min(len(cells), len(t.columns))]) {
		c, value, rest := t.columns[i], cellText(text, cell), ""
		switch {
		case c.unit != 0:
			var ok bool
			if n.time, n.resolution, ok = readNumber(value, c.unit); !ok {
				continue
			}
			rest = "0.0"
		case c.fault != phl.NoFault && isUnset(value):
		case (c.fault != phl.NoFault || c.status) && faultValue.MatchString(value) && !strings.HasPrefix(value, "no"):
			if n.fault = faultNamed(value); c.fault != phl.NoFault && !strings.Contains(value, "fram") && !strings.Contains(value, "overrun") {
				n.fault = c.fault
			}
		case c.fault != phl.NoFault:
			n.fault = c.fault
		default:
			if value != "" {
				n.direction = cmp.Or(c.direction, n.direction)
			}
			continue
		}
		text = text[:cell.from] + rest + text[cell.to:]
	}
	return text
}
