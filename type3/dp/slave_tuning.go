package dp

import (
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// tuning is the changes that a master makes to the slave's station. They wait
// until the station is no longer in the middle of the request.
type tuning struct {
	// leastTSDR is the station's own min TSDR, which a master can only raise.
	leastTSDR, wantedTSDR phl.BitTimes

	moveTo type3.Address
	moveAt phl.Time
	// answered says that the station has run since the acknowledgement was due.
	answered bool
	final    bool
}

func (s *SlaveEntity) setMinTSDR(now phl.Time, bits uint8) {
	if bits != 0 {
		s.tuning.wantedTSDR = max(s.tuning.leastTSDR, phl.BitTimes(bits))
		s.link.WakeAt(now)
	}
}

// readdress serves Set_Slave_Add.
func (s *SlaveEntity) readdress(now phl.Time, data []byte) type3.Reply {
	t := &s.tuning
	if !s.config.Readdressable || t.final || s.status.State != WaitPrm {
		return notActivated
	}
	if change, err := pdu.DecodeAddressChange(data); err == nil && change.Ident == s.config.Ident && change.New < FactoryAddress {
		bus := s.station.Config().Bus
		t.moveTo, t.final, t.answered = change.New, change.Final, false
		t.moveAt = now.Add(bus.Rate.Duration(bus.MinTSDR + phl.CharacterBits))
		s.link.WakeAt(t.moveAt)
	}
	return acknowledged
}

// tune makes the changes that are due, and returns when the next one is.
func (s *SlaveEntity) tune(now phl.Time) phl.Time {
	t := &s.tuning
	var err error
	set := func(name string, value phl.BitTimes) {
		err = errors.Join(err, s.station.Management().Set(now, name, common.Number(value)))
	}
	if t.wantedTSDR != 0 {
		bus := s.station.Config().Bus
		if beyond := t.wantedTSDR - bus.MaxTSDR; beyond > 0 {
			set("tsl", bus.SlotTime+beyond)
			set("max_tsdr", t.wantedTSDR)
		}
		if t.wantedTSDR != bus.MinTSDR {
			set("min_tsdr", t.wantedTSDR)
		}
		t.wantedTSDR = 0
	}
	switch {
	case now < t.moveAt:
	case !t.answered:
		t.answered, t.moveAt = true, now+1
	default:
		set("address", phl.BitTimes(t.moveTo))
		t.moveAt, s.status.Address = phl.Never, type3.Address(s.station.Node())
		s.notify()
	}
	if err != nil {
		s.reset(pdu.PrmFault, fmt.Sprintf("The station cannot follow its master: %v.", err))
	}
	return t.moveAt
}
