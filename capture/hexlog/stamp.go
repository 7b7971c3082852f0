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

// inName returns the direction that is one part of a name such as TxData or bytesReceived.
func inName(name string) capture.Direction {
	for from, i := 0, 1; i <= len(name); i++ {
		if i < len(name) && (name[i] < 'A' || name[i] > 'Z' || name[i-1] < 'a') {
			continue
		}
		if part := strings.ToLower(name[from:i]); part != "in" && part != "out" && directionOf(part) != 0 {
			return directionOf(part)
		}
		from = i
	}
	return capture.UnknownDirection
}

// arrowIn returns the direction of the last word that is an arrow.
func arrowIn(text string) (direction capture.Direction) {
	for word := range strings.FieldsSeq(text) {
		switch right, left := strings.Contains(word, ">"), strings.Contains(word, "<"); {
		case right == left || strings.Trim(word, "<>-=") != "":
		case right:
			direction = capture.Sent
		default:
			direction = capture.Received
		}
	}
	return direction
}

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
	// gluedTime is a date or time that a label runs into.
	gluedTime = regexp.MustCompile(`([A-Za-z#@_])(\d{4}[-/.]\d\d[-/.]\d\d|\d\d?:\d\d:\d\d(?:[^:\d]|:\d{3}|$))`)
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
		c.Direction = cmp.Or(c.Direction, direction, inName(word))
		prose += order(direction == 0 && len(word) > 1 && !calendar[lower] && units[lower] == 0 && !strings.Contains(word, "="))
	}
	if first, _, _ := strings.Cut(text, " "); r.stamps.arrows {
		c.Direction = cmp.Or(c.Direction, arrowIn(text))
	} else {
		c.Direction = cmp.Or(c.Direction, arrowIn(first))
	}
	text = gluedTime.ReplaceAllString(text, "$1 $2")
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

// stamps is what a sample has shown of the times and directions before its octets.
type stamps struct {
	// arrows says that they point both ways, and so are no mere punctuation.
	arrows bool
	// byLayout says that a line which is read on its own loses or mistakes them.
	byLayout bool
}

// studyStamps compares what stands before the octets of a sample with what each line gives on its own.
func (r *Reader) studyStamps(sample [][]byte, rows []row) {
	const enough = 64
	if r.layout == nil {
		r.stamps = stamps{}
		return
	}
	var timeLost, timeWrong, directionLost bool
	arrows, ways, instants := map[capture.Direction]bool{}, map[capture.Direction]bool{}, map[phl.Time]bool{}
	for _, row := range rows[max(len(rows)-enough, 0):] {
		if row.line >= len(sample) {
			break
		}
		label, found := r.label(sample[row.line])
		if !found {
			continue
		}
		var c Chunk
		(&Reader{stamps: stamps{arrows: true}}).stamp(label, &c)
		own := Reader{options: r.options}
		_ = own.readAlone(sample[row.line]) // only its stamps matter
		arrows[arrowIn(label)], ways[c.Direction], instants[c.Time] = true, true, true
		directionLost = directionLost || c.Direction != 0 && own.chunk.Direction == 0
		timeLost = timeLost || c.Resolution > 0 && own.chunk.Resolution == 0
		timeWrong = timeWrong || c.Resolution > 0 && own.chunk.Resolution > 0 && c.Time.Sub(own.chunk.Time)%day != 0
	}
	// What never changes may be a prompt, a version or an address.
	r.stamps.arrows = r.stamps.arrows || arrows[capture.Sent] && arrows[capture.Received]
	r.stamps.byLayout = r.layout.lenient &&
		(r.stamps.byLayout || timeWrong || timeLost && len(instants) > 1 || directionLost && ways[capture.Sent] && ways[capture.Received])
}

// label returns what comes before the octets on a line that the layout knows.
func (r *Reader) label(line []byte) (text string, found bool) {
	l := r.layout.lex(prepare(line, r.options.Skip))
	s, found := r.layout.find(&l)
	if !found {
		return "", false
	}
	return l.text[:l.atoms[s.from].from], true
}

// restamp gives the chunk the stamps of its label. The clock is as it was before the line.
func (r *Reader) restamp(line []byte, before clock) {
	if !r.stamps.byLayout {
		return
	}
	label, _ := r.label(line)
	again, c := Reader{clock: before, stamps: r.stamps}, Chunk{Direction: r.chunk.Direction}
	again.stamp(label, &c)
	if r.chunk.Direction = c.Direction; c.Resolution > 0 {
		r.chunk.Time, r.chunk.Resolution, r.clock = c.Time, c.Resolution, again.clock
	}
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
