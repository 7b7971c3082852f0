package dp

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// keepsMaxTSDR checks the station delay at the bench's rate.
func (b *bench) keepsMaxTSDR(most phl.BitTimes) {
	b.running()
	gauge := b.gauge()
	what := fmt.Sprintf("at %v the station delay", b.rate)
	rig.Within(b.T, what, 0, most, gauge, b.stationDelay)
	rig.Within(b.T, what, 0, most, gauge, func() phl.BitTimes { return b.ask(b.owner, dataExchange, b.zeros()).delay })
}

// largest returns the setup with its last module repeated as often as the file allows.
func (b *bench) largest() *gsd.Setup {
	var names []string
	for _, m := range b.setup.Modules {
		if !m.Preset {
			names = append(names, m.Name)
		}
	}
	largest := b.setup
	for len(names) > 0 && len(names) < maxUnit {
		names = append(names, names[len(names)-1])
		next, err := b.setup.File.Configure(names, nil)
		if err != nil {
			break
		}
		largest = next
	}
	return largest
}

var limitRules = []rule{
	{"limits/max-tsdr", "GSD", "At each rate that the file has, the slave answers within its MaxTsdr", func(b *bench) {
		rates := slices.DeleteFunc(asynchronousRates(b.setup.File), func(r gsd.Rate) bool { return r.MaxTSDR == 0 || b.target != nil && r.Rate != b.rate })
		b.claims(len(rates) > 0, fmt.Sprintf("a MaxTsdr for %v", b.rate))
		for _, r := range rates {
			b.rate = r.Rate
			b.keepsMaxTSDR(r.MaxTSDR)
		}
	}},
	{"limits/min-interval", "GSD EN50170", "The slave keeps up with polls as close as Min_Slave_Intervall, or as the line allows", func(b *bench) {
		b.running()
		b.idle = 33 + 4 // TSYN and the least safety margin
		for range 30 {
			b.exchange(b.zeros())
		}
		b.stillRuns("30 close polls")
	}},
	{"limits/diagnosis", "GSD", "No diagnosis is longer than Max_Diag_Data_Len", func(b *bench) {
		b.inEachState(func() {
			got, most := len(b.diagnose()), b.setup.File.Limits.Diagnosis
			b.Check(got <= most, "the diagnosis has %d octets, and the file allows %d", got, most)
		})
	}},
	{"limits/largest", "GSD", "The slave works with as many modules and octets as the file allows", func(b *bench) {
		largest := b.largest()
		if largest == b.setup {
			b.Skipf("the GSD file allows no more of the last module")
		}
		b.inside("more modules would have to be plugged in")
		b.setup = largest
		b.attach()
		b.starts(b.owner, b.parameters())
		if inputs := b.sense(1); len(inputs) > 0 {
			b.gives("a change", inputs)
		}
		b.applies("Data_Exchange", b.drive(1))
	}},
	{"limits/user-parameters", inferred, "More user parameters than Max_User_Prm_Data_Len get Prm_Fault", func(b *bench) {
		p, most := b.parameters(), b.setup.File.Limits.UserPrm
		if p.user = append(p.user, make([]byte, max(1, most+1-len(p.user)))...); len(p.octets()) > maxUnit {
			b.Skipf("the GSD file allows all the parameters that a frame holds")
		}
		b.waiting()
		b.refusesParameters("one octet of parameters too many", p.octets())
	}},
}

// newAddress is one that nobody has in the simulation.
const newAddress frame.Address = 33

// readdress sends Set_Slave_Add.
func (b *bench) readdress(to frame.Address, ident uint16, final byte) {
	b.offer(b.owner, setAddress, []byte{byte(to), byte(ident >> 8), byte(ident), final})
	b.pause(reactionTime)
}

// readdressable marks a case that uses Set_Slave_Add.
func (b *bench) readdressable() {
	b.claims(b.setup.File.SetAddress, "Set_Slave_Add_supp")
	b.inside("a device would keep the new address")
}

// isAt checks that the slave answers at one address, and not at another.
func (b *bench) isAt(here, notThere frame.Address) {
	b.slave = notThere
	_, ok := b.offer(b.owner, slaveDiag, nil)
	b.Check(!ok, "the slave answers at address %d; expected it at %d", notThere, here)
	b.slave = here
	b.diagnose()
}

var addressRules = []rule{
	{"address/set", "VPC3 GSD", "A slave with Set_Slave_Add_supp takes a new address", func(b *bench) {
		b.readdressable()
		b.attach()
		b.readdress(newAddress, b.setup.File.Ident, 0)
		b.isAt(newAddress, b.slave)
	}},
	{"address/final", "VPC3 manuals", "The last flag of Set_Slave_Add forbids further changes", func(b *bench) {
		b.readdressable()
		b.attach()
		b.readdress(newAddress, b.setup.File.Ident, 0xFF)
		b.isAt(newAddress, b.slave)
		b.readdress(newAddress+1, b.setup.File.Ident, 0)
		b.isAt(newAddress, newAddress+1)
	}},
	{"address/refused", inferred, "Set_Slave_Add does nothing with a wrong ident number, or in data exchange", func(b *bench) {
		b.readdressable()
		b.attach()
		b.readdress(newAddress, b.setup.File.Ident+1, 0)
		b.isAt(b.slave, newAddress)
		b.running()
		b.readdress(newAddress, b.setup.File.Ident, 0)
		b.isAt(b.slave, newAddress)
	}},
}
