package type17

import (
	"net/netip"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
)

// Preview describes the station that [Open] would start. It opens nothing.
func Preview(url string) (common.Preview, error) {
	config, err := ParseURL(url)
	if err != nil {
		return common.Preview{}, err
	}
	p := endpoint.Preview(url)
	u, _ := endpoint.Parse(url) // ParseURL has passed it
	dual := u.Has("secondary")
	if u.Medium == "sim" {
		dual = true
		u.Flag("secondary", &dual)
	}
	if dual {
		p.Links = 2
	}
	link := phl.Info{Framing: phl.Datagram, Local: phl.Addr{IP: netip.AddrPortFrom(netip.IPv4Unspecified(), 0)}}
	p.Entity, err = NewEntity(slices.Repeat([]phl.Info{link}, p.Links), config)
	return p, err
}
