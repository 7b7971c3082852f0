package compare

import (
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
)

// networks gives, for each type, the URL parameters of station i, from 0. They
// are the type's defaults on sim://, except for what an engineer must set for
// so many stations. The first stations are active: they make requests, and the
// others only answer. Station 0 coordinates the network, and station 1 stands
// by where that takes a setting.
var networks = map[int]func(i, active int) string{
	1: func(i, active int) string {
		if i >= active {
			return fmt.Sprintf("address=%d&role=basic", i+1)
		}
		return fmt.Sprintf("address=%d", i+1)
	},
	3: func(i, active int) string {
		if i >= active {
			return fmt.Sprintf("address=%d&role=slave", i+1)
		}
		return fmt.Sprintf("address=%d&hsa=%d", i+1, active)
	},
	4: func(i, active int) string { return fmt.Sprintf("address=%d&masters=%d", i+1, active) },
	17: func(i, _ int) string {
		if i <= 1 {
			return fmt.Sprintf("address=%d&time=master", i+1)
		}
		return fmt.Sprintf("address=%d", i+1)
	},
	28: func(i, _ int) string {
		if i == 1 {
			return fmt.Sprintf("address=%d&mode=%d&role=any", i+1, workingMode)
		}
		return fmt.Sprintf("address=%d&mode=%d", i+1, workingMode)
	},
}

// workingMode is Type 28's default.
const workingMode = 13

// rateOf returns a link's rate. That of an OFDM cable is what all its symbols could carry.
func rateOf(link *phl.Info) phl.Rate {
	if link.Framing != phl.OFDM {
		return link.Rate
	}
	const sidebands = 2
	profile := ofdm.DefaultProfile()
	return phl.Rate(sidebands*8*profile.Octets[workingMode]) * phl.Rate(time.Second) / phl.Rate(profile.Symbol)
}
