package type17

// Status is the result of a request.
type Status string

// The statuses of 6.7.5, a) to m).
const (
	Success        Status = "success"
	QueueFull      Status = "sending queue full"
	NoData         Status = "no data specified"
	QoSUnavailable Status = "QoS unavailable"
	InvalidCaller  Status = "calling DL-identifier invalid"
	Unbound        Status = "terminated by UNBIND"
	ResponderLimit Status = "resource limitation in responder"
	ResponderFault Status = "fault in responder"
	HighErrorRate  Status = "high bit-error rate"
	TimeoutBefore  Status = "timeout before transmission"
	TimeoutAfter   Status = "timeout after transmission"
	SequenceError  Status = "sequence number incorrect"
	Unspecified    Status = "reason unspecified"
)

// The further statuses of clauses 5 and 7.
const (
	InsufficientResources Status = "insufficient resources"
	BadParameter          Status = "parameter violates constraint"
	TooManyRequests       Status = "number of requests violates constraint"
	ResourceInUse         Status = "resource in use"
	BadAddress            Status = "DLSAP-address invalid or unavailable"
	BadQueueBinding       Status = "invalid queue binding"
	Unknown               Status = "object or action unknown"
	NotPermitted          Status = "value or action not permitted"
	Incomplete            Status = "action did not complete"
)

// Unsupported is no status of the standard. It skips the case.
const Unsupported Status = "unsupported"
