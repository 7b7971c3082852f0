package hexlog

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	day     = 24 * time.Hour
	longest = 9e18 // ns; it keeps sums from overflowing
)

var (
	isoDate   = regexp.MustCompile(`^(\d{4})[-/.](\d\d)[-/.](\d\d)(?:[T_-]|$)`)
	otherDate = regexp.MustCompile(`^(\d\d?/\d\d?/\d{2,4}|\d\d?\.\d\d?\.\d{2,4}|\d\d?-(\d\d?|[A-Za-z]{3})-\d{4})$`)
	timeOfDay = regexp.MustCompile(`^([01]?\d|2[0-3]):([0-5]\d):([0-5]\d)(?:[.,](\d+)|:(\d{3}))?(Z|[+-]\d\d:?\d\d)?[:-]?$`)
	elapsed   = regexp.MustCompile(`^\+?(?:(\d\d?):)?(\d{1,10})(?:[.,](\d+))?(s|ms|us|µs|ns)?:?$`)
	exponent  = regexp.MustCompile(`^\d(\.\d+)?[eE][-+]\d\d?$`)

	units = map[string]time.Duration{"s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "µs": time.Microsecond, "ns": 1}
)

// clock reads time stamps.
type clock struct {
	date      phl.Time // on this line
	dated     bool
	days      time.Duration // that have passed in a log without dates
	timeOfDay time.Duration // the latest
	sum       phl.Time      // of stamps such as +0.5, which count from the line before
}

func (c *clock) beginLine() { c.dated = false }

// decimalComma reports whether the comma between two texts is within a time.
func decimalComma(before, after string) bool {
	digits := len(after) - len(strings.TrimLeft(after, "0123456789"))
	if isDecimal(strings.TrimPrefix(before, "-")) && digits >= 3 && strings.HasPrefix(after[digits:], ";") { // a spreadsheet's seconds
		return true
	}
	return len(before) >= 8 && before[len(before)-3] == ':' && before[len(before)-6] == ':' &&
		(digits == 3 || digits > 3 && digits < len(after)) && (digits == len(after) || digitValues[after[digits]] == notHex)
}

// read returns how many of the first words are a date or time, and gives the
// chunk the line's first time. Leading says that no octets have come before.
func (c *clock) read(words []word, leading bool, chunk *Chunk) int {
	text, next := words[0].text, ""
	if len(text) < 3 || text[0] != '+' && text[0] != '-' && !isDecimal(text[:1]) {
		return 0
	}
	if len(words) > 1 {
		next = strings.ToLower(strings.TrimSuffix(words[1].text, ":"))
	}
	if m := isoDate.FindStringSubmatch(text); m != nil {
		date, err := time.Parse("20060102", m[1]+m[2]+m[3])
		if err != nil || date.Year() < 1970 || date.Year() > 2200 {
			return 0
		}
		c.date, c.dated, text = phl.Time(date.UnixNano()), true, text[len(m[0]):]
	}
	if text == "" || otherDate.MatchString(text) {
		return 1
	}
	at, resolution, n := c.readTimeOfDay(text, next, c.dated || leading && len(words) > 1)
	if n == 0 {
		at, resolution, n = c.readElapsed(text, next)
	}
	if n > 0 && chunk.Resolution == 0 {
		chunk.Time, chunk.Resolution = at, resolution
	}
	return n
}

// readTimeOfDay takes 10:02:00 for a time only where one is likely: it is also three octets.
func (c *clock) readTimeOfDay(text, next string, likely bool) (at phl.Time, resolution time.Duration, words int) {
	m := timeOfDay.FindStringSubmatch(text)
	if m == nil || !likely && isOctets(text) {
		return 0, 0, 0
	}
	hours, words := times(m[1], time.Hour), 1
	if next == "am" || next == "pm" {
		if hours, words = hours%(day/2), 2; next == "pm" {
			hours += day / 2
		}
	}
	part, resolution := fraction(m[4]+m[5], time.Second)
	t := hours + times(m[2], time.Minute) + times(m[3], time.Second) + part
	if zone := strings.ReplaceAll(m[6], ":", ""); c.dated && len(zone) > 1 {
		t -= times(zone[:3], time.Hour) + times(zone[:1]+zone[3:], time.Minute)
	}
	if c.dated {
		return c.date.Add(t), resolution, words
	}
	if t < c.timeOfDay-day/2 {
		c.days += day
	}
	c.timeOfDay = t
	return phl.Time(c.days + t), resolution, words
}

// readElapsed takes a number that has a point or a unit.
func (c *clock) readElapsed(text, next string) (at phl.Time, resolution time.Duration, words int) {
	if rest, early := strings.CutPrefix(text, "-"); early && isDecimal(rest[:min(len(rest), 1)]) { // before an analyser's trigger
		at, resolution, words = c.readElapsed(rest, next)
		return -at, resolution, words
	}
	// 3E-03 is also two octets, but those do not come before a direction.
	if _, named := directions[next]; exponent.MatchString(text) && (named || !isOctets(text)) {
		seconds, _ := strconv.ParseFloat(text, 64) // the pattern has matched
		return phl.Time(math.Round(min(seconds*1e9, longest))), 1, 1
	}
	m := elapsed.FindStringSubmatch(text)
	if m == nil {
		return 0, 0, 0
	}
	unit, words := units[m[4]], 1
	if unit == 0 && units[next] != 0 {
		unit, words = units[next], 2
	}
	if unit == 0 && m[3] == "" {
		return 0, 0, 0
	}
	unit = cmp.Or(unit, time.Second)
	part, resolution := fraction(m[3], unit)
	at = phl.Time(times(m[1], time.Minute) + times(m[2], unit) + part)
	if text[0] == '+' {
		c.sum = c.sum.Add(time.Duration(at))
		at = c.sum
	}
	return at, resolution, words
}

// readNumber reads a time in a column whose heading has the unit.
func readNumber(text string, unit time.Duration) (at phl.Time, resolution time.Duration, ok bool) {
	text = strings.Replace(text, ",", ".", 1)
	digits, early := strings.CutPrefix(text, "-")
	whole, part, _ := strings.Cut(strings.TrimPrefix(digits, "+"), ".")
	if !isDecimal(whole + part) {
		n, err := strconv.ParseFloat(text, 64)
		n *= float64(unit)
		return phl.Time(math.Round(n)), 1, err == nil && math.Abs(n) < longest
	}
	value, resolution := fraction(part, unit)
	if at = phl.Time(times(whole, unit) + value); early {
		at = -at
	}
	return at, resolution, true
}

// fraction returns the value of the digits after a point, and that of the last.
func fraction(digits string, unit time.Duration) (value, resolution time.Duration) {
	for i := 0; i < len(digits) && unit > 1; i++ {
		unit /= 10
		value += time.Duration(digits[i]-'0') * unit
	}
	return value, unit
}

// times reads digits that a pattern has matched as so many units. None are zero.
func times(digits string, unit time.Duration) time.Duration {
	n, _ := strconv.ParseInt(digits, 10, 64)
	return time.Duration(min(n, longest/int64(unit))) * unit
}
