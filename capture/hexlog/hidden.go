package hexlog

import (
	"errors"
	"fmt"
	"strings"
)

var errOtherwise = errors.New("its numbers may be octets, written unlike those that the layout was taken from; choose with --format or --prefix, or put # before it")

// hiddenFrame returns an error if a line that is being passed over holds a frame, or may, in any notation.
func (o *Options) hiddenFrame(text string) (doubt error) {
	if !strings.ContainsAny(text, "0123456789") {
		return nil
	}
	for _, s := range [...]spelling{unpadded, decimal, cLiteral, iecLiteral} {
		l := notation{spelling: s}.lex(text)
		if l.numbered() {
			return nil
		}
		switch sure, likely := o.searchLine(s, &l); {
		case sure:
			return fmt.Errorf("it holds a frame in %v, unlike the lines that the layout was taken from; read it in a file of its own", s)
		case likely:
			doubt = errOtherwise
		}
	}
	return doubt
}

// searchLine is sure of a frame with a checksum. Octets are likely where they make up
// most of a long line, or all that follows a direction.
func (o *Options) searchLine(s spelling, l *lexed) (sure, likely bool) {
	likely = mostlyOctets(l)
	for i := 0; i < len(l.atoms); i++ {
		if l.atoms[i].octets == nil {
			continue
		}
		f := field{notation: notation{spelling: s}, separator: alone}
		if i+1 < len(l.atoms) && !s.literal() {
			f.separator = l.atoms[i+1].gap
		}
		run := f.run(l, i)
		if octets, _ := f.appendSite(nil, l, run); len(octets) > 0 {
			n, sound := o.measure(octets)
			if sound && n > unchecked {
				return true, true
			}
			likely = likely || followsDirection(l, run) && (sound && n == len(octets) || f.looksLikeData(l, run))
		}
		i = max(i, run.to-2)
	}
	return false, likely
}

// mostlyOctets counts neither the parts of a date or time, nor flags that are 0 or 1.
func mostlyOctets(l *lexed) bool {
	const many = 8
	n := 0
	for _, a := range l.atoms {
		n += order(len(a.octets) == 1 && a.octets[0] > 1 && !a.tied)
	}
	return n >= many && n*2 > len(l.atoms)
}

// followsDirection reports whether a site runs from a direction to the line's end.
func followsDirection(l *lexed, s site) bool {
	label := s.from - 1
	if label > 0 && l.word(label) == "b" { // Python's mark of a literal
		label--
	}
	return label >= 0 && s.to == len(l.atoms) && directionOf(lowerWord(l, label)) != 0
}
