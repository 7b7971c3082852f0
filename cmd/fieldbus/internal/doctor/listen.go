package doctor

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/serial"
)

const (
	// longestSearch allows the monitor two rounds of the rates on a line that is not silent.
	longestSearch = 8 * time.Second
	// followedRate is one that every adapter has, for a line where the choice is free.
	followedRate phl.Rate = 19_200
)

// has reports whether a switch is on in the URL to use.
func (e *Exam) has(name string) (on bool) {
	if u, err := endpoint.Parse(e.url); err == nil {
		u.Flag(name, &on)
	}
	return on
}

func (e *Exam) medium() string {
	scheme, _, _ := strings.Cut(e.url, "://")
	_, medium, _ := strings.Cut(strings.ToLower(scheme), "+")
	return medium
}

func (e *Exam) tunable() bool {
	return len(e.Type.Rates) > 0 && (e.medium() == "serial" || e.medium() == "rfc2217")
}

// listen fills in what is known of the bus, and reports whether the port opened.
func (e *Exam) listen(ctx context.Context) (opened bool, err error) {
	rateless := e.medium() == "tcp" && e.givenRate() == 0 && len(e.Type.Rates) > 0
	if rateless {
		err = e.hear(ctx, endpoint.With(e.url, "rate", number(followedRate)))
	} else {
		err = e.hear(ctx, e.url)
	}
	if errors.Is(err, serial.ErrTelnet) {
		e.report("server", false, "it speaks Telnet or RFC 2217, not raw TCP; going on with rfc2217://")
		_, rest, _ := strings.Cut(e.url, "://")
		e.url = "type" + number(e.Type.Number) + "+rfc2217://" + rest
		return e.listen(ctx)
	}
	switch {
	case errors.Is(err, common.ErrInvalid), ctx.Err() != nil:
		return false, err
	case err != nil:
		e.report("port", false, "%v", err)
		return false, nil
	case e.medium() == "tcp" || e.medium() == "rfc2217":
		e.report("port", true, "the device server at %s is connected", e.given.Where)
		e.adapter = "device-server"
	case e.medium() != "serial":
		e.report("port", true, "%s is open", e.given.Where)
		e.adapter, _ = e.given.Text("adapter")
	}
	if rateless {
		e.report("rate", false, "a raw device server does not tell its rate; give the one that is set in it as rate=")
		return false, nil
	}
	if noisy := e.bus; noisy.seen.Noise != nil && e.givenRate() != 0 && e.tunable() {
		if e.hear(ctx, endpoint.With(e.url, "rate", "")) != nil || e.bus.seen.Frames == 0 || e.bus.seen.Source.Rate == e.givenRate() {
			e.bus = noisy
		}
	}
	return true, ctx.Err()
}

// hear listens for e.For, counted from the first frame if there is one.
func (e *Exam) hear(ctx context.Context, url string) error {
	b := &bus{}
	listening, stop := context.WithCancel(ctx)
	defer stop()
	var m monitor.Monitor
	ready, framed, lost := make(chan struct{}, 1), make(chan struct{}, 1), make(chan error, 1)
	l := monitor.Listener{
		Monitor: &m, Type: e.Type, URL: url,
		Layers: append(slices.Clone(e.Layers), b.host.layer, phl.Tap(func(ev *phl.Event) {
			if ev.Kind == phl.LinkDown && len(lost) == 0 {
				lost <- errors.Join(errors.New("the link went down"), ev.Err)
				stop()
			}
		})),
		Found: func(entry *trace.Entry) {
			m.Add(entry)
			if b.add(entry); entry.Err == nil && b.frames == 1 {
				framed <- struct{}{}
			}
		},
		Notice: func(text string) {
			if strings.HasPrefix(text, "ready") {
				ready <- struct{}{}
			}
		},
	}
	go func() {
		defer stop()
		e.keepTime(listening, &m, ready, framed)
	}()
	if err := l.Run(listening); err != nil {
		return err
	}
	if len(lost) > 0 {
		return <-lost
	}
	b.seen, e.bus = m.Snapshot(), b
	return ctx.Err()
}

// keepTime returns when there has been enough listening.
func (e *Exam) keepTime(ctx context.Context, m *monitor.Monitor, ready, framed <-chan struct{}) {
	var end <-chan time.Time
	for extended := false; ; {
		select {
		case <-ready:
			end = time.After(e.For)
		case <-framed:
			end, extended = time.After(e.For), true
		case <-end:
			if s := m.Snapshot(); extended || s.Unheard || s.Source.State == "" {
				return
			}
			end, extended = time.After(longestSearch), true // for the rate
		case <-ctx.Done():
			return
		}
	}
}

// checkLine says what was heard, and reports whether to go on.
func (e *Exam) checkLine() bool {
	s := e.bus.seen
	switch {
	case s.Unheard:
		e.report("line", true, "silent for %v: no master is running, or the receiver is not connected", e.For)
		if e.tunable() && e.givenRate() == 0 {
			e.set("rate", number(followedRate))
			e.report("rate", true, "a silent line shows none; a slave that finds the rate by itself will follow %v", followedRate)
		}
		return true
	case s.Noise != nil:
		e.report("line", false, "only noise, such as % X. Likely causes, in order: %s", s.Noise.Octets[:min(len(s.Noise.Octets), 16)], strings.Join(s.Noise.Causes, " "))
		return false
	case s.Frames == 0:
		e.report("line", false, "a few octets came, but no frame; check the bias resistors and the termination, or listen longer with --for")
		return false
	}
	// Listening may begin and end within a frame.
	if sound := s.Damaged <= 2; sound {
		e.report("line", true, "%d frames and %d damaged runs in %v", s.Frames, s.Damaged, e.For)
	} else {
		e.report("line", false, "%d frames and %d damaged runs in %v; check the termination, the stubs and the shield", s.Frames, s.Damaged, e.For)
	}
	switch rate, given := s.Source.Rate, e.givenRate(); {
	case rate == 0:
	case given != 0 && given != rate:
		e.report("rate", false, "the bus runs at %v, not %v", rate, given)
		e.set("rate", number(rate))
	case e.bus.host.pacing() == phl.Unpaced:
		e.report("rate", true, "a pseudo-terminal shows none; going on with %v", rate)
	default:
		e.report("rate", true, "frames are sound at %v", rate)
		e.set("rate", number(rate))
	}
	e.checkStations()
	return true
}
