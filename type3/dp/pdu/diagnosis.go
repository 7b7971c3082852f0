package pdu

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/fieldbus/fieldbus/type3/frame"
)

// Flags is the three status octets of a diagnosis, the first one lowest.
type Flags uint32

// The flags. The master sets Absent, InvalidReply, MasterLock and Deactivated.
const (
	Absent       Flags = 0x01 // the slave does not answer
	NotReady     Flags = 0x02 // it is not in data exchange yet
	CfgFault     Flags = 0x04 // it refused the configuration
	ExtDiag      Flags = 0x08 // the blocks report a fault
	NotSupported Flags = 0x10 // it was asked for a function that it lacks
	InvalidReply Flags = 0x20 // its reply made no sense
	PrmFault     Flags = 0x40 // it refused the parameters
	MasterLock   Flags = 0x80 // another master owns it
	PrmReq       Flags = 0x01 << 8
	StatDiag     Flags = 0x02 << 8 // it has no valid data, and wants its diagnosis read
	WatchdogOn   Flags = 0x08 << 8
	Frozen       Flags = 0x10 << 8
	Synced       Flags = 0x20 << 8
	Deactivated  Flags = 0x80 << 8
	Overflow     Flags = 0x80 << 16 // it has more to report than fits

	alwaysSet Flags = 0x04 << 8
)

var flagTable = [...]struct {
	flag        Flags
	name, words string
}{
	{Absent, "absent", "does not answer"},
	{NotReady, "not_ready", "not ready"},
	{CfgFault, "cfg_fault", "configuration refused"},
	{ExtDiag, "ext_diag", "reports a fault"},
	{NotSupported, "not_supported", "function not supported"},
	{InvalidReply, "invalid_reply", "invalid reply"},
	{PrmFault, "prm_fault", "parameters refused"},
	{MasterLock, "master_lock", "owned by another master"},
	{PrmReq, "prm_req", "wants parameters"},
	{StatDiag, "stat_diag", "has no valid data"},
	{WatchdogOn, "watchdog_on", "watchdog on"},
	{Frozen, "freeze", "inputs frozen"},
	{Synced, "sync", "outputs synchronised"},
	{Deactivated, "deactivated", "deactivated"},
	{Overflow, "overflow", "more diagnosis than fits"},
}

// Has reports whether any of the given flags is set.
func (f Flags) Has(flags Flags) bool { return f&flags != 0 }

// Names lists the flags as JSON names them: "not_ready".
func (f Flags) Names() []string {
	names := []string{}
	for _, row := range flagTable {
		if f.Has(row.flag) {
			names = append(names, row.name)
		}
	}
	return names
}

// String explains the flags.
func (f Flags) String() string {
	var words []string
	if !f.Has(Absent | NotReady | CfgFault | InvalidReply | PrmFault | PrmReq | StatDiag | Deactivated) {
		words = append(words, "ready")
	}
	for _, row := range flagTable {
		if f.Has(row.flag) {
			words = append(words, row.words)
		}
	}
	return strings.Join(words, ", ")
}

// NoMaster is the master of a slave that nobody owns.
const NoMaster frame.Address = 0xFF

// Diagnosis is the reply of Slave_Diag.
//
//	flags (3)  master  ident (2)  blocks
type Diagnosis struct {
	Flags Flags
	// Master owns the slave, or is NoMaster.
	Master frame.Address
	Ident  Ident
	// Extended is the octets of the blocks.
	Extended []byte
	// Dialect is not on the wire. Set it to have the blocks explained better.
	Dialect Dialect
}

// Dialect is what must be known of a device to explain its blocks.
type Dialect struct {
	// DPV1 says that device blocks are alarms and status messages.
	DPV1 bool
	// Texts may be nil.
	Texts Texts
}

// Texts is a vendor's words for its diagnosis, as a GSD file has them.
type Texts interface {
	// Explain returns the texts that apply to a device or channel block.
	Explain(b *Block) []string
}

const diagnosisHeader = 6

// MaxExtended is the most octets of [Diagnosis.Extended].
const MaxExtended = MaxSize - diagnosisHeader

// DecodeDiagnosis reads the reply of Slave_Diag. Damaged blocks are no error:
// [Diagnosis.Blocks] shows them.
func DecodeDiagnosis(data []byte) (Diagnosis, error) {
	if err := atLeast("the diagnosis", data, diagnosisHeader); err != nil {
		return Diagnosis{}, err
	}
	return Diagnosis{
		Flags:  Flags(binary.LittleEndian.Uint32(data)&0xFFFFFF) &^ alwaysSet,
		Master: frame.Address(data[3]), Ident: Ident(binary.BigEndian.Uint16(data[4:])), Extended: data[diagnosisHeader:],
	}, nil
}

// Append appends the reply.
func (d Diagnosis) Append(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint32(dst, uint32(d.Flags|alwaysSet)&0xFFFFFF|uint32(d.Master)<<24)
	return append(binary.BigEndian.AppendUint16(dst, uint16(d.Ident)), d.Extended...)
}

// Summary explains all but the blocks.
func (d Diagnosis) Summary() string {
	switch {
	case d.Flags == Absent:
		return d.Flags.String()
	case d.Master == NoMaster:
		return fmt.Sprintf("%v, ident %v, no master", d.Flags, d.Ident)
	}
	return fmt.Sprintf("%v, ident %v, master %d", d.Flags, d.Ident, d.Master)
}

// String explains the diagnosis on one line.
func (d Diagnosis) String() string {
	parts := []string{d.Summary()}
	for _, b := range d.Blocks() {
		parts = append(parts, b.String())
	}
	return strings.Join(parts, "; ")
}
