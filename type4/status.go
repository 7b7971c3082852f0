package type4

import (
	"github.com/fieldbus/fieldbus/common"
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

var statuses = [...]struct {
	name, meaning string
	class         error
}{
	OK:           {"OK", "done", nil},
	Refused:      {"REFUSED", "the remote user declined", common.ErrRefused},
	NoSAP:        {"NO_SAP", "the remote access point is not bound for this service", common.ErrNoSAP},
	Busy:         {"BUSY", "the responder or a gateway has no room", common.ErrNoResources},
	Unreachable:  {"UNREACHABLE", "a gateway got no answer from the next node", common.ErrTimeout},
	NoRoute:      {"NO_ROUTE", "a node on the way cannot pass the request on", common.ErrRefused},
	NoAnswer:     {"NO_ANSWER", "no acknowledge or reply, after all retries", common.ErrTimeout},
	KeptWaiting:  {"WAIT", "the node answered Wait until the retry time ran out", common.ErrTimeout},
	NoResponse:   {"NO_RESPONSE", "no response came within the response time", common.ErrTimeout},
	Expired:      {"EXPIRED", "the confirm delay ran out", common.ErrTimeout},
	SendFailed:   {"SEND_FAILED", "the frame collided, or the medium did not take it", common.ErrDisconnected},
	Disconnected: {"DISCONNECTED", "the link went down, or the node was reset", common.ErrDisconnected},
}

func (s Status) known() bool { return int(s) < len(statuses) && statuses[s].name != "" }

// String gives the name.
func (s Status) String() string {
	if !s.known() {
		return "reserved"
	}
	return statuses[s].name
}

// Error explains the status.
func (s Status) Error() string {
	if !s.known() {
		return "reserved status"
	}
	return statuses[s].meaning + " (" + s.String() + ")"
}

// Class returns the class of a failure, or nil for OK.
func (s Status) Class() error {
	if !s.known() {
		return common.ErrInvalid
	}
	return statuses[s].class
}

var outcomes = [...]Status{
	dle.Sent: OK, dle.Replied: OK, dle.Unanswered: NoAnswer, dle.KeptWaiting: KeptWaiting,
	dle.Expired: Expired, dle.SendFailed: SendFailed, dle.Dropped: Disconnected,
}

// reportBits are the DLS-user's two bits of Control-status. Both are set in a
// response that reports a failure, which has no data.
const reportBits frame.ControlStatus = 0x88

// control returns the Control-status of the response to a request.
func (s Status) control(request frame.ControlStatus) frame.ControlStatus {
	if s == OK {
		return request.WithStatus(0)
	}
	return request.WithStatus(frame.Code(s)) | reportBits
}

// reported returns the failure that a response reports, or OK.
func reported(control frame.ControlStatus, data []byte) Status {
	if s := Status(control.Status()); len(data) == 0 && control&reportBits == reportBits && s.known() {
		return s
	}
	return OK
}
