package hexlog

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// alone is the separator of a field that holds one atom.
const alone = "\n"

// maxKin bounds the kinds of line that a layout knows.
const maxKin = 4096

// field is how octets are written side by side.
type field struct {
	notation
	separator string
	// counted says that a number which is no octet ends the field.
	counted bool
}

// site is the atoms from one to before another.
type site struct{ from, to int }

func (s site) size() int { return s.to - s.from }

// joined reports whether an atom comes after the field's separator.
func (f field) joined(l *lexed, i int) bool {
	if i == 0 || i >= len(l.atoms) {
		return false
	}
	a := &l.atoms[i]
	if i+1 < len(l.atoms) && l.atoms[i+1].tied && l.atoms[i+1].gap != f.separator {
		return false // it begins a time
	}
	// Some dumps have a dash in the middle of a row.
	return a.gap == f.separator || f.separator == " " && a.gap == "-" && a.octets != nil && l.atoms[i-1].gap == " " && i+1 < len(l.atoms) && l.atoms[i+1].gap == " "
}

// run returns the field that begins at an atom. It includes what is nearly an octet.
func (f field) run(l *lexed, from int) site {
	to := from + 1
	for ; f.joined(l, to); to++ {
		a := &l.atoms[to]
		if a.octets == nil && (!a.number || a.to-a.from > 2 && (!f.joined(l, to+1) || l.atoms[to+1].octets == nil)) {
			break
		}
	}
	return site{from, to}
}

// runs returns each field of a line, from its first octet.
func (f field) runs(l *lexed) (all []site) {
	for i := 0; i < len(l.atoms); i++ {
		if l.atoms[i].octets != nil {
			all = append(all, f.run(l, i))
			i = all[len(all)-1].to - 1
		}
	}
	return all
}

var errAbridged = errors.New(`the tool left out the octets after "..."; have it print them all, as strace -s 4096 does`)

// appendSite appends a field's octets.
func (f field) appendSite(dst []byte, l *lexed, s site) ([]byte, error) {
	if rest := strings.TrimPrefix(strings.TrimPrefix(l.text[l.atoms[s.to-1].to:], ","), " "); strings.HasPrefix(rest, "…") || strings.HasPrefix(rest, "...") && !strings.HasPrefix(rest, "....") {
		return dst, errAbridged
	}
	if f.counted {
		s.to--
	}
	for i := s.from; i < s.to; i++ {
		if l.atoms[i].octets == nil {
			return dst, fmt.Errorf("%s is not one of the line's %v; correct it, or put # before a comment", quote(l.word(i)), f.spelling)
		}
		dst = append(dst, l.atoms[i].octets...)
	}
	return dst, nil
}

// layout is where the lines of one log have their octets. It knows the place by
// what comes before it on the lines that gave frames.
type layout struct {
	field
	options     *Options
	kin, shapes map[digest]bool
	tails       map[digest]bool // what has followed the octets
	// remarks says that words may follow the octets.
	remarks bool
	// single says that frames come an octet a line.
	single bool
	// lenient says that each line also reads rightly on its own, as far as is known.
	lenient bool
	example string // of what comes before the octets
}

func (y *layout) learn(l *lexed, s site) {
	if len(y.kin) == 0 {
		y.example = strings.TrimSpace(l.text[:l.atoms[s.from].from])
	}
	if a := &l.atoms[s.from]; len(y.kin)+len(y.tails) < maxKin {
		y.kin[a.kin], y.shapes[a.shape], y.tails[tail(l, s)] = true, true, true
	}
	y.remarks = y.remarks || remarked(l, s)
}

// tail is a digest of the kind of atom that follows a site, and zero if none does.
func tail(l *lexed, s site) digest {
	if s.to == len(l.atoms) {
		return 0
	}
	return digest(1 + order(l.atoms[s.to].number)).with(l.atoms[s.to].gap)
}

// remarked reports whether a word, an arrow that points at nothing, or the rest of a date follows a site.
func remarked(l *lexed, s site) bool {
	if s.to == len(l.atoms) {
		rest := l.text[l.atoms[s.to-1].to:]
		return strings.HasPrefix(rest, " ") && squeeze(rest) == ">"
	}
	next := &l.atoms[s.to]
	return next.gap == " " && !next.number || next.tied
}

func (y *layout) String() string {
	text := y.spelling.String()
	switch {
	case y.single:
		text += ", one a line"
	case y.separator != " " && y.separator != alone:
		text += fmt.Sprintf(" separated by %+.8q", y.separator)
	}
	if example := []rune(y.example); len(example) > 0 {
		text += fmt.Sprintf(", after the like of %q", string(example[max(len(example)-40, 0):]))
	}
	if y.counted {
		text += ", before a count"
	}
	return text
}

// find returns the site on a line of a known kind.
func (y *layout) find(l *lexed) (best site, found bool) {
	if y.options.placed() {
		if from := y.options.place(l); from >= 0 {
			return y.run(l, from), true
		}
		return site{}, false
	}
	for i := 0; i < len(l.atoms); i++ {
		if a := &l.atoms[i]; a.octets != nil && y.kin[a.kin] {
			s := y.run(l, i)
			if s.size() >= best.size() && (s.size() > 2 || y.remarks || !remarked(l, s)) {
				best, found = s, true
			}
			i = s.to - 1
		}
	}
	return best, found
}

