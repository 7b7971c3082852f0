package dp

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// Own is the [Implementation] of this module's package type3/dp.
func Own(link phl.Info, address frame.Address, setup *gsd.Setup) (Slave, error) {
	station, err := type3.NewEntity(link, type3.Config{Address: address, Role: type3.Slave})
	if err != nil {
		return nil, err
	}
	slave, err := dp.NewSlaveEntity(station, dp.SlaveConfig{GSD: setup, Readdressable: setup.File.SetAddress})
	return ownSlave{station, slave}, err
}

type ownSlave struct {
	phl.Entity
	*dp.SlaveEntity
}

func (s ownSlave) Outputs() []byte { return s.Status().Outputs.Data }

func (s ownSlave) ReportFault(blocks []byte) error {
	return s.SetDiagnosis(dp.Report{Fault: true, Blocks: blocks})
}
