package hexlog

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// The search is bounded by these.
const (
	maxSeparators = 3  // tried for each notation, besides a space and none
	maxNumbers    = 24 // before the octets
	maxAdjoining  = 3  // of those, that run into the octets
)

// candidate is one way to read a sample.
type candidate struct {
	layout *layout // nil reads each line on its own
	reading
	score
	// leavesOut says that it takes for a label what may be an octet.
	leavesOut bool
}

func (c *candidate) cost() int { return c.bad + c.doubts }

// verdict is what a sample says of its log.
type verdict struct {
	*candidate
	// rival is another reading that stays possible.
	rival *candidate
	// plain says that there is nothing but hexadecimal octets and comments.
	plain bool
	// clear says that the lines may be read without waiting for more.
	clear bool
}

// infer tries every place and notation on a sample, and keeps the one that gives the most sound frames.
func (o *Options) infer(sample [][]byte) verdict {
	own, plain := o.readEach(sample)
	if o.Format == Auto && !o.placed() && plain && own.cost() == own.waiting {
		return verdict{candidate: own, plain: true, clear: true}
	}
	texts := make([]string, len(sample))
	var notes annotations
	for i, line := range sample {
		texts[i], _ = notes.strip(prepare(line, o.Skip))
	}
	all, waiting := o.candidates(texts)
	if o.Format != Auto || o.placed() {
		if len(all) == 0 {
			return verdict{candidate: &candidate{layout: o.newLayout(field{notation: o.notations()[0], separator: " "})}}
		}
		best := slices.MinFunc(all, func(a, b *candidate) int {
			return cmp.Or(b.compare(&a.score), a.doubts-b.doubts, len(b.octets)-len(a.octets))
		})
		return verdict{candidate: best, clear: len(best.octets) > unchecked}
	}
	v := choose(own, all)
	v.plain = plain && (v.layout == nil || v.layout.lenient)
	v.clear = plain || v.rival == nil && (v.checked > 0 ||
		waiting <= unchecked && v.doubts == 0 && (v.short > 0 && v.bad == 0 || len(own.octets) >= 3*len(own.rows) && len(own.rows) > 0 && own.doubts == 0))
	return v
}

// readEach reads each line of a sample on its own.
func (o *Options) readEach(sample [][]byte) (c *candidate, plain bool) {
	c, plain = &candidate{}, true
	r := &Reader{options: *o}
	for i, line := range sample {
		r.chunk = Chunk{}
		if r.readAlone(line) != nil {
			c.doubts += 1 + len(line)/3
		}
		c.add(i, site{}, append(c.octets, r.chunk.Data...))
		for r.dump.repeats = min(r.dump.repeats, 4); r.dump.next(&r.chunk); {
			c.add(i, site{}, append(c.octets, r.chunk.Data...))
		}
		if _, ok := appendPlain(nil, line); !ok && plain {
			_, plain = appendPlain(nil, []byte(strings.TrimPrefix(prepare(line, 0), "#")))
		}
	}
	c.score = o.judge(&c.reading)
	return c, plain
}

// choose prefers, among the readings with the most frames, one that drops no possible octet.
func choose(own *candidate, all []*candidate) verdict {
	// Frames without a checksum, or a stray one with, turn up in any numbers.
	all = slices.DeleteFunc(all, func(c *candidate) bool {
		return c.checked == 0 && (own.checked > 0 || c.cost() > c.waiting || c.short+c.shaped < 2 && c.layout.example != "" && !c.layout.literal() && len(own.rows) > 0) ||
			c.checked > 0 && c.checked < 24 && c.bad > 8*(c.checked+c.shaped)
	})
	// Among noise, leaving out an octet of each line may mend a frame by chance.
	all = slices.DeleteFunc(all, func(c *candidate) bool {
		return c.checked > own.checked && c.leavesOut && (c.cost() > c.checked || c.cost()*2 > own.cost())
	})
	if len(all) == 0 {
		return verdict{candidate: own}
	}
	rank := func(a, b *candidate) int {
		return cmp.Or(b.checked-a.checked, order(a.leavesOut)-order(b.leavesOut), b.compare(&a.score), a.cost()-b.cost())
	}
	slices.SortStableFunc(all, rank)
	v := verdict{candidate: all[0]}
	// To pass over a line that the layout knows is worse than to find damage in it.
	unseen := 0
	for _, r := range v.rows {
		if _, seen := slices.BinarySearchFunc(own.rows, r.line, func(r row, line int) int { return r.line - line }); !seen {
			unseen += r.site.size() + 1
		}
	}
	own.doubts += unseen
	switch {
	case slices.Equal(own.octets, v.octets) && unseen == 0:
		v.layout.lenient = true
	case rank(own, v.candidate) <= 0, v.checked == 0 && v.compare(&own.score) <= 0 && len(v.rows) <= len(own.rows) && own.bad == 0:
		v.candidate = own
	}
	for _, c := range all {
		other := c.checked*4 >= v.checked && c.checked > c.bad && slices.ContainsFunc(c.frames, func(f string) bool { return !slices.Contains(v.frames, f) })
		tidier := c.leavesOut && c.checked >= v.checked && len(c.frames) > 2 && v.bad >= len(c.rows) && c.cost()*2 < v.bad
		if other || tidier {
			v.rival = c
			break
		}
	}
	return v
}

func order(later bool) int {
	if later {
		return 1
	}
	return 0
}

func (c *candidate) String() string {
	if c.layout == nil {
		return "hexadecimal octets, found in each line on its own"
	}
	return c.layout.String()
}

func (v *verdict) doubt() string {
	return fmt.Sprintf("the log is read as %v, but may be %v; choose with --skip, --column, --prefix or --format", v.candidate, v.rival)
}

