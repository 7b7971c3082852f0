package type1

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
)

// Status is the result of a service. It is the common.Status of this type.
type Status uint8

// The standard's statuses, with the first clause that has each.
const (
	Success                 Status = iota
	InsufficientResources          // 5.4.1.2.4
	ParameterConstraint            // 5.4.1.2.4: a parameter violates a management constraint
	NumberConstraint               // 5.4.1.2.4: the number of requests does
	ResourceInUse                  // 5.4.2.2.2
	ManagementControlled           // 5.4.2.2.2
	InvalidAddress                 // 5.4.3.2.7: invalid or unavailable
	RoleNotSupported               // 5.4.3.2.7
	InvalidRemoteAddress           // 5.4.3.2.7
	InvalidBinding                 // 5.4.3.2.7
	InconsistentWithRole           // 5.4.3.2.7
	InvalidSize                    // 5.4.5.2.4
	EmptyBuffer                    // 5.4.6.2.2
	EmptyQueue                     // 5.4.6.2.2
	QueueFull                      // 6.7.1.2.5, 7.5.1.2.5
	IncorrectAmount                // 6.7.1.2.5
	IncompatibleState              // 6.7.1.2.5
	ResetOrDisconnection           // 6.7.1.2.5
	Timeout                        // 6.7.1.2.5, 6.7.4.2.3, 7.5.3.2.3
	Disconnection                  // 6.7.3.2.6
	NoUserData                     // 7.5.1.2.5
	QoSUnavailable                 // 7.5.1.2.5: the data is too long for the priority
	InvalidCallingID               // 7.5.1.2.5
	IncompatibleCallingRole        // 7.5.1.2.5
	IncompatibleCalledRole         // 7.5.1.2.5, 7.5.2.2.5
	TerminatedByUnbind             // 7.5.1.2.5
	ResponderLimitation            // 7.5.1.2.5
	ResponderFault                 // 7.5.1.2.5
	TimeoutBeforeSending           // 7.5.1.2.5
	TimeoutAfterSending            // 7.5.1.2.5
	InitiatorLimitation            // 7.5.2.2.5
	DifferentInitiator             // 7.5.2.2.5
	InappropriateRequest           // 8.5.2.2.3
	InvalidSequence                // 8.5.3.2.8
	CannotCommitStart              // 8.5.3.2.8
	CannotCommitPeriod             // 8.5.3.2.8
	SequenceNotDefined             // 8.5.5.2.3
	NotSubsettable                 // 8.5.5.2.3
)

// The statuses that refine the standard's "reason unspecified".
const (
	// InvalidParameter is for an unknown identifier, or a value out of range.
	InvalidParameter Status = iota + NotSubsettable + 1
	// UnknownAddress says that the remote station has not bound the called address.
	UnknownAddress
	// NoAnswer says that every attempt went unanswered. It ends a request
	// that has no confirm delay to run out.
	NoAnswer
	// ReplyTooLong says that the responder's data exceeds what the request allows.
	ReplyTooLong
	// Cancelled says that a sequence was cancelled before it was scheduled.
	Cancelled
	// NoRoute says that no bridge leads to the called address's link.
	NoRoute
	// BridgeFull says that a bridge on the way had no room at the last attempt.
	BridgeFull
)

