package serial

import "fmt"

// PortInfo describes a serial port. Off Linux only Path is known.
type PortInfo struct {
	Path string
	// StablePath names the same adapter whichever socket it is in, if udev
	// provides such a name.
	StablePath string
	// Driver is the kernel's driver, and Product what a USB adapter calls itself.
	Driver, Product string
	// Err is the reason why the port may not be opened, with what to do.
	Err error
}

// ParityReports is the way that a driver tells of characters with the wrong parity.
type ParityReports uint8

// The ways. Only ByCharacter can carry an address bit. With NotReported, a
// frame's own checksum is all that finds a damaged character.
const (
	UnknownReports ParityReports = iota // the driver is not one that this package knows
	ByCharacter
	ByPacket // every character of a USB packet is marked if one is bad
	NotReported
)

// String completes "it reports parity".
func (p ParityReports) String() string {
	return [...]string{"in an unknown way", "by character", "by USB packet", "not at all"}[min(p, NotReported)]
}

// Abilities is what a port's driver can do.
type Abilities struct {
	// Pseudo says that it is a pseudo-terminal, which needs none of the others.
	Pseudo bool
	// EvenParity and AddressBit are the framings that it can send and receive.
	EvenParity, AddressBit bool
	// RS485, RTS and LowLatency are the options of [Config] that work on it. RTS
	// needs a driver that can tell when the last bit has left.
	RS485, RTS, LowLatency bool
	Parity                 ParityReports
}

// List returns the machine's serial ports, by path. On Linux it opens none of
// them. See [Probe] for what each can do.
func List() ([]PortInfo, error) {
	ports, err := list()
	if err != nil {
		return nil, fmt.Errorf("serial: list the ports: %w", err)
	}
	return ports, nil
}
