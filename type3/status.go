package type3

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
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

var statuses = status.Table{
	OK:      status.Success("OK", "done"),
	UE:      status.Failure("UE", "the remote user failed", common.ErrRefused),
	RR:      status.Failure("RR", "the remote station has no room for the data", common.ErrNoResources),
	RS:      status.Failure("RS", "the remote SAP is not activated for this service, caller or length", common.ErrNoSAP),
	DL:      status.Success("DL", "reply data of low priority"),
	NR:      status.Success("NR", "no reply data"),
	DH:      status.Success("DH", "reply data of high priority"),
	RDL:     status.Failure("RDL", "the remote station replied but had no room for the data", common.ErrNoResources),
	RDH:     status.Failure("RDH", "the remote station replied but had no room for the data", common.ErrNoResources),
	NA:      status.Failure("NA", "no reply", common.ErrTimeout),
	DS:      status.Failure("DS", "the station is not in the token ring", common.ErrDisconnected),
	LS:      status.Failure("LS", "the local SAP is not activated for this service", common.ErrNoSAP),
	LR:      status.Failure("LR", "no local resources", common.ErrNoResources),
	IV:      status.Failure("IV", "invalid parameter", common.ErrInvalid),
	NO:      status.Failure("NO", "not done", common.ErrState),
	SV:      status.Failure("SV", "clock synchronisation sequence violated", common.ErrState),
	Expired: status.Failure("EXPIRED", "the confirm delay ran out before the request was sent", common.ErrTimeout),
}

// String gives the standard's name.
func (s Status) String() string { return statuses.At(int(s)).Name }

// Error explains the status.
func (s Status) Error() string { return statuses.At(int(s)).Text() }

// Class returns the class of a failure, or nil for OK, DL, DH and NR.
func (s Status) Class() error { return statuses.At(int(s)).Class }

// withStatus gives a refusal from another package the status that Annex A has for it.
func withStatus(s Status, err error) error {
	if e, ok := err.(*common.Error); ok && e.Status == nil { //nolint:errorlint // those packages return it bare
		refusal := *e
		refusal.Status = s
		return &refusal
	}
	return err
}
