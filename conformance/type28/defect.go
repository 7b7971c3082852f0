package type28

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// alienStatus is in none of Tables 1, 2 and 24.
const alienStatus frame.Code = 0x0777

// spoil gives a block of this module's encoding the defect, under a sound CRC.
func (d Defect) spoil(f phl.Frame) *phl.Frame {
	var pdu frame.PDU
	place, payload, err := ofdm.Decode(f.Data)
	if err != nil || frame.Decode(payload, &pdu) != nil || pdu.Kind != frame.KindTraffic {
		return &f
	}
	for i := range pdu.Traffic.Segments {
		switch s := &pdu.Traffic.Segments[i]; {
		case d == AlienStatus && s.Service == frame.Reply:
			s.Status = alienStatus
		case d == MalformedConfig && s.Service == frame.Config && len(s.Data) == int(s.Total):
			s.Data, s.Total = s.Data[:s.Total/2], s.Total/2
		}
	}
	f.Data = ofdm.Append(nil, place, pdu.Append(nil))
	return &f
}
