// Package doctor examines a port and its line, and works out the URL to use.
package doctor

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
)

// Finding is the result of one check.
type Finding struct {
	Check   string `json:"check"`
	OK      bool   `json:"ok"`
	Message string `json:"message"`
}

// String gives it on one line.
func (f Finding) String() string {
	verdict := "ok"
	if !f.OK {
		verdict = "FAIL"
	}
	return fmt.Sprintf("%-6s%-11s%s", verdict, f.Check, f.Message)
}

// Exam is one examination.
type Exam struct {
	Type *linktype.Type
	URL  string
	// For is how long to listen once the rate is known.
	For time.Duration
	// Transmit allows status requests on a line that has been silent. To, if it
	// is not nil, is the only station to ask.
	Transmit bool
	To       *common.Node
	Layers   []phl.Layer
	// Found is given each finding as it is made.
	Found func(Finding)

	given   *endpoint.URL
	url     string // as it has been worked out so far
	adapter string // the model that is most like the port, if any
	bus     *bus
	// latency is the longest that was measured by transmitting, or zero.
	latency time.Duration
}

// profibus is the type whose slot time and status request the doctor knows.
const profibus = 3

// Run makes the checks. An error is a mistake in the URL, or the context's.
func (e *Exam) Run(ctx context.Context) (err error) {
	if e.given, err = endpoint.Parse(e.URL); err != nil {
		return err
	}
	if e.url = e.URL; e.given.AutoRate() {
		e.set("rate", "")
	}
	if e.Transmit && e.Type.Number != profibus {
		return fmt.Errorf("--transmit is for Type 3, whose status request reaches no application; for Type %d, see fieldbus scan", e.Type.Number)
	}
	if e.given.Medium == "serial" && !e.checkPort() {
		return nil
	}
	if opened, err := e.listen(ctx); err != nil || !opened {
		return err
	}
	if !e.checkLine() {
		return nil
	}
	if e.Transmit {
		e.transmit(ctx)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	usable := e.checkAddress()
	if e.Type.Number == profibus {
		usable = e.checkHost() && usable
	}
	e.report("url", usable, "%s", e.url)
	return nil
}

func (e *Exam) report(check string, ok bool, format string, args ...any) {
	e.Found(Finding{check, ok, trace.Printable(fmt.Sprintf(format, args...))})
}

// set changes a parameter of the URL to use. An empty value removes it.
func (e *Exam) set(name, value string) { e.url = endpoint.With(e.url, name, value) }

// suggest sets a parameter unless the user has.
func (e *Exam) suggest(name, value string) {
	if !e.given.Has(name) {
		e.set(name, value)
	}
}

func number[T endpoint.Integer](n T) string { return strconv.FormatInt(int64(n), 10) }

// givenNumber returns a parameter of the user's URL, if it is a number.
func (e *Exam) givenNumber(name string) (int64, bool) {
	text, _ := e.given.Text(name)
	n, err := endpoint.ParseNumber(text)
	return n, err == nil
}

func (e *Exam) givenRate() phl.Rate {
	rate, _ := e.givenNumber("rate")
	return phl.Rate(rate)
}

// milliseconds gives a time with no more digits than were measured.
func milliseconds(d time.Duration) string {
	step := time.Millisecond
	if d < 10*step {
		step /= 10
	}
	return fmt.Sprintf("%g ms", float64(d.Round(step))/float64(time.Millisecond))
}
