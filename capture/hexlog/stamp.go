package hexlog

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/phl"
)

// months has the English and German names, and calendar all the words of a date.
var months, calendar = func() (map[string]time.Month, map[string]bool) {
	months := map[string]time.Month{"sept": 9, "mrz": 3, "mai": 5, "okt": 10, "dez": 12, "januar": 1, "februar": 2, "juni": 6, "juli": 7, "oktober": 10, "dezember": 12}
	calendar := map[string]bool{"am": true, "pm": true}
	for i := range 12 {
		month, day := strings.ToLower(time.Month(i+1).String()), strings.ToLower(time.Weekday(i%7).String())
		months[month], months[month[:3]] = time.Month(i+1), time.Month(i+1)
		calendar[day], calendar[day[:3]] = true, true
	}
	for name := range months {
		calendar[name] = true
	}
	return months, calendar
}()

func lowerWord(l *lexed, i int) string { return strings.ToLower(l.word(i)) }

// labels are directions that are taken only where the layout shows a word to be a label.
var labels = map[string]capture.Direction{
	"sending": capture.Sent, "wrote": capture.Sent, "written": capture.Sent, "transmit": capture.Sent, "senden": capture.Sent, "gesendet": capture.Sent,
	"发": capture.Sent, "发送": capture.Sent, "送信": capture.Sent, "송신": capture.Sent, "передача": capture.Sent,
	"got": capture.Received, "receiving": capture.Received, "empfangen": capture.Received,
	"收": capture.Received, "接收": capture.Received, "受信": capture.Received, "수신": capture.Received, "приём": capture.Received, "прием": capture.Received,
}

func directionOf(lower string) capture.Direction { return cmp.Or(directions[lower], labels[lower]) }

// inGBK returns the direction of a line that has the Chinese for one in that code page.
func inGBK(line []byte) capture.Direction {
	switch text := string(line); {
	case utf8.Valid(line):
	case strings.Contains(text, "\xB7\xA2"):
		return capture.Sent
	case strings.Contains(text, "\xCA\xD5"):
		return capture.Received
	}
	return capture.UnknownDirection
}

var (
	namedDate = regexp.MustCompile(`(?:\b(\d\d?)[ ./-]+([A-Za-z]{3,9})|\b([A-Za-z]{3,9})\.? +(\d\d?))[ ,./-]+(\d{4})\b[:,]?`)
	anyTime   = regexp.MustCompile(`(?:^|\D)(\d\d?:\d\d:\d\d(?:[.,]\d+)?)`)
	// uptime is the milliseconds with which ESP-IDF begins a line.
	uptime = regexp.MustCompile(`^[EWIDV] \((\d+)\)`)
)

// stamp gives the chunk the time and direction in a text that has no octets.
// It returns how many words of the text are neither these nor part of a setting.
func (r *Reader) stamp(text string, c *Chunk) (prose int) {
	for word := range strings.FieldsFuncSeq(text, func(c rune) bool { return !unicode.IsLetter(c) && c != '=' }) {
		lower := strings.ToLower(word)
		direction := directionOf(strings.TrimSuffix(lower, "="))
		if lower == "in" || lower == "out" {
			direction *= capture.Direction(order(prose == 0 || word != lower))
		}
		c.Direction = cmp.Or(c.Direction, direction)
		prose += order(direction == 0 && len(word) > 1 && !calendar[lower] && units[lower] == 0 && !strings.Contains(word, "="))
	}
	if first, _, _ := strings.Cut(text, " "); strings.Trim(first, "<>-=") == "" && strings.Contains(first, ">") != strings.Contains(first, "<") {
		c.Direction = cmp.Or(c.Direction, map[bool]capture.Direction{true: capture.Sent, false: capture.Received}[strings.Contains(first, ">")])
	}
	if m := namedDate.FindStringSubmatch(text); m != nil && months[strings.ToLower(m[2]+m[3])] > 0 {
		text = strings.Replace(text, m[0], fmt.Sprintf(" %s-%02d-%02d ", m[5], months[strings.ToLower(m[2]+m[3])], count(m[1]+m[4], 10)), 1)
	}
	text = strings.Map(func(c rune) rune {
		if c == '\t' || c >= utf8.RuneSelf && c != 'µ' {
			return ' '
		}
		return c
	}, text)
	r.clock.beginLine()
	r.words = append(appendWords(r.words[:0], text), word{text: "."})
	for i := 0; i < len(r.words); i++ {
		i += max(r.clock.read(r.words[i:], true, c)-1, 0)
	}
	if c.Resolution > 0 {
		return prose
	}
	if m := anyTime.FindStringSubmatch(text); m != nil {
		r.clock.read([]word{{text: m[1]}, {text: "."}}, true, c)
	} else if m := uptime.FindStringSubmatch(text); m != nil {
		c.Time, c.Resolution = phl.Time(times(m[1], time.Millisecond)), time.Millisecond
	}
	return prose
}

// above is the time and direction of a line that heads the octets below it.
type above struct {
	// usual says that the log has such lines, so that one with words is no title.
	usual bool
	chunk Chunk
}

// stampHeading is stamp for a line without octets, which may also end with its arrow.
func (r *Reader) stampHeading(text string, c *Chunk) (prose int) {
	if rest, last := text[:max(len(text)-2, 0)], text[max(len(text)-2, 0):]; last == " >" || last == " <" {
		text = last[1:] + " " + rest
	}
	return r.stamp(text, c)
}

// readAbove takes a line that has no octets.
func (r *Reader) readAbove(text string) {
	kept, c := r.clock, Chunk{}
	prose := r.stampHeading(text, &c)
	if r.above.chunk = c; prose > 0 && !r.above.usual || r.stamped {
		r.above.chunk, r.clock = Chunk{Direction: c.Direction * capture.Direction(order(prose == 0 && !r.directed))}, kept
	}
}

// headed reports whether lines with a time or direction stand above the octets of a sample.
func headed(sample [][]byte, rows []row) bool {
	headings, previous := 0, -1
	for _, row := range rows {
		line := row.line - 1
		for line > previous && len(bytes.TrimSpace(sample[line])) == 0 {
			line--
		}
		if line > previous {
			var c Chunk
			new(Reader).stampHeading(prepare(sample[line], 0), &c)
			headings += order(c.Resolution > 0 || c.Direction != capture.UnknownDirection)
		}
		previous = row.line
	}
	return headings >= 2 && headings*20 >= len(rows)
}
