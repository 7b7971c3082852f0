package frame

// ControlStatus is the Control-status field (4.2.3.2).
//
//	bit   8     7 6 5     4     3 2 1
//	    user   Status   user  Instruction
//
// The positions are inferred from the legend of Figure 13, whose drawing was
// not at hand. They are defined here and nowhere else.
type ControlStatus uint8

const (
	instructionMask ControlStatus = 0x07
	statusMask      ControlStatus = 0x70
	statusShift                   = 4
)

// Code is a value of the Status subfield, from 0 to 7. All but two are the DLS-user's.
type Code uint8

// The codes of an Acknowledge.
const (
	Wait Code = 4 // ask again
	RCL  Code = 5 // RCL/ACK: the DLPDU was received, and any response comes later
)

// Instruction returns the Instruction subfield, from 0 to 7.
func (c ControlStatus) Instruction() uint8 { return uint8(c & instructionMask) }

// Status returns the Status subfield.
func (c ControlStatus) Status() Code { return Code(c & statusMask >> statusShift) }

// WithStatus returns the field with another Status.
func (c ControlStatus) WithStatus(code Code) ControlStatus {
	return c&^statusMask | ControlStatus(code)<<statusShift&statusMask
}

// Info is the DLS-user's two bits of the Data-field-format field, from 0 to
// [MaxInfo]. They are bits 8 and 7; the other six are the size of the data (4.2.3.3).
type Info uint8

// The limits of a DLPDU's content (4.2.3.3, Table 1).
const (
	MaxInfo Info = 3
	// MinRequestData is the fewest data octets in a DLPDU, unless it has an
	// Immediate route, or is no broadcast and its source route ends in [NoConfirm].
	MinRequestData = 3
	MaxData        = 63
)

const infoShift = 6
