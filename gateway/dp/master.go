package dp

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// Slave is a device, and the name by which routes know it.
type Slave struct {
	Name string
	dp.Device
}

type masterSide []Slave

// Master returns the side that makes an endpoint the master of some slaves. The
// opener is the endpoint's, and is only asked whether its station can be that.
func Master(at common.Opener, slaves ...Slave) (gateway.Side, error) {
	entity, err := preview(at)
	if err != nil {
		return nil, err
	}
	side := masterSide(slaves)
	for i, s := range side {
		if s.Name == "" || side.find(s.Name) != &side[i] {
			return nil, fmt.Errorf("dp: the name of slave %d is missing or taken; give each its own", s.Address)
		}
	}
	if _, err := dp.NewMasterEntity(entity, side.config()); err != nil {
		return nil, err
	}
	return side, nil
}

func (side masterSide) config() (c dp.MasterConfig) {
	for _, s := range side {
		c.Slaves = append(c.Slaves, s.Device)
	}
	return c
}

func (side masterSide) find(name string) *Slave {
	if at := slices.IndexFunc(side, func(s Slave) bool { return s.Name == name }); at >= 0 {
		return &side[at]
	}
	return nil
}

func (s *Slave) sizes() sizes {
	c, known := configuration(s.Config, s.GSD)
	return sizes{known, c.Inputs, c.Outputs}
}

// Check implements gateway.Side.
func (side masterSide) Check(end *gateway.End, earlier []*gateway.End) (gateway.Terms, error) {
	switch p := end.Place.(type) {
	case Data:
		if s := side.find(p.Slave); s != nil {
			return s.sizes().check(end, earlier)
		}
	case Diagnosis:
		if !end.Source {
			return gateway.Terms{}, errors.New("a diagnosis can only be read")
		}
		if side.find(p.Slave) != nil {
			return gateway.Terms{Period: usualPeriod, Values: diagnosisValues()}, nil
		}
	}
	return gateway.Terms{}, errors.New("the endpoint has no such slave")
}

// master is an open masterSide.
type master struct {
	session
	side      masterSide
	dp        *dp.Master
	diagnoses map[type3.Address]*watchers[*pdu.Diagnosis]
	watching  sync.WaitGroup
	stop      context.CancelFunc
}

// Open implements gateway.Side.
func (side masterSide) Open(_ context.Context, host gateway.Host) (gateway.Session, error) {
	station, ok := host.Station.(*type3.Station)
	if !ok {
		return nil, errNotType3
	}
	running, err := dp.NewMaster(station, side.config())
	if err != nil {
		return nil, err
	}
	m := &master{side: side, dp: running, diagnoses: map[type3.Address]*watchers[*pdu.Diagnosis]{}}
	m.images, m.sources, m.samplerOf = map[string]*image{}, map[*gateway.End]func(){}, m.sampler
	for _, s := range side {
		m.diagnoses[s.Address] = &watchers[*pdu.Diagnosis]{}
		m.images[s.Name] = newImage(s.sizes().target, func(data []byte, fresh, _ int) error {
			if fresh == 0 {
				return running.ClearOutputs(s.Address)
			}
			return running.SetOutputs(s.Address, data)
		})
	}
	ctx, stop := context.WithCancel(context.Background())
	m.stop = stop
	m.watching.Go(func() { m.watch(ctx, host.Log) })
	return m, nil
}

// watch logs the slaves' changes, and passes on their diagnoses.
func (m *master) watch(ctx context.Context, log *slog.Logger) {
	said := map[type3.Address]string{}
	for e, err := m.dp.NextEvent(ctx); err == nil; e, err = m.dp.NextEvent(ctx) {
		m.diagnoses[e.Address].tell(e.Diagnosis)
		name, level := m.side[slices.IndexFunc(m.side, func(s Slave) bool { return s.Address == e.Address })].Name, slog.LevelInfo
		if e.Problem != "" || faulty(e.Status) {
			level = slog.LevelWarn
		} else if e.State != dp.DataExchange { // a step of its start
			continue
		}
		if state := describe(e.Status); state != said[e.Address] {
			said[e.Address] = state
			log.Log(ctx, level, "slave has changed", "slave", name, "state", state)
		}
	}
}

func faulty(s dp.Status) bool { return s.Diagnosis != nil && s.Diagnosis.Flags.Has(pdu.ExtDiag) }

func describe(s dp.Status) string {
	text := strings.ReplaceAll(s.State.String(), "_", " ")
	switch {
	case s.State == dp.WaitPrm || s.State == dp.WaitCfg:
		return strings.TrimSuffix("starting: "+s.Problem, ": ")
	case s.Problem != "":
		return text + ": " + s.Problem
	case faulty(s):
		return fmt.Sprintf("%s: %v", text, s.Diagnosis)
	case s.State == dp.DataExchange && s.Driven:
		return "in data exchange; its outputs are driven"
	case s.State == dp.DataExchange:
		return "in data exchange; any outputs are safe"
	default:
		return "starting: " + text
	}
}

// Devices tells each slave's state.
func (m *master) Devices() (devices []gateway.DeviceStatus) {
	for _, s := range m.side {
		if status, err := m.dp.Status(s.Address); err == nil { // it fails only as the station closes
			devices = append(devices, gateway.DeviceStatus{Name: "slave " + s.Name, Up: status.State == dp.DataExchange && !faulty(status), State: describe(status)})
		}
	}
	return devices
}

func (m *master) sampler(life context.Context, p gateway.Place) sampler {
	if data, ok := p.(Data); ok {
		address := m.side.find(data.Slave).Address
		return func(ctx context.Context) sample {
			in, err := m.dp.NextInputs(ctx, address)
			if err != nil {
				<-ctx.Done() // a station that has closed fails at once
				in, _ = m.dp.Inputs(address)
			}
			return sample{in.Data, in.Age, in.Valid}
		}
	}
	const room = 64
	address := m.side.find(p.(Diagnosis).Slave).Address
	changes := m.diagnoses[address].watch(life, room)
	return func(ctx context.Context) sample {
		var d *pdu.Diagnosis
		select {
		case d = <-changes:
		case <-ctx.Done():
			status, _ := m.dp.Status(address)
			d = status.Diagnosis
		}
		if d == nil {
			return sample{}
		}
		return sample{data: d.Append(nil), valid: true}
	}
}

// Close makes all outputs safe, and releases the slaves.
func (m *master) Close() error {
	m.stop()
	m.watching.Wait()
	return m.dp.Close()
}
