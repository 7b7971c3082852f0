package type17_test

import (
	"context"
	"errors"
	"fmt"
	"regexp"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/type17"
)

// keyless stands for your own implementation. It has no authentication.
func keyless(connect type17.Connect, setup type17.Setup, user type17.User) (type17.Provider, error) {
	if setup.Key != nil {
		return nil, errors.ErrUnsupported
	}
	return type17.Own(connect, setup, user)
}

// In a test, give the suite to conformtest.Run in place of conformance.Run.
func Example() {
	suite := type17.Suites("my station", keyless)[0].Select(regexp.MustCompile("aus-lost|wrong-key"))
	conformance.Run(context.Background(), func(r conformance.Result) { fmt.Printf("%s %s %q\n", r.Verdict, r.ID, r.Reason) }, suite)
	// Output:
	// pass table6/aus-lost ""
	// skip authentication/wrong-key "making the provider: unsupported operation"
}
