package pipe

import (
	"net/netip"

	"github.com/fieldbus/fieldbus/phl"
)

var (
	framings = map[phl.Framing]string{phl.EvenParity: "parity", phl.AddressBit: "address_bit", phl.Manchester: "manchester", phl.Datagram: "datagram"}
	faults   = map[phl.Fault]string{
		phl.ParityError: "parity", phl.FramingError: "framing", phl.Overrun: "overrun", phl.CodeViolation: "code",
		phl.Collision: "collision", phl.NoEcho: "no_echo", phl.Unsent: "unsent",
	}
	eventVerbs = map[phl.EventKind]string{phl.Received: "receive", phl.Activity: "activity", phl.SendFailed: "echo"}
)

// Addr is a field that has an IP address and a port.
func (l *Line) Addr(key string, a *phl.Addr) {
	var text string
	if a.IP.IsValid() {
		text = a.IP.String()
	}
	l.Field(key, text, func(text string) (err error) {
		a.IP, err = netip.ParseAddrPort(text)
		return err
	})
}

func linkFields(i *phl.Info) func(*Line) {
	return func(l *Line) {
		choice(l, "framing", &i.Framing, framings)
		Number(l, "rate", &i.Rate)
		Number(l, "overhead", &i.Overhead)
		Number(l, "max_frame", &i.MaxFrame)
		l.Addr("local", &i.Local)
	}
}

func frameFields(f *phl.Frame) func(*Line) {
	return func(l *Line) {
		Number(l, "link", &f.Link)
		l.Addr("peer", &f.Peer)
		l.Flag("marked", &f.Marked)
		Octets(l, "data", &f.Data)
	}
}

func eventFields(now *phl.Time, ev *phl.Event) func(*Line) {
	return func(l *Line) {
		Number(l, "time", now)
		Number(l, "start", &ev.Start)
		Number(l, "end", &ev.End)
		choice(l, "fault", &ev.Fault, faults)
		frameFields(&ev.Frame)(l)
	}
}

// Timed returns the fields of a call, with its time in front.
func Timed(now *phl.Time, fields func(*Line)) func(*Line) {
	return func(l *Line) {
		if Number(l, "time", now); fields != nil {
			fields(l)
		}
	}
}

// greeting is the fields of hello, and of ready, which has no type.
type greeting struct{ version, number int }

func (g *greeting) fields(l *Line) {
	Number(l, "version", &g.version)
	Number(l, "type", &g.number)
}
