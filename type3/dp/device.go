package dp

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// FactoryAddress is that of a new slave, until [SetAddress] gives it another.
const FactoryAddress type3.Address = 126

// Device tells a master of one slave. Only the address is needed: the master
// asks the slave for an ident number or configuration that is left out. That
// suits a simple device. One that needs parameters needs GSD, or UserPrm.
type Device struct {
	// Address is 0 to 125, or [FactoryAddress] to try a new device.
	Address type3.Address
	// GSD is the device's file with its modules and parameters chosen. It fills
	// in the fields that are left out, and gives the texts of the diagnosis. One
	// that has only its File gives the parameters of the device without modules.
	GSD *gsd.Setup

	Ident pdu.Ident
	// Config is the identifiers of the modules, for Chk_Cfg.
	Config []byte
	// UserPrm is the device's own parameters, for Set_Prm.
	UserPrm []byte

	// Watchdog is how long the slave goes without its master before it makes
	// its outputs safe. Zero selects a time that suits the bus, at least a second.
	Watchdog time.Duration
	// NoWatchdog turns it off: the outputs stay as they are if the master dies.
	NoWatchdog bool
	// MinInterval is the least time between two polls of the slave.
	MinInterval time.Duration
	// FailSafe says that the slave's safe outputs are its own substitutes, for
	// which it is sent no data. Otherwise it is sent zeros.
	FailSafe bool

	// Groups, Sync and Freeze prepare the slave for [Master.Control].
	Groups       pdu.Groups
	Sync, Freeze bool

	// DPV1 enables records and alarms. The first three octets of UserPrm are
	// then DP-V1's; the second one chooses the alarms.
	DPV1 bool
	// RecordTimeout bounds a read or write. Zero selects 5 s.
	RecordTimeout time.Duration
}

func invalid(format string, args ...any) error {
	return common.Errorf(common.ErrInvalid, "dp: "+format, args...)
}

// complete returns a copy with what the GSD file adds, and DP-V1's octets set.
func (d Device) complete() Device {
	var alarms uint8
	if s := d.GSD; s != nil {
		f := s.File
		d.Ident, d.MinInterval = cmp.Or(d.Ident, pdu.Ident(f.Ident)), max(d.MinInterval, f.MinInterval)
		d.Config, d.UserPrm = orElse(d.Config, s.Config), orElse(d.UserPrm, userParameters(s))
		d.FailSafe = d.FailSafe || f.FailSafe || f.FailSafeRequired
		alarms = f.Alarms | f.RequiredAlarms
		d.DPV1 = d.DPV1 || f.DPV1 && (f.Class1.Supported || alarms != 0 || len(d.UserPrm) > 0 && d.UserPrm[0]&pdu.EnableDPV1 != 0)
		d.RecordTimeout = cmp.Or(d.RecordTimeout, f.Class1.Timeout)
	}
	d.Config, d.UserPrm = slices.Clone(d.Config), slices.Clone(d.UserPrm)
	d.RecordTimeout = cmp.Or(d.RecordTimeout, defaultRecordTimeout)
	if d.DPV1 {
		d.UserPrm = append(d.UserPrm, make([]byte, max(0, len(pdu.Extension{})-len(d.UserPrm)))...)
		d.UserPrm[0] |= pdu.EnableDPV1
		d.UserPrm[1] |= alarms
	}
	if d.FailSafe && d.extended() && len(d.UserPrm) > 0 {
		d.UserPrm[0] |= pdu.EnableFailSafe
	}
	return d
}

func userParameters(s *gsd.Setup) []byte { return orElse(s.UserPrm, s.File.Station.Prm) }

func orElse(given, otherwise []byte) []byte {
	if len(given) == 0 {
		return otherwise
	}
	return given
}

// extended reports whether the user parameters begin with DP-V1's octets.
func (d *Device) extended() bool { return d.DPV1 || d.GSD != nil && d.GSD.File.DPV1 }

// Dialect returns what explains the blocks of the device's diagnosis.
func (d Device) Dialect() pdu.Dialect {
	if d.GSD == nil {
		return pdu.Dialect{DPV1: d.DPV1}
	}
	return pdu.Dialect{DPV1: d.extended(), Texts: vendorTexts{d.GSD}}
}

type vendorTexts struct{ setup *gsd.Setup }

func (v vendorTexts) Explain(b *pdu.Block) (texts []string) {
	switch b.Kind {
	case pdu.DeviceBlock, pdu.AlarmBlock, pdu.StatusBlock:
		return v.setup.File.DeviceTexts(b.Data)
	case pdu.ChannelBlock:
		if text := v.setup.ChannelText(int(b.Channel.Module), uint8(b.Channel.Fault)); text != "" {
			texts = append(texts, text)
		}
	case pdu.ModuleBlock:
		for _, identifier := range b.Modules {
			if m := v.setup.ModuleOf(identifier); m != nil {
				texts = append(texts, m.Name)
			}
		}
	}
	return texts
}

// validate checks a completed device.
func (d *Device) validate(master type3.Address) error {
	switch {
	case d.Address > FactoryAddress:
		return invalid("a slave's address is %d; allowed: 0 to %d", d.Address, FactoryAddress)
	case d.Address == master:
		return invalid("slave %d has the master's own address", d.Address)
	case len(d.UserPrm) > pdu.MaxUserParameters:
		return invalid("slave %d has %d octets of user parameters; allowed: up to %d", d.Address, len(d.UserPrm), pdu.MaxUserParameters)
	case min(d.Watchdog, d.MinInterval, d.RecordTimeout) < 0:
		return invalid("slave %d has a negative time", d.Address)
	case d.Watchdog > 0 && d.Watchdog <= d.MinInterval:
		return invalid("slave %d has a watchdog of %v, which would expire between polls that are %v apart", d.Address, d.Watchdog, d.MinInterval)
	case d.GSD != nil && d.DPV1 && !d.GSD.File.DPV1: // its bits would change the vendor's parameters
		return invalid("slave %d is asked for DP-V1, which its GSD file does not offer", d.Address)
	case d.GSD != nil && (d.Sync && !d.GSD.File.Sync || d.Freeze && !d.GSD.File.Freeze):
		return invalid("slave %d is asked for sync or freeze, which its GSD file does not offer", d.Address)
	}
	if _, err := pdu.DecodeConfiguration(d.Config); err != nil && len(d.Config) > 0 {
		return invalid("slave %d: %v", d.Address, err)
	}
	return nil
}

// usualWatchdog returns twice the time of a round in which other masters use
// the whole rotation, and each slave answers only its last retry.
func usualWatchdog(bus *timing.Parameters, devices []Device) time.Duration {
	round, interval := bus.TargetRotation, time.Duration(0)
	for i := range devices {
		c, err := pdu.DecodeConfiguration(devices[i].Config)
		if err != nil { // the slave will be asked
			c.Inputs, c.Outputs = pdu.MaxSize, pdu.MaxSize
		}
		for range bus.Retries + 1 {
			round += bus.RetryPeriod(bus.FrameTime(frame.Auto, c.Outputs)) + bus.FrameGap()
		}
		round, interval = round+bus.FrameTime(frame.Auto, c.Inputs), max(interval, devices[i].MinInterval)
	}
	const step, longest = 100 * time.Millisecond, 650 * time.Second
	return min(max(time.Second, (2*(bus.Rate.Duration(round)+interval)+step).Truncate(step)), longest)
}
