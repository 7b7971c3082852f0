package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/fieldbus/fieldbus/type1"
)

const (
	period    = 250 * time.Millisecond
	setpoint  = 60 // per cent
	valueSize = 4
)

// output is the DLCEP-address at which each station publishes.
const output type1.Selector = 1

// fresh is the criterion of every buffer: a value may stay there for two periods.
var fresh = type1.Timeliness{Class: type1.Residence, Window: 2 * period}

// variable is a buffer with the connection that sends or receives it.
type variable struct {
	*type1.Conn
	station *type1.Station
	buffer  type1.StoreID
}

// publish opens the station's output, and has the link compel it every period.
func publish(ctx context.Context, s *type1.Station) (*variable, error) {
	buffer, err := s.Create(type1.StoreConfig{MaxSize: valueSize})
	if err != nil {
		return nil, err
	}
	conn, err := s.Publish(ctx, output, type1.QoS{Priority: type1.Urgent, Send: type1.Flow{Store: buffer, Timeliness: fresh}, TimeOfProduction: true})
	if err != nil {
		return nil, err
	}
	_, err = s.Schedule(ctx, type1.Sequence{Type: type1.Periodic, Period: period, Elements: []type1.Action{{Class: type1.LocalDLCEP, CEP: conn.ID()}}})
	return &variable{conn, s, buffer}, err
}

func subscribe(ctx context.Context, s *type1.Station, to type1.Node) (*variable, error) {
	buffer, err := s.Create(type1.StoreConfig{MaxSize: valueSize})
	if err != nil {
		return nil, err
	}
	conn, err := s.Subscribe(ctx, type1.Address{Node: to, Selector: output}, type1.QoS{Receive: type1.Flow{Store: buffer, Timeliness: fresh}})
	return &variable{conn, s, buffer}, err
}

func (v *variable) put(value float32, timely bool) error {
	return v.station.PutData(v.buffer, binary.BigEndian.AppendUint32(nil, math.Float32bits(value)), timely)
}

// next waits for a publication.
func (v *variable) next(ctx context.Context) (value float32, timely bool, err error) {
	item, err := v.Receive(ctx)
	if err != nil || len(item.Data) != valueSize {
		return 0, false, err
	}
	return math.Float32frombits(binary.BigEndian.Uint32(item.Data)), item.LocalTimely && item.RemoteTimely, nil
}

// sense samples the level five times a period. A put sends nothing.
func sense(ctx context.Context, s *type1.Station, plant *tank) error {
	level, err := publish(ctx, s)
	for err == nil {
		err = level.put(plant.measure(), true)
		select {
		case <-time.After(period / 5):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return err
}

// control is a PI controller that runs whenever a level arrives. From a stale level it makes a stale output.
func control(ctx context.Context, s *type1.Station) error {
	const gain, integralGain = 0.8, 0.25
	valve, err := publish(ctx, s)
	if err != nil {
		return err
	}
	level, err := subscribe(ctx, s, sensorNode)
	var integral float32
	for err == nil {
		measured, timely, receiveErr := level.next(ctx)
		if receiveErr != nil {
			return receiveErr
		}
		if timely {
			integral = percentage(integral + integralGain*(setpoint-measured))
		}
		err = valve.put(percentage(gain*(setpoint-measured)+integral), timely)
	}
	return err
}

func percentage(value float32) float32 { return min(max(value, 0), 100) }

// actuate moves the valve, and closes it when the position is stale.
func actuate(ctx context.Context, s *type1.Station, plant *tank, out io.Writer) error {
	valve, err := subscribe(ctx, s, controllerNode)
	if err != nil {
		return err
	}
	for cycle := range cycles {
		position, timely, err := valve.next(ctx)
		if err != nil {
			return err
		}
		if !timely {
			position = 0
		}
		plant.open(position)
		fmt.Fprintf(out, "cycle %2d  level %5.1f %%  valve %5.1f %%  timely %v\n", cycle+1, plant.measure(), position, timely)
	}
	return nil
}
