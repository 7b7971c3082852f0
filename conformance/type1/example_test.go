package type1_test

import (
	"context"
	"errors"
	"fmt"
	"regexp"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/type1"
	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

// withoutQueries stands for your own provider. It has no listener query.
type withoutQueries struct{ type1.Provider }

func (p withoutQueries) Request(now phl.Time, r type1.Request) (type1.Output, error) {
	if r.Service == type1.ListenerQuery {
		return type1.Output{}, errors.ErrUnsupported
	}
	return p.Provider.Request(now, r)
}

// In a test, give each suite to conformtest.Run in place of conformance.Run.
func Example() {
	implementation := func(link phl.Info, setup type1.Setup, user func(dl.Primitive), manager func(common.Event)) (type1.Provider, error) {
		provider, err := type1.Own(link, setup, user, manager)
		return withoutQueries{provider}, err
	}
	for _, suite := range type1.Suites("my provider", implementation) {
		suite = suite.Select(regexp.MustCompile("^query/(subscriber|listener)$"))
		conformance.Run(context.Background(), func(r conformance.Result) { fmt.Printf("%s %s %q\n", r.Verdict, r.ID, r.Reason) }, suite)
	}
	// Output:
	// pass query/subscriber ""
	// skip query/listener "DL-LISTENER-QUERY request: unsupported operation"
}
