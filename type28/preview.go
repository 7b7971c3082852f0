package type28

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
	// The link's address stands in for the one from which a real medium gives a MAC address.
	p.Entity, err = NewEntity(phl.Info{Framing: phl.Datagram, Local: phl.Addr{MAC: [6]byte{2}}}, config)
	return p, err
}
