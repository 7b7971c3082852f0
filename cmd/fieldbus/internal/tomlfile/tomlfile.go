// Package tomlfile reads the project's TOML files: strictly as to keys, and
// leniently as to how an editor saved them.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"github.com/fieldbus/fieldbus/internal/textfile"
)

// maxSize bounds a file.
const maxSize = 4 << 20

// Read returns a file's text as UTF-8 with plain line ends. A line that is not
// UTF-8 is taken for Windows-1252.
func Read(path string) ([]byte, error) {
	text, err := textfile.Read(path, maxSize+1)
	if err != nil {
		return nil, err
	}
	if len(text) > maxSize {
		return nil, fmt.Errorf("%s: the file is larger than %d MiB", path, maxSize>>20)
	}
	text = bytes.TrimRight(text, "\x1A\x00") // DOS editors end a file so
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	var plain []byte
	for line := range bytes.Lines(text) {
		plain = append(plain, textfile.Legacy(string(line))...)
	}
	return plain, nil
}

// Decode fills *into from text. An error names the file and the line.
func Decode[T any](name string, text []byte, into *T) error {
	if offset, err := checkLimits(text); err != nil {
		return fmt.Errorf("%s:%d: %w", name, 1+bytes.Count(text[:offset], []byte("\n")), err)
	}
	err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(into)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, column := unknown.Errors[0].Position()
		path := NewLines(text).keysAt(line, column)
		table, _ := typeAt(reflect.TypeFor[T](), path)
		allowed, _ := keysOf(table)
		return fmt.Errorf("%s:%d: unknown key %q; allowed: %s", name, line, abridge(strings.Join(path, ".")), strings.Join(allowed, ", "))
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, column := bad.Position()
		problem := strings.TrimPrefix(bad.Error(), "toml: ")
		if path := NewLines(text).keysAt(line, column); wrongKind(problem) && len(path) > 0 {
			// The library's own text names Go types.
			if wanted, known := typeAt(reflect.TypeFor[T](), path); known == len(path) {
				problem = fmt.Sprintf("%s takes %s", strings.Join(path, "."), describe(wanted))
			}
		}
		if c, _ := utf8.DecodeRune(text[min(offsetOf(text, line, column), len(text)):]); c > unicode.MaxASCII && strings.Contains(problem, " character ") {
			// The library names only its first octet.
			problem = fmt.Sprintf("unexpected character %#U; outside a text, use plain spaces and straight quotes", c)
		}
		return fmt.Errorf("%s:%d: %s", name, line, abridge(problem))
	}
	if err != nil {
		if line, ok := NewLines(text).refusedValue(reflect.TypeFor[T]()); ok {
			return fmt.Errorf("%s:%d: %w", name, line, err)
		}
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// wrongKind reports whether the library's error is about a value that does not fit its key.
func wrongKind(problem string) bool {
	return strings.HasPrefix(problem, "cannot ") || strings.Contains(problem, "cannot be stored")
}

// Duration is a time with its unit, such as "10ms". It is a struct so that a
// bare number is refused, and not taken for nanoseconds.
type Duration struct{ time.Duration }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) (err error) {
	if d.Duration, err = time.ParseDuration(strings.ReplaceAll(string(text), " ", "")); err != nil || d.Duration < 0 {
		return fmt.Errorf("%q is not a time; write it with its unit, such as \"10ms\"", text)
	}
	return nil
}

// Word is a string, number or truth value, as it is written.
type Word struct{ Text string }

// UnmarshalText implements encoding.TextUnmarshaler.
func (w *Word) UnmarshalText(text []byte) error {
	w.Text = string(text)
	if digits := strings.ReplaceAll(w.Text, "_", ""); strings.Trim(digits, "0123456789") == "" {
		w.Text = digits
	}
	return nil
}
