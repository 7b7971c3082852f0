package simdevice

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
)

func (d *Device) checkSlave(entity common.Provider) error {
	station, ok := entity.(*type3.Entity)
	if !ok {
		return errors.New("a DP slave needs a type3+sim:// URL")
	}
	_, err := dp.NewSlaveEntity(station, d.Slave)
	return err
}

// playSlave starts a DP slave whose inputs end with the counter, and begin with
// its outputs, as valves report their positions. It returns what to run.
func (d *Device) playSlave(ctx context.Context, station *type3.Station, log *slog.Logger) ([]func(), error) {
	var count atomic.Uint32
	config := d.Slave
	config.Process = func(outputs dp.Outputs, inputs []byte) {
		n := counter(count.Load())
		size := min(len(n), len(inputs))
		copy(inputs[len(inputs)-size:], n[len(n)-size:])
		copy(inputs, outputs.Data)
	}
	slave, err := dp.NewSlave(station, config)
	if err != nil {
		return nil, err
	}
	return []func(){func() {
		ticker := time.NewTicker(cmp.Or(d.Period, time.Second))
		defer ticker.Stop()
		for ctx.Err() == nil {
			count.Add(1)
			select {
			case <-ticker.C:
			case <-ctx.Done():
			}
		}
	}, func() {
		for status, err := slave.Next(context.Background()); err == nil; status, err = slave.Next(context.Background()) {
			if len(status.Outputs.Data) > 0 && status.State == dp.DataExchange {
				log.Info("has outputs", "data", fmt.Sprintf("%x", status.Outputs.Data), "driven", status.Outputs.Valid)
			}
		}
	}}, nil
}
