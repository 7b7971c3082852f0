package type28

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// Status is the result of a service, with the standard's value and name. It is
// the common.Status of this type.
type Status uint32

// The statuses of the data services (Table 1).
const (
	DTSSuccess    Status = 0x100
	DTSFailed     Status = 0x101
	DTSErrConnect Status = 0x102
	DTSErrPara    Status = 0x103
	DTSErrData    Status = 0x104
	DTSErrCRC     Status = 0x105
	DTSNoEntity   Status = 0x106
	DTSErrUnknown Status = 0x10F
)

// The statuses of the management services (Table 24).
const (
	DLMSSuccess     Status = 0x200
	DLMSFailed      Status = 0x201
	DLMSErrPara     Status = 0x202
	DLMSErrData     Status = 0x203
	DLMSErrCRC      Status = 0x204
	DLMSNoEntity    Status = 0x205
	DLMSNoResource  Status = 0x206
	DLMSClashConfig Status = 0x207
	DLMSNotSupport  Status = 0x208
	DLMSErrUnknown  Status = 0x20F
)

// The statuses of the clock services (Table 2).
const (
	DLCSSSuccess    Status = 0x400
	DLCSSFailed     Status = 0x401
	DLCSSErrPara    Status = 0x402
	DLCSSErrTime    Status = 0x403
	DLCSSErrCRC     Status = 0x404
	DLCSSNoClock    Status = 0x405
	DLCSSNoResource Status = 0x406
	DLCSSClashSync  Status = 0x407
	DLCSSNotSupport Status = 0x408
	DLCSSErrUnknown Status = 0x40F
)

var statuses = map[Status]status.Entry{
	DTSSuccess:    status.Success("DTS_SUCCESS", "done"),
	DTSFailed:     status.Failure("DTS_FAILED", "the transfer failed", common.ErrTimeout),
	DTSErrConnect: status.Failure("DTS_ERR_CONNECT", "there is no network or no channel", common.ErrDisconnected),
	DTSErrPara:    status.Failure("DTS_ERR_PARA", "invalid parameter", common.ErrInvalid),
	DTSErrData:    status.Failure("DTS_ERR_DATA", "the remote user refused the data", common.ErrRefused),
	DTSErrCRC:     status.Failure("DTS_ERR_CRC", "the answers were damaged", common.ErrTimeout),
	DTSNoEntity:   status.Failure("DTS_DLDE_NO_EXIST", "there is no such node or access point", common.ErrDisconnected),
	DTSErrUnknown: status.Failure("DTS_ERR_UNKNOW", "the remote node gave an unknown status", common.ErrRefused),

	DLMSSuccess:     status.Success("DLMS_SUCCESS", "done"),
	DLMSFailed:      status.Failure("DLMS_FAILED", "the request failed", common.ErrTimeout),
	DLMSErrPara:     status.Failure("DLMS_ERR_PARA", "invalid parameter", common.ErrInvalid),
	DLMSErrData:     status.Failure("DLMS_ERR_DATA", "malformed data", common.ErrRefused),
	DLMSErrCRC:      status.Failure("DLMS_ERR_CRC", "the answers were damaged", common.ErrTimeout),
	DLMSNoEntity:    status.Failure("DLMS_DLME_NO_EXIST", "there is no such node", common.ErrDisconnected),
	DLMSNoResource:  status.Failure("DLMS_NO_RESOURCE", "there is no room", common.ErrNoResources),
	DLMSClashConfig: status.Failure("DLMS_CLASH_CONFIG", "the configuration clashes", common.ErrInUse),
	DLMSNotSupport:  status.Failure("DLMS_NOT_SUPPORT", "not supported", errors.ErrUnsupported),
	DLMSErrUnknown:  status.Failure("DLMS_ERR_UNKNOWN", "the remote node gave an unknown status", common.ErrRefused),

	DLCSSSuccess:    status.Success("DLCSS_SUCCESS", "done"),
	DLCSSFailed:     status.Failure("DLCSS_FAILED", "the request failed", common.ErrTimeout),
	DLCSSErrPara:    status.Failure("DLCSS_ERR_PARA", "invalid parameter", common.ErrInvalid),
	DLCSSErrTime:    status.Failure("DLCSS_ERR_TIME", "the time is out of range", common.ErrInvalid),
	DLCSSErrCRC:     status.Failure("DLCSS_ERR_CRC", "the answers were damaged", common.ErrTimeout),
	DLCSSNoClock:    status.Failure("DLCSS_NO_CLOCK", "there is no clock to synchronise with", common.ErrState),
	DLCSSNoResource: status.Failure("DLCSS_NO_RESOURCE", "there is no room", common.ErrNoResources),
	DLCSSClashSync:  status.Failure("DLCS_CLASH_SYNC", "another node is the source of time", common.ErrInUse),
	DLCSSNotSupport: status.Failure("DLCSS_NOT_SUPPORT", "not supported", errors.ErrUnsupported),
	DLCSSErrUnknown: status.Failure("DLCSS_ERR_UNKNOWN", "the remote node gave an unknown status", common.ErrRefused),
}

// String gives the name as the standard spells it.
func (s Status) String() string { return s.entry().Name }

// Error explains the status.
func (s Status) Error() string { return s.entry().Text() }

// Class returns the usual class of a failure, or nil for a success. Where a
// status has several causes, the error or confirm has the exact class.
func (s Status) Class() error { return s.entry().Class }

func (s Status) entry() status.Entry {
	if known, ok := statuses[s]; ok {
		return known
	}
	return status.Failure(fmt.Sprintf("reserved %#x", uint32(s)), "", common.ErrInvalid)
}

// boxed holds each status as an interface, so that a confirm allocates nothing.
var boxed = func() map[frame.Code]common.Status {
	all := map[frame.Code]common.Status{}
	for s := range statuses {
		all[frame.Code(s)] = s
	}
	return all
}()

func refuse(s Status, format string, args ...any) error {
	return common.StatusErrorf(s, format, args...)
}

// explain gives a machine's error the form that users see.
func explain(err error) error {
	if err == nil {
		return nil
	}
	o := result.Of(err)
	return &common.Error{Class: cmp.Or(o.Class, Status(o.Status).Class()), Status: Status(o.Status), Reason: o.Reason}
}

// outcomeOf is the reverse of explain.
func outcomeOf(err error) result.Outcome {
	if refusal, ok := errors.AsType[*common.Error](err); ok {
		own, _ := refusal.Status.(Status)
		return result.Outcome{Status: frame.Code(own), Reason: refusal.Reason}
	}
	return result.Of(err)
}
