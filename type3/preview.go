package type3

import (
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
	link := phl.Info{Framing: config.Bus.Framing(), Rate: config.Bus.Rate}
	config.AutoRate = false // there is no port to tune
	p.Entity, err = NewEntity(link, config)
	return p, err
}
