package dp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pause"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// askAttempts makes up for the data link, which does not repeat its first
// request to a station.
const askAttempts = 3

// ask makes a request that does no harm if it arrives twice.
func ask(ctx context.Context, station *type3.Station, slave type3.Address, service pdu.Service, data []byte) ([]byte, error) {
	r := request(slave, service, data)
	for attempt := 1; ; attempt++ {
		reply, err := station.SRD(ctx, r)
		if attempt == askAttempts || !errors.Is(err, type3.NA) {
			return reply.Data, err
		}
	}
}

// ReadDiagnosis reads the diagnosis of any slave, whichever master owns it. Set
// its Dialect from [Device.Dialect] to have the vendor's texts.
func ReadDiagnosis(ctx context.Context, station *type3.Station, slave type3.Address) (pdu.Diagnosis, error) {
	data, err := ask(ctx, station, slave, pdu.SlaveDiag, nil)
	if err != nil {
		return pdu.Diagnosis{}, err
	}
	d, err := pdu.DecodeDiagnosis(data)
	if err != nil {
		return d, fmt.Errorf("dp: slave %d: %w", slave, err)
	}
	d.Flags = flagsFor(type3.Address(station.Node()), d)
	return d, nil
}

// ReadConfig reads the configuration that any slave reports (Get_Cfg).
func ReadConfig(ctx context.Context, station *type3.Station, slave type3.Address) ([]byte, error) {
	return ask(ctx, station, slave, pdu.GetCfg, nil)
}

// ReadInputs reads the inputs of a slave that is in data exchange with any master (Rd_Inp).
func ReadInputs(ctx context.Context, station *type3.Station, slave type3.Address) ([]byte, error) {
	return ask(ctx, station, slave, pdu.RdInp, nil)
}

// ReadOutputs reads the outputs of such a slave (Rd_Outp).
func ReadOutputs(ctx context.Context, station *type3.Station, slave type3.Address) ([]byte, error) {
	return ask(ctx, station, slave, pdu.RdOutp, nil)
}

// moveTime is how long a slave may take to store a new address and answer there.
const moveTime = 3 * time.Second

// SetAddress gives a slave that no master owns a new address (Set_Slave_Add). If
// the ident number is left out, the slave is asked for it. SetAddress refuses an
// address at which a station answers, and succeeds only once the slave does.
func SetAddress(ctx context.Context, station *type3.Station, slave type3.Address, change pdu.AddressChange) error {
	if change.New >= FactoryAddress || change.New == slave || common.Node(change.New) == station.Node() {
		return invalid("the new address is %d; allowed: 0 to %d, but for the slave's and this master's", change.New, FactoryAddress-1)
	}
	d, err := ReadDiagnosis(ctx, station, slave)
	if err != nil {
		return err
	}
	switch change.Ident = cmp.Or(change.Ident, d.Ident); {
	case change.Ident != d.Ident:
		return common.Errorf(common.ErrRefused, "dp: the ident number of slave %d is %v, not %v", slave, d.Ident, change.Ident)
	case d.Master != pdu.NoMaster:
		return common.Errorf(common.ErrState, "dp: master %d owns slave %d, which keeps its address until it is released", d.Master, slave)
	}
	if _, err := ask(ctx, station, change.New, pdu.SlaveDiag, nil); !errors.Is(err, type3.NA) {
		if err != nil && !errors.Is(err, type3.RS) {
			return err
		}
		return common.Errorf(common.ErrInUse, "dp: a station answers at address %d already", change.New)
	}
	// Silence may mean that only the acknowledgement was lost.
	if _, err := ask(ctx, station, slave, pdu.SetSlaveAdd, change.Append(nil)); errors.Is(err, type3.RS) {
		return common.Errorf(common.ErrRefused, "dp: slave %d does not let its address be changed; it may have switches, or a final address", slave)
	} else if err != nil && !errors.Is(err, type3.NA) {
		return err
	}
	for deadline := time.Now().Add(moveTime); time.Now().Before(deadline); {
		if _, err := ReadDiagnosis(ctx, station, change.New); !errors.Is(err, type3.NA) {
			return err
		}
		if err := pause.For(ctx, moveTime/30); err != nil {
			return err
		}
	}
	return &common.Error{Class: common.ErrTimeout, MaybeSent: true,
		Reason: fmt.Sprintf("dp: slave %d does not answer at address %d; some devices take a new address only when they are switched off and on", slave, change.New)}
}