var statuses = status.Table{
	Success:                 status.Success("success", ""),
	InsufficientResources:   status.Failure("insufficient resources", "", common.ErrNoResources),
	ParameterConstraint:     status.Failure("parameter violates management constraint", "", common.ErrInvalid),
	NumberConstraint:        status.Failure("number of requests violates management constraint", "", common.ErrNoResources),
	ResourceInUse:           status.Failure("resource in use", "", common.ErrInUse),
	ManagementControlled:    status.Failure("management-controlled resource", "", common.ErrState),
	InvalidAddress:          status.Failure("address invalid or unavailable", "", common.ErrInvalid),
	RoleNotSupported:        status.Failure("role not supported", "", common.ErrInvalid),
	InvalidRemoteAddress:    status.Failure("remote address invalid", "", common.ErrInvalid),
	InvalidBinding:          status.Failure("invalid buffer or queue binding", "", common.ErrInvalid),
	InconsistentWithRole:    status.Failure("parameter inconsistent with role", "", common.ErrInvalid),
	InvalidSize:             status.Failure("invalid DLSDU size", "", common.ErrTooLong),
	EmptyBuffer:             status.Failure("empty buffer", "", common.ErrEmpty),
	EmptyQueue:              status.Failure("empty queue", "", common.ErrEmpty),
	QueueFull:               status.Failure("queue full", "", common.ErrNoResources),
	IncorrectAmount:         status.Failure("incorrect amount of data", "", common.ErrTooLong),
	IncompatibleState:       status.Failure("incompatible state", "", common.ErrState),
	ResetOrDisconnection:    status.Failure("reset or disconnection", "", common.ErrDisconnected),
	Timeout:                 status.Failure("timeout", "", common.ErrTimeout),
	Disconnection:           status.Failure("disconnection", "", common.ErrDisconnected),
	NoUserData:              status.Failure("no data specified", "", common.ErrInvalid),
	QoSUnavailable:          status.Failure("requested QoS unavailable", "", common.ErrTooLong),
	InvalidCallingID:        status.Failure("calling identifier invalid", "", common.ErrNoSAP),
	IncompatibleCallingRole: status.Failure("incompatible role for calling address", "", common.ErrNoSAP),
	IncompatibleCalledRole:  status.Failure("incompatible role for called address", "", common.ErrNoSAP),
	TerminatedByUnbind:      status.Failure("terminated by unbind", "", common.ErrClosed),
	ResponderLimitation:     status.Failure("resource limitation in responder", "", common.ErrNoResources),
	ResponderFault:          status.Failure("fault in responder", "", common.ErrRefused),
	TimeoutBeforeSending:    status.Failure("timeout before transmission", "", common.ErrTimeout),
	TimeoutAfterSending:     status.Failure("timeout after transmission", "", common.ErrTimeout),
	InitiatorLimitation:     status.Failure("resource limitation in initiator", "", common.ErrNoResources),
	DifferentInitiator:      status.Failure("responder paired with different initiator", "", common.ErrNoSAP),
	InappropriateRequest:    status.Failure("inappropriate request", "", common.ErrState),
	InvalidSequence:         status.Failure("invalid sequence definition", "", common.ErrInvalid),
	CannotCommitStart:       status.Failure("cannot commit to start window", "", common.ErrNoResources),
	CannotCommitPeriod:      status.Failure("cannot commit to periodicity", "", common.ErrNoResources),
	SequenceNotDefined:      status.Failure("sequence not defined", "", common.ErrInvalid),
	NotSubsettable:          status.Failure("sequence not subsettable", "", common.ErrState),
	InvalidParameter:        status.Failure("invalid parameter", "", common.ErrInvalid),
	UnknownAddress:          status.Failure("address unknown", "", common.ErrNoSAP),
	NoAnswer:                status.Failure("no answer", "", common.ErrTimeout),
	NoRoute:                 status.Failure("no route to the link", "", common.ErrTimeout),
	BridgeFull:              status.Failure("resource limitation in a bridge", "", common.ErrNoResources),
	ReplyTooLong:            status.Failure("reply too long", "", common.ErrTooLong),
	Cancelled:               status.Failure("cancelled", "", common.ErrState),
}

// String gives the standard's name, shortened.
func (s Status) String() string { return statuses.At(int(s)).Name }

// Error gives the name, which explains itself.
func (s Status) Error() string { return statuses.At(int(s)).Text() }

// Class returns the class of a failure, or nil for Success.
func (s Status) Class() error { return statuses.At(int(s)).Class }

func (s Status) errorf(format string, args ...any) error {
	return common.StatusErrorf(s, format, args...)
}

// checkSize refuses data outside the limits, as too long or as invalid.
func (s Status) checkSize(data []byte, least, most int) error {
	if len(data) >= least && len(data) <= most {
		return nil
	}
	class := common.ErrTooLong
	if len(data) < least {
		class = common.ErrInvalid
	}
	return status.ClassErrorf(s, class, "data has %d octets; allowed: %d to %d", len(data), least, most)
}
