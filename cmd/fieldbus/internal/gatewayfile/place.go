package gatewayfile

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/gateway/dp"
	"github.com/fieldbus/fieldbus/gateway/modbus"
	"github.com/fieldbus/fieldbus/gateway/mqtt"
)

// placeEntry is the keys of a source or target that is not a station.
type placeEntry struct {
	Slave     string `toml:"slave"`
	Diagnosis bool   `toml:"diagnosis"`
	Offset    uint8  `toml:"offset"`
	Length    uint8  `toml:"length"`

	Topic  *string     `toml:"topic"`
	QoS    *uint8      `toml:"qos"`
	Retain bool        `toml:"retain"`
	Format mqtt.Format `toml:"format"`

	InputRegister   *uint16          `toml:"input_register"`
	HoldingRegister *uint16          `toml:"holding_register"`
	DiscreteInput   *uint16          `toml:"discrete_input"`
	Coil            *uint16          `toml:"coil"`
	Count           *uint16          `toml:"count"`
	WhenStale       modbus.Staleness `toml:"when_stale"`
	StateRegister   *uint16          `toml:"state_register"`
}

// place returns an end's endpoint, and its place there unless it is a station's.
func (r *reader) place(at, endpoint string, e *placeEntry) (string, gateway.Place) {
	var places []gateway.Place
	if e.Slave != "" {
		endpoint, places = r.slaveEndpoint(at, endpoint, e.Slave), append(places, r.slavePlace(at, e))
	} else if e.Diagnosis || e.Offset != 0 || e.Length != 0 {
		r.failf(at, "diagnosis, offset and length have no meaning without slave; add it, or remove them")
	}
	if e.Topic != nil {
		places = append(places, mqtt.Topic{Name: *e.Topic, QoS: *cmp.Or(e.QoS, new(uint8(1))), Retain: e.Retain, Format: e.Format})
	} else if e.QoS != nil || e.Retain || e.Format != "" {
		r.failf(at, "qos, retain and format have no meaning without topic; add it, or remove them")
	}
	blocks := e.blocks()
	if len(blocks) == 0 && (e.Count != nil || e.WhenStale != "" || e.StateRegister != nil) {
		r.failf(at, "count, when_stale and state_register have no meaning without a register or bit; add one, or remove them")
	} else if e.Count != nil && *e.Count == 0 {
		r.failf(at+".count", "count is 0; allowed: 1 or more")
	}
	switch places = append(places, blocks...); len(places) {
	case 0:
		return endpoint, nil
	case 1:
	default:
		r.failf(at, "one end cannot be both %v and %v; remove one", places[0], places[1])
	}
	return endpoint, places[0]
}

func (e *placeEntry) blocks() (blocks []gateway.Place) {
	tables := [...]modbus.Table{modbus.InputRegisters, modbus.HoldingRegisters, modbus.DiscreteInputs, modbus.Coils}
	for i, start := range [...]*uint16{e.InputRegister, e.HoldingRegister, e.DiscreteInput, e.Coil} {
		if start != nil {
			blocks = append(blocks, modbus.Block{Table: tables[i], Start: *start, Count: *cmp.Or(e.Count, new(uint16)), WhenStale: e.WhenStale, State: e.StateRegister})
		}
	}
	return blocks
}

func (r *reader) slavePlace(at string, e *placeEntry) gateway.Place {
	if !e.Diagnosis {
		return dp.Data{Slave: e.Slave, Offset: e.Offset, Length: e.Length}
	}
	if e.Offset != 0 || e.Length != 0 {
		r.failf(at, "offset and length have no meaning for a diagnosis; remove them")
	}
	return dp.Diagnosis{Slave: e.Slave}
}

func (r *reader) slaveEndpoint(at, given, slave string) string {
	endpoint, ok := r.slaves[slave]
	if !ok {
		r.failf(at+".slave", "there is no slave %q; add a [[slave]], or use one of: %s", slave, strings.Join(slices.Sorted(maps.Keys(r.slaves)), ", "))
	} else if given != "" && given != endpoint {
		r.failf(at+".endpoint", "slave %q is at endpoint %q; remove endpoint", slave, endpoint)
	}
	return endpoint
}

type valueEntry struct {
	Name     string            `toml:"name"`
	Type     gateway.FieldType `toml:"type"`
	Offset   uint16            `toml:"offset"`
	Bit      uint8             `toml:"bit"`
	Length   uint16            `toml:"length"`
	Order    gateway.ByteOrder `toml:"order"`
	Scale    *float64          `toml:"scale"`
	Add      float64           `toml:"add"`
	Unit     string            `toml:"unit"`
	Deadband float64           `toml:"deadband"`
}

func (r *reader) value(at string, e *valueEntry) gateway.Field {
	if e.Scale != nil && *e.Scale == 0 {
		r.failf(at+".scale", "scale is 0, so the value would never change; remove it")
	}
	return gateway.Field{
		Name: e.Name, Type: e.Type, Offset: int(e.Offset), Bit: int(e.Bit), Length: int(e.Length), Order: e.Order,
		Scale: *cmp.Or(e.Scale, new(float64)), Add: e.Add, Unit: e.Unit, Deadband: e.Deadband,
	}
}
