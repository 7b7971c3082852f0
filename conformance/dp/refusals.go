package dp

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// refusesParameters checks that parameters, which what describes, leave the slave waiting for better ones.
func (b *bench) refusesParameters(what string, data []byte) {
	b.tell(b.owner, setPrm, data)
	b.reports(what, prmFault|prmReq|notReady, 0)
	b.tell(b.owner, checkConfig, b.setup.Config)
	b.reports(what+" and Chk_Cfg", prmReq|notReady, 0)
}

// misnamed returns parameters whose ident number has some bits inverted.
func (b *bench) misnamed(bits uint16) []byte {
	p := b.parameters()
	p.ident ^= bits
	return p.octets()
}

// slowTSDR is the longest min TSDR, which is the easiest to tell through a port.
const slowTSDR = 255

// setsMinTSDR sends parameters with a min TSDR, and checks that the slave then keeps slowTSDR.
func (b *bench) setsMinTSDR(p parameters, values ...byte) {
	gauge := b.gauge()
	for _, p.minTSDR = range values {
		b.tell(b.owner, setPrm, p.octets())
	}
	rig.Within(b.T, "the station delay", slowTSDR, b.patience, gauge, b.stationDelay)
}

var parameterRules = []rule{
	{"parameters/wrong-ident", "EN50170 VPC3", "Parameters with a wrong ident number get Prm_Fault, whichever octet is wrong", func(b *bench) {
		for _, bits := range []uint16{0x0001, 0x8000} {
			b.waiting()
			b.refusesParameters("a wrong ident number", b.misnamed(bits))
		}
	}},
	{"parameters/too-short", "VPC3", "Fewer than seven octets of parameters get Prm_Fault", func(b *bench) {
		b.waiting()
		b.refusesParameters("six octets of parameters", b.parameters().octets()[:6])
	}},
	{"parameters/wrong-in-exchange", "VPC3 manuals", "Wrong parameters end data exchange", func(b *bench) {
		b.running()
		b.refusesParameters("a wrong ident number", b.misnamed(0x0101))
	}},
	{"parameters/recovers", "VPC3", "After Prm_Fault the right parameters start the slave", func(b *bench) {
		b.attach()
		b.tell(b.owner, setPrm, b.misnamed(0x0101))
		b.starts(b.owner, b.parameters())
	}},
	{"parameters/neither-bit", "EN50170", "Without lock or unlock, the ident number is not checked and the slave is not taken", func(b *bench) {
		b.waiting()
		p := b.withStatus(0)
		p.ident ^= 0x0101
		b.tell(b.owner, setPrm, p.octets())
		b.reports("Set_Prm with neither bit and another ident number", prmReq, prmFault)
		b.tell(b.owner, setPrm, b.withStatus(0).octets())
		b.tell(b.owner, checkConfig, b.setup.Config)
		b.reports("Set_Prm with neither bit, and Chk_Cfg", notReady|prmReq, 0)
	}},
	{"parameters/min-tsdr", "EN50170 Softing", "The slave keeps the min TSDR that it is given", func(b *bench) {
		b.attach()
		b.setsMinTSDR(b.parameters(), slowTSDR)
	}},
	{"parameters/min-tsdr-alone", "EN50170 Softing", "Without lock or unlock, min TSDR is taken all the same", func(b *bench) {
		b.running()
		b.setsMinTSDR(b.withStatus(0), slowTSDR)
	}},
	{"parameters/min-tsdr-zero", "EN50170", "A min TSDR of 0 leaves the old one", func(b *bench) {
		b.attach()
		b.setsMinTSDR(b.parameters(), slowTSDR, 0)
	}},
	{"parameters/in-exchange", inferred, "A DP-V0 slave takes new parameters without leaving data exchange", func(b *bench) {
		if b.setup.File.DPV1 {
			b.Skipf("the GSD file has DPV1_Slave, and such a slave leaves data exchange")
		}
		b.running()
		b.tell(b.owner, setPrm, b.parameters().octets())
		b.stillRuns("the same parameters")
	}},
}

// foreignIdentifier returns one for inputs and outputs that occurs in no module of the file.
func (b *bench) foreignIdentifier() byte {
	for _, id := range slices.Backward([]byte{0x36, 0x3A, 0x3C, 0x3E, 0x76, 0x7A, 0x7C, 0x7E}) {
		if !slices.ContainsFunc(b.setup.File.Modules, func(m *gsd.Module) bool { return slices.Contains(m.Config, id) }) {
			return id
		}
	}
	b.Untestablef("the file has so many modules that the tester knows no identifier which is surely wrong")
	return 0
}

// extended returns the configuration with one more octet.
func (b *bench) extended(id byte) []byte {
	if len(b.setup.Config) >= maxUnit {
		b.Untestablef("the configuration has no room for one more identifier")
	}
	return append(slices.Clone(b.setup.Config), id)
}

// refusesConfig checks that a configuration, which what describes, leaves the slave waiting for parameters.
func (b *bench) refusesConfig(what string, config []byte) {
	b.tell(b.owner, checkConfig, config)
	b.reports(what, cfgFault|prmReq|notReady, 0)
}

// parameterised begins a case with a slave that waits for its configuration.
func (b *bench) parameterised() {
	b.waiting()
	b.tell(b.owner, setPrm, b.parameters().octets())
}

