package type28

import "fmt"

// Status is the coding of a status in Table 1, 2 or 24.
type Status uint32

// Table 1.
const (
	dtsSuccess    Status = 0x100
	dtsFailed     Status = 0x101
	dtsErrConnect Status = 0x102
	dtsErrPara    Status = 0x103
	dtsErrData    Status = 0x104
	dtsErrCRC     Status = 0x105
	dtsNoEntity   Status = 0x106
	dtsErrUnknown Status = 0x10F
)

// Table 2.
const (
	clockSuccess    Status = 0x400
	clockFailed     Status = 0x401
	clockErrPara    Status = 0x402
	clockErrTime    Status = 0x403
	clockErrCRC     Status = 0x404
	clockNoClock    Status = 0x405
	clockNoResource Status = 0x406
	clockClash      Status = 0x407
	clockNotSupport Status = 0x408
	clockErrUnknown Status = 0x40F
)

// Table 24.
const (
	dlmsSuccess    Status = 0x200
	dlmsFailed     Status = 0x201
	dlmsErrPara    Status = 0x202
	dlmsErrData    Status = 0x203
	dlmsErrCRC     Status = 0x204
	dlmsNoEntity   Status = 0x205
	dlmsNoResource Status = 0x206
	dlmsClash      Status = 0x207
	dlmsNotSupport Status = 0x208
	dlmsErrUnknown Status = 0x20F
)

var statusNames = map[Status]string{
	dtsSuccess: "DTS_SUCCESS", dtsFailed: "DTS_FAILED", dtsErrConnect: "DTS_ERR_CONNECT", dtsErrPara: "DTS_ERR_PARA",
	dtsErrData: "DTS_ERR_DATA", dtsErrCRC: "DTS_ERR_CRC", dtsNoEntity: "DTS_DLDE_NO_EXIST", dtsErrUnknown: "DTS_ERR_UNKNOW",
	clockSuccess: "DLCSS_SUCCESS", clockFailed: "DLCSS_FAILED", clockErrPara: "DLCSS_ERR_PARA", clockErrTime: "DLCSS_ERR_TIME",
	clockErrCRC: "DLCSS_ERR_CRC", clockNoClock: "DLCSS_NO_CLOCK", clockNoResource: "DLCSS_NO_RESOURCE", clockClash: "DLCS_CLASH_SYNC",
	clockNotSupport: "DLCSS_NOT_SUPPORT", clockErrUnknown: "DLCSS_ERR_UNKNOWN",
	dlmsSuccess: "DLMS_SUCCESS", dlmsFailed: "DLMS_FAILED", dlmsErrPara: "DLMS_ERR_PARA", dlmsErrData: "DLMS_ERR_DATA",
	dlmsErrCRC: "DLMS_ERR_CRC", dlmsNoEntity: "DLMS_DLME_NO_EXIST", dlmsNoResource: "DLMS_NO_RESOURCE", dlmsClash: "DLMS_CLASH_CONFIG",
	dlmsNotSupport: "DLMS_NOT_SUPPORT", dlmsErrUnknown: "DLMS_ERR_UNKNOWN",
}

func (s Status) good() bool { return s == dtsSuccess || s == clockSuccess || s == dlmsSuccess }

// beside reports whether a status is in the table of a success.
func (s Status) beside(success Status) bool { return statusNames[s] != "" && s&^0xFF == success }

// String gives the standard's name, or the coding if it has none.
func (s Status) String() string {
	if name, ok := statusNames[s]; ok {
		return name
	}
	return fmt.Sprintf("%#08x", uint32(s))
}
