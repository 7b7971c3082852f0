// Package sideurl reads the URLs of sides. No error quotes a whole URL, which
// may hold a password by mistake.
package sideurl

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// URL is SCHEME://[USER@][HOST][:PORT][?NAME=VALUE&...].
type URL struct {
	Scheme, User string
	// Address is HOST:PORT. Without a host it is on loopback.
	Address string

	params  url.Values
	known   []string
	mistake error
}

// Parse reads a URL whose scheme is one of those that have a usual port.
func Parse(text string, ports map[string]string) (*URL, error) {
	scheme, rest, _ := strings.Cut(strings.TrimSpace(text), "://")
	if scheme = strings.ToLower(scheme); ports[scheme] == "" {
		return nil, fmt.Errorf("the URL must begin with %s://", strings.Join(slices.Sorted(maps.Keys(ports)), ":// or "))
	}
	u, err := url.Parse(scheme + "://" + rest)
	if err != nil && strings.Contains(rest, "@") || err == nil && hasPassword(u) {
		return nil, errors.New("a URL must not hold a password; name a file with password_file, or a variable with password_env")
	}
	if err != nil || strings.Trim(u.Path, "/") != "" || u.Fragment != "" {
		return nil, fmt.Errorf("the URL is not of the form %s://HOST:PORT?NAME=VALUE", scheme)
	}
	port := cmp.Or(u.Port(), ports[scheme])
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return nil, fmt.Errorf("the port is %s; allowed: 1 to 65535", port)
	}
	params, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return nil, errors.New("the URL's parameters cannot be read; join them with &, and write % as %25")
	}
	return &URL{Scheme: scheme, User: u.User.Username(), Address: net.JoinHostPort(cmp.Or(u.Hostname(), "127.0.0.1"), port), params: params}, nil
}

func hasPassword(u *url.URL) bool {
	_, has := u.User.Password()
	firstName, _, _ := strings.Cut(u.RawQuery, "=")
	return has || u.Query().Has("password") || strings.Contains(u.Path+u.Fragment+firstName, "@")
}

// Failf records a mistake, unless there has been one.
func (u *URL) Failf(format string, args ...any) {
	u.mistake = cmp.Or(u.mistake, fmt.Errorf(format, args...))
}

// Text returns a parameter, which is empty if it is not given.
func (u *URL) Text(name string) string {
	u.known = append(u.known, name)
	if values := u.params[name]; len(values) > 1 || len(values) == 1 && values[0] == "" {
		u.Failf("parameter %s is empty or given twice; give it one value", name)
	}
	return u.params.Get(name)
}

// Duration returns a parameter that is a time, from a second to an hour.
func (u *URL) Duration(name string, usual time.Duration) time.Duration {
	text := u.Text(name)
	d, err := time.ParseDuration(cmp.Or(text, usual.String()))
	if err != nil || d < time.Second || d > time.Hour {
		u.Failf("%s is %q; allowed: 1s to 1h, with the unit", name, text)
	}
	return d
}

// Err returns the first mistake, or else names a parameter that nobody asked for.
func (u *URL) Err() error {
	for _, name := range slices.Sorted(maps.Keys(u.params)) {
		if !slices.Contains(u.known, name) {
			u.Failf("unknown parameter %q; allowed: %s", name, strings.Join(u.known, ", "))
		}
	}
	return u.mistake
}
