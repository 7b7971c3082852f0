package frame

import "github.com/fieldbus/fieldbus/internal/enum"

// Reason is why a connection is released (6.6.2.5) or reset (6.7.3.2.4).
type Reason uint8

// The reasons. Each but Unspecified belongs to one service and one kind of originator.
const (
	Unspecified Reason = iota

	// A user's reasons to disconnect.
	NormalEnd
	AbnormalEnd
	Unbound
	RejectedQoS
	RejectedPermanent
	RejectedTransient

	// A user's reasons to reset.
	UserTimeout
	UserInconsistency

	// The provider's reasons to disconnect.
	ProviderUnspecified
	PermanentFailure
	TransientFailure
	TimedOut
	InvalidCalling
	AddressUnknown
	UnreachablePermanent
	UnreachableTransient
	NoQoSPermanent
	NoQoSTransient
	ConnectTimedOut

	// The provider's reasons to reset.
	ResetTimeout
	TooManyRetries
	SequenceError
	Inconsistency
	reasons
)

var reasonNames = [reasons]string{
	"reason unspecified",
	"normal disconnection", "abnormal disconnection", "terminated by unbind",
	"rejected: unacceptable QoS", "rejected: permanent condition", "rejected: transient condition",
	"the user timed out", "the user found an inconsistency",
	"reason unspecified", "permanent failure", "transient failure", "disconnection after timeout",
	"the calling DLSAP is invalid", "the address is unknown", "unreachable, permanent condition", "unreachable, transient condition",
	"QoS not available, permanent condition", "QoS not available, transient condition", "rejected after timeout",
	"resynchronization after timeout", "too many retransmissions", "sequence number error",
	"inconsistent state",
}

// ByUser reports whether a user gives the reason, not a provider.
func (r Reason) ByUser() bool { return r < ProviderUnspecified }

// Disconnects reports whether the reason is one to release a connection.
func (r Reason) Disconnects() bool {
	return r < UserTimeout || r >= ProviderUnspecified && r < ResetTimeout
}

// Resets reports whether the reason is one to reset a connection.
func (r Reason) Resets() bool {
	return r == Unspecified || r == ProviderUnspecified || r < reasons && !r.Disconnects()
}

// String explains the reason.
func (r Reason) String() string { return enum.Name(r, "reserved reason", reasonNames[:]...) }

var codeNames = [codes]string{
	"ok", "unknown", "no-resources", "wrong-role", "wrong-initiator", "wait", "refused", "no-room", "no-qos",
	"no-window", "no-period", "no-free-time", "not-scheduler", "late", "no-route", "bridge-full", "silent",
}

// String names the code.
func (c Code) String() string { return enum.Name(c, "reserved", codeNames[:]...) }
