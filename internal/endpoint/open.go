package endpoint

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Type reads and opens the URLs of one type, whose configuration is a C.
type Type[C any] struct {
	Number int
	Media  []string
	// Read takes a URL's parameters. If each is sound, check judges them together.
	Read func(*URL) (config C, open Opener, check func() error)
}

// Parse reads a URL, and opens nothing.
func (t Type[C]) Parse(url string) (none C, _ Opener, _ error) {
	u, err := ParseType(url, t.Number, t.Media...)
	if err != nil {
		return none, nil, t.label(err)
	}
	config, open, check := t.Read(u)
	if err = u.Done(); err == nil {
		err = check()
	}
	if err != nil {
		return none, nil, t.label(err)
	}
	return config, open, nil
}

// Open reads a URL, and opens the medium that it names.
func (t Type[C]) Open(ctx context.Context, url string) (C, phl.Port, error) {
	config, open, err := t.Parse(url)
	if err != nil {
		return config, nil, err
	}
	port, err := open(ctx)
	if err != nil {
		return config, nil, t.label(err)
	}
	return config, port, nil
}

func (t Type[C]) label(err error) error { return fmt.Errorf("type%d: %w", t.Number, err) }

// Preview returns what an endpoint's URL, which its type has accepted, says of
// its network. UDP stations are taken to share one if they have the same port
// and their addresses differ only in the last octet.
func Preview(url string) common.Preview {
	u, err := Parse(url)
	if err != nil {
		return common.Preview{}
	}
	where := u.Where
	if local, err := netip.ParseAddrPort(where); err == nil && u.Medium == "udp" {
		where = fmt.Sprintf("%v:%d", netip.PrefixFrom(local.Addr(), 24).Masked(), local.Port())
	}
	return common.Preview{Network: fmt.Sprintf("type%d+%s://%s", u.Type, u.Medium, where), Links: 1}
}
