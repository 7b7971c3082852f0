package gsd

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// Setup is a device with its modules and parameters chosen.
type Setup struct {
	File *File
	// Modules are in the order of their slots, from slot 1.
	Modules []*Module
	// Config is the data of Chk_Cfg, and UserPrm what Set_Prm has after its seventh octet.
	Config, UserPrm []byte
	// Inputs and Outputs are the octets of each exchange.
	Inputs, Outputs int
}

func refuse(format string, args ...any) error {
	return common.Errorf(common.ErrInvalid, format, args...)
}

// Configure plugs in the named modules, in order, and changes the named
// parameters. What the file forbids is a common.ErrInvalid that lists the choices.
//
// Case and spare blanks in names do not count. Where several modules or
// parameters share a name, "NAME#2" is the second. Preset modules come first
// without being named, slots that are left over take their defaults, and a
// device with one module needs none named.
//
// A parameter of the module in slot 3 is "3:NAME", and one of the station
// "0:NAME"; the prefix may be left out if only one slot has the name. A value is
// one of the parameter's texts or else a number, in decimal or after 0x.
func (f *File) Configure(modules []string, values map[string]string) (*Setup, error) {
	if f.Master {
		return nil, refuse("the GSD file describes a master, not a slave")
	}
	s := &Setup{File: f}
	for _, name := range modules {
		m, err := f.module(name)
		if err != nil {
			return nil, err
		}
		s.Modules = append(s.Modules, m)
	}
	if err := s.complete(); err != nil {
		return nil, err
	}
	blocks := []*Block{&f.Station}
	for _, m := range s.Modules {
		blocks = append(blocks, &m.Block)
		s.Config, s.Inputs, s.Outputs = append(s.Config, m.Config...), s.Inputs+m.Inputs, s.Outputs+m.Outputs
	}
	assigned, err := assign(blocks, values)
	if err != nil {
		return nil, err
	}
	for slot, b := range blocks {
		if b.obstacle != "" && slot == 0 {
			return nil, refuse("the device cannot be used: %s", b.obstacle)
		} else if b.obstacle != "" {
			return nil, refuse("module %q cannot be used: %s", s.Modules[slot-1].Name, b.obstacle)
		}
		s.UserPrm = append(s.UserPrm, b.build(assigned[slot])...)
	}
	if err := s.checkLimits(); err != nil {
		return nil, err
	}
	return s, nil
}

func (f *File) module(name string) (*Module, error) {
	names := moduleNames(f.Modules)
	found := lookUp(names, name)
	switch len(found) {
	case 0:
		return nil, refuse("the GSD file has no module %q; it has %s", name, list(names, name))
	case 1:
		return f.Modules[found[0]], nil
	}
	return nil, refuse("%d modules are named %q; choose one, from %q to %q", len(found), name, name+"#1", fmt.Sprint(name, "#", len(found)))
}

func moduleNames(modules []*Module) (names []string) {
	for _, m := range modules {
		names = append(names, m.Name)
	}
	return names
}

// complete adds the modules that need not be named, and checks each against its slot.
func (s *Setup) complete() error {
	f := s.File
	presets := slices.DeleteFunc(slices.Clone(f.Modules), func(m *Module) bool { return !m.Preset })
	switch {
	case len(presets) <= len(s.Modules) && slices.Equal(s.Modules[:len(presets)], presets):
	case f.fixedPresets || !slices.ContainsFunc(s.Modules, func(m *Module) bool { return m.Preset }):
		s.Modules = append(presets, s.Modules...)
	}
	for i := range f.Slots {
		slot := &f.Slots[i]
		if i == len(s.Modules) && slot.Default != nil {
			s.Modules = append(s.Modules, slot.Default)
		}
		if i < len(s.Modules) && slot.Allows(s.Modules[i]) {
			continue
		}
		fitting := list(moduleNames(slices.DeleteFunc(slices.Clone(f.Modules), func(m *Module) bool { return !slot.Allows(m) })), "")
		if i == len(s.Modules) {
			return refuse("slot %d, %q, needs a module; it takes %s", i+1, slot.Name, fitting)
		}
		return refuse("slot %d, %q, does not take %q; it takes %s", i+1, slot.Name, s.Modules[i].Name, fitting)
	}
	switch {
	case len(s.Modules) > 0:
	case len(f.Modules) == 1:
		s.Modules = slices.Clone(f.Modules)
	default:
		return refuse("no module is named; the GSD file has %s", list(moduleNames(f.Modules), ""))
	}
	return nil
}

func (s *Setup) checkLimits() error {
	most := s.File.Limits
	if !s.File.Modular { // the specification gives these four no meaning then
		most.Modules, most.Inputs, most.Outputs, most.Data = maxUnit, maxUnit, maxUnit, 2*maxUnit
	}
	for _, c := range []struct {
		what       string
		have, most int
	}{
		{"modules", len(s.Modules), most.Modules},
		{"octets of input", s.Inputs, most.Inputs},
		{"octets of output", s.Outputs, most.Outputs},
		{"octets of input and output", s.Inputs + s.Outputs, most.Data},
		{"octets of user parameters", len(s.UserPrm), most.UserPrm},
		{"octets of configuration", len(s.Config), maxUnit},
	} {
		if c.have > c.most {
			return refuse("this makes %d %s, and the device allows %d", c.have, c.what, c.most)
		}
	}
	return nil
}

// measure counts the identifiers in Config, and the data that they describe.
func (m *Module) measure() {
	c, err := pdu.DecodeConfiguration(m.Config)
	if err != nil {
		m.obstacle = err.Error()
	}
	m.Inputs, m.Outputs, m.identifiers = c.Inputs, c.Outputs, len(c.Identifiers)
}
