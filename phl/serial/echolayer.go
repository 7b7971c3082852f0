package serial

import (
	"cmp"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// EchoLayer does for a port's first link what [Config.Echo] does for a device.
// It is for a simulated adapter that echoes. A zero timeout selects 100 ms.
func EchoLayer(timeout time.Duration) phl.Layer {
	return func(inner phl.Entity, links []phl.Info) phl.Entity {
		l := &echoLayer{inner: inner, link: links[0], due: phl.Never}
		l.echo = echo{timeout: cmp.Or(timeout, defaultEchoTimeout), failed: l.pending.echoFailed}
		return l
	}
}

type echoLayer struct {
	inner      phl.Entity
	link       phl.Info
	echo       echo
	due        phl.Time
	pending    backlog
	characters []character
	event      phl.Event
}

func (l *echoLayer) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if ev.Kind != phl.Received || ev.Link != 0 || len(l.echo.frames) == 0 {
		return min(l.inner.Receive(now, ev), l.due)
	}
	l.characters = l.characters[:0]
	for i, octet := range ev.Data {
		l.characters = append(l.characters, character{octet: octet, marked: ev.Marked && i == 0, fault: ev.Fault})
	}
	l.pending.at = ev.End
	l.pending.unread = l.echo.strip(l.characters)
	l.deliver(now)
	return now
}

func (l *echoLayer) deliver(now phl.Time) {
	for l.pending.next(&l.event) {
		l.inner.Receive(now, &l.event)
	}
}

func (l *echoLayer) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if now >= l.due {
		l.pending.at = now
		l.due = l.echo.expire(now)
		l.deliver(now)
	}
	f, deadline := l.inner.Advance(now)
	if f != nil && f.Link == 0 && len(f.Data) > 0 {
		if l.echo.expect(now, f.Data, l.link.Duration(len(f.Data))); len(l.echo.frames) == 1 {
			l.due = l.echo.due()
		}
	}
	return f, min(deadline, l.due)
}
