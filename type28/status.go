package type28

import (
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/roster"
	"github.com/fieldbus/fieldbus/type28/internal/schedule"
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

var statuses = map[Status]struct {
	name, meaning string
	class         error
}{
	DTSSuccess:    {"DTS_SUCCESS", "done", nil},
	DTSFailed:     {"DTS_FAILED", "the transfer failed", common.ErrTimeout},
	DTSErrConnect: {"DTS_ERR_CONNECT", "there is no network or no channel", common.ErrDisconnected},
	DTSErrPara:    {"DTS_ERR_PARA", "invalid parameter", common.ErrInvalid},
	DTSErrData:    {"DTS_ERR_DATA", "the remote user refused the data", common.ErrRefused},
	DTSErrCRC:     {"DTS_ERR_CRC", "the answers were damaged", common.ErrTimeout},
	DTSNoEntity:   {"DTS_DLDE_NO_EXIST", "there is no such node or access point", common.ErrDisconnected},
	DTSErrUnknown: {"DTS_ERR_UNKNOW", "the remote node gave an unknown status", common.ErrRefused},

	DLMSSuccess:     {"DLMS_SUCCESS", "done", nil},
	DLMSFailed:      {"DLMS_FAILED", "the request failed", common.ErrTimeout},
	DLMSErrPara:     {"DLMS_ERR_PARA", "invalid parameter", common.ErrInvalid},
	DLMSErrData:     {"DLMS_ERR_DATA", "malformed data", common.ErrRefused},
	DLMSErrCRC:      {"DLMS_ERR_CRC", "the answers were damaged", common.ErrTimeout},
	DLMSNoEntity:    {"DLMS_DLME_NO_EXIST", "there is no such node", common.ErrDisconnected},
	DLMSNoResource:  {"DLMS_NO_RESOURCE", "there is no room", common.ErrNoResources},
	DLMSClashConfig: {"DLMS_CLASH_CONFIG", "the configuration clashes", common.ErrInUse},
	DLMSNotSupport:  {"DLMS_NOT_SUPPORT", "not supported", errors.ErrUnsupported},
	DLMSErrUnknown:  {"DLMS_ERR_UNKNOWN", "the remote node gave an unknown status", common.ErrRefused},

	DLCSSSuccess:    {"DLCSS_SUCCESS", "done", nil},
	DLCSSFailed:     {"DLCSS_FAILED", "the request failed", common.ErrTimeout},
	DLCSSErrPara:    {"DLCSS_ERR_PARA", "invalid parameter", common.ErrInvalid},
	DLCSSErrTime:    {"DLCSS_ERR_TIME", "the time is out of range", common.ErrInvalid},
	DLCSSErrCRC:     {"DLCSS_ERR_CRC", "the answers were damaged", common.ErrTimeout},
	DLCSSNoClock:    {"DLCSS_NO_CLOCK", "there is no clock to synchronise with", common.ErrState},
	DLCSSNoResource: {"DLCSS_NO_RESOURCE", "there is no room", common.ErrNoResources},
	DLCSSClashSync:  {"DLCS_CLASH_SYNC", "another node is the source of time", common.ErrInUse},
	DLCSSNotSupport: {"DLCSS_NOT_SUPPORT", "not supported", errors.ErrUnsupported},
	DLCSSErrUnknown: {"DLCSS_ERR_UNKNOWN", "the remote node gave an unknown status", common.ErrRefused},
}

// String gives the name as the standard spells it.
func (s Status) String() string {
	if known, ok := statuses[s]; ok {
		return known.name
	}
	return fmt.Sprintf("reserved %#x", uint32(s))
}

// Error explains the status.
func (s Status) Error() string {
	if known, ok := statuses[s]; ok {
		return known.meaning + " (" + known.name + ")"
	}
	return s.String()
}

// Class returns the usual class of a failure, or nil for a success. Where a
// status has several causes, the error or confirm has the exact class.
func (s Status) Class() error {
	if s.succeeded() {
		return nil
	}
	if known, ok := statuses[s]; ok {
		return known.class
	}
	return common.ErrInvalid
}

func (s Status) succeeded() bool { return s == DTSSuccess || s == DLMSSuccess || s == DLCSSSuccess }

// family holds one table's statuses for the ends that any message can come to.
type family struct{ success, failed, damaged, absent, offline, noRoom, invalid, unknown Status }

var (
	dataFamily       = family{DTSSuccess, DTSFailed, DTSErrCRC, DTSNoEntity, DTSErrConnect, DTSFailed, DTSErrPara, DTSErrUnknown}
	managementFamily = family{DLMSSuccess, DLMSFailed, DLMSErrCRC, DLMSNoEntity, DLMSFailed, DLMSNoResource, DLMSErrPara, DLMSErrUnknown}
	clockFamily      = family{DLCSSSuccess, DLCSSFailed, DLCSSErrCRC, DLCSSNoClock, DLCSSNoClock, DLCSSNoResource, DLCSSErrPara, DLCSSErrUnknown}
)

func familyOf(s frame.Service) *family {
	switch {
	case s <= frame.Publication:
		return &dataFamily
	case s == frame.Measure || s == frame.Synchronize:
		return &clockFamily
	}
	return &managementFamily
}

// read returns the status that a remote node means by a code.
func (f *family) read(code frame.Code) Status {
	const table = 0xFF00
	s := Status(code)
	if _, known := statuses[s]; !known || s&table != f.success {
		return f.unknown
	}
	return s
}

// disconnected is the end of a request whose node is not on the network.
func (f *family) disconnected(reason string) outcome {
	if f == &clockFamily {
		return outcome{status: f.offline, reason: reason}
	}
	return outcome{f.offline, common.ErrDisconnected, reason}
}

// outcome is how a request ends. The class is nil if it is the status's own.
type outcome struct {
	status Status
	class  error
	reason string
}

func failure(s Status, format string, args ...any) outcome {
	return outcome{status: s, reason: fmt.Sprintf(format, args...)}
}

// err returns the outcome as a refusal, or nil for a success.
func (o outcome) err() error {
	if o.status.succeeded() {
		return nil
	}
	if o.class == nil {
		o.class = o.status.Class()
	}
	return &common.Error{Class: o.class, Status: o.status, Reason: o.reason}
}

func refuse(s Status, format string, args ...any) error { return failure(s, format, args...).err() }

// managementOutcome gives any error of a management service its status.
func managementOutcome(err error) outcome {
	status, own := errors.AsType[Status](err)
	refusal, explained := errors.AsType[*common.Error](err)
	switch {
	case err == nil:
		return outcome{status: DLMSSuccess}
	case own && explained:
		return outcome{status, refusal.Class, refusal.Reason}
	case errors.Is(err, schedule.ErrClash), errors.Is(err, roster.ErrTaken):
		status = DLMSClashConfig
	case errors.Is(err, schedule.ErrFull), errors.Is(err, roster.ErrFull):
		status = DLMSNoResource
	default:
		status = DLMSErrPara
	}
	return outcome{status: status, reason: err.Error()}
}
