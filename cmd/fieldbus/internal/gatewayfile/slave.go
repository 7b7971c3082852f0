package gatewayfile

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/gateway"
	side "github.com/fieldbus/fieldbus/gateway/dp"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// deviceEntry describes a DP slave, whoever plays it.
type deviceEntry struct {
	Ident      uint16                   `toml:"ident"`
	Config     string                   `toml:"config"`
	UserPrm    string                   `toml:"user_prm"`
	GSD        string                   `toml:"gsd"`
	Modules    []string                 `toml:"modules"`
	Parameters map[string]tomlfile.Word `toml:"parameters"`
}

func (e *deviceEntry) given() bool {
	return e.Ident != 0 || e.Config+e.UserPrm+e.GSD != "" || len(e.Modules)+len(e.Parameters) > 0
}

// ownSlaveEntry is a slave that the gateway is.
type ownSlaveEntry struct {
	Name     string `toml:"name"`
	Endpoint string `toml:"endpoint"`
	deviceEntry
}

// slaveEntry is one that it is the master of.
type slaveEntry struct {
	ownSlaveEntry
	Address     *uint8            `toml:"address"`
	Watchdog    tomlfile.Duration `toml:"watchdog"`
	MinInterval tomlfile.Duration `toml:"min_interval"`
	FailSafe    bool              `toml:"fail_safe"`
}

func (r *reader) device(at string, e *deviceEntry) dp.SlaveConfig {
	c := dp.SlaveConfig{Ident: pdu.Ident(e.Ident), Config: r.octets(at, "config", e.Config), UserPrm: r.octets(at, "user_prm", e.UserPrm)}
	if e.GSD == "" {
		if len(e.Modules)+len(e.Parameters) > 0 {
			r.failf(at, "modules and parameters are those of a GSD file; add gsd")
		}
		return c
	}
	file, err := gsd.Load(r.path(e.GSD))
	if err != nil {
		r.failf(at+".gsd", "%v", err)
		return c
	}
	values := map[string]string{}
	for name, value := range e.Parameters {
		values[name] = value.Text
	}
	if c.GSD, err = file.Configure(e.Modules, values); err != nil {
		r.failf(at, "%v", err)
	}
	return c
}

// claim enters a slave's name, and returns its endpoint if that can have it.
func (r *reader) claim(at string, e *ownSlaveEntry, endpoints []gateway.Endpoint) *gateway.Endpoint {
	if _, taken := r.slaves[e.Name]; taken || e.Name == "" {
		r.failf(at+".name", "the slave's name is missing or taken; give each its own")
		return nil
	}
	r.slaves[e.Name] = e.Endpoint
	i := slices.IndexFunc(endpoints, func(one gateway.Endpoint) bool { return one.Name == e.Endpoint })
	if i < 0 {
		r.failf(at+".endpoint", "slave %q: there is no endpoint %q; add it", e.Name, e.Endpoint)
		return nil
	}
	return &endpoints[i]
}

// addSlaves gives the endpoints their DP sides.
func (r *reader) addSlaves(d *document, endpoints []gateway.Endpoint) {
	slaves := map[*gateway.Endpoint][]side.Slave{}
	for i := range d.Slaves {
		at, e := fmt.Sprint("slave.", i), &d.Slaves[i]
		known, endpoint := r.count(), r.claim(at, &e.ownSlaveEntry, endpoints)
		c := r.device(at, &e.deviceEntry)
		if e.Address == nil {
			r.failf(at, "slave %q: address is missing; add it", e.Name)
		}
		if r.count() > known {
			continue
		}
		// Adding one at a time finds the one with the mistake.
		more := append(slices.Clip(slaves[endpoint]), side.Slave{Name: e.Name, Device: dp.Device{
			Address: type3.Address(*e.Address), GSD: c.GSD, Ident: c.Ident, Config: c.Config, UserPrm: c.UserPrm,
			Watchdog: e.Watchdog.Duration, MinInterval: e.MinInterval.Duration, FailSafe: e.FailSafe,
		}})
		if master, err := side.Master(endpoint.At, more...); err != nil {
			r.failf(at, "slave %q at endpoint %q: %v", e.Name, e.Endpoint, err)
		} else {
			endpoint.Side, slaves[endpoint] = master, more
		}
	}
	for i := range d.OwnSlaves {
		at, e := fmt.Sprint("as_slave.", i), &d.OwnSlaves[i]
		known, endpoint := r.count(), r.claim(at, e, endpoints)
		c := r.device(at, &e.deviceEntry)
		if r.count() > known {
			continue
		}
		own, err := side.AsSlave(endpoint.At, e.Name, c)
		switch {
		case err != nil:
			r.failf(at, "slave %q at endpoint %q: %v", e.Name, e.Endpoint, err)
		case endpoint.Side != nil:
			r.failf(at+".endpoint", "endpoint %q is a DP master or slave already; add another, with its own address", e.Endpoint)
		default:
			endpoint.Side = own
		}
	}
}
