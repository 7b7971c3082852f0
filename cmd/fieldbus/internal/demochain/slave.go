package demochain

import (
	"context"

	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// Reading is what a DP master learnt of a slave, knowing only its address.
type Reading struct {
	Address type3.Address
	Ident   pdu.Ident
	// States are those that the slave went through, the last being data exchange.
	States []dp.State
	Inputs []byte
}

// ReadSlave starts a simulated slave that has these two octets of inputs, and a master that reads it.
func ReadSlave(ctx context.Context, inputs [2]byte) (Reading, error) {
	const line = "type3+sim://demo?rate=19200&"
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	device, err := type3.Open(ctx, line+"address=8&role=slave")
	if err != nil {
		return Reading{}, err
	}
	defer device.Close()
	if _, err := dp.NewSlave(device, dp.SlaveConfig{Ident: 0x4224, Config: []byte{0x11}, Inputs: inputs[:]}); err != nil {
		return Reading{}, err
	}
	station, err := type3.Open(ctx, line+"address=1&hsa=1")
	if err != nil {
		return Reading{}, err
	}
	defer station.Close()
	master, err := dp.NewMaster(station, dp.MasterConfig{Slaves: []dp.Device{{Address: 8}}})
	if err != nil {
		return Reading{}, err
	}
	defer master.Close()
	return firstInputs(ctx, master)
}

func firstInputs(ctx context.Context, master *dp.Master) (r Reading, _ error) {
	for state := dp.Searching; state != dp.DataExchange; {
		e, err := master.NextEvent(ctx)
		if err != nil {
			return r, err
		}
		if e.State != state {
			state, r.States = e.State, append(r.States, e.State)
		}
		if r.Address = e.Address; e.Diagnosis != nil {
			r.Ident = e.Diagnosis.Ident
		}
	}
	in, err := master.NextInputs(ctx, r.Address)
	r.Inputs = in.Data
	return r, err
}
