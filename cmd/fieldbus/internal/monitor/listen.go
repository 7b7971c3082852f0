package monitor

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
)

// Each rate is given firstDwell in the first round of a search, and that much
// more in each later round, for a bus with little traffic.
const (
	firstDwell   = 250 * time.Millisecond
	longestDwell = 2 * time.Second
)

// Listener hears a medium. The entity that it runs is phl.Listener, which cannot send.
type Listener struct {
	Monitor *Monitor
	Type    *linktype.Type
	// URL may lack the rate, or have rate=auto, if the type has rates to try.
	URL    string
	Layers []phl.Layer
	// Found is given each entry, on another goroutine. It is to add it to the monitor.
	Found func(*trace.Entry)
	// Notice is told when listening begins, and of changes to the link.
	Notice func(string)
}

// Run listens until the context ends.
func (l *Listener) Run(ctx context.Context) error {
	url := l.URL
	u, err := endpoint.Parse(url)
	if err != nil {
		return err
	}
	rateless := !u.Has("rate") || u.AutoRate()
	if rateless {
		url = endpoint.With(url, "rate", "")
	}
	l.Monitor.Describe(func(s *Source) { *s = Source{Name: u.Where, Type: u.Type, Live: true} })
	if (u.Medium == "serial" || u.Medium == "rfc2217") && rateless && len(l.Type.Rates) > 0 {
		if path, _ := filepath.EvalSymlinks(u.Where); strings.HasPrefix(path, "/dev/pts/") {
			l.Notice("a pseudo-terminal passes frames at any rate, so the one that is found says nothing")
		}
		return l.search(ctx, url)
	}
	decoder := &trace.Decoder{Found: l.Found}
	return l.listen(ctx, url, func(r *capture.Record) { decoder.Decode(l.Type, r) }, func() {
		l.Notice("ready: listening to " + u.Where)
		<-ctx.Done()
	})
}

// listen keeps the medium open during wait.
func (l *Listener) listen(ctx context.Context, url string, found func(*capture.Record), wait func()) error {
	port, err := l.Type.Listen(ctx, url)
	if err != nil {
		return err
	}
	l.Monitor.Describe(func(s *Source) { s.Rate = port.Links()[0].Rate })
	tap := capture.NewTap(found, nil)
	defer tap.Close()
	if err = phl.Wrap(port, append(slices.Clone(l.Layers), tap.Layer, phl.Tap(l.followLink))...).Run(phl.Listener{}); err == nil {
		wait()
	}
	return cmp.Or(err, port.Close())
}

func (l *Listener) followLink(ev *phl.Event) {
	if ev.Kind != phl.LinkDown && ev.Kind != phl.LinkUp {
		return
	}
	state, text := "", fmt.Sprintf("%s %d is up again", l.Type.MediumWord(), ev.Link)
	if ev.Kind == phl.LinkDown {
		state = fmt.Sprintf("%s %d is down", l.Type.MediumWord(), ev.Link)
		if text = state; ev.Err != nil {
			text += ": " + ev.Err.Error()
		}
	}
	l.Monitor.Describe(func(s *Source) { s.State = state })
	l.Notice(text)
}

// search tries the rates in turn, and stays with the first that gives frames. It
// passes over those that the port refuses.
func (l *Listener) search(ctx context.Context, url string) error {
	l.Monitor.Describe(func(s *Source) { s.State = "finding the rate" })
	for dwell, announced := firstDwell, false; ; dwell = min(dwell+firstDwell, longestDwell) {
		var refusal error
		opened := false
		for _, rate := range l.Type.Rates {
			t := newTrial(l, rate)
			err := l.listen(ctx, endpoint.WithDefault(url, "rate", strconv.Itoa(int(rate))), t.hear, func() {
				if !announced {
					l.Notice("ready: listening for the bit rate")
				}
				opened, announced = true, true
				t.await(ctx, dwell)
			})
			refusal = cmp.Or(refusal, err)
			select {
			case <-ctx.Done():
				return nil
			default:
			}
		}
		if !opened {
			return refusal
		}
		l.Monitor.blameNoise()
	}
}
