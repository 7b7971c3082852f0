package dp

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// idleTime is what the tester leaves between frames: more than TSYN and any max TSDR of a slave chip.
const idleTime phl.BitTimes = 800

// bench is the tester during one case. This file has its part on the line, and master.go that in DP.
type bench struct {
	*conformance.T
	setup *gsd.Setup
	line  rig.Line
	rate  phl.Rate
	// Exactly one of these is set.
	sim    *simulation
	target *target

	// The tester sends as owner, or as rival for a second master.
	slave, owner, rival frame.Address
	counts              map[frame.Address]frame.Count
	// patience is how long a reply is waited for, and idle how long the line rests before a request.
	patience, idle phl.BitTimes
	// busy is the end of the latest frame, and polled the start of the latest request.
	busy, polled phl.BitTimes
}

// reply is a sound response of the slave.
type reply struct {
	frame.Frame
	// delay is how long the line was idle before it.
	delay phl.BitTimes
}

func (r reply) is(results ...frame.Result) bool {
	return r.Kind != frame.SC && slices.Contains(results, r.FC.Result())
}

func (b *bench) record(source string, x rig.Burst, note string) {
	b.Record(conformance.Evidence{At: b.rate.Duration(x.From), Source: source, Frame: x.Data, Note: note})
	b.busy = max(b.busy, x.To)
}

// hear returns the slave's next frame, if it begins by a time.
func (b *bench) hear(by phl.BitTimes) (r reply, ok bool, malformed error) {
	x, ok := b.line.Receive(by)
	if !ok {
		return r, false, nil
	}
	r.delay = x.From - b.busy
	n, malformed := r.Decode(x.Data)
	switch {
	case x.Fault != phl.NoFault:
		malformed = frame.ErrLine
	case malformed == nil && n < len(x.Data):
		malformed = frame.ErrLength
	}
	note := "malformed"
	if malformed == nil {
		note = r.String()
	}
	b.record("slave", x, note)
	return r, true, malformed
}

// silence lets time pass, in which the slave must send nothing.
func (b *bench) silence(until phl.BitTimes) {
	if _, ok, _ := b.hear(until); ok {
		b.Failf("the slave sent a frame unasked")
	}
}

func (b *bench) pause(d time.Duration) { b.silence(b.line.Now() + b.rate.BitTimes(d)) }

// send sends a request no sooner than the file's Min_Slave_Intervall allows.
func (b *bench) send(from, to frame.Address, s service, fc frame.Control, data []byte) {
	b.silence(max(b.busy+b.idle, b.polled+b.rate.BitTimes(b.setup.File.MinInterval)+1))
	b.put(from, to, s, fc, data)
}

func (b *bench) put(from, to frame.Address, s service, fc frame.Control, data []byte) {
	f := frame.Frame{DA: to, SA: from, FC: fc, Data: data}
	f.DSAP, f.SSAP = s.saps()
	octets, err := f.Append(nil)
	if err != nil {
		b.Inconclusivef("the tester cannot send its %v: %v", s, err)
	}
	x := b.line.Transmit(phl.Frame{Data: octets})
	b.polled = x.From
	b.record("tester", x, s.String())
}

// offer sends an SRD, and returns any response. A port can lose a frame, so there it is retried once.
func (b *bench) offer(from frame.Address, s service, data []byte) (reply, bool) {
	count, known := b.counts[from]
	if !known {
		count = frame.FirstCount
	}
	for retry := false; ; retry = true {
		b.send(from, b.slave, s, frame.Request(frame.SRDHigh, count), data)
		r, ok, malformed := b.hear(b.busy + b.patience)
		switch {
		case malformed != nil:
			b.Failf("%v got a malformed frame: %v", s, malformed)
		case ok:
			if retry {
				b.passOverLateAnswers()
			}
			b.counts[from] = count.Next()
			return r, true
		case retry || b.target == nil:
			delete(b.counts, from)
			return r, false
		}
	}
}

// ask sends an SRD, and returns the response, which must mirror it.
func (b *bench) ask(from frame.Address, s service, data []byte) reply {
	r, ok := b.offer(from, s, data)
	if !ok {
		b.Failf("%v from master %d got no answer", s, from)
	}
	slave, master := s.saps()
	mirrored := r.Kind.HasControl() && !r.IsRequest() && r.DA == from && r.SA == b.slave && (len(r.Data) == 0 || r.DSAP == master && r.SSAP == slave)
	if r.Kind != frame.SC && !mirrored {
		b.Failf("%v from master %d got %s, which is not addressed as its response", s, from, r.String())
	}
	return r
}

// fetch returns the data that a service replies with.
func (b *bench) fetch(from frame.Address, s service, data []byte) []byte {
	r := b.ask(from, s, data)
	b.Check(r.Kind == frame.SC || r.is(frame.DL, frame.DH, frame.NR), "%v from master %d got %s", s, from, r.String())
	return r.Data
}

// control sends Global_Control to all stations, and lets it take effect.
func (b *bench) control(from frame.Address, command, groups byte) {
	b.send(from, frame.Broadcast, globalControl, frame.Request(frame.SDNHigh, frame.Uncounted), []byte{command, groups})
	b.pause(reactionTime)
}

// gauge measures the line.
func (b *bench) gauge() rig.Gauge {
	if b.target == nil {
		return rig.Gauge{}
	}
	return b.target.Gauge(b.stationDelay)
}

func (b *bench) stationDelay() phl.BitTimes { return b.ask(b.owner, slaveDiag, nil).delay }
