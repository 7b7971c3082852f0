// Package checker decodes Type 17 traffic as a listener hears it, and finds
// violations of the protocol in it. It never transmits.
package checker

import (
	"hash/maphash"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/type17"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// remembered bounds each of the checker's tables. A full one starts afresh.
const remembered = 1 << 16

// checker compares frames of one sender, in the order of their numbers. So it
// concludes nothing from what a log has left out, doubled or reordered.
type checker struct {
	report   passive.Reporter
	level    frame.Level // the least that the network's stations use
	seed     maphash.Seed
	channels map[channel]mark
	dlsdus   map[dlsdu]mark
}

// channel names the frames of one kind that an incarnation sends on a channel.
type channel struct {
	source, target frame.Incarnation
	kind           frame.Kind
	id             uint32
}

type dlsdu struct {
	channel
	sequence uint64
}

// mark is what matters of an earlier frame.
type mark struct {
	number, sequence, digest uint64
	flags                    frame.Flags
	result                   frame.Result
}

// New returns a checker for a network whose stations have the parameters in an
// endpoint URL, or for an unknown network if the URL is empty.
func New(url string, report func(passive.Finding)) (passive.Checker, error) {
	c := &checker{report: report, seed: maphash.MakeSeed(), channels: map[channel]mark{}, dlsdus: map[dlsdu]mark{}}
	if url == "" {
		return c, nil
	}
	config, err := type17.ParseURL(endpoint.WithDefault(url, "address", "1"))
	switch level := config.QoS.Authentication; {
	case level != 0:
		c.level = frame.Level(level - type17.NoAuthentication)
	case len(config.Keys) > 0:
		c.level = frame.Code128
	}
	return c, err
}

func (c *checker) Check(r *passive.Record) {
	d, ok := r.Frame.(*decoded)
	if !ok {
		c.report.Findf("encoding 1", "not a frame: %v", r.Err)
		return
	}
	f := &d.Frame
	if f.Level < c.level {
		c.report.Findf("6.4.4", "%v has the authentication level %v; the network's is %v", f.Kind, f.Level, c.level)
	}
	on := channel{f.Source, f.Target, f.Kind, f.Channel}
	now := mark{f.Number, f.Sequence, maphash.Bytes(c.seed, f.Data), f.Flags, f.Result}
	switch f.Kind {
	case frame.AUS, frame.ASS, frame.AUSAck:
		if f.Kind == frame.ASS && len(f.Data) == 0 {
			return
		}
		if before, ok := replace(c.dlsdus, dlsdu{on, f.Sequence}, now); ok {
			c.checkRepeat(f, before, now)
		}
	case frame.MSS:
		if before, ok := replace(c.channels, on, now); ok && f.Sequence < before.sequence {
			c.report.Findf("6.3.7", "MSS goes back from #%d to #%d", before.sequence, f.Sequence)
		}
	case frame.ASSAck:
		if before, ok := replace(c.channels, on, now); ok && f.Result == frame.Taken && f.Sequence < before.sequence {
			c.report.Findf("6.3.5", "the acknowledgement goes back from #%d to #%d", before.sequence, f.Sequence)
		}
	}
}

// replace records a frame, and returns the one that its sender sent before it, if that is known.
func replace[K comparable](marks map[K]mark, key K, now mark) (before mark, ok bool) {
	if before, ok = marks[key]; ok && before.number >= now.number {
		return before, false
	}
	if len(marks) == remembered {
		clear(marks)
	}
	marks[key] = now
	return before, ok
}

// checkRepeat compares two frames about one DLSDU.
func (c *checker) checkRepeat(f *frame.Frame, before, now mark) {
	clause := "6.3.4"
	if f.Kind == frame.ASS {
		clause = "6.3.5"
	}
	switch {
	case f.Kind == frame.AUSAck:
		final := before.result == frame.Taken || before.result == frame.NoRoom
		if final && now.result != before.result && now.result != frame.BadSequence {
			c.report.Findf(clause, "#%d is answered with %v after %v", f.Sequence, now.result, before.result)
		}
	case now.digest != before.digest:
		c.report.Findf(clause, "%v #%d is repeated with other data", f.Kind, f.Sequence)
	case before.flags&frame.Last != 0:
		c.report.Findf(clause, "AUS #%d is repeated after its last attempt", f.Sequence)
	case now.flags&frame.Retry == 0:
		c.report.Findf("encoding 5", "%v #%d is repeated without Retry", f.Kind, f.Sequence)
	}
}
