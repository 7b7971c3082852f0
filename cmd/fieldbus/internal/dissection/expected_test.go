package dissection

import (
	"encoding/hex"
	"encoding/json"
	"slices"
	"strconv"

	"github.com/google/gopacket"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/layer"
	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	frame1 "github.com/fieldbus/fieldbus/type1/frame"
	frame17 "github.com/fieldbus/fieldbus/type17/frame"
	frame28 "github.com/fieldbus/fieldbus/type28/frame"
	frame3 "github.com/fieldbus/fieldbus/type3/frame"
	frame4 "github.com/fieldbus/fieldbus/type4/frame"
)

func expectedHeader(r *capture.Record) fields {
	f := fields{}
	f.add("version", 1, "header_length", 32, "type", r.Type, "framing", r.Framing, "link", r.Link, "direction", r.Direction,
		"marked", r.Marked, "exact", r.Exact, "rate", r.Rate, "duration", r.End.Sub(r.Start))
	if ip := r.Peer.IP; ip.IsValid() {
		f.add("peer_kind", 1, "peer_ip", ip.Addr().String(), "peer_port", ip.Port())
	} else if r.Peer.String() != "" {
		f.add("peer_kind", 2, "peer_mac", r.Peer.String())
	}
	return f
}

// expected returns what the Go codec makes of a sound frame, under the dissector's names.
func expected(r *capture.Record) fields {
	f := fields{}
	switch l := layer.Packet(r, gopacket.NoCopy).LinkLayer().(type) {
	case *layer.Type1:
		f.type1(&l.Frame)
		f.checksum(r.Data, 2)
	case *layer.Type3:
		f.type3(l, r)
	case *layer.Type4:
		f.type4(l, r.Data)
	case *layer.Type17:
		f.type17(l)
		f.add("length", len(r.Data))
		f.checksum(r.Data, 4)
	case *layer.Type28:
		f.type28(l)
		f.add("length", len(r.Data)-ofdm.HeaderSize-4)
		f.checksum(r.Data, 4)
	}
	return f
}

// checksum takes the last octets for a good one.
func (f fields) checksum(octets []byte, size int) {
	if sum, err := strconv.ParseUint(hex.EncodeToString(octets[len(octets)-size:]), 16, 32); err == nil {
		f.add("checksum", sum, "checksum.status", 1)
	}
}

