package type3

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// Status is the result of a service, under the standard's name. It is the
// common.Status of this type.
type Status uint8

// The statuses that a responder sends (Table 3).
const (
	OK  = Status(frame.OK)  // done, or acknowledged
	UE  = Status(frame.UE)  // the remote user failed
	RR  = Status(frame.RR)  // the responder has no room for the data
	RS  = Status(frame.RS)  // the remote SAP is not activated for this service, caller or length
	DL  = Status(frame.DL)  // reply data of low priority
	NR  = Status(frame.NR)  // the data was taken; there is no reply data
	DH  = Status(frame.DH)  // reply data of high priority
	RDL = Status(frame.RDL) // reply data of low priority, but the request's data was refused
	RDH = Status(frame.RDH) // the same with high priority
)

// The statuses that arise locally (Annex A).
const (
	NA Status = iota + 16 // no reply, or only garbled ones
	DS                    // the station is not in the token ring
	LS                    // the local SAP is not activated for this service
	LR                    // no room locally
	IV                    // an invalid parameter
	NO                    // not done; in an indication, no reply data went back
	SV                    // a clock synchronisation sequence was violated
	// Expired is not the standard's: the confirm delay ran out before the request was sent.
	Expired
)

var statuses = [...]struct {
	name, meaning string
	class         error
}{
	OK:      {"OK", "done", nil},
	UE:      {"UE", "the remote user failed", common.ErrRefused},
	RR:      {"RR", "the remote station has no room for the data", common.ErrNoResources},
	RS:      {"RS", "the remote SAP is not activated for this service, caller or length", common.ErrNoSAP},
	DL:      {"DL", "reply data of low priority", nil},
	NR:      {"NR", "no reply data", nil},
	DH:      {"DH", "reply data of high priority", nil},
	RDL:     {"RDL", "the remote station replied but had no room for the data", common.ErrNoResources},
	RDH:     {"RDH", "the remote station replied but had no room for the data", common.ErrNoResources},
	NA:      {"NA", "no reply", common.ErrTimeout},
	DS:      {"DS", "the station is not in the token ring", common.ErrDisconnected},
	LS:      {"LS", "the local SAP is not activated for this service", common.ErrNoSAP},
	LR:      {"LR", "no local resources", common.ErrNoResources},
	IV:      {"IV", "invalid parameter", common.ErrInvalid},
	NO:      {"NO", "not done", common.ErrState},
	SV:      {"SV", "clock synchronisation sequence violated", common.ErrState},
	Expired: {"EXPIRED", "the confirm delay ran out before the request was sent", common.ErrTimeout},
}

func (s Status) known() bool { return int(s) < len(statuses) && statuses[s].name != "" }

// String gives the standard's name.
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

// Class returns the class of a failure, or nil for OK, DL, DH and NR.
func (s Status) Class() error {
	if !s.known() {
		return common.ErrInvalid
	}
	return statuses[s].class
}

// withStatus gives a refusal from another package the status that Annex A has for it.
func withStatus(s Status, err error) error {
	if e, ok := err.(*common.Error); ok && e.Status == nil { //nolint:errorlint // those packages return it bare
		refusal := *e
		refusal.Status = s
		return &refusal
	}
	return err
}
