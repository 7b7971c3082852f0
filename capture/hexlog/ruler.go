package hexlog

import (
	"bytes"
	"regexp"
	"slices"
)

// counting is the start of a line that may number a dump's columns.
var counting = regexp.MustCompile(`^(\D*?)(?:0?0\s+)?0?1\s+0?2\s+0?3\s+0?4\s+0?5\s+0?6\s+0?7\b`)

// dropRuler blanks a line that numbers the columns, as hex editors print above a dump.
// Unlike data that counts up, it stands at the top of its columns, and lacks the
// offset or time of the row below. Undecided says that this row has yet to come.
func (s *sampler) dropRuler() (dropped, undecided bool) {
	var latest [3][]byte // that are not blank
	n := 0
	for _, line := range slices.Backward(s.lines) {
		if len(bytes.TrimSpace(line)) > 0 {
			if latest[n], n = line, n+1; n == len(latest) {
				break
			}
		}
	}
	below, ruler, above := latest[0], latest[1], latest[2]
	if column := rulerColumn(ruler); column > 0 && octetAt(below, column) && bytes.ContainsAny(below[:column-1], "0123456789") && !octetAt(above, column) {
		copy(ruler, bytes.Repeat([]byte{' '}, len(ruler))) // the source looks ahead to the same memory
		return true, false
	}
	column := rulerColumn(below)
	return false, column > 0 && !octetAt(ruler, column)
}

// rulerColumn returns where a line begins to count, or zero.
func rulerColumn(line []byte) int {
	if m := counting.FindSubmatchIndex(line); m != nil {
		return m[3]
	}
	return 0
}

// octetAt reports whether a word of two hexadecimal digits covers a column.
func octetAt(line []byte, column int) bool {
	if column >= len(line) {
		return false
	}
	word := line[bytes.LastIndexAny(line[:column+1], " \t")+1:]
	if end := bytes.IndexAny(word, " \t"); end >= 0 {
		word = word[:end]
	}
	return len(word) == 2 && alphanumeric(line[column]) && isHex(string(word))
}