func (f fields) type1(d *frame1.Frame) {
	f.add("version", frame1.Version, "kind", d.Kind, "priority", d.Priority, "source", d.Source, "destination", d.Destination,
		"ask", d.Has(frame1.Ask), "group", d.Has(frame1.Group), "scheduled", d.Has(frame1.Scheduled),
		"serial", d.Serial, "from", d.From, "to", d.To, "tag", d.Tag, "peer", d.Peer, "epoch", d.Epoch, "seq", d.Seq, "part", d.Part,
		"mask", d.Mask, "code", d.Code, "reason", d.Reason, "floor", d.Floor, "room", d.Room, "turn", d.Turn, "span", d.Span.Microseconds(),
		"low", d.Low, "high", d.High, "time", d.Time, "origin", d.Origin, "earliest", d.Earliest, "latest", d.Latest,
		"link", d.FromLink, "crossed", d.Crossed, "root", d.Quality.Root, "links", d.Quality.Links, "error", d.Quality.Error.Microseconds())
	s, t := &d.Slot, &d.Terms
	f.add("slot.owner", s.Owner, "slot.priority", s.Priority, "slot.id", s.ID, "slot.start", s.Start, "slot.period", s.Period,
		"slot.length", s.Length.Microseconds(), "slot.jitter", s.Jitter.Microseconds())
	f.add("terms.class", t.Class, "terms.priority", t.Priority, "terms.authentication", t.Authentication, "terms.stamped", t.Stamped,
		"terms.control_delay", t.ControlDelay.Milliseconds(), "terms.data_delay", t.DataDelay.Milliseconds())
	for _, flow := range []frame1.Flow{t.Send, t.Receive} {
		f.add("flow.delivery", flow.Delivery, "flow.timeliness", flow.Timeliness, "flow.residual", flow.Residual,
			"flow.buffered", flow.Buffered, "flow.max_size", flow.MaxSize)
	}
	for name, flag := range map[frame1.Kind]map[string]frame1.Flags{
		frame1.Data:     {"last": frame1.Last, "timely": frame1.Timely, "stamped": frame1.Stamped},
		frame1.Connect:  {"stream": frame1.Stream},
		frame1.Exchange: {"again": frame1.Again},
		frame1.Reset:    {"ready": frame1.Ready},
		frame1.Relay:    {"final": frame1.Final, "partial": frame1.Partial, "buffered": frame1.Buffered},
		frame1.Claim:    {"holds": frame1.Holds, "fed": frame1.Fed},
		frame1.Return:   {"more": frame1.More, "no_time": frame1.NoTime, "gone": frame1.Gone},
		frame1.Reserve:  {"standing": frame1.Standing, "immediate": frame1.Immediate},
	}[d.Kind] {
		f.add(name, d.Has(flag))
	}
	if d.Kind == frame1.Claim {
		f.add("shared", d.Shared, "audience", d.Targets)
	} else {
		f.add("targets", d.Targets)
	}
	for _, n := range d.Among.Nodes() {
		f.add("among", n)
	}
	if d.Kind == frame1.Beacon {
		for r := range d.Routes() {
			f.add("route.to", r.To, "route.via", r.Via, "route.delay", r.Delay.Milliseconds(), "route.scheduler", r.Scheduler, "route.width", len(r.Stations.Octets()))
			for _, n := range r.Stations.Nodes() {
				f.add("route.station", n)
			}
		}
		return
	}
	if d.Kind == frame1.Trace {
		for a := range slices.Chunk(d.Data, 4) {
			f.add("address.link", a[0], "address.station", a[1], "address.selector", int(a[2])<<8|int(a[3]))
		}
		return
	}
	if d.Kind != frame1.Clock {
		f.add("data", d.Data)
		return
	}
	var live frame1.LiveList
	copy(live[:], d.Data)
	for n := range 256 {
		if live.Has(frame1.Node(n)) {
			f.add("live", n)
		}
	}
}

func (f fields) type3(d *layer.Type3, r *capture.Record) {
	dsap, _ := d.DSAP.Number()
	ssap, _ := d.SSAP.Number()
	dsegment, _ := d.DSegment.Number()
	ssegment, _ := d.SSegment.Number()
	f.add("kind", d.Kind, "da", d.DA, "sa", d.SA, "fc", d.FC, "dsap", dsap, "ssap", ssap, "dsegment", dsegment, "ssegment", ssegment, "data", d.Data)
	if length := 3 + d.Extensions() + len(d.Data); d.Kind == frame3.SD2 {
		f.add("le", length, "ler", length)
	}
	if d.IsRequest() {
		f.add("request", true, "fcb", d.FC.Count().Bit(), "fcv", d.FC.Count().Valid(), "function", d.FC.Function())
	} else {
		f.add("station_type", d.FC.StationType(), "result", d.FC.Result())
	}
	if d.Synchronous {
		f.checksum(r.Data, 2)
	} else if d.Kind.HasControl() {
		f.checksum(r.Data[:len(r.Data)-1], 1)
	}
	f.dp(&d.Frame)
	decoder := trace.Decoder{Found: func(e *trace.Entry) {
		var printed struct{ DP string }
		if json.Unmarshal(e.AppendJSON(nil), &printed) == nil {
			f.add("dp", printed.DP)
		}
	}}
	decoder.Decode(link3.Type, r)
}

func (f fields) type4(d *layer.Type4, octets []byte) {
	f.add("kind", d.Kind().String())
	for name, route := range map[string]frame4.Route{"destination": d.Destination, "source": d.Source} {
		for _, a := range route.Elements() {
			f.add(name, a)
		}
	}
	if d.Format == frame4.Lone {
		return
	}
	if d.Format == frame4.Complex || d.Format == frame4.IP {
		f.add("route_length", d.Destination.Len()+d.Source.Len()-2)
	}
	f.add("route", d.Format.String(), "frame_check", d.Check.String(), "control_status", d.Control, "status", d.Control.Status(),
		"instruction", d.Control.Instruction(), "info", d.Info, "size", len(d.Data), "data", d.Data)
	f.checksum(octets, d.Check.Size())
}

