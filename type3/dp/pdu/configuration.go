package pdu

import (
	"fmt"

	"github.com/fieldbus/fieldbus/common"
)

// Identifier is one module of a configuration.
type Identifier struct {
	Octets []byte
	// Inputs and Outputs count octets.
	Inputs, Outputs int
}

// Configuration is the request of Chk_Cfg and the reply of Get_Cfg: the slave's
// modules, in the order of their data.
type Configuration struct {
	Identifiers []Identifier
	// Inputs and Outputs count the octets of all modules.
	Inputs, Outputs int
}

// DecodeConfiguration reads a configuration.
func DecodeConfiguration(data []byte) (Configuration, error) {
	var c Configuration
	if err := atLeast("the configuration", data, 1); err != nil {
		return c, err
	}
	for at := 0; at < len(data); {
		id, err := decodeIdentifier(data, at)
		if err != nil {
			return Configuration{}, err
		}
		c.Identifiers, c.Inputs, c.Outputs = append(c.Identifiers, id), c.Inputs+id.Inputs, c.Outputs+id.Outputs
		at += len(id.Octets)
	}
	if max(c.Inputs, c.Outputs) > MaxSize {
		return Configuration{}, common.Errorf(common.ErrInvalid, "the configuration has %v; allowed: %d each way", c, MaxSize)
	}
	return c, nil
}

// decodeIdentifier reads either form:
//
//	general   consistent  words  output  input  count-1 (4 bits)
//	special   output  input  0  0  vendor octets (4 bits), then a length for each direction
//	length    consistent  words  count-1 (6 bits)
func decodeIdentifier(data []byte, at int) (Identifier, error) {
	size := func(octet, countMask byte) int { return (int(octet&countMask) + 1) << (octet >> 6 & 1) }
	first := data[at]
	if first&0x30 != 0 {
		n := size(first, 0x0F)
		return Identifier{Octets: data[at : at+1], Inputs: n * int(first>>4&1), Outputs: n * int(first>>5&1)}, nil
	}
	outputs, inputs, vendor := int(first>>7), int(first>>6&1), int(first&0x0F)
	length := 1 + outputs + inputs + vendor
	switch {
	case vendor == 15:
		return Identifier{}, malformed("the configuration", at, "identifier %02X has 15 vendor octets; allowed: 0 to 14", first)
	case at+length > len(data):
		return Identifier{}, malformed("the configuration", at, "identifier %02X needs %d octets, and %d are left", first, length, len(data)-at)
	}
	id := Identifier{Octets: data[at : at+length]}
	if outputs > 0 {
		id.Outputs = size(id.Octets[1], 0x3F)
	}
	if inputs > 0 {
		id.Inputs = size(id.Octets[1+outputs], 0x3F)
	}
	return id, nil
}

// String gives the sizes: "2 octets in, 1 out".
func (c Configuration) String() string {
	if c.Inputs == 1 {
		return fmt.Sprintf("1 octet in, %d out", c.Outputs)
	}
	return fmt.Sprintf("%d octets in, %d out", c.Inputs, c.Outputs)
}
