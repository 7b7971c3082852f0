package dp

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// SlaveConfig describes a slave to play. It needs Ident and Config, or GSD. Its
// address is its station's.
type SlaveConfig struct {
	// GSD plays the device of a file. It fills in the fields that are left out.
	GSD *gsd.Setup

	Ident pdu.Ident
	// Config is the one configuration that the slave accepts, and so gives the
	// lengths of its inputs and outputs.
	Config []byte
	// Inputs are the inputs until they are set. Nil selects zeros.
	Inputs []byte
	// SafeOutputs stand in while no master drives the outputs. Nil selects zeros.
	SafeOutputs []byte
	// Vendor and Model are for the slave's GSD file.
	Vendor, Model string
	// UserPrm is the default of the slave's own parameters. If it is not nil, a
	// master must send as many octets, after the three of DP-V1 if DPV1 is set.
	UserPrm []byte
	// NoSync and NoFreeze refuse a master that asks for these commands.
	NoSync, NoFreeze bool
	// Readdressable lets a master change the address, with Set_Slave_Add.
	Readdressable bool

	// AcceptParameters, if not nil, judges those parameters. Process, if not
	// nil, is called in each exchange, and may change the inputs that go back.
	// Both run inside the station: they must not block, or call it or the slave.
	AcceptParameters func(user []byte) bool
	Process          func(outputs Outputs, inputs []byte)

	// DPV1 offers alarms, and records in both classes. Identification and
	// Records imply it.
	DPV1 bool
	// Identification is the I&M0 of slot 0.
	Identification *pdu.Identification
	// Records answers each read, write and data transport, with the data or a
	// [pdu.Refusal]. A [Slave] calls it on a goroutine, for several masters at once.
	Records func(request pdu.Record) ([]byte, error)
}

// complete returns a checked copy with the defaults, and the lengths of its data.
func (c SlaveConfig) complete() (SlaveConfig, pdu.Configuration, error) {
	c.DPV1 = c.DPV1 || c.Identification != nil || c.Records != nil
	if s := c.GSD; s != nil {
		f := s.File
		c.Ident, c.Config = cmp.Or(c.Ident, pdu.Ident(f.Ident)), orElse(c.Config, s.Config)
		c.Vendor, c.Model = cmp.Or(c.Vendor, f.Vendor), cmp.Or(c.Model, f.Model)
		c.NoSync, c.NoFreeze, c.Readdressable = c.NoSync || !f.Sync, c.NoFreeze || !f.Freeze, c.Readdressable || f.SetAddress
		if c.DPV1 && !f.DPV1 {
			return c, pdu.Configuration{}, invalid("the slave is given DP-V1, which its GSD file does not offer")
		}
		if c.DPV1 = f.DPV1; c.UserPrm == nil {
			c.UserPrm = append([]byte{}, c.own(userParameters(s))...)
		}
	}
	c.Config, c.UserPrm = slices.Clone(c.Config), slices.Clone(c.UserPrm)
	size, err := pdu.DecodeConfiguration(c.Config)
	if err != nil {
		return c, size, invalid("%v", err)
	}
	c.Inputs, c.SafeOutputs = slices.Clone(orElse(c.Inputs, zeros[:size.Inputs])), slices.Clone(orElse(c.SafeOutputs, zeros[:size.Outputs]))
	switch {
	case len(c.Inputs) != size.Inputs:
		err = wrongLength("input", c.Inputs, size.Inputs)
	case len(c.SafeOutputs) != size.Outputs:
		err = wrongLength("safe output", c.SafeOutputs, size.Outputs)
	case len(c.sentParameters()) > pdu.MaxUserParameters:
		err = invalid("the slave has %d octets of user parameters; allowed: up to %d", len(c.sentParameters()), pdu.MaxUserParameters)
	}
	return c, size, err
}

func wrongLength(what string, data []byte, want int) error {
	return invalid("the slave is given %s of %s; its configuration has %d", octets(len(data)), what, want)
}

// own returns the user parameters without DP-V1's octets.
func (c *SlaveConfig) own(user []byte) []byte {
	if c.DPV1 {
		return user[min(len(user), len(pdu.Extension{})):]
	}
	return user
}

// sentParameters returns the default user parameters as a master sends them.
func (c *SlaveConfig) sentParameters() []byte {
	if c.DPV1 {
		return append(make([]byte, len(pdu.Extension{})), c.UserPrm...)
	}
	return c.UserPrm
}

func (c *SlaveConfig) accepts(p *pdu.Parameters) bool {
	return (!p.WatchdogOn || min(p.Factors[0], p.Factors[1]) > 0) && (c.AcceptParameters == nil || c.AcceptParameters(c.own(p.User)))
}

// explainLength says why user parameters have the wrong length, or returns "".
func (c *SlaveConfig) explainLength(master type3.Address, user []byte) string {
	if c.UserPrm == nil || len(c.own(user)) == len(c.UserPrm) {
		return ""
	}
	text := fmt.Sprintf("Master %d sent %s of user parameters, and the slave takes %d", master, octets(len(user)), len(c.sentParameters()))
	if c.DPV1 {
		text += ", of which the first three are DP-V1's"
	}
	return text + "."
}
