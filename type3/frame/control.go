package frame

import "fmt"

// Control is the control octet, FC (6.4.1).
//
//	request   | CV | 1 | FCB | FCV | function |
//	response  | -  | 0 | station   | result   |
type Control uint8

const (
	clockValueBit = 0x80
	requestBit    = 0x40
	countBit      = 0x20
	countValidBit = 0x10
	codeBits      = 0x0F
)

// Function is what a request asks for (Table 3).
type Function uint8

// The functions. All other values are reserved.
const (
	TimeEvent     Function = 0
	SDALow        Function = 3
	SDNLow        Function = 4
	SDAHigh       Function = 5
	SDNHigh       Function = 6
	MSRD          Function = 7
	RequestStatus Function = 9
	SRDLow        Function = 12
	SRDHigh       Function = 13
	RequestIdent  Function = 14
	// RequestSAPStatus is code 15. Table 3 calls it a second ident request;
	// Annex A has a DLSAP status request and no other code left for it.
	RequestSAPStatus Function = 15
	ClockValue       Function = clockValueBit
)

var functionNames = [16]string{
	TimeEvent: "time event", SDALow: "SDA low", SDNLow: "SDN low", SDAHigh: "SDA high", SDNHigh: "SDN high",
	MSRD: "MSRD", RequestStatus: "status request", SRDLow: "SRD low", SRDHigh: "SRD high",
	RequestIdent: "ident request", RequestSAPStatus: "SAP status request",
}

// Reserved reports whether the standard gives the function no meaning.
func (f Function) Reserved() bool { return f != ClockValue && (f > codeBits || functionNames[f] == "") }

// String names the function.
func (f Function) String() string {
	switch {
	case f == ClockValue:
		return "clock value"
	case f.Reserved():
		return fmt.Sprintf("reserved function %02X", uint8(f))
	}
	return functionNames[f]
}

// High reports whether the function has high priority. MSRD has one code for
// both priorities, and counts as high.
func (f Function) High() bool { return f == SDAHigh || f == SDNHigh || f == SRDHigh || f == MSRD }

// Counted reports whether the frame count bit applies (6.4.2).
func (f Function) Counted() bool {
	return f == SRDHigh || f == SRDLow || f == SDAHigh || f == SDALow || f == MSRD
}

// Answered reports whether the addressed station acknowledges or responds.
func (f Function) Answered() bool {
	return f.Counted() || f == RequestStatus || f == RequestIdent || f == RequestSAPStatus
}

// Result is what a response says (Table 3).
type Result uint8

// The results. All other values are reserved.
const (
	OK  Result = 0  // acknowledged
	UE  Result = 1  // an error of the remote user
	RR  Result = 2  // no room for the data, and no reply
	RS  Result = 3  // the service is not activated
	DL  Result = 8  // reply data of low priority
	NR  Result = 9  // the data was taken; there is no reply
	DH  Result = 10 // reply data of high priority
	RDL Result = 12 // reply data of low priority; no room for the request's
	RDH Result = 13 // reply data of high priority; no room for the request's
)

var resultNames = [16]string{OK: "OK", UE: "UE", RR: "RR", RS: "RS", DL: "DL", NR: "NR", DH: "DH", RDL: "RDL", RDH: "RDH"}

// Reserved reports whether the standard gives the result no meaning.
func (r Result) Reserved() bool { return r > codeBits || resultNames[r] == "" }

// String gives the standard's name.
func (r Result) String() string {
	if r.Reserved() {
		return fmt.Sprintf("reserved result %d", uint8(r))
	}
	return resultNames[r]
}

// HasData reports whether the result announces reply data.
func (r Result) HasData() bool { return r == DL || r == DH || r == RDL || r == RDH }

// StationType is what a responder says of itself (Figure 20).
type StationType uint8

// The station types.
const (
	Slave StationType = iota
	MasterNotReady
	MasterReady
	MasterInRing
)

// String describes the station type.
func (s StationType) String() string {
	return [...]string{"slave", "master not ready", "master ready", "master in ring"}[s&3]
}

// Count is the pair FCB and FCV of a request (6.4.2).
type Count uint8

// The four combinations.
const (
	Uncounted  Count = 0                        // for functions without a count
	FirstCount Count = countBit                 // starts a sequence
	Count0     Count = countValidBit            // valid, FCB 0
	Count1     Count = countValidBit | countBit // valid, FCB 1
)

// Valid returns FCV.
func (c Count) Valid() bool { return c&countValidBit != 0 }

// Bit returns FCB.
func (c Count) Bit() bool { return c&countBit != 0 }

// Next returns the count of the request that follows an answered one.
func (c Count) Next() Count { return c ^ countBit | countValidBit }

// Request returns the control octet of a request.
func Request(f Function, c Count) Control {
	return requestBit | Control(f&(clockValueBit|codeBits)) | Control(c&Count1)
}

// Response returns the control octet of a response.
func Response(r Result, s StationType) Control { return Control(r&codeBits) | Control(s&3)<<4 }

// IsRequest tells a request from a response.
func (c Control) IsRequest() bool { return c&requestBit != 0 }

// Function returns a request's function.
func (c Control) Function() Function { return Function(c & (clockValueBit | codeBits)) }

// Count returns a request's frame count.
func (c Control) Count() Count { return Count(c) & Count1 }

// Result returns a response's result.
func (c Control) Result() Result { return Result(c & codeBits) }

// StationType returns a response's station type.
func (c Control) StationType() StationType { return StationType(c >> 4 & 3) }

// String explains the octet.
func (c Control) String() string {
	if !c.IsRequest() {
		return fmt.Sprintf("%v from a %v", c.Result(), c.StationType())
	}
	return c.Function().String() + [...]string{"", ", FCB 0", ", first", ", FCB 1"}[c.Count()>>4]
}
