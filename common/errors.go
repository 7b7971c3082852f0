package common

import (
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/phl"
)

// The classes of failure. Every error from a station matches one of them, or
// errors.ErrUnsupported, or its context's error.
var (
	// ErrTimeout: no answer came, or the confirm delay ran out.
	ErrTimeout = errors.New("timed out")
	// ErrNoResources: a queue is full, here or at the remote station.
	ErrNoResources = errors.New("no resources")
	// ErrNoSAP: the access point is not bound, or not for this service or caller.
	ErrNoSAP = errors.New("no such access point")
	// ErrTooLong: the DLSDU exceeds a limit. It is never cut to fit.
	ErrTooLong = errors.New("data too long")
	// ErrInvalid: a parameter is out of range or contradicts another.
	ErrInvalid = errors.New("invalid parameter")
	// ErrRefused: the remote station or its user declined.
	ErrRefused = errors.New("refused")
	// ErrDisconnected: the station is off the link, or a connection was lost or reset.
	ErrDisconnected = errors.New("disconnected")
	// ErrState: the request is not allowed at this point.
	ErrState = errors.New("wrong state")
	// ErrInUse: the access point, queue or buffer is bound already.
	ErrInUse = errors.New("in use")
	// ErrEmpty: there is nothing to read.
	ErrEmpty = errors.New("empty")
	// ErrUnknown: there is no management object or action of that name.
	ErrUnknown = errors.New("unknown name")
	// ErrClosed: the station or endpoint has been closed.
	ErrClosed = phl.ErrClosed
)

// Status is a type's own result of a request, as its standard names it. Each
// type has one Status type, which is the target to give to errors.As.
type Status interface {
	// Error explains the status and ends with its name: "no reply (NA)".
	error
	// String is the standard's name: "NA".
	fmt.Stringer
	// Class is the class of a failure, and nil for a success.
	Class() error
}

// Error is a failure with its class and, where the standard has one, its status.
type Error struct {
	// Op is what was asked: "type3: SRD to station 8, SAP 60".
	Op string
	// Reason is the cause in words.
	Reason string
	// Class is one of the classes, errors.ErrUnsupported, or a context's error.
	Class error
	// Status is nil if the type has none for this failure.
	Status Status
	// MaybeSent says that the DLSDU may have reached the remote user all the
	// same. If it is false, asking again cannot deliver it twice.
	MaybeSent bool
}

// Errorf returns an [Error] of a class.
func Errorf(class error, format string, args ...any) error {
	return &Error{Class: class, Reason: fmt.Sprintf(format, args...)}
}

// StatusErrorf returns an [Error] with a status, in that status's class.
func StatusErrorf(status Status, format string, args ...any) error {
	return &Error{Class: status.Class(), Status: status, Reason: fmt.Sprintf(format, args...)}
}

// Error gives the operation, the cause and the status's name.
func (e *Error) Error() string {
	text := e.Reason
	switch {
	case text == "" && e.Status != nil:
		text = e.Status.Error()
	case text == "" && e.Class != nil:
		text = e.Class.Error()
	case e.Status != nil:
		text += " (" + e.Status.String() + ")"
	}
	if e.Op != "" {
		return e.Op + ": " + text
	}
	return text
}

// Unwrap returns the class and the status.
func (e *Error) Unwrap() []error {
	if e.Status == nil {
		return []error{e.Class}
	}
	return []error{e.Class, e.Status}
}
