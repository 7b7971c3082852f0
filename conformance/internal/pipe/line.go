// Package pipe runs a station in another program, over its standard input and
// output. It has both ends of what docs/conformance-exec.md specifies for all
// types; the suites add their set-up and their primitives.
package pipe

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	version = 1
	// maxLine bounds a line, in octets.
	maxLine = 64 << 10
	// byteOrderMark is what some runtimes put before their first line.
	byteOrderMark = "\uFEFF"
)

// Line is a verb and its fields, "send data=e5", while it is written or read.
// One function that names each key and its variable serves for both.
type Line struct {
	Verb string

	reading bool
	// fields are those written, or those that have not been read yet.
	fields []string
	err    error
}

// Format returns a line without its end. Fields that are zero are left out.
func Format(verb string, fields func(*Line)) string {
	l := &Line{fields: []string{verb}}
	if fields != nil {
		fields(l)
	}
	return strings.Join(l.fields, " ")
}

func parse(text string) *Line {
	l := &Line{reading: true, fields: strings.Fields(strings.TrimPrefix(text, byteOrderMark))}
	if len(l.fields) > 0 {
		l.Verb, l.fields = l.fields[0], l.fields[1:]
	}
	return l
}

// Scan reads the fields, and requires that none is left over.
func (l *Line) Scan(fields func(*Line)) error {
	if fields != nil {
		fields(l)
	}
	if l.err == nil && len(l.fields) > 0 {
		return fmt.Errorf("%.40q is no field of %s, or comes twice", l.fields[0], l.Verb)
	}
	return l.err
}

// text is what follows a verb that takes a sentence.
func (l *Line) text() string { return strings.Join(l.fields, " ") }

// Field writes a value's text unless that is empty, or reads any that the line has.
func (l *Line) Field(key, text string, read func(text string) error) {
	if !l.reading {
		if text != "" {
			l.fields = append(l.fields, key+"="+text)
		}
		return
	}
	i := slices.IndexFunc(l.fields, func(f string) bool { return strings.HasPrefix(f, key+"=") })
	if i < 0 {
		return
	}
	text = l.fields[i][len(key)+1:]
	l.fields = slices.Delete(l.fields, i, i+1)
	if text == "" {
		return
	}
	if err := read(text); err != nil && l.err == nil {
		l.err = fmt.Errorf("%s: %w", key, err)
	}
}

// Integer is any type that a line has in decimal.
type Integer interface {
	~int | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

// ParseInteger reads a decimal number that fits its type.
func ParseInteger[V Integer](text string) (V, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || int64(V(n)) != n {
		return 0, fmt.Errorf("%.40q is no decimal number in range", text)
	}
	return V(n), nil
}

// Number is a field in decimal.
func Number[V Integer](l *Line, key string, v *V) {
	var text string
	if *v != 0 {
		text = strconv.FormatInt(int64(*v), 10)
	}
	l.Field(key, text, func(text string) (err error) {
		*v, err = ParseInteger[V](text)
		return err
	})
}

// Numbers is a field of decimal numbers between commas.
func Numbers[S ~[]V, V Integer](l *Line, key string, v *S) {
	list(l, key, v, func(n V) string { return strconv.FormatInt(int64(n), 10) }, ParseInteger[V])
}

// Word is a field of text without blanks.
func Word[V ~string](l *Line, key string, v *V) {
	l.Field(key, string(*v), func(text string) error {
		if strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return fmt.Errorf("%.40q is not printable ASCII", text)
		}
		*v = V(text)
		return nil
	})
}

// Words is a field of words between commas.
func Words[V ~string](l *Line, key string, v *[]V) {
	list(l, key, v, func(w V) string { return string(w) }, func(text string) (V, error) { return V(text), nil })
}

// among is Words for those that are known.
func among(l *Line, key string, v *[]string, known []string) {
	list(l, key, v, func(w string) string { return w }, func(text string) (string, error) {
		if !slices.Contains(known, text) {
			return "", fmt.Errorf("%.40q is none of %s", text, cmp.Or(strings.Join(known, ", "), "this type's, which has none"))
		}
		return text, nil
	})
}

func list[S ~[]V, V any](l *Line, key string, v *S, format func(V) string, read func(string) (V, error)) {
	var texts []string
	for _, element := range *v {
		texts = append(texts, format(element))
	}
	l.Field(key, strings.Join(texts, ","), func(text string) error {
		for text := range strings.SplitSeq(text, ",") {
			element, err := read(text)
			if err != nil {
				return err
			}
			*v = append(*v, element)
		}
		return nil
	})
}

// choice is a field that has a name for each value.
func choice[V comparable](l *Line, key string, v *V, names map[V]string) {
	l.Field(key, names[*v], func(text string) error {
		for value, name := range names {
			if name == text {
				*v = value
				return nil
			}
		}
		return fmt.Errorf("%.40q is not known", text)
	})
}

// Flag is a field that is 1 or 0.
func (l *Line) Flag(key string, v *bool) {
	var text string
	if *v {
		text = "1"
	}
	l.Field(key, text, func(text string) error {
		if *v = text == "1"; !*v && text != "0" {
			return fmt.Errorf("%.40q is neither 0 nor 1", text)
		}
		return nil
	})
}

// Octets is a field in hexadecimal.
func Octets[V ~[]byte | ~string](l *Line, key string, v *V) {
	l.Field(key, hex.EncodeToString([]byte(*v)), func(text string) error {
		octets, err := hex.DecodeString(text)
		if err != nil {
			return fmt.Errorf("%.40q is not pairs of hexadecimal digits", text)
		}
		*v = V(octets)
		return nil
	})
}
