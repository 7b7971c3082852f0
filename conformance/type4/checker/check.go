// Package checker decodes Type 4 traffic as a listener hears it, and finds
// violations of the protocol in it. It never transmits.
package checker

import (
	"cmp"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// checker follows lines as a listener does. It concludes nothing from what
// noise may have hidden.
type checker struct {
	report  passive.Reporter
	configs []*type4.Config // by link; nil or absent where they are not known
	lines   map[phl.Link]*line
}

// line is what is known of one link since the latest noise.
type line struct {
	report passive.Reporter
	config *type4.Config // nil if it is not known

	previous    frame.Frame // without data
	previousEnd phl.Time
	heard       bool
	attempts    int
	holder      frame.Address // of the token; 0 if that is not known
}

// New returns a checker for a network whose stations have the parameters in an
// endpoint URL, or for an unknown network if the URL is empty. The URL
// describes the first link.
func New(url string, report func(passive.Finding)) (passive.Checker, error) {
	if url == "" {
		return ForLinks(nil, report), nil
	}
	config, err := type4.ParseURL(endpoint.WithDefault(url, "address", "1"))
	return ForLinks([]*type4.Config{&config}, report), err
}

// ForLinks returns a checker for several links, given the parameters of a
// station on each. An element is nil where they are not known.
func ForLinks(configs []*type4.Config, report func(passive.Finding)) passive.Checker {
	return &checker{report: report, configs: configs, lines: map[phl.Link]*line{}}
}

func (c *checker) Check(r *passive.Record) {
	f, ok := r.Frame.(*decoded)
	if !ok {
		c.report(passive.Finding{Clause: "4.2", Message: r.Err.Error()})
		clear(c.lines)
		return
	}
	l := c.lines[f.link]
	if l == nil {
		if l = (&line{report: c.report, attempts: 1}); int(f.link) < len(c.configs) {
			l.config = c.configs[f.link]
		}
		c.lines[f.link] = l
	}
	switch {
	case f.check == frame.NoCheck && f.Format != frame.IP:
		l.report.Findf("4.2.3.1.5", "a datagram has a route of %v format", f.Format)
	case f.check == frame.NoCheck:
	case f.Format == frame.Immediate:
		l.checkReply(&f.Frame)
	}
	if f.check != frame.NoCheck && l.config != nil && l.config.Rate > 0 {
		l.checkSettings(f)
		l.checkTimes(f, r)
	}
	l.previous, l.previousEnd, l.heard = f.Frame, r.End, true
	l.previous.Data = nil
}

func (l *line) masters() frame.Address { return cmp.Or(l.config.Masters, frame.MaxMaster) }

func (l *line) checkReply(f *frame.Frame) {
	request := &l.previous
	switch asked, wait := request.Receiver(), f.Control.Status() == frame.Wait; {
	case !l.heard:
	case request.Format >= frame.Immediate:
		l.report.Findf("4.1.2.3", "node %d replies, but the frame before is no request", f.Sender())
	case asked == frame.Broadcast:
		l.report.Findf("4.1.2.1", "node %d acknowledges a broadcast", f.Sender())
	case f.Receiver() != request.Sender() || asked != f.Sender() && asked != frame.Service:
		l.report.Findf("4.2.3.1.4", "node %d replies to %d, but %d asked %d", f.Sender(), f.Receiver(), request.Sender(), asked)
	case request.Kind() == frame.Unconfirmed && (len(f.Data) > 0 || f.Control.Status() != frame.RCL):
		l.report.Findf("4.1.2.5", "node %d answers an Unconfirmed DLPDU with other than RCL/ACK", f.Sender())
	case f.Kind() != frame.Acknowledge:
	case f.Control.WithStatus(0) != request.Control.WithStatus(0) || f.Info != 0:
		l.report.Findf("4.4.2.1", "the Acknowledge has Control-status %02X and info %d; the request had %02X", uint8(f.Control), f.Info, uint8(request.Control))
	case wait && request.Format != frame.Simple:
		l.report.Findf("4.5.2", "node %d answers Wait, as in simple class, to a route of %v format", f.Sender(), request.Format)
	}
}

func (l *line) checkSettings(f *decoded) {
	c := l.config
	switch unacknowledged := c.FullDuplex || l.heard && l.unacknowledged(); {
	case f.Format != frame.Lone && f.check != c.Check:
		l.report.Findf("4.2.2", "the frame has the %v check on a line with the %v one", f.check, c.Check)
	case f.Format == frame.Immediate && unacknowledged:
		l.report.Findf("4.1.2.1", "node %d replies at once to a DLPDU that is not to be acknowledged", f.Sender())
	case f.Format == frame.Lone && c.FullDuplex:
		l.report.Findf("4.1.2.2", "a Sync SPDU on a full-duplex line")
	case f.Format < frame.Immediate && !c.FullDuplex && f.Sender() > l.masters():
		l.report.Findf("4.7.4", "node %d initiates on a line of %d masters", f.Sender(), l.masters())
	}
}

// unacknowledged reports whether the settings forbid a reply to the frame before.
func (l *line) unacknowledged() bool {
	kind := l.previous.Kind()
	return kind == frame.Confirmed && l.config.NoAckConfirmed || kind == frame.Unconfirmed && l.config.NoAckUnconfirmed
}