func (f fields) type17(d *layer.Type17) {
	dsap, _ := d.DSAP.Number()
	ssap, _ := d.SSAP.Number()
	g := &d.Greeting
	f.add("magic", 0xFB11, "version", frame17.Version, "kind", d.Kind, "priority", d.Priority, "level", d.Level, "side", d.Side,
		"network", d.Network, "to", d.To, "from", d.From, "source", d.Source, "target", d.Target, "number", d.Number,
		"dsap", dsap, "ssap", ssap, "channel", d.Channel, "sequence", d.Sequence, "age", d.AgeMillis, "result", d.Result,
		"stamp", g.Stamp, "echo", g.Echo, "open_number", g.OpenNumber, "clock", g.ClockNanos, "term", g.Term, "state", g.State,
		"stratum", g.Stratum, "beat", g.Beat, "data", d.Data, "code", d.AuthCode)
	for name, flag := range map[string]frame17.Flags{
		"ask": frame17.Ask, "known": frame17.Known, "group": frame17.Group, "retry": frame17.Retry, "last": frame17.Last, "copy": frame17.Copy,
	} {
		f.add(name, d.Flags&flag != 0)
	}
	for _, word := range d.Held {
		f.add("held", word)
	}
}

func (f fields) type28(d *layer.Type28) {
	p, a := &d.Place, &d.Access
	f.add("format", 0x28, "bands", p.Bands, "frame", p.Frame, "start", p.Start, "count", p.Count, "upper_mode", p.Modes.Upper,
		"lower_mode", p.Modes.Lower, "version", frame28.Version, "kind", d.Kind, "source", d.Source, "epoch", d.Epoch)
	switch d.Kind {
	case frame28.KindBeacon:
		f.beacon(&d.Beacon)
	case frame28.KindAccess:
		f.add("mac", a.MAC.String(), "session", a.Session, "wish", a.Wish, "service_type", a.ServiceType, "bandwidth", a.Bandwidth, "loop_time", a.LoopTime)
	case frame28.KindTraffic:
		f.traffic(&d.Traffic)
	}
}

func (f fields) beacon(b *frame28.Beacon) {
	f.add("time", b.Time, "precision", b.Precision, "symbol", b.Symbol, "timeout", b.Timeout, "grants_upper_mode", b.Modes.Upper,
		"grants_lower_mode", b.Modes.Lower, "access.bands", b.Access.Bands, "access.mode", b.Access.Mode, "access.start", b.Access.Start,
		"access.count", b.Access.Count, "access.period", b.AccessPeriod, "access.turns", b.AccessTurns,
		"admissions", len(b.Admissions), "grants", len(b.Grants))
	var highest frame28.NodeID
	for highest = range b.Members.All() {
		f.add("member", highest)
	}
	f.add("members_width", highest/8+1)
	for _, a := range b.Admissions {
		f.add("mac", a.MAC.String(), "session", a.Session, "admission.node", a.Node, "admission.status", a.Status)
	}
	for _, g := range b.Grants {
		f.add("grant.node", g.Node, "grant.start", g.Start, "grant.count", g.Count, "grant.probe", g.Probe, "grant.bands", g.Bands)
	}
}

func (f fields) traffic(t *frame28.Traffic) {
	f.add("more", t.More, "urgency", t.Urgency, "heartbeat", t.HasHeartbeat, "heartbeat.elapsed", t.Heartbeat.Elapsed,
		"heartbeat.delay", t.Heartbeat.Delay, "heartbeat.state", t.Heartbeat.State,
		"delays", len(t.Delays), "acks", len(t.Acks), "segments", len(t.Segments))
	for _, d := range t.Delays {
		f.add("delay.node", d.Node, "delay.delay", d.Delay)
	}
	for _, a := range t.Acks {
		f.add("ack.to", a.To, "ack.id", a.ID, "ack.status", a.Status, "ack.have", a.Have)
	}
	for _, s := range t.Segments {
		f.add("service", s.Service, "to", s.To, "lane", s.Lane, "priority", s.Priority, "dsap", s.DSAP, "ssap", s.SSAP, "id", s.ID,
			"born", s.Born, "ref", s.Ref, "status", s.Status, "total", s.Total, "offset", s.Offset, "size", len(s.Data), "data", s.Data)
	}
}
