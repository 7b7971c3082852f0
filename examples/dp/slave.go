package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
)

// slave is a DP slave. Its process turns outputs into inputs.
type slave struct {
	station *type3.Station
	device  device
	process func(outputs []byte) (inputs []byte)

	mu       sync.Mutex
	state    diagnosis
	patience time.Duration // of the watchdog; zero if it is off
	watchdog *time.Timer
	cyclic   common.Endpoint // open only during data exchange, so others get RS
}

// start makes the slave wait for parameters.
func (s *slave) start() error {
	s.watchdog = time.AfterFunc(time.Hour, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		_ = s.reset(0) // fails only if the station has closed
	})
	activate := func(sap common.SAP, h common.Handler) error {
		c := type3.SAPConfig{SAP: sap, Responds: type3.SRD}
		if h == nil {
			c.Indicate = type3.IndicateNone
		}
		_, err := s.station.Activate(c, h)
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return errors.Join(
		activate(sapDiagnosis, nil), s.reset(0),
		activate(sapGetConfig, nil), s.station.UpdateReply(sapGetConfig, type3.Update{Data: s.device.config}),
		activate(sapParameters, s.setParameters), activate(sapCheckConfig, s.checkConfig))
}

// reset leaves data exchange, and asks for parameters.
func (s *slave) reset(fault flags) error {
	s.watchdog.Stop()
	if s.cyclic != nil {
		s.cyclic.Close()
		s.cyclic = nil
	}
	return s.report(diagnosis{notReady | wantsParameters | fault, noMaster, s.device.ident})
}

func (s *slave) report(d diagnosis) error {
	s.state = d
	return s.station.UpdateReply(sapDiagnosis, type3.Update{Data: d.encode()})
}

func (s *slave) setParameters(_ context.Context, in common.Indication) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, from := in.Data, byte(in.From.Node)
	switch {
	case s.state.master != noMaster && s.state.master != from:
		return nil, nil // another master owns the slave
	case len(p) < parameterHeader || binary.BigEndian.Uint16(p[4:]) != s.device.ident:
		return nil, s.reset(parameterFault)
	}
	if err := s.reset(0); err != nil || p[0]&lockRequest == 0 {
		return nil, err
	}
	d := diagnosis{notReady, from, s.device.ident}
	if s.patience = 0; p[0]&watchdogRequest != 0 {
		s.patience, d.flags = time.Duration(int(p[1])*int(p[2]))*10*time.Millisecond, notReady|watchdogOn
	}
	s.feedWatchdog()
	return nil, s.report(d)
}

func (s *slave) checkConfig(_ context.Context, in common.Indication) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.state.master != byte(in.From.Node):
		return nil, nil
	case !bytes.Equal(in.Data, s.device.config):
		return nil, s.reset(configFault)
	case s.cyclic != nil:
		return nil, nil
	}
	var err error
	owner := type3.Only(type3.Address(s.state.master))
	if s.cyclic, err = s.station.Activate(type3.SAPConfig{Responds: type3.SRD, Access: owner}, s.exchange); err != nil {
		return nil, err
	}
	return nil, s.report(diagnosis{s.state.flags &^ notReady, s.state.master, s.device.ident})
}

func (s *slave) exchange(_ context.Context, in common.Indication) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.feedWatchdog()
	return s.process(in.Data), nil
}

func (s *slave) feedWatchdog() {
	if s.patience > 0 {
		s.watchdog.Reset(s.patience)
	}
}
