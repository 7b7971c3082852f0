package tomlfile

import (
	"bytes"
	"fmt"
	"strings"
)

// The library's time and memory grow with the square of a key's depth, so these
// are checked before it sees a file.
const (
	maxDepth = 32   // of a dotted key, and of brackets
	maxKey   = 1024 // characters
	// maxQuoted is how much of a key or a problem a message has.
	maxQuoted = 240
)

// checkLimits returns the offset of the first thing that exceeds a limit, and which.
func checkLimits(text []byte) (offset int, err error) {
	depth, dots, length := 0, 0, 0
	header, value := false, false
	for at := 0; at < len(text); at++ {
		switch c := text[at]; c {
		case '#':
			comment, _, _ := bytes.Cut(text[at:], []byte("\n"))
			at += len(comment) - 1
		case '"', '\'':
			end := quotedEnd(text, at)
			if rest := bytes.TrimLeft(text[end:], " \t"); header || len(rest) > 0 && (rest[0] == '.' || rest[0] == '=') {
				length += end - at
			}
			at = end - 1
		case '[', '{':
			depth, dots, length, header = depth+1, 0, 0, !value
		case ']', '}':
			depth, dots, length, header = max(depth-1, 0), 0, 0, false
		case '\n', ',', '=':
			dots, length, value = 0, 0, c == '=' || value && depth > 0
		case '.':
			dots++
		case ' ', '\t':
		default:
			length++
		}
		switch {
		case depth > maxDepth:
			return at, fmt.Errorf("brackets are nested more than %d deep", maxDepth)
		case dots >= maxDepth:
			return at, fmt.Errorf("a key has more than %d parts", maxDepth)
		case length > maxKey:
			return at, fmt.Errorf("a key or number is longer than %d characters", maxKey)
		}
	}
	return 0, nil
}

// quotedEnd returns the end of the text in quotes that begins at an offset.
func quotedEnd(text []byte, at int) int {
	mark := text[at : at+1]
	if long := bytes.Repeat(mark, 3); bytes.HasPrefix(text[at:], long) {
		mark = long
	}
	for at += len(mark); at < len(text) && (len(mark) > 1 || text[at] != '\n'); at++ {
		if text[at] == '\\' && mark[0] == '"' {
			at++
		} else if bytes.HasPrefix(text[at:], mark) {
			// A long text may end with quotes of its own.
			for len(mark) > 1 && bytes.HasPrefix(text[at+1:], mark) {
				at++
			}
			return at + len(mark)
		}
	}
	return min(at, len(text))
}

// abridge keeps a message short, whatever it quotes.
func abridge(text string) string {
	if len(text) <= maxQuoted {
		return text
	}
	return strings.ToValidUTF8(text[:maxQuoted/2]+"..."+text[len(text)-maxQuoted/2:], "")
}
