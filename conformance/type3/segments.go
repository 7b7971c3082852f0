package type3

import (
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

const (
	ownSegment   = 5
	otherSegment = 6
)

func inSegment(s *Setup) { s.Segment = ownSegment }

// across returns the request with segment addresses.
func (p pdu) across(to, from byte) pdu {
	p.dseg, p.sseg = segmentBit|to, segmentBit|from
	return p
}

var segmentRules = []rule{
	{"segment/matches", "6.3.3 6.3.2", "A request with the station's segment is answered, with the segments mirrored", func(b *bench) {
		own, other := b.segmented()
		p := b.srd().across(own, other)
		f := b.fetches(SRD, p)
		b.mirrors(p, f)
		b.Check(f.dseg == p.sseg && f.sseg == p.dseg, "the reply's segment octets are %02X and %02X", f.dseg, f.sseg)
	}},
	{"segment/differs", "6.3.3", "A request for the same address in another segment is ignored", func(b *bench) {
		own, other := b.segmented()
		b.ignores("a request for another segment", b.srd().across(other, own))
	}},
	{"segment/not-named", "6.3.3", "A station with a segment takes a request that names none", func(b *bench) {
		b.segmented()
		b.carries(b.srd())
	}},
	{"segment/station-has-none", "6.3.3", "A station without a segment ignores a request that names one", func(b *bench) {
		if b.target != nil && b.target.segmented {
			b.Skipf("the device has a segment address")
		}
		b.attentive()
		for _, segment := range []byte{0, ownSegment} {
			b.ignores("a request with a segment", b.srd().across(segment, otherSegment))
		}
	}},
	{"segment/alone", "6.3.2 6.3.1", "An extension may be a segment without an access point, on either side", func(b *bench) {
		b.slave(func(s *Setup) { s.Segment = 63 })
		for _, segments := range [][2]byte{{segmentBit | 63, 0}, {0, segmentBit | otherSegment}, {segmentBit | 63, segmentBit}} {
			for _, p := range []pdu{b.bare(1, 2), b.srd(), b.srd().at(defaultSAP), b.bare(1, 2).at(openSAP)} {
				p.dseg, p.sseg = segments[0], segments[1]
				f := b.fetches(SRD, p)
				b.mirrors(p, f)
				b.Check(f.dseg == p.sseg && f.sseg == p.dseg, "the reply's segment octets are %02X and %02X", f.dseg, f.sseg)
				b.indicated(SRD, p.data)
			}
		}
	}},
	{"segment/same-address", "6.3.3", "A station serves a master that has its address in another segment", func(b *bench) {
		own, other := b.segmented()
		b.carries(b.srd().by(b.setup.Address).across(own, other))
	}},
	{"segment/requested", "6.3.2 6.4.2", "A master names the segment that its user does, and counts frames for each segment's station apart", func(b *bench) {
		b.joined(inSegment)
		b.activate(spare(SDA), "OK")
		for _, count := range []control{fcb, fcv, fcv | fcb} {
			for _, to := range []pdu{{da: slave}, {da: slave, dseg: 1}, {da: slave, dseg: 63}, {da: otherSlave, dseg: 1}, {da: device, dseg: 1}} {
				f := b.sends(Request{Service: SRD, To: to.da, Segment: to.dseg, High: true})
				b.counts([]heard{f}, count)
				b.Check(f.da == to.da && f.dseg&^segmentBit == to.dseg && (f.dseg == 0) == (to.dseg == 0), "%v has the segment octet %02X", f.pdu, f.dseg)
				b.Check(f.sseg == 0 || f.sseg == segmentBit|ownSegment, "the source's segment octet is %02X", f.sseg)
			}
		}
		for _, segment := range []uint8{64, 65, 128, 255} { // it has six bits
			for _, service := range dataServices {
				b.rejects(Request{Service: service, To: slave, Segment: segment, Data: []byte{1}}, "IV")
			}
		}
	}},
	{"segment/local-frames", "7.7 7.8 6.6.1", "A master's own segment takes no room in clock frames, or in requests that name none", func(b *bench) {
		b.joined(inSegment, clocked)
		b.rotations(4*clockInterval, nil)
		b.EqualOctets("the time event", b.sends(Request{Service: TimeEvent}).octets, b.mode.encode(timeEventFrom(device)))
		b.EqualOctets("the clock value", b.sends(Request{Service: ClockValue, Data: rig.Pattern(clockSize)}).octets, b.mode.encode(clockValueFrom(device)))
		conformance.Equal(b.T, "the request", b.sends(Request{Service: Ident, To: slave}).fc, identRequest)
		for _, service := range dataServices {
			b.EqualOctets("the data", b.sends(Request{Service: service, To: slave, High: true, Data: rig.Pattern(maxData)}).data, rig.Pattern(maxData))
		}
	}},
	{"segment/malformed", "6.3.2 6.3.4", "A request whose extensions break their order, are missing or name SSAP 63 is not carried out", func(b *bench) {
		own, _ := b.segmented()
		number, _ := b.dsap.Number()
		segment, sap := segmentBit|own, byte(number)
		for _, p := range []pdu{
			{da: extended, data: []byte{extended | segment, segment, 1}},
			{da: extended, data: []byte{extended | segment, extended | segment, sap, 1}},
			{da: extended, data: []byte{extended | sap, sap, 1}},
			{da: extended, data: []byte{extended | sap, segment, 1}},
			{da: extended, data: []byte{extended | segment}},
			{sa: extended, data: []byte{extended | sap, sap, 1}},
			{sa: extended, data: []byte{extended | segment}},
			{sa: extended, data: []byte{63, 1}},
			{sa: extended},
			{da: extended, sa: extended, data: []byte{sap}},
			{da: extended, sa: extended, data: []byte{sap, 63, 1}},
		} {
			p.da, p.sa, p.fc = p.da|b.setup.Address, p.sa|b.tester, srdLow|fcb
			b.notServed(p)
		}
	}},
}
