// Package simdevice plays devices on simulated networks, so that a gateway can be
// tried with no hardware.
package simdevice

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
)

// Habit is what a device does with its counter.
type Habit string

// The habits.
const (
	Listen   Habit = "listen"   // nothing
	Reply    Habit = "reply"    // answers exchanges with it
	Publish  Habit = "publish"  // has it ready for publication
	Send     Habit = "send"     // sends it, acknowledged
	Exchange Habit = "exchange" // sends it, and logs the reply
	DPSlave  Habit = "dp-slave" // has it at the end of its inputs, and its outputs at the start
)

// Requests reports whether the habit needs a destination.
func (h Habit) Requests() bool { return h == Send || h == Exchange }

var habits = map[Habit]struct {
	role    common.Role
	service common.Service
}{
	Listen:   {},
	DPSlave:  {},
	Reply:    {role: common.Responder},
	Publish:  {role: common.Publisher},
	Send:     {service: common.SendAcked},
	Exchange: {service: common.Exchange},
}

// Device is a station with one access point. It logs the data that it
// receives, and has a counter of four octets that rises every period.
type Device struct {
	Name string
	URL  string
	SAP  common.SAP
	// Does is Listen if empty.
	Does Habit
	To   common.Address
	// Period is a second if zero.
	Period time.Duration
	// Slave describes a [DPSlave].
	Slave dp.SlaveConfig
}

// Check refuses a device that cannot run, or that is not simulated.
func (d *Device) Check() error {
	preview, err := fieldbus.At(d.URL).Preview()
	if err != nil {
		return err
	}
	if u, err := endpoint.Parse(d.URL); err != nil || u.Medium != "sim" {
		return errors.New("a stand-in must not reach a real network; use a sim:// URL")
	}
	habit, ok := habits[cmp.Or(d.Does, Listen)]
	if !ok {
		return fmt.Errorf("does is %q; allowed: %s, %s, %s, %s, %s, %s", d.Does, Listen, Reply, Publish, Send, Exchange, DPSlave)
	}
	if d.Period != 0 && d.Period < time.Millisecond {
		return fmt.Errorf("period is %v; allowed: 1ms or more", d.Period)
	}
	preview.Entity.Attach(common.NoUser{})
	if d.Does == DPSlave {
		return d.checkSlave(preview.Entity)
	}
	if _, err := preview.Entity.Bind(0, common.Binding{SAP: d.SAP, Role: habit.role}); err != nil || habit.service == 0 {
		return err
	}
	request := d.request(0)
	return preview.Entity.Capabilities().Check(&request)
}

func counter(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

func (d *Device) request(n uint32) common.Request {
	return common.Request{Service: habits[d.Does].service, Message: common.Message{To: d.To, From: d.SAP, Data: counter(n)}}
}

// Start opens the device. It counts until the context ends, and receives until
// stop is called.
func (d *Device) Start(ctx context.Context, log *slog.Logger) (stop func(), err error) {
	station, err := fieldbus.Open(ctx, d.URL)
	if err != nil {
		return nil, fmt.Errorf("stand-in %q: %w", d.Name, err)
	}
	ctx, cancel := context.WithCancel(ctx)
	tasks, err := d.play(ctx, station, log.With("stand_in", d.Name))
	if err != nil {
		cancel()
		return nil, errors.Join(fmt.Errorf("stand-in %q: %w", d.Name, err), station.Close())
	}
	var running sync.WaitGroup
	for _, task := range tasks {
		running.Go(task)
	}
	return func() {
		cancel()
		_ = station.Close() // a simulated port closes without fail
		running.Wait()
	}, nil
}

// play sets the device up, and returns what to run.
func (d *Device) play(ctx context.Context, station common.Station, log *slog.Logger) ([]func(), error) {
	if s, ok := station.(*type3.Station); ok && d.Does == DPSlave {
		return d.playSlave(ctx, s, log)
	}
	e, err := station.Bind(common.Binding{SAP: d.SAP, Role: habits[d.Does].role})
	return []func(){func() { report(e, log) }, func() { d.count(ctx, station, e, log) }}, err
}

func report(e common.Endpoint, log *slog.Logger) {
	for {
		in, err := e.Receive(context.Background())
		if err != nil {
			return
		}
		if len(in.Data) > 0 {
			log.Info("received", "from", in.From.Node, "data", fmt.Sprintf("%x", in.Data))
		}
	}
}

func (d *Device) count(ctx context.Context, station common.Station, e common.Endpoint, log *slog.Logger) {
	ticker := time.NewTicker(cmp.Or(d.Period, time.Second))
	defer ticker.Stop()
	for n := uint32(1); ctx.Err() == nil; n++ {
		var result common.Result
		var err error
		if habits[d.Does].role != common.Basic {
			err = e.Put(common.Sample{Data: counter(n), Timely: true})
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
		if d.Does.Requests() {
			result, err = station.Request(ctx, d.request(n))
		}
		switch {
		case err != nil && ctx.Err() == nil:
			log.Warn("failed", "error", err)
		case len(result.Data) > 0:
			log.Info("got a reply", "data", fmt.Sprintf("%x", result.Data))
		}
	}
}
