// Package result is how a message ends, in the codes of Tables 1, 2 and 24.
// Package type28 names the codes.
package result

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// Family holds one table's codes for the ends that a message can come to.
type Family struct {
	Success, Failed, Invalid, BadData, Damaged, Absent, Offline, NoRoom, Clash, Unsupported, Unknown frame.Code
}

// The families. The data services have no clash, and support everything.
var (
	Data       = Family{0x100, 0x101, 0x103, 0x104, 0x105, 0x106, 0x102, 0x101, 0, 0, 0x10F}
	Management = Family{0x200, 0x201, 0x202, 0x203, 0x204, 0x205, 0x201, 0x206, 0x207, 0x208, 0x20F}
	Clock      = Family{0x400, 0x401, 0x402, 0x403, 0x404, 0x405, 0x405, 0x406, 0x407, 0x408, 0x40F}
)

// FamilyOf returns a service's family.
func FamilyOf(s frame.Service) *Family {
	switch {
	case s <= frame.Publication:
		return &Data
	case s == frame.Measure || s == frame.Synchronize:
		return &Clock
	}
	return &Management
}

// Read returns a remote node's code, or Unknown if the table lacks it.
func (f *Family) Read(code frame.Code) frame.Code {
	if code < f.Success || code > max(f.Absent, f.Unsupported) {
		return f.Unknown
	}
	return code
}

// Disconnected is the end of a request whose node is not on the network.
func (f *Family) Disconnected(reason string) Outcome {
	if f == &Clock {
		return Outcome{Status: f.Offline, Reason: reason}
	}
	return Outcome{f.Offline, common.ErrDisconnected, reason}
}

// Full is the end of a request for which there is no room.
func (f *Family) Full(format string, args ...any) Outcome {
	return Outcome{f.NoRoom, common.ErrNoResources, fmt.Sprintf(format, args...)}
}

// Succeeded reports whether a code is any family's success.
func Succeeded(c frame.Code) bool {
	return c == Data.Success || c == Management.Success || c == Clock.Success
}

// Outcome is how a request ends. The class is nil if it is the status's own.
type Outcome struct {
	Status frame.Code
	Class  error
	Reason string
}

// Failure returns an outcome with a reason.
func Failure(c frame.Code, format string, args ...any) Outcome {
	return Outcome{Status: c, Reason: fmt.Sprintf(format, args...)}
}

// Of returns the outcome of a management service. An error that wraps no
// Outcome is a wrong parameter.
func Of(err error) Outcome {
	if err == nil {
		return Outcome{Status: Management.Success}
	}
	o, _ := errors.AsType[Outcome](err)
	return Outcome{cmp.Or(o.Status, Management.Invalid), o.Class, err.Error()}
}

// Succeeded reports whether the request did.
func (o Outcome) Succeeded() bool { return Succeeded(o.Status) }

// Error gives the reason.
func (o Outcome) Error() string { return o.Reason }
