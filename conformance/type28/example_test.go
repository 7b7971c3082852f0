package type28_test

import (
	"context"
	"errors"
	"fmt"
	"regexp"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/type28"
	"github.com/fieldbus/fieldbus/phl"
)

// myNode stands for your own implementation. It has no clock interrupts.
type myNode struct{ type28.Provider }

func (n myNode) Request(now phl.Time, id common.RequestID, r type28.Request) error {
	if _, ok := r.(type28.Interrupt); ok {
		return errors.ErrUnsupported
	}
	return n.Provider.Request(now, id, r)
}

// In a test, give the suite to conformtest.Run in place of conformance.Run.
func Example() {
	suites := type28.Suites("my node", func(link phl.Info, setup type28.Setup, user type28.User) (type28.Provider, error) {
		provider, err := type28.Own(link, setup, user)
		return myNode{provider}, err
	})
	chosen := suites[0].Select(regexp.MustCompile("clmdta/retries|interrupt/frame"))
	for _, r := range conformance.Run(context.Background(), nil, chosen).Sections[0].Results {
		fmt.Println(r.Verdict, r.ID)
	}
	// Output:
	// pass clmdta/retries
	// skip interrupt/frame
}
