// Package dp has the two sides of a gateway for PROFIBUS DP: [Master], which starts
// slaves and exchanges data with them, and [AsSlave], which is a slave to a PLC.
// Both run on the Type 3 station of their endpoint, which other routes can use
// too. docs/gateway-dp.md says how they behave.
package dp

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// Data is the gateway.Place of a slave's cyclic data. As a source it is what
// comes to the gateway: a slave's inputs, or the outputs of a PLC. As a target it
// is what goes the other way.
type Data struct {
	Slave string
	// Offset and Length choose some of the octets. A Length of zero is all the rest.
	Offset, Length uint8
}

// String gives "slave valves", and any offset.
func (d Data) String() string {
	if d.Offset == 0 {
		return "slave " + d.Slave
	}
	return fmt.Sprintf("slave %s, offset %d", d.Slave, d.Offset)
}

// cut returns the part of the data, or nil if that is too short.
func (d Data) cut(data []byte) []byte {
	end := int(d.Offset) + cmp.Or(int(d.Length), len(data)-int(d.Offset))
	if int(d.Offset) > len(data) || end > len(data) {
		return nil
	}
	return data[d.Offset:end]
}

// Diagnosis is the gateway.Place of a slave's diagnosis, as a source. Its data is
// the reply of Slave_Diag with the flags that the master adds, and its values are
// those flags by name.
type Diagnosis struct{ Slave string }

// String gives "diagnosis of slave valves".
func (d Diagnosis) String() string { return "diagnosis of slave " + d.Slave }

func diagnosisValues() (values gateway.Fields) {
	const flagOctets = 3
	for bit := range 8 * flagOctets {
		for _, name := range pdu.Flags(1 << bit).Names() {
			values = append(values, gateway.Field{Name: name, Type: gateway.Bool, Offset: bit / 8, Bit: bit % 8})
		}
	}
	return values
}

// usualPeriod is how often data that does not change is passed on.
const usualPeriod = time.Second

// sizes is the octets of a slave's data, as the gateway sees them.
type sizes struct {
	known          bool
	source, target int
}

// configuration returns a slave's inputs and outputs, if they are described.
func configuration(config []byte, setup *gsd.Setup) (c pdu.Configuration, known bool) {
	if len(config) == 0 && setup != nil {
		config = setup.Config
	}
	c, err := pdu.DecodeConfiguration(config)
	return c, err == nil && len(config) > 0
}

// check judges an end at a slave's data.
func (s sizes) check(end *gateway.End, earlier []*gateway.End) (gateway.Terms, error) {
	d, size := end.Place.(Data), s.target
	if end.Source {
		size = s.source
	}
	terms := gateway.Terms{Period: usualPeriod, Holds: true, Size: int(d.Length)}
	switch {
	case !s.known && end.Source:
		return terms, nil
	case !s.known:
		return terms, errors.New("outputs are driven only at a slave that is described; give its ident and config, or gsd")
	case int(d.Offset)+max(1, int(d.Length)) > size:
		return terms, fmt.Errorf("the slave has %d octets in this direction, so offset %d and length %d lie outside them", size, d.Offset, d.Length)
	}
	if terms.Size = len(d.cut(make([]byte, size))); end.Source {
		return terms, nil
	}
	if end.Size != 0 && end.Size != terms.Size {
		return terms, fmt.Errorf("it takes %d octets, but the route's data has %d; give offset and length", terms.Size, end.Size)
	}
	for _, other := range earlier {
		if o, ok := other.Place.(Data); ok && !other.Source && o.Slave == d.Slave &&
			int(o.Offset) < int(d.Offset)+terms.Size && int(d.Offset) < int(o.Offset)+len(o.cut(make([]byte, size))) {
			return terms, fmt.Errorf("route %q writes these octets already; give each route its own offset and length", other.Route.Name)
		}
	}
	return terms, nil
}

var errNotType3 = errors.New("dp: DP runs on a station of Type 3; give the endpoint a type3+ URL")

// preview returns the entity that the opener's station would have.
func preview(at common.Opener) (*type3.Entity, error) {
	if at == nil {
		return nil, errNotType3
	}
	p, err := at.Preview()
	if err != nil {
		return nil, err
	}
	entity, ok := p.Entity.(*type3.Entity)
	if !ok {
		return nil, errNotType3
	}
	entity.Attach(common.NoUser{})
	return entity, nil
}
