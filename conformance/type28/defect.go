package type28

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// alienStatus is in none of Tables 1, 2 and 24.
const alienStatus frame.Code = 0x0777

// rewrite edits a block of this module's encoding, and gives it a sound CRC. It returns any other block as it is.
func rewrite(block []byte, edit func(*frame.Traffic)) []byte {
	var pdu frame.PDU
	place, payload, err := ofdm.Decode(block)
	if err != nil || frame.Decode(payload, &pdu) != nil || pdu.Kind != frame.KindTraffic {
		return block
	}
	edit(&pdu.Traffic)
	return ofdm.Append(nil, place, pdu.Append(nil))
}

// spoil gives a block the defect.
func (d Defect) spoil(f phl.Frame) *phl.Frame {
	f.Data = rewrite(f.Data, func(t *frame.Traffic) {
		for i := range t.Segments {
			switch s := &t.Segments[i]; {
			case d == AlienStatus && s.Service == frame.Reply:
				s.Status = alienStatus
			case d == MalformedConfig && s.Service == frame.Config && len(s.Data) == int(s.Total):
				s.Data, s.Total = s.Data[:s.Total/2], s.Total/2
			}
		}
	})
	return &f
}

// otherVersion is the edit that gives each configuration another protocol version.
func otherVersion(t *frame.Traffic) {
	for i, s := range t.Segments {
		var setting frame.Setting
		if s.Service == frame.Config && frame.DecodeBody(s.Data, &setting) == nil {
			setting.Version ^= 0x80
			t.Segments[i].Data = frame.AppendBody(nil, &setting)
		}
	}
}
