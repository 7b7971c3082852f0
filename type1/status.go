package type1

import (
	"fmt"

	"github.com/fieldbus/fieldbus/common"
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
)

var statuses = [...]struct {
	name  string
	class error
}{
	Success:                 {"success", nil},
	InsufficientResources:   {"insufficient resources", common.ErrNoResources},
	ParameterConstraint:     {"parameter violates management constraint", common.ErrInvalid},
	NumberConstraint:        {"number of requests violates management constraint", common.ErrNoResources},
	ResourceInUse:           {"resource in use", common.ErrInUse},
	ManagementControlled:    {"management-controlled resource", common.ErrState},
	InvalidAddress:          {"address invalid or unavailable", common.ErrInvalid},
	RoleNotSupported:        {"role not supported", common.ErrInvalid},
	InvalidRemoteAddress:    {"remote address invalid", common.ErrInvalid},
	InvalidBinding:          {"invalid buffer or queue binding", common.ErrInvalid},
	InconsistentWithRole:    {"parameter inconsistent with role", common.ErrInvalid},
	InvalidSize:             {"invalid DLSDU size", common.ErrTooLong},
	EmptyBuffer:             {"empty buffer", common.ErrEmpty},
	EmptyQueue:              {"empty queue", common.ErrEmpty},
	QueueFull:               {"queue full", common.ErrNoResources},
	IncorrectAmount:         {"incorrect amount of data", common.ErrTooLong},
	IncompatibleState:       {"incompatible state", common.ErrState},
	ResetOrDisconnection:    {"reset or disconnection", common.ErrDisconnected},
	Timeout:                 {"timeout", common.ErrTimeout},
	Disconnection:           {"disconnection", common.ErrDisconnected},
	NoUserData:              {"no data specified", common.ErrInvalid},
	QoSUnavailable:          {"requested QoS unavailable", common.ErrTooLong},
	InvalidCallingID:        {"calling identifier invalid", common.ErrNoSAP},
	IncompatibleCallingRole: {"incompatible role for calling address", common.ErrNoSAP},
	IncompatibleCalledRole:  {"incompatible role for called address", common.ErrNoSAP},
	TerminatedByUnbind:      {"terminated by unbind", common.ErrClosed},
	ResponderLimitation:     {"resource limitation in responder", common.ErrNoResources},
	ResponderFault:          {"fault in responder", common.ErrRefused},
	TimeoutBeforeSending:    {"timeout before transmission", common.ErrTimeout},
	TimeoutAfterSending:     {"timeout after transmission", common.ErrTimeout},
	InitiatorLimitation:     {"resource limitation in initiator", common.ErrNoResources},
	DifferentInitiator:      {"responder paired with different initiator", common.ErrNoSAP},
	InappropriateRequest:    {"inappropriate request", common.ErrState},
	InvalidSequence:         {"invalid sequence definition", common.ErrInvalid},
	CannotCommitStart:       {"cannot commit to start window", common.ErrNoResources},
	CannotCommitPeriod:      {"cannot commit to periodicity", common.ErrNoResources},
	SequenceNotDefined:      {"sequence not defined", common.ErrInvalid},
	NotSubsettable:          {"sequence not subsettable", common.ErrState},
	InvalidParameter:        {"invalid parameter", common.ErrInvalid},
	UnknownAddress:          {"address unknown", common.ErrNoSAP},
	NoAnswer:                {"no answer", common.ErrTimeout},
	ReplyTooLong:            {"reply too long", common.ErrTooLong},
	Cancelled:               {"cancelled", common.ErrState},
}

// String gives the standard's name, shortened.
func (s Status) String() string {
	if int(s) >= len(statuses) {
		return "reserved"
	}
	return statuses[s].name
}

// Error gives the name, which explains itself.
func (s Status) Error() string { return s.String() }

// Class returns the class of a failure, or nil for Success.
func (s Status) Class() error {
	if int(s) >= len(statuses) {
		return common.ErrInvalid
	}
	return statuses[s].class
}

func (s Status) errorf(format string, args ...any) error {
	return common.StatusErrorf(s, format, args...)
}

// errorAs is errorf for a cause that is not in the status's usual class.
func (s Status) errorAs(class error, format string, args ...any) error {
	return &common.Error{Class: class, Status: s, Reason: fmt.Sprintf(format, args...)}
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
	return s.errorAs(class, "data has %d octets; allowed: %d to %d", len(data), least, most)
}
