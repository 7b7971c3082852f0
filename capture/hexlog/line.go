package hexlog

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// run is words[from:to], which are octets with nothing but filler among them.
type run struct {
	from, to int
	count    int // of words that are octets
	digits   int
	// Which kinds of digit they have. English and decimal numbers have only one.
	letters, numerals bool
}

func (u *run) mixed() bool { return u.letters && u.numerals }

// readWords finds the octets in a line that is not plain.
func (r *Reader) readWords(text string) error {
	r.words = appendWords(r.words[:0], text)
	r.classifyWords()
	words := r.words
	best, rival := findRuns(words)
	if err := r.findDoubt(best, rival); err != nil {
		return err
	}
	if !r.holdsOctets(best) {
		if len(words) > 0 {
			r.prose++
		}
		return nil
	}
	r.octets, r.worded = r.octets[:0], best.from > 0 && words[best.from-1].class == prose
	for _, w := range words[best.from:best.to] {
		if w.class == octets {
			r.octets, _ = appendOctets(r.octets, w.text)
		}
	}
	r.chunk.Data = r.octets
	return nil
}

// classifyWords also takes the line's time stamp and direction.
func (r *Reader) classifyWords() {
	words := r.words
	r.clock.beginLine()
	inside, outside := 0, 0
	for i := 0; i < len(words); i++ {
		w := &words[i]
		if n := r.clock.read(words[i:], inside+outside == 0, &r.chunk); n > 0 {
			for j := range n {
				words[i+j].class = filler
			}
			i += n - 1
			continue
		}
		if w.class = classify(w.text); w.class != octets {
			if r.takeDirection(i) && outside == 1 && i > 0 && i < len(words)-1 && isDecimal(words[i-1].text) {
				words[i-1].class, outside = filler, 0 // a count or a time
			}
		}
		switch {
		case i == 0 && w.class != octets && len(words) > 1 && isDecimal(strings.TrimRight(w.text, ".:")):
			w.class = filler // a line number
		case w.class == octets && w.bracketed:
			inside++
		case w.class == octets:
			outside++
		}
	}
	// Brackets hold remarks, such as a length, unless they hold the octets.
	for i := range words {
		if words[i].bracketed && outside >= max(inside, 1) {
			words[i].class = filler
		}
	}
}

// takeDirection reports whether a word says which way the octets went.
func (r *Reader) takeDirection(i int) bool {
	w := &r.words[i]
	direction, named := directions[strings.ToLower(strings.Trim(w.text, ":-"))]
	// Amid prose, "in" and "read" are only English.
	if !named || w.class != label && i > 0 && r.words[i-1].class == prose && !strings.ContainsAny(w.text, "xX") {
		return false
	}
	w.class, r.chunk.Direction = filler, cmp.Or(r.chunk.Direction, direction)
	return true
}

// findRuns returns the run that most looks like a frame, and the next best.
func findRuns(words []word) (best, rival run) {
	var u run
	better := func(a, b *run) bool {
		return a.count > b.count || a.count == b.count && (a.mixed() || !b.mixed() && a.digits >= b.digits)
	}
	for i := 0; i <= len(words); i++ {
		switch {
		case i < len(words) && words[i].class == octets:
			if u.count == 0 {
				u.from = i
			}
			u.to, u.count, u.digits = i+1, u.count+1, u.digits+len(words[i].text)
			u.letters = u.letters || strings.ContainsAny(words[i].text, "abcdefxhABCDEFXH")
			u.numerals = u.numerals || strings.ContainsAny(words[i].text, "0123456789")
		case i < len(words) && words[i].class == filler, u.count == 0:
		case better(&u, &best):
			best, rival, u = u, best, run{}
		case better(&u, &rival):
			rival, u = u, run{}
		default:
			u = run{}
		}
	}
	return best, rival
}

// has reports whether any of the words is of one of the classes.
func has(words []word, a, b class) bool {
	return slices.ContainsFunc(words, func(w word) bool { return w.class == a || w.class == b })
}

// holdsOctets tells a frame from a number or an English word in a title.
func (r *Reader) holdsOctets(u run) bool {
	const longerThanANumber = 12
	words := r.words
	before, after := words[:u.from], words[u.to:]
	switch {
	case u.count == 0:
		return false
	case u.count >= 3 || u.digits >= longerThanANumber:
		return true
	case !has(before, prose, label):
		return u.mixed() || !has(after, prose, label)
	}
	last := before[len(before)-1]
	return u.mixed() && (last.class != prose || u.digits >= 6 || r.worded && len(after) == 0)
}

// findDoubt returns why the line's octets are not certain, if they are not.
func (r *Reader) findDoubt(best, rival run) error {
	words := r.words
	frame, wordless := r.holdsOctets(best), !has(words, prose, label)
	for i, w := range words {
		between := i+1 == best.from && rival.to == i
		adjoins := frame && (between || i == best.to)
		// A longer word at the very start may be a kind of stamp that is not known here.
		if w.class == typo && (adjoins || wordless && (i > 0 || !frame || len(w.text) <= 2)) {
			return fmt.Errorf("%s is not pairs of hexadecimal digits; correct it, or put # before a comment", quote(w.text))
		}
	}
	if !frame {
		return nil
	}
	if rival.count >= 2 || rival.mixed() {
		return fmt.Errorf("there are octets on both sides of %s; correct it, or put # before a comment", quote(words[min(best.to, rival.to)].text))
	}
	first, last := words[best.from].text, words[best.to-1].text
	if r.options.Format != Hex && len(first) > 2 && isDecimal(first) && len(last) == 2 && best.digits == len(first)+2*(best.count-1) &&
		(best.count > 2 || first[0] == '0') {
		return fmt.Errorf("%s may be octets, or a time or count before them; choose the format hex, or skip that word", quote(first))
	}
	return nil
}

// quote makes a word safe and short enough for a message.
func quote(text string) string { return fmt.Sprintf("%+.40q", text) }
