// Package endpoint reads endpoint URLs, typeN+MEDIUM://WHERE?name=value, and
// opens the media that the types share.
package endpoint

import (
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// URL is a parsed endpoint. Its parameters are read one by one; the first
// mistake is kept for [URL.Done], which also refuses any that were not read.
type URL struct {
	Type   int
	Medium string
	// Where is the device path, network address or name.
	Where string

	values url.Values
	known  []string
	err    error
}

const example = "type3+serial:///dev/ttyUSB0?rate=19200&address=2"

// Parse splits an endpoint URL. Its errors do not repeat parameters' values.
func Parse(raw string) (*URL, error) {
	scheme, rest, found := strings.Cut(strings.TrimSpace(raw), "://")
	kind, medium, _ := strings.Cut(strings.ToLower(scheme), "+")
	digits, typed := strings.CutPrefix(kind, "type")
	number, err := strconv.Atoi(digits)
	if !found || !typed || err != nil || medium == "" {
		return nil, common.Errorf(common.ErrInvalid, "an endpoint has the form typeN+MEDIUM://WHERE?address=A, such as %s", example)
	}
	where, query, _ := strings.Cut(rest, "?")
	u := &URL{Type: number, Medium: medium}
	if u.Where, err = url.PathUnescape(where); err != nil {
		return nil, common.Errorf(common.ErrInvalid, "endpoint: %v", err)
	}
	if u.Where == "" {
		return nil, common.Errorf(common.ErrInvalid, "the endpoint names no device, address or network after %s://", scheme)
	}
	if u.values, err = url.ParseQuery(query); err != nil {
		return nil, common.Errorf(common.ErrInvalid, "endpoint parameters: %v", err)
	}
	return u, nil
}

// ParseType is Parse for a URL that must be of one type, on one of its media.
func ParseType(raw string, number int, media ...string) (*URL, error) {
	u, err := Parse(raw)
	switch {
	case err != nil:
		return nil, err
	case u.Type != number:
		return nil, common.Errorf(common.ErrInvalid, "the endpoint is of Type %d, not Type %d", u.Type, number)
	case !slices.Contains(media, u.Medium):
		return nil, common.Errorf(common.ErrInvalid, "medium is %q; allowed for Type %d: %s", u.Medium, number, strings.Join(media, ", "))
	}
	return u, nil
}

// WithDefault adds a parameter to a URL that does not have it.
func WithDefault(raw, name, value string) string {
	if u, err := Parse(raw); err != nil || u.Has(name) {
		return raw
	}
	separator := "?"
	if strings.Contains(raw, "?") {
		separator = "&"
	}
	return strings.TrimSpace(raw) + separator + name + "=" + url.QueryEscape(value)
}

// With gives a URL's parameter a value, in place of any that it has. An empty value removes it.
func With(raw, name, value string) string {
	where, query, _ := strings.Cut(strings.TrimSpace(raw), "?")
	named := func(p string) bool { return strings.HasPrefix(p+"=", name+"=") }
	parameters := slices.DeleteFunc(strings.Split(query, "&"), func(p string) bool { return p == "" })
	at := slices.IndexFunc(append(parameters, name), named)
	if parameters = slices.DeleteFunc(parameters, named); value != "" {
		parameters = slices.Insert(parameters, at, name+"="+url.QueryEscape(value))
	}
	return strings.TrimSuffix(where+"?"+strings.Join(parameters, "&"), "?")
}

// Failf records a mistake, unless there is one already.
func (u *URL) Failf(format string, args ...any) {
	if u.err == nil {
		u.err = common.Errorf(common.ErrInvalid, format, args...)
	}
}

// Has reports whether the parameter is given.
func (u *URL) Has(name string) bool { return u.values.Has(name) }

// Text returns a parameter as it is written, and whether it is given.
func (u *URL) Text(name string) (string, bool) {
	if !slices.Contains(u.known, name) {
		u.known = append(u.known, name)
	}
	if len(u.values[name]) > 1 {
		u.Failf("parameter %s is given %d times", name, len(u.values[name]))
	}
	return u.values.Get(name), u.Has(name)
}

// Require records a mistake if the parameter is absent. Allowed describes its values.
func (u *URL) Require(name, allowed string) {
	if !u.Has(name) {
		u.Failf("parameter %s is missing; allowed: %s", name, allowed)
	}
}

// Integer is any type that [Number] can fill.
type Integer interface {
	~int | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

// Number reads a decimal or 0x-prefixed parameter into *to, if it is given.
func Number[T Integer](u *URL, name string, least, most T, to *T) {
	text, ok := u.Text(name)
	if !ok {
		return
	}
	n, err := ParseNumber(text)
	limit := int64(most)
	if most > 0 && limit < 0 { // a uint64 beyond what ParseNumber reads
		limit = math.MaxInt64
	}
	if err != nil || n < int64(least) || n > limit {
		u.Failf("parameter %s is %q; allowed: %d to %d", name, text, int64(least), limit)
		return
	}
	*to = T(n)
}

// ParseNumber reads a decimal or 0x-prefixed number. A leading zero is not octal.
func ParseNumber(text string) (int64, error) {
	if digits, ok := strings.CutPrefix(strings.ToLower(text), "0x"); ok {
		n, err := strconv.ParseUint(digits, 16, 63)
		return int64(n), err
	}
	return strconv.ParseInt(text, 10, 64)
}

// Choice reads the position of a parameter's value among names into *to, if it
// is given. An empty name is a position that cannot be chosen.
func Choice[T Integer](u *URL, name string, to *T, names ...string) {
	text, ok := u.Text(name)
	if !ok {
		return
	}
	i := slices.Index(names, strings.ToLower(text))
	if i < 0 || text == "" {
		allowed := slices.DeleteFunc(slices.Clone(names), func(s string) bool { return s == "" })
		u.Failf("parameter %s is %q; allowed: %s", name, text, strings.Join(allowed, ", "))
		return
	}
	*to = T(i)
}

// Flag reads an on-or-off parameter into *to, if it is given.
func (u *URL) Flag(name string, to *bool) {
	text, ok := u.Text(name)
	switch text = strings.ToLower(text); {
	case !ok:
	case text == "on" || text == "true" || text == "1":
		*to = true
	case text == "off" || text == "false" || text == "0":
		*to = false
	default:
		u.Failf("parameter %s is %q; allowed: on, off", name, text)
	}
}

// Duration reads a parameter such as "20ms" into *to, if it is given.
func (u *URL) Duration(name string, least, most time.Duration, to *time.Duration) {
	text, ok := u.Text(name)
	if !ok {
		return
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < least || d > most {
		u.Failf("parameter %s is %q; allowed: %v to %v, with the unit", name, text, least, most)
		return
	}
	*to = d
}

// Done returns the first mistake. A parameter that nobody read comes first: it
// is usually a misspelling of one that is reported missing.
func (u *URL) Done() error {
	for _, name := range slices.Sorted(maps.Keys(u.values)) {
		if !slices.Contains(u.known, name) {
			return common.Errorf(common.ErrInvalid, "unknown parameter %q; allowed on type%d+%s: %s",
				name, u.Type, u.Medium, strings.Join(slices.Sorted(slices.Values(u.known)), ", "))
		}
	}
	return u.err
}
