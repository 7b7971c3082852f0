package type17

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/type17/internal/transfer"
)

// Status is the result of a service, under the standard's name. It is the
// common.Status of this type.
type Status uint8

// The statuses of a transfer, in the order of 6.7.5.
const (
	Success        = Status(transfer.Success)
	QueueFull      = Status(transfer.QueueFull)      // the sending queue is full
	NoData         = Status(transfer.NoData)         // the DLSDU is empty
	QoSUnavailable = Status(transfer.QoSUnavailable) // also of a bind
	InvalidCaller  = Status(transfer.InvalidCaller)  // the calling access point is not bound
	Unbound        = Status(transfer.Unbound)        // it was unbound before the confirm
	ResponderLimit = Status(transfer.ResponderLimit) // the remote queue is full, or too small
	ResponderFault = Status(transfer.ResponderFault) // the remote access point is not bound for the service
	HighErrorRate  = Status(transfer.HighErrorRate)  // the residual error rate is above the QoS
	TimeoutBefore  = Status(transfer.TimeoutBefore)  // nothing was sent
	TimeoutAfter   = Status(transfer.TimeoutAfter)   // the DLSDU may have arrived
	SequenceError  = Status(transfer.SequenceError)  // in an ASS or MSS indication: DLSDUs before this one may be lost
	Unspecified    = Status(transfer.Unspecified)    // the node is a standby, or was reset
)

// The statuses of create, delete and bind (5.5.2.4, 5.6.2.2, 5.7.2.11). A
// transfer or a configuration with a parameter out of range has BadParameter too.
const (
	InsufficientResources Status = iota + Unspecified + 1
	BadParameter
	TooManyRequests
	ResourceInUse
	BadAddress
	BadQueueBinding
)

var statuses = status.Table{
	Success:        status.Success("success", "done"),
	QueueFull:      status.Failure("sending-queue-full", "too many requests are waiting", common.ErrNoResources),
	NoData:         status.Failure("no-data-specified", "a DLSDU needs at least one octet", common.ErrInvalid),
	QoSUnavailable: status.Failure("qos-unavailable", "the quality of service cannot be had", common.ErrState),
	InvalidCaller:  status.Failure("calling-dlsap-invalid", "the local access point is not bound", common.ErrNoSAP),
	Unbound:        status.Failure("terminated-by-unbind", "the local access point has been unbound", common.ErrClosed),
	ResponderLimit: status.Failure("resource-limitation-in-responder", "the remote station has no room for the data", common.ErrNoResources),
	ResponderFault: status.Failure("fault-in-responder", "the remote SAP is not bound for this service", common.ErrNoSAP),
	HighErrorRate:  status.Failure("high-bit-error-rate", "the network has too many errors", common.ErrDisconnected),
	TimeoutBefore:  status.Failure("timeout-before-transmission", "the request could not be sent in time", common.ErrTimeout),
	TimeoutAfter:   status.Failure("timeout-after-transmission", "no acknowledgement", common.ErrTimeout),
	SequenceError:  status.Failure("sequence-number-incorrect", "the sequence is broken", common.ErrDisconnected),
	Unspecified:    status.Failure("reason-unspecified", "not done", common.ErrState),

	InsufficientResources: status.Failure("insufficient-resources", "no local resources", common.ErrNoResources),
	BadParameter:          status.Failure("parameter-violates-constraint", "invalid parameter", common.ErrInvalid),
	TooManyRequests:       status.Failure("number-of-requests-violates-constraint", "too many queues", common.ErrNoResources),
	ResourceInUse:         status.Failure("resource-in-use", "the queue is bound", common.ErrInUse),
	BadAddress:            status.Failure("dlsap-address-invalid-or-unavailable", "the access point cannot be bound", common.ErrInvalid),
	BadQueueBinding:       status.Failure("invalid-queue-binding", "the queue cannot be bound", common.ErrInvalid),
}

// String gives the standard's words, shortened and joined by hyphens.
func (s Status) String() string { return statuses.At(int(s)).Name }

// Error explains the status.
func (s Status) Error() string { return statuses.At(int(s)).Text() }

// Class returns the class of a failure, or nil for Success.
func (s Status) Class() error { return statuses.At(int(s)).Class }

// errorf returns a refusal with the status, in its class.
func (s Status) errorf(format string, args ...any) error {
	return common.StatusErrorf(s, format, args...)
}

func invalid(format string, args ...any) error { return BadParameter.errorf(format, args...) }
