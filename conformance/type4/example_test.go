package type4_test

import (
	"context"
	"errors"
	"fmt"
	"regexp"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/type4"
	"github.com/fieldbus/fieldbus/phl"
)

// onlySimple stands for your own implementation. It has no normal class, and no IP.
func onlySimple(links []phl.Info, setup type4.Setup, user func(type4.Indication)) (type4.Station, error) {
	if setup.Normal {
		return nil, errors.ErrUnsupported
	}
	return type4.Own(links, setup, user)
}

// In a test, give each suite to conformtest.Run in place of conformance.Run.
func Example() {
	for _, suite := range type4.Suites("my node", onlySimple) {
		suite = suite.Select(regexp.MustCompile("^ack/(wait|rcl|after-30)$"))
		conformance.Run(context.Background(), func(r conformance.Result) { fmt.Printf("%s %s %q\n", r.Verdict, r.ID, r.Reason) }, suite)
	}
	// Output:
	// pass ack/wait ""
	// skip ack/rcl "making the station: unsupported operation"
	// pass ack/after-30 ""
}
