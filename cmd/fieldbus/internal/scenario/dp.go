package scenario

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// DPSlave makes a Type 3 station a PROFIBUS DP slave.
type DPSlave struct {
	// GSD is a path. In a file, it starts from that file's directory.
	GSD        string     `toml:"gsd"`
	Modules    []string   `toml:"modules"`
	Parameters Parameters `toml:"parameters"`
	Ident      uint16     `toml:"ident"`
	Config     Octets     `toml:"config"`
	Inputs     Octets     `toml:"inputs"`
	// Fault is the blocks of a diagnosis.
	Fault Octets `toml:"fault"`

	// Master names the station that runs it, if one does, with the keys below.
	Master   tomlfile.Word     `toml:"master"`
	Outputs  Octets            `toml:"outputs"`
	Watchdog tomlfile.Duration `toml:"watchdog"`
	Interval tomlfile.Duration `toml:"interval"`
}

// Octets is hexadecimal text. It is a struct so that an array is refused.
type Octets struct{ Data []byte }

// UnmarshalText reads pairs of digits, with any blanks between them.
func (o *Octets) UnmarshalText(text []byte) (err error) {
	o.Data = nil
	for group := range strings.FieldsSeq(string(text)) {
		if o.Data, err = hex.AppendDecode(o.Data, []byte(group)); err != nil {
			return fmt.Errorf("%q is not pairs of hexadecimal digits", text)
		}
	}
	return nil
}

// Slave is a DP slave of a run.
type Slave struct {
	*Member
	spec   *DPSlave
	config dp.SlaveConfig
	device dp.Device
	master *Member
	entity *dp.SlaveEntity
}

// addSlaves reads the DP slaves, and starts them and their masters.
func (r *Run) addSlaves(spec *Spec) error {
	for i := range spec.Stations {
		if described := spec.Stations[i].DP; described != nil {
			s := &Slave{Member: r.Stations[i], spec: described}
			if err := s.describe(); err != nil {
				return fmt.Errorf("station %s: dp: %w", s.Name, err)
			}
			r.Slaves = append(r.Slaves, s)
		}
	}
	for _, m := range r.Stations {
		if err := m.startDP(); err != nil {
			return err
		}
	}
	return nil
}

func (s *Slave) describe() (err error) {
	d := s.spec
	var setup *gsd.Setup
	switch _, isType3 := s.Provider.(*type3.Entity); {
	case !isType3:
		return errors.New("DP runs on Type 3")
	case (d.GSD == "") == (d.Config.Data == nil) || d.GSD != "" && d.Ident != 0 || d.GSD == "" && len(d.Modules)+len(d.Parameters) > 0:
		return errors.New("give either gsd, with any modules and parameters, or ident and config")
	case d.Master.Text == "" && (d.Outputs.Data != nil || d.Watchdog.Duration != 0 || d.Interval.Duration != 0):
		return errors.New("outputs, watchdog and interval are for its master; name that with master")
	case d.GSD != "":
		if setup, err = d.configure(); err != nil {
			return err
		}
	}
	s.config = dp.SlaveConfig{GSD: setup, Ident: pdu.Ident(d.Ident), Config: d.Config.Data, Inputs: d.Inputs.Data}
	s.device = dp.Device{
		Address: type3.Address(s.Provider.Node()), GSD: setup, Ident: s.config.Ident, Config: s.config.Config,
		Watchdog: d.Watchdog.Duration, MinInterval: d.Interval.Duration,
	}
	if d.Master.Text != "" {
		s.master, err = s.run.Member(d.Master)
	}
	return err
}

func (d *DPSlave) configure() (*gsd.Setup, error) {
	file, err := gsd.Load(d.GSD)
	if err != nil {
		return nil, err
	}
	values := map[string]string{}
	for name, value := range d.Parameters {
		values[name] = value.Text
	}
	return file.Configure(d.Modules, values)
}

// startDP installs what the station is in DP, after each power on.
func (m *Member) startDP() error {
	if err := m.installDP(); err != nil {
		return fmt.Errorf("station %s: %w", m.Name, err)
	}
	return nil
}

func (m *Member) installDP() (err error) {
	entity, _ := m.Provider.(*type3.Entity) // it is one, if there are slaves
	var config dp.MasterConfig
	for _, s := range m.run.Slaves {
		if s.master == m {
			config.Slaves = append(config.Slaves, s.device)
		}
		if s.Member != m {
			continue
		}
		if s.entity, err = dp.NewSlaveEntity(entity, s.config); err != nil {
			return err
		}
		if err := s.entity.SetDiagnosis(dp.Report{Fault: s.spec.Fault.Data != nil, Blocks: s.spec.Fault.Data}); err != nil {
			return err
		}
	}
	if config.Slaves == nil {
		return nil
	}
	m.dpMaster, err = dp.NewMasterEntity(entity, config)
	for _, s := range m.run.Slaves {
		if err == nil && s.master == m && s.spec.Outputs.Data != nil {
			err = m.dpMaster.SetOutputs(m.Node.Now(), s.device.Address, s.spec.Outputs.Data)
		}
	}
	return err
}

// Status returns the slave's state as its master sees it or, if it has none
// that is switched on, as it does itself.
func (s *Slave) Status() dp.Status {
	if s.master != nil && s.master.Node.Running() {
		status, _ := s.master.dpMaster.Status(s.device.Address) // it is one of that master's
		return status
	}
	if !s.Node.Running() {
		return dp.Status{Address: s.device.Address, State: dp.Absent}
	}
	own := s.entity.Status()
	return dp.Status{Address: own.Address, State: own.State, Problem: own.Problem}
}
