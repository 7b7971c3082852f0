package pdu

import (
	"fmt"
	"strconv"
	"strings"
)

// BlockKind is what a block of a diagnosis is about.
type BlockKind uint8

// The kinds.
const (
	DeviceBlock   BlockKind = iota // the vendor's own octets, in Data
	ModuleBlock                    // the Modules that have a fault
	ChannelBlock                   // the fault of one Channel
	RevisionBlock                  // the device's revision, in Data
	AlarmBlock                     // a DP-V1 Alarm
	StatusBlock                    // a DP-V1 status message, in the form of an Alarm
	DamagedBlock                   // the rest of the diagnosis, whose length is wrong
)

// String names the kind in one word.
func (k BlockKind) String() string {
	return [...]string{"device", "module", "channel", "revision", "alarm", "status", "damaged"}[min(k, DamagedBlock)]
}

// Block is one block of a diagnosis. Its kind says which fields are set.
type Block struct {
	Kind BlockKind
	// Octets is the whole block, and Data what follows its header.
	Octets, Data []byte
	// Modules are identifiers of the configuration, counted from 0.
	Modules []int
	Channel Channel
	Alarm   Alarm
	// Texts are the vendor's, if the dialect has any.
	Texts []string
}

// Blocks divides the extended diagnosis. The first two bits of a block give its
// kind, and for device and module blocks the other six give its length.
func (d Diagnosis) Blocks() []Block {
	var blocks []Block
	for rest := d.Extended; len(rest) > 0; {
		b := decodeBlock(rest, d.Dialect.DPV1)
		if d.Dialect.Texts != nil {
			b.Texts = d.Dialect.Texts.Explain(&b)
		}
		blocks, rest = append(blocks, b), rest[len(b.Octets):]
	}
	return blocks
}

func decodeBlock(rest []byte, dpv1 bool) Block {
	kind, low := BlockKind(rest[0]>>6), rest[0]&0x3F
	length := [...]int{int(low), int(low), 3, 1}[kind]
	if length == 0 || length > len(rest) {
		return Block{Kind: DamagedBlock, Octets: rest, Data: rest}
	}
	b := Block{Kind: kind, Octets: rest[:length], Data: rest[1:length]}
	switch {
	case kind == ModuleBlock:
		for i := range 8 * len(b.Data) {
			if b.Data[i/8]>>(i%8)&1 != 0 {
				b.Modules = append(b.Modules, i)
			}
		}
	case kind == ChannelBlock:
		b.Channel = Channel{
			Module: low, Number: rest[1] & 0x3F, Input: rest[1]&0x40 != 0, Output: rest[1]&0x80 != 0,
			Width: Width(rest[2] >> 5), Fault: ChannelFault(rest[2] & 0x1F),
		}
	case kind == RevisionBlock:
		b.Data = []byte{low}
	case dpv1 && length >= alarmHeader:
		b.Kind, b.Alarm = AlarmBlock, decodeAlarm(rest[1], rest[2], rest[3])
		if b.Alarm.Data = rest[alarmHeader:length]; b.Alarm.Type.isStatus() {
			b.Kind = StatusBlock
		}
	}
	return b
}

// String explains the block.
func (b Block) String() string {
	var text string
	switch b.Kind {
	case DeviceBlock:
		text = strings.TrimSpace(fmt.Sprintf("device data % X", b.Data))
	case ModuleBlock:
		text = describeModules(b.Modules)
	case ChannelBlock:
		text = b.Channel.String()
	case RevisionBlock:
		text = fmt.Sprintf("revision %d", b.Octets[0]&0x3F)
	case AlarmBlock, StatusBlock:
		text = b.Alarm.String()
	default:
		text = fmt.Sprintf("a block of the wrong length, % X", b.Octets)
	}
	for i, vendor := range b.Texts {
		text += [...]string{": ", ", "}[min(i, 1)] + strconv.Quote(vendor)
	}
	return text
}

func describeModules(modules []int) string {
	if len(modules) == 0 {
		return "no module has a fault"
	}
	numbers := make([]string, len(modules))
	for i, m := range modules {
		numbers[i] = strconv.Itoa(m)
	}
	return "fault in module " + strings.Join(numbers, ", ")
}

// MaxDeviceData is the most octets after the header of a device block.
const MaxDeviceData = 62

// AppendDeviceBlock appends a block of the vendor's own octets. More than
// [MaxDeviceData] become several blocks.
func AppendDeviceBlock(dst, data []byte) []byte {
	for len(data) > 0 {
		n := min(len(data), MaxDeviceData)
		dst, data = append(append(dst, byte(n+1)), data[:n]...), data[n:]
	}
	return dst
}

// AppendModuleBlock appends a block that marks modules, counted from 0, as faulty.
func AppendModuleBlock(dst []byte, modules ...uint8) []byte {
	var bits [32]byte
	length := 1
	for _, m := range modules {
		bits[m/8] |= 1 << (m % 8)
		length = max(length, int(m/8)+1)
	}
	return append(append(dst, 0x40|byte(length+1)), bits[:length]...)
}

// Channel is the fault of one input or output.
type Channel struct {
	// Module counts the configuration's identifiers from 0. It and Number are 0 to 63.
	Module, Number uint8
	Input, Output  bool
	Width          Width
	Fault          ChannelFault
}

// Append appends the channel's block.
func (c Channel) Append(dst []byte) []byte {
	return append(dst, 0x80|c.Module&0x3F, bit(c.Output, 0x80)|bit(c.Input, 0x40)|c.Number&0x3F, byte(c.Width)<<5|byte(c.Fault)&0x1F)
}

// String explains the fault: "module 2, input 5: short circuit".
func (c Channel) String() string {
	direction := [...]string{"channel", "input", "output", "input and output"}[bit(c.Input, 1)|bit(c.Output, 2)]
	return fmt.Sprintf("module %d, %s %d: %v", c.Module, direction, c.Number, c.Fault)
}

// Width is the size of a channel.
type Width uint8

// The widths.
const (
	OneBit Width = iota + 1
	TwoBits
	FourBits
	OneOctet
	OneWord
	TwoWords
)

// ChannelFault is what is wrong with a channel. 16 to 31 are the vendor's.
type ChannelFault uint8

// The faults that all devices share.
const (
	ShortCircuit ChannelFault = iota + 1
	Undervoltage
	Overvoltage
	Overload
	Overtemperature
	BrokenLine
	AboveLimit
	BelowLimit
	ChannelError
)

// String explains the fault.
func (f ChannelFault) String() string {
	switch {
	case f >= 16:
		return fmt.Sprintf("vendor's fault %d", uint8(f))
	case f == 0 || f > ChannelError:
		return fmt.Sprintf("reserved fault %d", uint8(f))
	}
	return [...]string{"short circuit", "undervoltage", "overvoltage", "overload", "overtemperature", "broken line",
		"above the upper limit", "below the lower limit", "error"}[f-1]
}
