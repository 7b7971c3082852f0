package endpoint

import (
	"fmt"
	"net/netip"

	"github.com/fieldbus/fieldbus/common"
)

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
