package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
)

// master drives one DP slave.
type master struct {
	station *type3.Station
	slave   type3.Address
	device  device
}

func (m *master) request(ctx context.Context, sap common.SAP, data []byte) ([]byte, error) {
	reply, err := m.station.SRD(ctx, type3.Request{To: m.slave, DSAP: sap, SSAP: sapMaster, Priority: type3.High, Data: data})
	return reply.Data, err
}

func (m *master) diagnose(ctx context.Context) (diagnosis, error) {
	data, err := m.request(ctx, sapDiagnosis, nil)
	if err != nil {
		return diagnosis{}, err
	}
	return decodeDiagnosis(data)
}

// startUp takes the slave through diagnosis, parameters and configuration.
func (m *master) startUp(ctx context.Context) error {
	if _, err := m.diagnose(ctx); err != nil {
		return err
	}
	// The slave makes its outputs safe after 100 times 2 times 10 ms without us.
	parameters := binary.BigEndian.AppendUint16([]byte{lockRequest | watchdogRequest, 100, 2, 11}, m.device.ident)
	if _, err := m.request(ctx, sapParameters, append(append(parameters, 0), m.device.user...)); err != nil {
		return err
	}
	if _, err := m.request(ctx, sapCheckConfig, m.device.config); err != nil {
		return err
	}
	for range 100 {
		d, err := m.diagnose(ctx)
		switch {
		case err != nil:
			return err
		case d.flags&parameterFault != 0:
			return fmt.Errorf("the slave refuses the parameters; its ident number is %04X", d.ident)
		case d.flags&configFault != 0:
			return errors.New("the slave refuses the configuration")
		case d.flags&(notReady|wantsParameters) == 0:
			return nil
		}
		time.Sleep(10 * time.Millisecond)
	}
	return errors.New("the slave does not become ready")
}

// exchange writes the outputs and returns the inputs.
func (m *master) exchange(ctx context.Context, outputs []byte) ([]byte, error) {
	reply, err := m.station.SRD(ctx, type3.Request{To: m.slave, Priority: type3.High, Data: outputs})
	if err == nil && reply.Status == type3.DH { // the slave's way to say that its diagnosis has changed
		_, err = m.diagnose(ctx)
	}
	return reply.Data, err
}
