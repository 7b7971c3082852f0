package main

import (
	"encoding/binary"
	"fmt"

	"github.com/fieldbus/fieldbus/type3"
)

// The access points of DP-V0. Cyclic data uses the default one.
var (
	sapGetConfig   = type3.SAP(59)
	sapDiagnosis   = type3.SAP(60)
	sapParameters  = type3.SAP(61)
	sapCheckConfig = type3.SAP(62)
	sapMaster      = type3.SAP(62)
)

// device is what a GSD file tells of a slave.
type device struct {
	ident  uint16
	config []byte // one identifier for each module
	user   []byte // the device's own parameters
}

// flags is the first two octets of a diagnosis.
type flags uint16

const (
	notReady        flags = 0x0200
	configFault     flags = 0x0400
	parameterFault  flags = 0x4000
	wantsParameters flags = 0x0001
	alwaysSet       flags = 0x0004
	watchdogOn      flags = 0x0008
)

// noMaster stands in a diagnosis until a master has sent parameters.
const noMaster = 0xFF

// diagnosis is the six octets that every slave gives.
type diagnosis struct {
	flags  flags
	master byte
	ident  uint16
}

func (d diagnosis) encode() []byte {
	octets := binary.BigEndian.AppendUint16(nil, uint16(d.flags|alwaysSet))
	return binary.BigEndian.AppendUint16(append(octets, 0, d.master), d.ident)
}

func decodeDiagnosis(data []byte) (diagnosis, error) {
	if len(data) < 6 {
		return diagnosis{}, fmt.Errorf("the diagnosis has %d octets, fewer than 6", len(data))
	}
	return diagnosis{flags(binary.BigEndian.Uint16(data)), data[3], binary.BigEndian.Uint16(data[4:])}, nil
}

// The parameters begin with a status, two factors of the watchdog's time in
// units of 10 ms, min TSDR, the ident number and a group mask.
const (
	parameterHeader = 7
	lockRequest     = 0x80
	watchdogRequest = 0x08
)