func (o *Options) notations() []notation {
	return slices.DeleteFunc(slices.Clone(notations), func(n notation) bool {
		return o.Format != Auto && n.format() != o.Format && (o.Format != Hex && o.Format != Dump || n.spelling != pairs)
	})
}

func (o *Options) newLayout(f field) *layout {
	return &layout{field: f, options: o, kin: map[digest]bool{}, shapes: map[digest]bool{}, tails: map[digest]bool{}}
}

// candidates returns the layouts that give any frame, and the most octets that any has of an unfinished one.
func (o *Options) candidates(texts []string) (all []*candidate, waiting int) {
	lines, best := make([]lexed, len(texts)), 0
	forced := o.Format != Auto || o.placed()
	for _, n := range o.notations() {
		for i, text := range texts {
			lines[i] = n.lex(text)
		}
		tried := map[digest]bool{}
		try := func(f field, sites []site) (promising bool) {
			g, key := f.gather(lines, sites)
			if len(g.rows) == 0 || tried[key] {
				return false
			}
			tried[key] = true
			s := o.judge(g)
			if waiting = max(waiting, s.waiting); !forced && (!s.found() || s.checked*2 < best || s.checked == 0 && s.bad > s.waiting+len(g.rows)) {
				return false
			}
			best = max(best, s.checked)
			all = append(all, o.build(f, lines, g, !s.found()))
			return s.bad > 0
		}
		for _, separator := range separators(n, lines) {
			for _, sites := range o.places(field{n, separator, false}, lines) {
				if try(field{n, separator, false}, sites) && separator != alone || separator == " " && !forced {
					try(field{n, separator, true}, sites)
				}
			}
		}
		// No other notation reads the same lines better than one that leaves nothing over.
		if slices.ContainsFunc(all, func(c *candidate) bool { return c.checked >= max(best, 1) && c.cost() == 0 && !c.leavesOut }) {
			break
		}
	}
	return all, waiting
}

// separators returns the commonest gaps between two octets.
func separators(n notation, lines []lexed) []string {
	if n.literal() {
		return []string{alone}
	}
	seen := map[string]int{}
	for _, l := range lines {
		for i := 1; i < len(l.atoms); i++ {
			if l.atoms[i].octets != nil && l.atoms[i-1].octets != nil && l.atoms[i].gap != " " {
				seen[l.atoms[i].gap]++
			}
		}
	}
	gaps := slices.SortedFunc(maps.Keys(seen), func(a, b string) int { return cmp.Or(seen[b]-seen[a], strings.Compare(a, b)) })
	return slices.Concat([]string{" "}, gaps[:min(len(gaps), maxSeparators)], []string{alone})
}

// clue is a first guess at where the octets are: after so many numbers, after some
// punctuation, or so far into the longest field.
type clue struct {
	numbers int // and one
	gap     string
	into    int // and one
}

// places returns, for each clue, the site on each line.
func (o *Options) places(f field, lines []lexed) [][]site {
	const most = 64
	var all [][]site
	index := map[clue]int{}
	offer := func(c clue, line int, s site) {
		i, known := index[c]
		if !known && len(all) < most {
			i, known, index[c] = len(all), true, len(all)
			all = append(all, make([]site, len(lines)))
		}
		if known && f.weight(&lines[line], s) >= f.weight(&lines[line], all[i][line]) {
			all[i][line] = s
		}
	}
	for line := range lines {
		l := &lines[line]
		if o.placed() {
			if from := o.place(l); from >= 0 {
				offer(clue{}, line, f.run(l, from))
			}
			continue
		}
		for _, s := range f.runs(l) {
			for into := 0; into <= maxAdjoining && into < s.size() && l.atoms[s.from+into].numbers <= maxNumbers; into++ {
				from := s.from + into
				offer(clue{into: into + 1}, line, site{from, s.to})
				offer(clue{numbers: l.atoms[from].numbers + 1}, line, site{from, s.to})
				offer(clue{gap: l.atoms[s.from].gap, into: -into}, line, site{from, s.to})
			}
		}
	}
	return all
}

// weight is about the number of octets at a site.
func (f field) weight(l *lexed, s site) int {
	if s.size() == 1 {
		return len(l.atoms[s.from].octets)
	}
	return s.size()
}

// gather reads a site of each line. Equal readings have equal digests.
func (f field) gather(lines []lexed, sites []site) (g *reading, key digest) {
	g, key = &reading{}, digest(1+order(f.counted))
	for i, s := range sites {
		if s.size() == 0 {
			continue
		}
		if more, err := f.appendSite(g.octets, &lines[i], s); err == nil {
			g.add(i, s, more)
			key = key.with(string([]rune{rune(i), rune(s.from), rune(s.to)}))
		}
	}
	return g, key
}

// build learns a layout from the good rows of a guess, or from all, and reads the sample with it.
func (o *Options) build(f field, lines []lexed, guess *reading, all bool) *candidate {
	c := &candidate{layout: o.newLayout(f)}
	for _, r := range guess.rows {
		if r.good || all {
			c.layout.learn(&lines[r.line], r.site)
		}
	}
	for i := range lines {
		if more, s, err := c.layout.read(c.octets, &lines[i]); err != nil {
			c.doubts += 1 + len(lines[i].text)/3
		} else {
			c.add(i, s, more)
		}
	}
	c.score, c.leavesOut = o.judge(&c.reading), f.leavesOut(&c.reading, lines)
	lone, start := 0, 0
	for _, r := range c.rows {
		lone, start = lone+order(r.end-start == 1), r.end
	}
	c.layout.single = lone > len(c.rows)/2 && lone > c.short+unchecked
	return c
}
