package fieldbus

import (
	"net/netip"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type17"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type4"
)

// previews fills in, for each type, the entity that a URL describes.
var previews = map[int]func(url string, p *common.Preview) error{
	1:  previewType1,
	3:  previewType3,
	4:  previewType4,
	17: previewType17,
	28: previewType28,
}

func previewType1(url string, p *common.Preview) error {
	config, err := type1.ParseURL(url)
	if err != nil {
		return err
	}
	link := phl.Info{Framing: phl.Manchester, Rate: config.Rate}
	if config.Rate == 0 {
		link = phl.Info{Framing: phl.Datagram, Local: phl.Addr{IP: netip.AddrPortFrom(netip.IPv4Unspecified(), 0)}}
	}
	p.Entity, err = type1.NewEntity(link, config)
	return err
}

func previewType3(url string, p *common.Preview) error {
	config, err := type3.ParseURL(url)
	if err != nil {
		return err
	}
	link := phl.Info{Rate: config.Bus.Rate}
	if config.Bus.Synchronous {
		link.Framing = phl.Manchester
	}
	p.Entity, err = type3.NewEntity(link, config)
	return err
}

func previewType4(url string, p *common.Preview) error {
	config, err := type4.ParseURL(url)
	if err != nil {
		return err
	}
	links, _ := type4.Links(url) // ParseURL has passed it
	if links[0].Exact {
		p.Network += " " + links[0].Name // a simulated network can have several lines
	}
	p.Entity, err = type4.NewEntity(links, config)
	return err
}

func previewType17(url string, p *common.Preview) error {
	config, err := type17.ParseURL(url)
	if err != nil {
		return err
	}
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
	p.Entity, err = type17.NewEntity(slices.Repeat([]phl.Info{link}, p.Links), config)
	return err
}

func previewType28(url string, p *common.Preview) error {
	config, err := type28.ParseURL(url)
	if err != nil {
		return err
	}
	// The link's address stands in for the one from which a real medium gives a MAC address.
	p.Entity, err = type28.NewEntity(phl.Info{Framing: phl.Datagram, Local: phl.Addr{MAC: [6]byte{2}}}, config)
	return err
}