// read appends a line's octets. The site is empty if there are none.
func (y *layout) read(dst []byte, l *lexed) ([]byte, site, error) {
	s, found := y.find(l)
	if !found {
		return y.readStranger(dst, l)
	}
	more, err := y.appendSite(dst, l, s)
	if octets := more[len(dst):]; err == nil && len(octets) > 0 && s.to < len(l.atoms) && !y.tails[tail(l, s)] && !y.options.placed() {
		if n, _ := y.options.measure(octets); n != len(octets) && !y.options.allSound(octets) {
			err = fmt.Errorf("the octets end at %s, unlike those of other lines; correct it, or put # before a comment", quote(l.word(s.to)))
		}
	}
	for _, other := range y.spaced().runs(l) {
		if err != nil || y.options.placed() || other.from < s.to && other.to > s.from || !y.looksLikeData(l, other) {
			continue
		}
		// Numbers before the octets are part of the layout, unless they are a frame too.
		again, _ := y.appendSite(nil, l, other)
		if !bytes.Equal(again, more[len(dst):]) && (other.from > s.from || len(again) > unchecked && y.options.holdsFrame(again, 1)) {
			err = fmt.Errorf("there are more octets from %s on; choose with --column or --prefix, or put # before a comment", quote(l.word(other.from)))
		}
	}
	return more, s, err
}

// spaced is the field, with spaces if it has no separator.
func (y *layout) spaced() field {
	if y.separator == alone {
		return field{y.notation, " ", false}
	}
	return y.field
}

// readStranger takes octets from a line of an unknown kind only if they speak for themselves.
func (y *layout) readStranger(dst []byte, l *lexed) (_ []byte, _ site, doubt error) {
	if y.options.placed() || l.numbered() {
		return dst, site{}, nil
	}
	for _, s := range y.spaced().runs(l) {
		more, err := y.appendSite(dst, l, s)
		octets, alike := more[len(dst):], y.shapes[l.atoms[s.from].shape] && (y.remarks || !remarked(l, s))
		if err == nil && len(octets) > 0 {
			n, sound := y.options.measure(octets)
			switch {
			case sound && n > unchecked:
				y.learn(l, s)
				return more, s, nil
			case sound && n == len(octets) && (alike || s.to == len(l.atoms) && y.spelling != decimal && !y.literal()),
				n > unchecked && len(octets) > unchecked && alike && !y.literal():
				return more, s, nil
			}
		}
		// A lone 0 or 1 is a bit or a flag.
		if y.looksLikeData(l, s) || s.size() > 1 && y.kin[l.atoms[s.from].kin] || alike && !y.literal() && len(l.word(s.from)) > 1 {
			doubt = fmt.Errorf("%s may be octets, but no line like this one has given a frame; name the place with --prefix or --column, or put # before it",
				quote(l.text[l.atoms[s.from].from:l.atoms[s.to-1].to]))
		}
	}
	for i := range l.atoms {
		if a := &l.atoms[i]; doubt == nil && a.octets == nil && y.kin[a.kin] && a.number && a.to-a.from > 1 && a.to-a.from < 5 && i == len(l.atoms)-1 &&
			!y.literal() && !remarked(l, site{i, i + 1}) {
			_, doubt = field{notation: y.notation}.appendSite(nil, l, site{i, i + 1})
		}
	}
	if l.text == "*" {
		doubt = errors.New("a * stands for rows that were left out; have the tool print them all, as hexdump -v does")
	}
	return dst, site{}, doubt
}

// looksLikeData tells octets from a date, an address or a few counts.
func (f field) looksLikeData(l *lexed, s site) bool {
	octets := l.atoms[s.from].octets
	switch {
	case f.literal():
		return bytes.ContainsFunc(octets, func(c rune) bool { return c > '~' || c < '\t' || c > '\r' && c < ' ' && c != escape })
	case f.spelling == packed && len(octets) >= 6:
		return !isDecimal(l.word(s.from)) || len(octets) > 10
	case s.size() < 3, s.size() < 5 && (f.separator != " " || f.spelling > packed):
		return false
	}
	return slices.ContainsFunc(l.atoms[s.from:s.to], func(a atom) bool { return len(a.octets) > 0 && a.octets[0] > 1 })
}

// placed reports whether the user has said where the octets are.
func (o *Options) placed() bool { return o.Column > 0 || o.Prefix != "" }

// place returns the atom at which the user has said that the octets begin, or -1.
func (o *Options) place(l *lexed) int {
	from, to := 0, len(l.text)
	if o.Column > 0 {
		cells := splitCells(l.text, delimiterOf(l.text))
		if len(cells) < o.Column {
			return -1
		}
		from, to = cells[o.Column-1].from, cells[o.Column-1].to
	}
	at := strings.Index(l.text[from:to], o.Prefix)
	first := slices.IndexFunc(l.atoms, func(a atom) bool { return a.from >= from+at+len(o.Prefix) })
	if first >= 0 && first+1 < len(l.atoms) && l.word(first) == "b" && l.atoms[first].octets == nil {
		first++ // Python's mark of a literal
	}
	if at < 0 || first < 0 || l.atoms[first].from >= to || l.atoms[first].octets == nil && !l.atoms[first].number {
		return -1
	}
	return first
}
