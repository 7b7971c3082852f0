package type3_test

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// device is a slave as strict as 7.1.1, written without this library's codec or
// machines: it drops a request that has a bad character or a gap in it, or
// fewer than 33 idle bits before it.
type device struct {
	address byte
	rate    phl.Rate
	data    []byte       // the reply to an SRD; without it, E5
	tsdr    phl.BitTimes // from a request to its reply
	minimal bool         // it ignores status requests
	garble  func(reply []byte) []byte

	octets  []byte // since the line was last idle
	ruined  bool
	lineEnd phl.Time
	reply   phl.Frame
	due     phl.Time

	taken          [][]byte // the data of the requests that it took
	unsynchronised int      // frames, for anyone, that lacked the idle bits
}

// absent is the address of a device that is off.
const absent = 0xFF

func (r *rig) device(address byte, data []byte) *device {
	d := &device{address: address, rate: r.bus.Rate, data: data, tsdr: 11, due: phl.Never, lineEnd: r.net.Now().Add(-time.Second)}
	r.net.Node(r.line).Start(d)
	return d
}

func (d *device) Receive(_ phl.Time, ev *phl.Event) phl.Time {
	if ev.Kind != phl.Received {
		return d.due
	}
	switch idle := ev.Start.Sub(d.lineEnd); {
	case idle >= d.rate.Duration(33):
		d.octets, d.ruined = nil, false
	case idle >= d.rate.Duration(1) || len(d.octets) == 0:
		d.ruined = true
		d.unsynchronised++
	}
	d.octets, d.lineEnd, d.ruined = append(d.octets, ev.Data...), ev.End, d.ruined || ev.Fault != phl.NoFault
	b := d.octets
	start, length := 1, map[byte]int{0xE5: 1, 0xDC: 3, 0x10: 6, 0xA2: 14}[b[0]]
	if b[0] == 0x68 && len(b) > 1 {
		start, length = 4, int(b[1])+6
	}
	if length == 0 || len(b) < length {
		return d.due
	}
	if d.octets = nil; length > 3 && !d.ruined && b[length-2] == sum(b[start:length-2]) && b[length-1] == 0x16 {
		d.serve(b[start : length-2])
	}
	return d.due
}

func sum(octets []byte) (s byte) {
	for _, octet := range octets {
		s += octet
	}
	return s
}

// serve takes DA, SA, FC and the data unit.
func (d *device) serve(body []byte) {
	if body[0] != d.address || body[2]&0x40 == 0 {
		return
	}
	function, reply := body[2]&0x0F, []byte{0xE5}
	if function != 9 {
		d.taken = append(d.taken, slices.Clone(body[3:]))
	}
	switch {
	case function == 4 || function == 6, function == 9 && d.minimal: // 4 and 6 are SDN
		return
	case function == 9:
		reply = []byte{0x10, body[1], d.address, 0, body[1] + d.address, 0x16}
	case function >= 12 && len(d.data) > 0: // SRD
		body = append([]byte{body[1], d.address, 0x08}, d.data...)
		reply = slices.Concat([]byte{0x68, byte(len(body)), byte(len(body)), 0x68}, body, []byte{sum(body), 0x16})
	}
	if d.garble != nil {
		reply = d.garble(reply)
	}
	d.reply.Data, d.due = reply, d.lineEnd.Add(d.rate.Duration(d.tsdr))
}

func (d *device) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if now < d.due {
		return nil, d.due
	}
	d.due, d.lineEnd = phl.Never, now.Add(d.rate.Duration(11*phl.BitTimes(len(d.reply.Data))))
	return &d.reply, now
}
