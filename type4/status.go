package type4

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// Status is the result of a request, and the common.Status of this type. The
// standard leaves such codes to the application layer, so the names are the project's.
type Status uint8

// The statuses that a response can report. Their values are its Status subfield.
const (
	OK          Status = 0 // done
	Refused     Status = 1 // the remote user declined
	NoSAP       Status = 2 // the remote access point is not bound for this service
	Busy        Status = 3 // a queue of the responder or of a gateway is full
	Unreachable Status = 6 // a gateway got no answer from the next node
	NoRoute     Status = 7 // a node on the way cannot pass the request on
)

// The statuses that arise locally.
const (
	NoAnswer     Status = iota + 8 // neither Acknowledge nor Immediate-reply, after all retries
	KeptWaiting                    // the node answered Wait until the retry timer ran out
	NoResponse                     // the response that was to come later did not
	Expired                        // the confirm delay ran out
	SendFailed                     // the medium did not carry the DLPDU
	Disconnected                   // the link went down, or the node was reset
)

var statuses = status.Table{
	OK:           status.Success("OK", "done"),
	Refused:      status.Failure("REFUSED", "the remote user declined", common.ErrRefused),
	NoSAP:        status.Failure("NO_SAP", "the remote access point is not bound for this service", common.ErrNoSAP),
	Busy:         status.Failure("BUSY", "the responder or a gateway has no room", common.ErrNoResources),
	Unreachable:  status.Failure("UNREACHABLE", "a gateway got no answer from the next node", common.ErrTimeout),
	NoRoute:      status.Failure("NO_ROUTE", "a node on the way cannot pass the request on", common.ErrRefused),
	NoAnswer:     status.Failure("NO_ANSWER", "no acknowledge or reply, after all retries", common.ErrTimeout),
	KeptWaiting:  status.Failure("WAIT", "the node answered Wait until the retry time ran out", common.ErrTimeout),
	NoResponse:   status.Failure("NO_RESPONSE", "no response came within the response time", common.ErrTimeout),
	Expired:      status.Failure("EXPIRED", "the confirm delay ran out", common.ErrTimeout),
	SendFailed:   status.Failure("SEND_FAILED", "the frame collided, or the medium did not take it", common.ErrDisconnected),
	Disconnected: status.Failure("DISCONNECTED", "the link went down, or the node was reset", common.ErrDisconnected),
}

// String gives the name.
func (s Status) String() string { return statuses.At(int(s)).Name }

// Error explains the status.
func (s Status) Error() string { return statuses.At(int(s)).Text() }

// Class returns the class of a failure, or nil for OK.
func (s Status) Class() error { return statuses.At(int(s)).Class }

var outcomes = [...]Status{
	dle.Sent: OK, dle.Replied: OK, dle.Unanswered: NoAnswer, dle.KeptWaiting: KeptWaiting,
	dle.Expired: Expired, dle.SendFailed: SendFailed, dle.Dropped: Disconnected,
}

// reportBits are the DLS-user's two bits of Control-status. Both are set in a
// response that reports a failure, which has no data.
const reportBits frame.ControlStatus = 0x88

// localCodes are the Status subfields of the failures that the DLE detects (4.4.4.3).
var localCodes = map[Status]frame.Code{NoAnswer: frame.Code(Unreachable), KeptWaiting: frame.Wait, SendFailed: frame.Code(Refused), Disconnected: frame.RCL}

// control returns the Control-status of the response to a request, or of its error indication.
func (s Status) control(request frame.ControlStatus) frame.ControlStatus {
	if s == OK {
		return request.WithStatus(0)
	}
	code := frame.Code(s)
	if s >= NoAnswer {
		code = localCodes[s]
	}
	return request.WithStatus(code) | reportBits
}

// reported returns the failure that a response reports, or OK.
func reported(control frame.ControlStatus, data []byte) Status {
	switch code := control.Status(); {
	case len(data) > 0 || control&reportBits != reportBits:
		return OK
	case code == frame.Wait || code == frame.RCL:
		return Unreachable // a user that routes has passed its error indication on
	default:
		return Status(code)
	}
}
