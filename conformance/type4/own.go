package type4

import (
	"cmp"
	"fmt"
	"net/netip"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// Own is the [Implementation] of this module's package type4.
func Own(links []phl.Info, setup Setup, user func(Indication)) (Station, error) {
	config := ownConfig(&setup)
	for range links[1:] {
		config.Links = append(config.Links, ownConfig(&setup))
	}
	entity, err := type4.NewEntity(links, config)
	if err != nil {
		return nil, err
	}
	if setup.Unattended {
		return ownStation{entity}, nil
	}
	entity.Observe(func(in *type4.Indication) {
		unit := Unit{fromOwn(in.Destination), fromOwn(in.Source), byte(in.Control), uint8(in.Info), in.Data}
		user(Indication{Unit: unit, Confirm: in.Confirm, Failed: in.Status != type4.OK})
	})
	return ownStation{entity}, nil
}

var ownChecks = map[Check]frame.Check{NormalCheck: frame.NormalCheck, ReducedCheck: frame.ReducedCheck, NoCheck: frame.NoCheck}

func ownConfig(s *Setup) type4.Config {
	c := type4.Config{
		Address: frame.Address(s.Address), Class: type4.Simple, Masters: frame.Address(s.Masters), Retries: s.Retries,
		NoAckConfirmed: !s.AckConfirmed, NoAckUnconfirmed: !s.AckUnconfirmed, Check: ownChecks[s.Check], FullDuplex: s.FullDuplex,
	}
	if s.Normal {
		c.Class = type4.Normal
	}
	if s.Retries == 0 {
		c.Retries = type4.NoRetries
	}
	if len(s.Nets) > 0 {
		c.IP = type4.IPConfig{Net: frame.Address(s.Nets[0].ID), Table: map[frame.Address]type4.Net{}, Forward: s.Forward}
	}
	for _, n := range s.Nets {
		entry := type4.Net{Port: n.Base.IP.Port(), Router: frame.Address(n.Router)}
		if n.UDPRange {
			entry.NAT = n.Base.IP.Addr()
		} else if n.Router == 0 {
			entry.Subnet = netip.PrefixFrom(n.Base.IP.Addr(), 32-int(cmp.Or(n.HostBits, 8)))
		}
		c.IP.Table[frame.Address(n.ID)] = entry
	}
	return c
}

func toOwn(r Route) (own frame.Route) {
	for _, a := range r {
		own = own.Append(frame.Address(a))
	}
	return own
}

func fromOwn(own frame.Route) (r Route) {
	for _, a := range own.Elements() {
		r = append(r, Address(a))
	}
	return r
}

// ownStation is an entity, as a Station to the suite.
type ownStation struct{ *type4.Entity }

func (s ownStation) Request(now phl.Time, r Request) error {
	return s.Unitdata(now, &type4.Unitdata{
		Destination: toOwn(r.Destination), Source: toOwn(r.Source), Control: frame.ControlStatus(r.Control), Info: frame.Info(r.Info),
		Priority: r.Priority, RetryTime: r.RetryTime, Data: r.Data,
	})
}

func (s ownStation) Respond(now phl.Time, destination Route) {
	s.Acknowledge(now, 0, toOwn(destination))
}

var ownNames = map[Variable]string{
	AckConfirmed: "ack_confirmed", AckUnconfirmed: "ack_unconfirmed", NodeAddress: "address", Masters: "masters", Retries: "retries",
	NormalClass: "normal_class", BitRate: "rate", MaxDelay: "max_indication_delay", RetryTime: "retry_time",
	AccessCounter: "link_access_counter", IdleCounter: "link_idle_counter", Stretch: "stretch",
}

var ownClaims = map[Variable]int64{Scope: wholeScope, Reaction: 0}

func (s ownStation) Get(v Variable) (int64, error) {
	if claim, ok := ownClaims[v]; ok {
		return claim, nil
	}
	value, err := s.Management().Get(ownNames[v])
	if err != nil {
		return 0, err
	}
	switch value := value.(type) {
	case common.Number:
		return int64(value), nil
	case common.Flag:
		if value {
			return 1, nil
		}
		return 0, nil
	}
	return 0, fmt.Errorf("%s is %v, which is no number", v, value)
}

func (s ownStation) Set(now phl.Time, v Variable, number int64) error {
	var value common.Value = common.Number(number)
	if v == AckConfirmed || v == AckUnconfirmed || v == NormalClass {
		value = common.Flag(number != 0)
	}
	return s.Management().Set(now, ownNames[v], value)
}
