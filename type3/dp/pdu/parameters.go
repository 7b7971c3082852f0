package pdu

import (
	"encoding/binary"
	"fmt"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// Groups is a set of the eight groups of slaves: bit 0 is group 1.
type Groups uint8

// Parameters is the request of Set_Prm.
//
//	status  WD1  WD2  min TSDR  ident (2)  groups  user parameters
type Parameters struct {
	// Lock takes the slave for this master. Unlock releases it, and wins.
	Lock, Unlock bool
	// Sync and Freeze announce that the master will use these commands.
	Sync, Freeze bool
	WatchdogOn   bool
	// Factors multiply to the watchdog's time, in units of 10 ms.
	Factors [2]uint8
	// MinTSDR is in bit times. Zero keeps the slave's value.
	MinTSDR uint8
	Ident   Ident
	Groups  Groups
	// User is the device's own parameters. A DP-V1 slave's begin with an [Extension].
	User []byte
}

const parameterHeader = 7

// MaxUserParameters is the most octets of [Parameters.User].
const MaxUserParameters = MaxSize - parameterHeader

// The bits of the status.
const (
	lockBit, unlockBit, syncBit, freezeBit, watchdogBit = 0x80, 0x40, 0x20, 0x10, 0x08
)

// DecodeParameters reads the request of Set_Prm.
func DecodeParameters(data []byte) (Parameters, error) {
	if err := atLeast("Set_Prm", data, parameterHeader); err != nil {
		return Parameters{}, err
	}
	status := data[0]
	return Parameters{
		Lock: status&lockBit != 0, Unlock: status&unlockBit != 0, Sync: status&syncBit != 0, Freeze: status&freezeBit != 0,
		WatchdogOn: status&watchdogBit != 0, Factors: [2]uint8{data[1], data[2]}, MinTSDR: data[3],
		Ident: Ident(binary.BigEndian.Uint16(data[4:])), Groups: Groups(data[6]), User: data[parameterHeader:],
	}, nil
}

// Append appends the request.
func (p *Parameters) Append(dst []byte) []byte {
	status := bit(p.Lock, lockBit) | bit(p.Unlock, unlockBit) | bit(p.Sync, syncBit) | bit(p.Freeze, freezeBit) | bit(p.WatchdogOn, watchdogBit)
	dst = binary.BigEndian.AppendUint16(append(dst, status, p.Factors[0], p.Factors[1], p.MinTSDR), uint16(p.Ident))
	return append(append(dst, byte(p.Groups)), p.User...)
}

// Watchdog returns the watchdog's time for a slave with this extension, or zero
// if it is off.
func (p *Parameters) Watchdog(x Extension) time.Duration {
	if !p.WatchdogOn {
		return 0
	}
	return time.Duration(p.Factors[0]) * time.Duration(p.Factors[1]) * x.watchdogUnit()
}

// SetWatchdog turns the watchdog on, with the shortest time that the factors can
// express and that is at least d.
func (p *Parameters) SetWatchdog(d time.Duration, x Extension) error {
	unit := x.watchdogUnit()
	if longest := 255 * 255 * unit; d <= 0 || d > longest {
		return common.Errorf(common.ErrInvalid, "watchdog is %v; allowed: up to %v", d, longest)
	}
	// Slave controllers refuse factors that are both 1.
	units, best := max(2, int((d+unit-1)/unit)), 1<<16
	for second := 1; second <= 255; second++ {
		if first := (units + second - 1) / second; first <= 255 && first*second < best {
			best, p.Factors = first*second, [2]uint8{uint8(first), uint8(second)}
		}
	}
	p.WatchdogOn = true
	return nil
}

// Explain puts the parameters into words, for a slave with this extension.
func (p *Parameters) Explain(x Extension) string {
	words := namesOf(bit(p.Lock && !p.Unlock, lockBit)|bit(p.Unlock, unlockBit)|bit(p.Sync, syncBit)|bit(p.Freeze, freezeBit),
		[]flagName[uint8]{{lockBit, "lock"}, {unlockBit, "unlock"}, {syncBit, "sync"}, {freezeBit, "freeze"}})
	words = append(words, "ident "+p.Ident.String(), "no watchdog")
	if p.WatchdogOn {
		words[len(words)-1] = fmt.Sprint("watchdog ", p.Watchdog(x))
	}
	if x.DPV1() {
		words = append(words, "DP-V1")
	}
	if p.Groups != 0 {
		words = append(words, fmt.Sprintf("groups %02X", uint8(p.Groups)))
	}
	if len(p.User) > 0 {
		words = append(words, fmt.Sprintf("user parameters % X", p.User))
	}
	return strings.Join(words, ", ")
}

// Extension is the three status octets that begin a DP-V1 slave's user parameters.
type Extension [3]byte

// The bits of the first octet.
const (
	EnableDPV1     = 0x80
	EnableFailSafe = 0x40
	millisecondBit = 0x04
)

// Extension returns the start of the user parameters. Only the device's
// description tells whether they are one.
func (p *Parameters) Extension() (x Extension) {
	copy(x[:], p.User)
	return x
}

// DPV1 reports whether the master asks for the DP-V1 services.
func (x Extension) DPV1() bool { return x[0]&EnableDPV1 != 0 }

// Enables reports whether the master accepts a type of alarm.
func (x Extension) Enables(t AlarmType) bool { return x.DPV1() && x[1]&t.EnableBit() != 0 }

// Outstanding returns how many alarms may await their acknowledgement. Zero
// means one of each type.
func (x Extension) Outstanding() int { return [...]int{0, 2, 4, 8, 12, 16, 24, 32}[x[2]&7] }

func (x Extension) watchdogUnit() time.Duration {
	if x[0]&millisecondBit != 0 {
		return time.Millisecond
	}
	return 10 * time.Millisecond
}

// Command is a set of the commands of Global_Control. The empty set announces
// that the master operates.
type Command uint8

// The commands. Unsync wins over Sync, and Unfreeze over Freeze.
const (
	Clear    Command = 0x02 // make the outputs safe
	Unfreeze Command = 0x04
	Freeze   Command = 0x08 // sample the inputs, and hold them
	Unsync   Command = 0x10
	Sync     Command = 0x20 // apply the latest outputs, and hold them
)

// Names lists the commands in lower case.
func (c Command) Names() []string {
	return namesOf(c, []flagName[Command]{{Clear, "clear"}, {Unfreeze, "unfreeze"}, {Freeze, "freeze"}, {Unsync, "unsync"}, {Sync, "sync"}})
}

// Control is the request of Global_Control.
type Control struct {
	Command Command
	// Groups selects the slaves that are in any of them. Zero selects all.
	Groups Groups
}

// DecodeControl reads the request of Global_Control.
func DecodeControl(data []byte) (Control, error) {
	if len(data) != 2 {
		return Control{}, common.Errorf(common.ErrInvalid, "Global_Control has %d octets; allowed: 2", len(data))
	}
	return Control{Command(data[0]), Groups(data[1])}, nil
}

// Append appends the request.
func (c Control) Append(dst []byte) []byte { return append(dst, byte(c.Command), byte(c.Groups)) }

// String explains the request.
func (c Control) String() string {
	words := c.Command.Names()
	if c.Command&Clear == 0 {
		words = append([]string{"operate"}, words...)
	}
	if c.Groups != 0 {
		words = append(words, fmt.Sprintf("groups %02X", uint8(c.Groups)))
	}
	return strings.Join(words, ", ")
}

// AddressChange is the request of Set_Slave_Add.
type AddressChange struct {
	// New is 0 to 125.
	New   frame.Address
	Ident Ident
	// Final forbids further changes.
	Final bool
	// Vendor is data for the slave to store.
	Vendor []byte
}

// DecodeAddressChange reads the request of Set_Slave_Add.
func DecodeAddressChange(data []byte) (AddressChange, error) {
	if err := atLeast("Set_Slave_Add", data, 4); err != nil {
		return AddressChange{}, err
	}
	return AddressChange{frame.Address(data[0]), Ident(binary.BigEndian.Uint16(data[1:])), data[3] != 0, data[4:]}, nil
}

// Append appends the request.
func (a *AddressChange) Append(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint16(append(dst, byte(a.New)), uint16(a.Ident))
	return append(append(dst, bit(a.Final, 1)), a.Vendor...)
}

// String explains the request.
func (a *AddressChange) String() string {
	text := fmt.Sprintf("new address %d, ident %v", a.New, a.Ident)
	if a.Final {
		text += ", final"
	}
	return text
}
