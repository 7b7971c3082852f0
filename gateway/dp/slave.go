package dp

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

type slaveSide struct {
	name   string
	config dp.SlaveConfig
}

// AsSlave returns the side that makes an endpoint a slave, which routes know by
// the name. The opener is the endpoint's, and is only asked whether its station
// can be that. The gateway sets the configuration's Inputs and Process itself.
func AsSlave(at common.Opener, name string, config dp.SlaveConfig) (gateway.Side, error) {
	entity, err := preview(at)
	if err != nil {
		return nil, err
	}
	config.Inputs, config.Process = nil, nil
	if _, err := dp.NewSlaveEntity(entity, config); err != nil {
		return nil, err
	}
	return slaveSide{name, config}, nil
}

func (side slaveSide) sizes() sizes {
	c, known := configuration(side.config.Config, side.config.GSD)
	return sizes{known, c.Outputs, c.Inputs}
}

// Check implements gateway.Side.
func (side slaveSide) Check(end *gateway.End, earlier []*gateway.End) (gateway.Terms, error) {
	if p, ok := end.Place.(Data); !ok || p.Slave != side.name {
		return gateway.Terms{}, fmt.Errorf("the endpoint is slave %q, and has only that one's data", side.name)
	}
	return side.sizes().check(end, earlier)
}

// slave is an open slaveSide.
type slave struct {
	session
	name string
	dp   *dp.Slave
	// polled is the phl.Time of the latest exchange. A master that has turned the
	// watchdog off leaves its outputs valid when it dies, but they still age.
	polled   atomic.Int64
	changes  watchers[struct{}]
	watching sync.WaitGroup
}

// Open implements gateway.Side.
func (side slaveSide) Open(_ context.Context, host gateway.Host) (_ gateway.Session, err error) {
	station, ok := host.Station.(*type3.Station)
	if !ok {
		return nil, errNotType3
	}
	s, config := &slave{name: side.name}, side.config
	config.Process = func(dp.Outputs, []byte) { s.polled.Store(int64(phl.Now())) }
	if s.dp, err = dp.NewSlave(station, config); err != nil {
		return nil, err
	}
	s.images = map[string]*image{side.name: newImage(side.sizes().target, s.put)}
	s.sources, s.samplerOf = map[*gateway.End]func(){}, s.sampler
	s.watching.Go(func() { s.watch(host.Log) })
	return s, nil
}

// put reports stale inputs as a fault. Stat_Diag would stop the exchange, and with
// it the fresh inputs and all outputs.
func (s *slave) put(inputs []byte, _, stale int) error {
	var report dp.Report
	if stale > 0 {
		report = dp.Report{Fault: true, Blocks: pdu.AppendDeviceBlock(nil, []byte{byte(stale)})}
	}
	return errors.Join(s.dp.SetDiagnosis(report), s.dp.SetInputs(inputs))
}

func (s *slave) watch(log *slog.Logger) {
	said := ""
	for status, err := s.dp.Next(context.Background()); err == nil; status, err = s.dp.Next(context.Background()) {
		s.changes.tell(struct{}{})
		if state := describeOwn(&status); state != said {
			said = state
			log.Info("slave has changed", "slave", s.name, "state", state)
		}
	}
}

func describeOwn(s *dp.SlaveStatus) string {
	switch {
	case s.State == dp.DataExchange && s.Outputs.Valid:
		return fmt.Sprintf("in data exchange with master %d", s.Master)
	case s.State == dp.DataExchange:
		return fmt.Sprintf("in data exchange with master %d, which drives no outputs", s.Master)
	case s.Problem != "":
		return "waiting for a master: " + s.Problem
	default:
		return "waiting for a master"
	}
}

// Devices tells the slave's own state.
func (s *slave) Devices() []gateway.DeviceStatus {
	status, _ := s.dp.Status() // a station that has closed has no master
	return []gateway.DeviceStatus{{Name: "slave " + s.name, Up: status.State == dp.DataExchange, State: describeOwn(&status)}}
}

func (s *slave) sampler(life context.Context, _ gateway.Place) sampler {
	changes := s.changes.watch(life, 1)
	return func(ctx context.Context) sample {
		select {
		case <-changes:
		case <-ctx.Done():
		}
		status, _ := s.dp.Status() // as above
		return sample{status.Outputs.Data, phl.Now().Sub(phl.Time(s.polled.Load())), status.Outputs.Valid}
	}
}

func (s *slave) Close() error {
	defer s.watching.Wait()
	return s.dp.Close()
}
