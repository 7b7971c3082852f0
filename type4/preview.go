package type4

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
)

// Preview describes the station that [Open] would start. It opens nothing.
func Preview(url string) (common.Preview, error) {
	config, err := ParseURL(url)
	if err != nil {
		return common.Preview{}, err
	}
	p := endpoint.Preview(url)
	links, _ := Links(url) // ParseURL has passed it
	if links[0].Exact {
		p.Network += " " + links[0].Name // a simulated network can have several lines
	}
	p.Entity, err = NewEntity(links, config)
	return p, err
}
