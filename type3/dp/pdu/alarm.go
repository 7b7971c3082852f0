package pdu

import (
	"fmt"
	"strings"
)

// AlarmType is the type of a DP-V1 alarm or, from 80 on, of a status message.
type AlarmType uint8

// The types. 20 to 7E are the vendor's alarms, and A0 to FE its status messages.
const (
	DiagnosticAlarm AlarmType = iota + 1
	ProcessAlarm
	PullAlarm
	PlugAlarm
	StatusAlarm
	UpdateAlarm

	StatusMessage AlarmType = 0x81
	ModuleStatus  AlarmType = 0x82 // two bits for each slot
)

// isStatus reports whether the type is a status message's, which nobody acknowledges.
func (t AlarmType) isStatus() bool { return t >= 0x80 }

// EnableBit returns the type's bit in the second octet of an [Extension], or
// zero if it is no alarm.
func (t AlarmType) EnableBit() byte {
	if t <= UpdateAlarm {
		return [...]byte{0, 0x20, 0x40, 0x80, 0x80, 0x08, 0x04}[t]
	}
	return bit(t >= 0x20 && t <= 0x7E, 0x10)
}

// String names the type.
func (t AlarmType) String() string {
	switch {
	case t >= DiagnosticAlarm && t <= UpdateAlarm:
		return [...]string{"diagnostic", "process", "pull", "plug", "status", "update"}[t-1] + " alarm"
	case t == StatusMessage:
		return "status message"
	case t == ModuleStatus:
		return "module status"
	case t.isStatus():
		return fmt.Sprintf("status %02X", uint8(t))
	}
	return fmt.Sprintf("alarm %02X", uint8(t))
}

// Change says whether the cause of an alarm has come or gone.
type Change uint8

// The changes.
const (
	Unspecified Change = iota
	Appears
	Gone
	GoneOthersRemain
)

// Alarm is a DP-V1 alarm or status message.
//
//	header  type  slot  sequence (5 bits), further acknowledgement, change (2 bits)  data
type Alarm struct {
	Type   AlarmType
	Slot   uint8
	Change Change
	// NeedsUser says that the device wants a further acknowledgement, such as a write.
	NeedsUser bool
	// Sequence is 0 to 31.
	Sequence uint8
	// Data has at most MaxAlarmData octets.
	Data []byte
}

const alarmHeader = 4

// MaxAlarmData is the most octets of [Alarm.Data].
const MaxAlarmData = 59

func decodeAlarm(kind, slot, specifier byte) Alarm {
	return Alarm{Type: AlarmType(kind), Slot: slot, Change: Change(specifier & 3), NeedsUser: specifier&4 != 0, Sequence: specifier >> 3}
}

func (a *Alarm) specifier() byte { return a.Sequence<<3 | bit(a.NeedsUser, 4) | byte(a.Change&3) }

// Append appends the alarm's block.
func (a *Alarm) Append(dst []byte) []byte {
	return append(append(dst, byte(alarmHeader+len(a.Data)), byte(a.Type), a.Slot, a.specifier()), a.Data...)
}

// Acknowledgement returns the request that acknowledges the alarm, and that the
// slave echoes.
func (a *Alarm) Acknowledgement() [4]byte {
	return [...]byte{byte(Acknowledge), a.Slot, byte(a.Type), a.specifier()}
}

// String explains the alarm.
func (a *Alarm) String() string {
	if a.Type == ModuleStatus {
		return a.describeSlots()
	}
	text := fmt.Sprintf("%v in slot %d%s", a.Type, a.Slot, [...]string{"", " appears", " is gone", " is gone, others remain"}[a.Change&3])
	if len(a.Data) > 0 {
		text += fmt.Sprintf(", data % X", a.Data)
	}
	return text
}

// describeSlots explains a module status, whose first two bits are slot 1.
func (a *Alarm) describeSlots() string {
	var faults []string
	for i := range 4 * len(a.Data) {
		if state := a.Data[i/4] >> (i % 4 * 2) & 3; state != 0 {
			faults = append(faults, fmt.Sprintf("slot %d %s", i+1, [...]string{"has a fault", "has the wrong module", "has no module"}[state-1]))
		}
	}
	if faults == nil {
		return "all modules are good"
	}
	return strings.Join(faults, ", ")
}
