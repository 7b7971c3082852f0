// Package gsd reads the GSD files that describe PROFIBUS DP devices, after the
// GSD specification 5.1.
//
// [Load] or [Read] gives a [File]. [File.Configure] takes the modules that are
// plugged in and the parameters to change, and gives what a master sends in
// Set_Prm and Chk_Cfg. [File.DeviceTexts] and [Setup.ChannelText] give the
// vendor's words for a diagnosis.
//
// Texts are as the vendor wrote them, blanks and control characters included.
package gsd

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/textfile"
	"github.com/fieldbus/fieldbus/phl"
)

// MaxSize is the most octets that a file may have, as UTF-8 or in its code page.
const MaxSize = 8 << 20

// File is the description of one kind of device. A flag that the file omits is
// false, and a number 0.
type File struct {
	Ident                   uint16
	Vendor, Model, Revision string
	// Master says that the device is a master, which cannot be configured.
	Master bool

	// Rates are those that the device supports, from the lowest.
	Rates []Rate
	// MinInterval is the least time between two polls.
	MinInterval time.Duration
	// The DP-V0 functions that the device has.
	Sync, Freeze, SetAddress, AutoRate bool
	// FailSafe says that the device takes empty outputs in Clear, and
	// FailSafeRequired that it takes no others.
	FailSafe, FailSafeRequired bool

	// DPV1 says that the first three user parameters are DP-V1's status octets.
	DPV1 bool
	// Watchdog1ms says that the watchdog can count in steps of 1 ms.
	Watchdog1ms    bool
	Class1, Class2 Acyclic
	// Alarms and RequiredAlarms have the bits that enable alarms in the second status octet.
	Alarms, RequiredAlarms uint8

	// Modular says that the user chooses the modules.
	Modular bool
	Limits  Limits
	// Station is the part of the user parameters that comes before the modules'.
	Station Block
	// Modules are in the order of the file.
	Modules []*Module
	// Slots restrict the first modules of a configuration.
	Slots []Slot

	// Warnings are the irregularities that were passed over, each with its line.
	Warnings []string

	fixedPresets bool
	texts        diagnosisTexts
	typedTexts   map[uint8]*diagnosisTexts
	channelTexts map[uint8]string
}

// Rate is a data rate, and the longest that the device takes to reply at it.
type Rate struct {
	Rate    phl.Rate
	MaxTSDR phl.BitTimes
}

// Acyclic describes one class of DP-V1 read and write.
type Acyclic struct {
	Supported bool
	// MaxData is in octets.
	MaxData int
	Timeout time.Duration
}

// Limits bound a configuration. All but Modules are in octets. One that the
// file omits is what DP itself allows.
type Limits struct {
	Modules, Inputs, Outputs, Data, UserPrm, Diagnosis int
}

// Module is a plug-in module, or one of a compact device's layouts of data.
type Module struct {
	Name string
	// Config is its part of Chk_Cfg.
	Config []byte
	// Inputs and Outputs are the octets of data that Config describes.
	Inputs, Outputs int
	// Block is its part of the user parameters.
	Block
	// Preset says that the module is part of a configuration without being chosen.
	Preset bool

	reference    int64 // -1 if there is none
	identifiers  int
	channelTexts map[uint8]string
}

// Slot is a place that takes only some modules.
type Slot struct {
	Name string
	// Default is nil if the file names no module that it describes.
	Default *Module

	allowed spans
}

// Allows reports whether the module fits the slot.
func (s *Slot) Allows(m *Module) bool { return m == s.Default || s.allowed.has(m.reference) }

// Load reads the file at a path.
func Load(path string) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	f, err := Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

// Read reads a file in UTF-8, UTF-16 or Windows-1252, with any line ends. A
// mistake in it is a common.ErrInvalid that names the line.
func Read(r io.Reader) (*File, error) {
	var text strings.Builder
	if _, err := io.Copy(&text, io.LimitReader(textfile.NewReader(r), MaxSize+1)); err != nil {
		return nil, err
	}
	if text.Len() > MaxSize {
		return nil, common.Errorf(common.ErrTooLong, "a GSD file may have %d MiB", MaxSize>>20)
	}
	return parse(text.String())
}
