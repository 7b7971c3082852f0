package waveform

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
)

const maxWord = 64 << 10

// vcd is a value change dump (IEEE 1364, 18.2), of which the one-bit signals count.
type vcd struct {
	words *bufio.Scanner
	tick  instant
	names []string
	bits  map[string]uint64 // by identifier
}

var timescale = regexp.MustCompile(`^(\d{1,9}(?:\.\d+)?)([munpf]?)s$`)

func openVCD(r io.Reader) (*vcd, error) {
	v := &vcd{words: bufio.NewScanner(r), bits: map[string]uint64{}}
	v.words.Buffer(make([]byte, maxWord), maxWord)
	v.words.Split(bufio.ScanWords)
	for v.words.Scan() {
		keyword := strings.TrimPrefix(v.words.Text(), "\xEF\xBB\xBF")
		if !strings.HasPrefix(keyword, "$") {
			continue
		}
		switch text := v.section(); keyword {
		case "$timescale":
			m := timescale.FindStringSubmatch(strings.Join(text, ""))
			if m == nil {
				return nil, fmt.Errorf("VCD: the timescale is %+.40q; allowed: the like of 10 ns", strings.Join(text, " "))
			}
			n, _ := strconv.ParseFloat(m[1], 64) // the pattern has matched
			v.tick = instant(n * map[string]float64{"": 1e9, "m": 1e6, "u": 1e3, "n": 1, "p": 1e-3, "f": 1e-6}[m[2]])
		case "$var":
			if len(text) < 4 || text[1] != "1" || v.bits[text[2]] != 0 {
				continue
			}
			if len(v.names) == maxChannels {
				return nil, fmt.Errorf("VCD: it has more than %d signals of one bit; export only the bus's", maxChannels)
			}
			v.bits[text[2]], v.names = 1<<len(v.names), append(v.names, strings.Join(text[3:], " "))
		case "$enddefinitions":
			if v.tick == 0 {
				return nil, errors.New("VCD: it has no timescale")
			}
			return v, nil
		}
	}
	return nil, errors.Join(v.err(), errors.New("VCD: it ends within its definitions"))
}

// section returns the first words up to $end.
func (v *vcd) section() (text []string) {
	const kept = 8
	for v.words.Scan() && string(v.words.Bytes()) != "$end" {
		if len(text) < kept {
			text = append(text, v.words.Text())
		}
	}
	return text
}

func (v *vcd) err() error {
	if errors.Is(v.words.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("VCD: a word is longer than %d characters", maxWord)
	}
	return v.words.Err()
}

func (v *vcd) channels() []string { return v.names }

func (v *vcd) read(found func(change) error) error {
	const latest = 4e18
	var now change
	begun := false
	for v.words.Scan() {
		word := v.words.Bytes()
		level, name := word[0], word[1:]
		switch word[0] {
		case '#':
			ticks, err := strconv.ParseUint(string(name), 10, 64)
			at := instant(ticks) * v.tick
			if err != nil || at < now.at || at > latest {
				return errors.Join(found(now), fmt.Errorf("VCD: %+.40q is no time, or comes before the one above it", word))
			}
			if begun && at > now.at {
				if err := found(now); err != nil {
					return err
				}
			}
			now.at = at
			continue
		case '$':
			if string(word) == "$comment" {
				v.section()
			}
			continue
		case 'b', 'B', 'r', 'R', 's', 'S':
			level = word[len(word)-1]
			v.words.Scan()
			name = v.words.Bytes()
		}
		switch bit := v.bits[string(name)]; level {
		case '0', 'l', 'L':
			now.levels, begun = now.levels&^bit, true
		case '1', 'h', 'H':
			now.levels, begun = now.levels|bit, true
		}
	}
	return errors.Join(found(now), v.err())
}
