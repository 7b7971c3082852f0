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

// Abilities is what a port's driver can do.
type Abilities struct {
	// Pseudo says that it is a pseudo-terminal, which needs none of the others.
	Pseudo bool
	// EvenParity and AddressBit are the framings that it has a ninth bit for.
	EvenParity, AddressBit bool
	// RS485, RTS and LowLatency are the options of [Config] that it takes.
	RS485, RTS, LowLatency bool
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
