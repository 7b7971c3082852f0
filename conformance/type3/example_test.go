package type3_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"regexp"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/type3"
	"github.com/fieldbus/fieldbus/phl"
)

// hastySlave knows one request, and answers it without waiting for min TSDR.
type hastySlave struct {
	address byte
	reply   *phl.Frame
}

func (s *hastySlave) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if in := ev.Data; len(in) == 6 && bytes.Equal(in, []byte{0x10, s.address, in[2], 0x49, s.address + in[2] + 0x49, 0x16}) {
		s.reply = &phl.Frame{Data: []byte{0x10, in[2], s.address, 0x00, in[2] + s.address, 0x16}}
	}
	return now
}

func (s *hastySlave) Advance(phl.Time) (send *phl.Frame, deadline phl.Time) {
	send, s.reply = s.reply, nil
	return send, phl.Never
}

func (s *hastySlave) Request(phl.Time, type3.Request) error { return errors.ErrUnsupported }

// In a test, give each suite to conformtest.Run in place of conformance.Run.
func Example() {
	implementation := func(link phl.Info, setup type3.Setup, _ func(type3.Primitive)) (type3.Station, error) {
		if setup.Master || link.Framing != phl.EvenParity {
			return nil, errors.ErrUnsupported
		}
		return &hastySlave{address: byte(setup.Address)}, nil
	}
	for _, suite := range type3.Suites("my slave", implementation) {
		suite = suite.Select(regexp.MustCompile("^(status/|time/min-tsdr|token/wraps)"))
		conformance.Run(context.Background(), func(r conformance.Result) { fmt.Printf("%s %s %q\n", r.Verdict, r.ID, r.Reason) }, suite)
	}
	// Output:
	// pass status/answered ""
	// pass status/slave ""
	// skip token/wraps "making the station: unsupported operation"
	// fail time/min-tsdr "the station delay is 0 bit times; allowed: 60 to 200"
}
