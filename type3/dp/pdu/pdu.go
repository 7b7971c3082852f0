// Package pdu encodes and decodes the data units of PROFIBUS DP: what a Type 3
// frame carries to or from one of DP's access points. Package dp runs the
// protocol; use this one to read a [Diagnosis], or to look into traffic.
//
// Decoded values refer to the octets that they came from. An error names the
// cause and the offset, and matches common.ErrInvalid.
package pdu

import (
	"fmt"

	"github.com/fieldbus/fieldbus/common"
)

// MaxSize is the most octets in a data unit, and of inputs or outputs.
const MaxSize = 244

// Service is a DP service, by the number of the slave's access point.
type Service uint8

// The services. Data_Exchange uses the default access point, and has no number.
const (
	ResourceManager Service = 49 // opens a class 2 connection, on one of the points below it
	AlarmAck        Service = 50
	Class1          Service = 51 // the owning master's reads, writes and alarm acknowledgements
	SetSlaveAdd     Service = 55
	RdInp           Service = 56
	RdOutp          Service = 57
	GlobalControl   Service = 58
	GetCfg          Service = 59
	SlaveDiag       Service = 60
	SetPrm          Service = 61
	ChkCfg          Service = 62
)

// SAP returns the slave's access point.
func (s Service) SAP() common.SAP { return common.SAPNumber(uint16(s)) }

// MasterSAP returns the access point from which a master asks for the service.
func (s Service) MasterSAP() common.SAP {
	switch {
	case s <= ResourceManager:
		return common.SAPNumber(50)
	case s <= Class1:
		return common.SAPNumber(51)
	}
	return common.SAPNumber(62)
}

// Ident is the ident number of a kind of device.
type Ident uint16

// String gives four hexadecimal digits, as GSD files' names do.
func (i Ident) String() string { return fmt.Sprintf("%04X", uint16(i)) }

func malformed(what string, offset int, format string, args ...any) error {
	return common.Errorf(common.ErrInvalid, "%s, octet %d: %s", what, offset, fmt.Sprintf(format, args...))
}

// atLeast checks the length of a data unit.
func atLeast(what string, data []byte, least int) error {
	if len(data) < least || len(data) > MaxSize {
		return common.Errorf(common.ErrInvalid, "%s has %d octets; allowed: %d to %d", what, len(data), least, MaxSize)
	}
	return nil
}

// bit returns the mask if the condition holds.
func bit(set bool, mask byte) byte {
	if set {
		return mask
	}
	return 0
}

// flagName is the name of one bit of a set.
type flagName[T ~uint8 | ~uint32] struct {
	flag T
	name string
}

func namesOf[T ~uint8 | ~uint32](set T, table []flagName[T]) []string {
	names := []string{}
	for _, f := range table {
		if set&f.flag != 0 {
			names = append(names, f.name)
		}
	}
	return names
}