var configRules = []rule{
	{"config/wrong-module", "VPC3 manuals", "A configuration with a module that the file lacks gets Cfg_Fault", func(b *bench) {
		b.parameterised()
		last := b.setup.Modules[len(b.setup.Modules)-1]
		wrong := slices.Clone(b.setup.Config)
		for i := len(wrong) - len(last.Config); i < len(wrong); i++ {
			wrong[i] = b.foreignIdentifier()
		}
		b.refusesConfig("a wrong last module", wrong)
	}},
	{"config/extra-module", "VPC3 manuals", "So does the right configuration with such a module after it", func(b *bench) {
		b.parameterised()
		b.refusesConfig("one module too many", b.extended(b.foreignIdentifier()))
	}},
	{"config/cut-short", "VPC3 GSD", "An identifier in the special format that lacks its length octets gets Cfg_Fault", func(b *bench) {
		b.parameterised()
		b.refusesConfig("an identifier that breaks off", b.extended(0xC0))
	}},
	{"config/wrong-in-exchange", "VPC3 manuals", "A wrong configuration ends data exchange", func(b *bench) {
		b.running()
		b.refusesConfig("a wrong configuration", b.extended(b.foreignIdentifier()))
	}},
	{"config/needs-parameters-again", "VPC3 manuals", "After Cfg_Fault the right configuration starts the slave only with new parameters", func(b *bench) {
		b.parameterised()
		b.tell(b.owner, checkConfig, b.extended(b.foreignIdentifier()))
		b.tell(b.owner, checkConfig, b.setup.Config)
		b.reports("a wrong configuration and then the right one", notReady|prmReq, 0)
		b.starts(b.owner, b.parameters())
	}},
}

// intrudes checks that the rival's request, whether it is answered or not, leaves the slave to its owner.
func (b *bench) intrudes(s service, data []byte) {
	b.offer(b.rival, s, data)
	b.pause(reactionTime)
	// A slave that names whoever asks as its master shows that only to the rival.
	if r, _ := b.offer(b.rival, slaveDiag, nil); len(r.Data) >= fixedDiagnosis {
		d := diagnosis(r.Data)
		b.Check(d.master() != b.rival, "after its %v, the other master is told that it owns the slave: %v", s, d)
	}
	b.stillRuns("another master's " + s.String())
}

// releasedBy checks that a Set_Prm with this first octet leaves a running slave without a master.
func (b *bench) releasedBy(status byte) {
	b.running()
	b.tell(b.owner, setPrm, b.withStatus(status).octets())
	d, ok := b.await(b.owner, changeLimit, func(d diagnosis) bool { return d.master() == nobody })
	b.Check(ok, "after an unlock the diagnosis is %v, and still names a master", d)
}

var lockRules = []rule{
	{"lock/names-master", "logs Softing", "A running slave names its master in the diagnosis", func(b *bench) {
		b.running()
		d := b.diagnose()
		b.Check(d.master() == b.owner, "the diagnosis is %v; expected master %d in it", d, b.owner)
	}},
	{"lock/other-parameters", "EN50170 Softing", "Another master's parameters, right or wrong, do not disturb a locked slave", func(b *bench) {
		b.running()
		b.intrudes(setPrm, b.parameters().octets())
		b.intrudes(setPrm, b.misnamed(0x0101))
	}},
	{"lock/other-unlock", "EN50170", "Another master cannot unlock it", func(b *bench) {
		b.running()
		b.intrudes(setPrm, b.withStatus(unlock).octets())
	}},
	{"lock/other-config", "EN50170", "Another master's wrong configuration does not disturb it", func(b *bench) {
		b.running()
		b.intrudes(checkConfig, b.extended(b.foreignIdentifier()))
	}},
	{"lock/other-outputs", "EN50170", "Another master's outputs are not applied", func(b *bench) {
		b.withOutputs("whose outputs it applies")
		b.running()
		outputs := b.drive(1)
		b.offer(b.rival, dataExchange, pattern(b.setup.Outputs, 2))
		b.pause(reactionTime)
		b.applies("another master's Data_Exchange", outputs)
	}},
	{"lock/unlock", "EN50170 Softing", "Unlock releases the slave", func(b *bench) { b.releasedBy(unlock) }},
	{"lock/unlock-wins", "EN50170 Softing", "Unlock releases it even together with lock", func(b *bench) { b.releasedBy(lock | unlock) }},
	{"lock/handover", "EN50170", "After an unlock another master can start the slave", func(b *bench) {
		b.running()
		b.release(b.owner)
		b.owner, b.rival = b.rival, b.owner
		b.starts(b.owner, b.parameters())
		b.stillRuns("its start")
	}},
	{"lock/unlock-stops", inferred, "After an unlock the slave waits for parameters", func(b *bench) {
		b.running()
		b.release(b.owner)
		b.reports("an unlock", notReady|prmReq, 0)
	}},
	{"lock/other-acknowledged", inferred, "Another master's Set_Prm is acknowledged, and its Data_Exchange gets RS", func(b *bench) {
		b.running()
		b.exchangeRefused(b.rival)
		r := b.ask(b.rival, setPrm, b.parameters().octets())
		b.Check(r.Kind == frame.SC, "another master's Set_Prm got %s", r.String())
	}},
	{"lock/anyone-reads", inferred, "Any master can read the diagnosis and the configuration in every state, and then the data", func(b *bench) {
		b.inEachState(func() {
			b.diagnoseAs(b.rival)
			b.Check(len(b.fetch(b.rival, getConfig, nil)) > 0, "another master's Get_Cfg got no data")
		})
		b.fetch(b.rival, readInputs, nil)
		b.fetch(b.rival, readOutputs, nil)
		b.stillRuns("another master's reads")
	}},
}
