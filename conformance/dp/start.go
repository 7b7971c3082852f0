package dp

import (
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// inEachState has f look at the slave while it waits for parameters, for its configuration, and for data.
func (b *bench) inEachState(f func()) {
	b.attach()
	f()
	b.tell(b.owner, setPrm, b.parameters().octets())
	f()
	b.running()
	f()
}

var startRules = []rule{
	{"start/ident", "Softing GSD", "The diagnosis has the file's ident number, high octet first", func(b *bench) {
		b.attach()
		got := b.diagnose().ident()
		b.Check(got == b.setup.File.Ident, "the ident number is %04X, and the file has %04X", got, b.setup.File.Ident)
	}},
	{"start/unparameterised", "logs", "A slave without parameters is not ready, asks for them, and has no master", func(b *bench) {
		b.waiting()
		d := b.reports("a start without a master", notReady|prmReq, watching|synced|frozen)
		b.Check(d.master() == nobody, "the diagnosis names master %d; expected FF", uint8(d.master()))
	}},
	{"start/fixed-bits", "Softing manuals", "In every state a diagnosis has its fixed 1, and none of the bits that only a master sets", func(b *bench) {
		b.inEachState(func() {
			d := b.diagnose()
			b.Check(d.has(alwaysSet, absent|invalidReply|masterLock|deactivated), "the diagnosis is %v", d)
		})
	}},
	{"start/acknowledged", "logs", "Set_Prm and Chk_Cfg are acknowledged with SC", func(b *bench) {
		b.attach()
		for _, r := range []reply{b.tell(b.owner, setPrm, b.parameters().octets()), b.tell(b.owner, checkConfig, b.setup.Config)} {
			b.Check(r.Kind == frame.SC, "the answer is %s", r.String())
		}
	}},
	{"start/data-exchange", "VPC3 logs", "The file's parameters and configuration take the slave into data exchange", func(b *bench) {
		b.attach()
		b.starts(b.owner, b.parameters())
		b.exchange(b.zeros())
	}},
	{"start/needs-config", "VPC3", "With parameters alone the slave is not ready", func(b *bench) {
		b.waiting()
		b.tell(b.owner, setPrm, b.parameters().octets())
		b.reports("Set_Prm without Chk_Cfg", notReady, prmFault|cfgFault)
	}},
	{"start/needs-parameters", "VPC3", "A configuration alone does not start the slave", func(b *bench) {
		b.waiting()
		b.tell(b.owner, checkConfig, b.setup.Config)
		b.reports("Chk_Cfg without Set_Prm", notReady|prmReq, 0)
	}},
	{"start/after-unlock", "logs", "The slave starts after a Set_Prm with all five status bits, which real masters send first", func(b *bench) {
		b.attach()
		b.tell(b.owner, setPrm, b.withStatus(lock|unlock|wantSync|wantFreeze|watchdogOn).octets())
		b.starts(b.owner, b.parameters())
	}},
	{"start/get-config", "VPC3 logs", "Get_Cfg gives a running slave's configuration, with the lengths of its data", func(b *bench) {
		b.running()
		config := b.fetch(b.owner, getConfig, nil)
		inputs, outputs, whole := lengths(config)
		b.Check(len(config) > 0 && whole, "the configuration [% X] is empty, or breaks off", config)
		conformance.Equal(b.T, "the length of the inputs that it describes", inputs, b.setup.Inputs)
		conformance.Equal(b.T, "the length of the outputs that it describes", outputs, b.setup.Outputs)
	}},
}

var exchangeRules = []rule{
	{"exchange/length", "logs VPC3", "Data_Exchange gets as many octets as the configuration has inputs, and SC if it has none", func(b *bench) {
		b.running()
		r := b.ask(b.owner, dataExchange, b.zeros())
		switch {
		case b.setup.Inputs > 0:
			b.Check(r.is(frame.DL, frame.DH), "Data_Exchange got %s", r.String())
			conformance.Equal(b.T, "the length of the inputs", len(r.Data), b.setup.Inputs)
		default:
			b.Check(r.Kind == frame.SC || r.is(frame.DH) && len(r.Data) == 1, "Data_Exchange got %s; expected SC, or one octet with DH", r.String())
		}
	}},
	{"exchange/inputs", "VPC3", "The reply has the present inputs", func(b *bench) {
		b.withInputs("that the reply follows them")
		b.running()
		b.gives("a change", b.sense(1))
		b.gives("a second change", b.sense(2))
	}},
	{"exchange/outputs", "VPC3", "The request's data becomes the outputs", func(b *bench) {
		b.withOutputs("what Data_Exchange does to its outputs")
		b.running()
		b.applies("Data_Exchange", b.drive(1))
		b.applies("a second Data_Exchange", b.drive(2))
	}},
	{"exchange/no-outputs-before-start", "VPC3", "Before data exchange no outputs are applied", func(b *bench) {
		b.withOutputs("whether it applies outputs before its start")
		b.attach()
		b.tell(b.owner, setPrm, b.parameters().octets())
		b.offer(b.owner, dataExchange, pattern(b.setup.Outputs, 1))
		b.pause(reactionTime)
		b.applies("Data_Exchange without Chk_Cfg", b.zeros())
	}},
	{"exchange/read-inputs", "VPC3", "Rd_Inp gives the inputs", func(b *bench) {
		b.running()
		b.exchange(b.zeros())
		conformance.Equal(b.T, "the length of the reply", len(b.fetch(b.owner, readInputs, nil)), b.setup.Inputs)
		if b.sim != nil {
			want := b.sense(3)
			b.exchange(b.zeros())
			b.EqualOctets("the reply", b.fetch(b.owner, readInputs, nil), want)
		}
	}},
	{"exchange/read-outputs", "VPC3", "Rd_Outp gives the outputs", func(b *bench) {
		b.readsBack(b.givenOutputs())
		b.exchange(b.zeros())
	}},
	{"exchange/refused-before-start", inferred, "Outside data exchange, Data_Exchange gets RS", func(b *bench) {
		b.waiting()
		b.exchangeRefused(b.owner)
	}},
	{"exchange/wrong-length", inferred, "Outputs of the wrong length end data exchange", func(b *bench) {
		b.running()
		wrong := b.setup.Outputs + 1
		if wrong > maxUnit {
			wrong -= 2
		}
		b.offer(b.owner, dataExchange, make([]byte, wrong))
		b.reports("outputs of the wrong length", prmReq, 0)
	}},
	{"diagnosis/announced", "logs", "A reply with DH announces new diagnosis, with one octet if there are no inputs", func(b *bench) {
		b.reportFault()
		r := b.ask(b.owner, dataExchange, b.zeros())
		b.Check(r.is(frame.DH), "Data_Exchange got %s; expected DH", r.String())
		conformance.Equal(b.T, "the length of the reply", len(r.Data), max(b.setup.Inputs, 1))
	}},
	{"diagnosis/blocks", "Softing manuals", "A fault sets Ext_Diag, and its blocks follow the six fixed octets", func(b *bench) {
		block := b.reportFault()
		b.EqualOctets("the blocks", b.reports("a fault", extDiag, unstarted)[fixedDiagnosis:], block)
	}},
	{"diagnosis/until-read", inferred, "DH goes on until the slave's own master has read the diagnosis", func(b *bench) {
		b.reportFault()
		b.exchange(b.zeros())
		b.diagnoseAs(b.rival)
		b.Check(b.ask(b.owner, dataExchange, b.zeros()).is(frame.DH), "DH ended before its master had read the diagnosis")
		b.diagnose()
		b.Check(!b.ask(b.owner, dataExchange, b.zeros()).is(frame.DH), "DH went on after its master had read the diagnosis")
	}},
}

// readsBack starts the slave, and checks that Rd_Outp gives the outputs that it is sent.
func (b *bench) readsBack(outputs []byte) {
	b.running()
	b.control(b.owner, operate, 0)
	b.exchange(outputs)
	b.pause(reactionTime)
	b.EqualOctets("the reply to Rd_Outp", b.fetch(b.owner, readOutputs, nil), outputs)
}
