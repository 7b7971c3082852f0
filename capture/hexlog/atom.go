package hexlog

import (
	"encoding/hex"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// atom is a word, a number or a quoted literal, with what came before it on its line.
type atom struct {
	from, to int
	// gap is the punctuation before it: without spaces, or one space if there is none.
	gap    string
	octets []byte // nil if the notation does not read it
	number bool
	marked bool // with its base, as 0x68 is
	// tied says that it goes on from the atom before, as the parts of a time do.
	tied bool
	// numbers counts those before it.
	numbers int
	// kin is a digest of the line up to here, in which all numbers are alike.
	// In shape, all words are alike too.
	kin, shape digest
}

// digest is FNV-1a.
type digest uint64

func (d digest) with(text string) digest {
	for i := range len(text) {
		d = (d ^ digest(text[i])) * 1099511628211
	}
	return d
}

// lexed is a line as one notation sees it.
type lexed struct {
	text  string
	atoms []atom
}

func (l *lexed) word(i int) string { return l.text[l.atoms[i].from:l.atoms[i].to] }

// numbered reports whether the line begins as #12 does. If it is of no known kind, it is a comment.
func (l *lexed) numbered() bool { return len(l.atoms) > 0 && l.atoms[0].from == 1 && l.text[0] == '#' }

func alphanumeric(c byte) bool { return c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'z' }

// lex splits a line that [prepare] has returned.
func (n notation) lex(text string) lexed {
	if !n.literal() {
		text = dropRemark(text)
	}
	if n.spelling >= decimal && n.spelling <= binary {
		text = n.dropCharacters(text)
	}
	l := lexed{text: text, atoms: make([]atom, 0, min(len(text)/3+1, 64))}
	room := make([]byte, 0, len(text))
	bare := n.bareLiteral(text)
	for at := 0; at < len(text); {
		a := atom{from: at}
		more := room
		if n.literal() {
			more, a.to = n.appendLiteral(room, text, at, at == bare)
		}
		if a.to > at {
			a.octets = more[len(room):]
		} else if a.to = wordEnd(text, at); a.to == at {
			_, size := utf8.DecodeRuneInString(text[at:])
			at += size
			continue
		} else if more = n.readWord(room, text, &a); len(more) > len(room) {
			a.octets = more[len(room):]
		}
		l.atoms, room, at = append(l.atoms, a), more, a.to
	}
	if l.numbered() {
		l.atoms[0].octets = nil
	}
	l.describe(n)
	return l
}

// wordEnd returns the end of the word at an offset. A change of script ends one.
func wordEnd(text string, at int) int {
	end := at
	for end < len(text) && alphanumeric(text[end]) {
		end++
	}
	if end > at {
		if end < len(text) && text[end] == '#' {
			end = max(end, at+len(iecNumber.FindString(text[at:min(at+40, len(text))])))
		}
		return end
	}
	for end < len(text) && text[end] >= utf8.RuneSelf {
		c, size := utf8.DecodeRuneInString(text[end:])
		if !unicode.IsLetter(c) && !unicode.IsMark(c) {
			break
		}
		end += size
	}
	return end
}

var iecNumber = regexp.MustCompile(`^(?i:(?:(?:B|BYTE|USINT|SINT)#)?(?:16|10|8|2)#[0-9a-f_]+|(?:BYTE|USINT|SINT)#\d+)`)

// describe fills in what each atom has to do with those before it.
func (l *lexed) describe(n notation) {
	var kin, shape digest = 1, 1
	end, numbers := 0, 0
	for i := range l.atoms {
		a, word := &l.atoms[i], l.word(i)
		between := l.text[end:a.from]
		if n.literal() {
			between = strings.ReplaceAll(between, `"`, "")
		}
		a.number = a.octets != nil && n.literal() || strings.ContainsAny(word, "0123456789") || len(word)%2 == 0 && isHex(word)
		afterNumber := i > 0 && l.atoms[i-1].number
		a.tied = a.number && i > 0 && (between == "=" || afterNumber && len(between) == 1 && strings.ContainsAny(between, ".:/-+"))
		a.gap, a.numbers, end = squeeze(between), numbers, a.to
		a.kin, a.shape = kin.with(a.gap), shape.with(a.gap)
		switch lower := strings.ToLower(word); {
		case a.tied && afterNumber && (between == "." || between != ":" && between != "/" && l.text[a.from-2]|0x20 == 'e'):
			// A fraction or an exponent, which a time may lack.
		case a.number:
			gap := strings.TrimRight(a.gap, "+- ")
			kin, shape, numbers = kin.with(gap).with("0"), shape.with(gap).with("0"), numbers+1
			if n.literal() && between == "(" && i > 0 && strings.IndexAny(l.text[a.to:], ",<") == 0 {
				kin = kin.with(word) // a file descriptor in strace's output
			}
		case calendar[lower]:
		default:
			if directionOf(lower) != 0 {
				lower = "tx"
			}
			if kin = a.kin.with(lower); i == 0 || afterNumber {
				shape = a.shape.with("w")
			}
		}
	}
}

func isHex(word string) bool {
	for i := range len(word) {
		if digitValues[word[i]] == notHex {
			return false
		}
	}
	return true
}

// arrows are the marks that differ with the direction.
var arrows = strings.NewReplacer(" ", "", "<-", ">", "->", ">", "<=", ">", "=>", ">", "<", ">", "←", ">", "→", ">")

func squeeze(gap string) string {
	switch trimmed := strings.Trim(gap, " "); {
	case trimmed == "" && gap != "":
		return " "
	case len(trimmed) <= 1 && trimmed != "<":
		return trimmed
	default:
		return arrows.Replace(trimmed)
	}
}

// prepare returns a line without its colours, its casts and any column of characters.
func prepare(line []byte, skip int) string {
	text := tidy(line, '\t')
	if skip > 0 {
		text = skipWords(clean(line), skip)
	}
	if isComment(text) {
		return ""
	}
	if strings.Contains(text, "(byte)") {
		text = strings.ReplaceAll(text, "(byte)", "")
	}
	return packed.dropCharacters(text)
}

// isComment knows that # may also begin a literal, or a line's number.
func isComment(text string) bool {
	if rest, ok := strings.CutPrefix(text, "#"); ok {
		return strings.IndexAny(rest, "[(0123456789") != 0
	}
	return strings.HasPrefix(text, "//") || strings.HasPrefix(text, "-- ") || strings.HasPrefix(text, "%") || strings.HasPrefix(text, ";")
}

func dropRemark(text string) string {
	if strings.Contains(text, "/*") {
		text = blockComment.ReplaceAllString(text, " ")
	}
	for _, mark := range [...]string{" # ", "\t# ", " //", "\t//"} {
		text, _, _ = strings.Cut(text, mark)
	}
	return text
}

// dropCharacters cuts off a dump's last column, which may look like anything.
func (s spelling) dropCharacters(text string) string {
	const widest = 64
	var room [widest + 1]byte
	row := room[:0]
	var end int
	for at := 0; at < len(text); at = max(end, at+1) {
		end = wordEnd(text, at)
		more, ok := s.appendCell(row, text[at:min(end, at+widest)])
		if row = more; !ok || len(row) > widest {
			row = row[:0]
		}
		rest := strings.TrimLeft(text[end:min(end+4*widest, len(text))], " \t")
		if end == at || len(rest) > widest+4 || rest == "" || end+4*widest < len(text) ||
			len(rest) == len(text)-end-1 && text[end] == ' ' && alphanumeric(rest[0]) && len(row) < 4 {
			continue
		}
		for first := range min(len(row), 16) { // the row may begin with a time or an offset
			if showsWithin(rest, row[first:]) {
				return text[:end]
			}
		}
	}
	return text
}

// appendCell appends the octets of a word in a dump's row, which may be empty.
func (s spelling) appendCell(row []byte, word string) (_ []byte, ok bool) {
	if s == packed {
		more, err := hex.AppendDecode(row, []byte(word))
		return more, err == nil
	}
	more, _ := s.appendNumber(row, word)
	return more, word == "" || len(more) > len(row)
}

// showsWithin is shows for a column that may have a rule on either side.
func showsWithin(text string, row []byte) bool {
	if shows(text, row) {
		return len(row) > 2 || !isHex(text) || len(text) == len(row)
	}
	if strings.IndexByte(`|>[;:"'`, text[0]) < 0 {
		return false
	}
	text = strings.TrimSpace(text[1:])
	return text != "" && (shows(text, row) || shows(strings.TrimSpace(text[:len(text)-1]), row))
}

// count reads a number that counts something, in a base.
func count(word string, base int) int64 {
	n, err := strconv.ParseInt(strings.TrimPrefix(word, "0x"), base, 64)
	if err != nil {
		return -1
	}
	return n
}
