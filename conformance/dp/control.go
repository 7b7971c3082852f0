package dp

import (
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
)

var clearRules = []rule{
	{"clear/keeps-exchange", "logs Softing", "Global_Control is not answered, and neither Clear nor Operate ends data exchange", func(b *bench) {
		b.running()
		b.control(b.owner, clearData, 0)
		b.control(b.owner, operate, 0)
		b.stillRuns("Clear and Operate")
	}},
	{"clear/outputs", "VPC3 Softing manuals", "Clear makes the outputs safe, and after Operate they are driven again", func(b *bench) {
		b.withOutputs("what Clear does to its outputs")
		b.running()
		b.applies("Data_Exchange", b.drive(1))
		b.control(b.owner, clearData, 0)
		b.applies("Clear", b.zeros())
		b.control(b.owner, operate, 0)
		b.applies("Operate and Data_Exchange", b.drive(2))
	}},
	{"clear/fail-safe", "GSD Softing", "In Clear, a slave with Fail_Safe takes Data_Exchange without outputs, and gives its inputs", func(b *bench) {
		b.claims(b.setup.File.FailSafe || b.setup.File.FailSafeRequired, "Fail_Safe")
		b.hasOutputs()
		b.running()
		b.control(b.owner, clearData, 0)
		if inputs := b.exchange(nil); b.setup.Inputs > 0 {
			conformance.Equal(b.T, "the length of the inputs", len(inputs), b.setup.Inputs)
		}
		b.control(b.owner, operate, 0)
		b.stillRuns("Data_Exchange without outputs")
	}},
	{"clear/read-back", inferred, "After Clear, Rd_Outp gives zeros", func(b *bench) {
		b.readsBack(b.givenOutputs())
		b.control(b.owner, clearData, 0)
		b.EqualOctets("the reply to Rd_Outp after Clear", b.fetch(b.owner, readOutputs, nil), b.zeros())
		b.control(b.owner, operate, 0)
	}},
}

// mode is sync or freeze.
type mode struct {
	name, keyword string
	supported     func(*gsd.File) bool
	// wanted is its bit in Set_Prm, and on and off are its commands.
	wanted, on, off byte
	flag            flags
	// holds checks the rule, which title states, for what it does to the data.
	title string
	holds func(b *bench, m *mode)
}

var syncing = &mode{
	name: "sync", keyword: "Sync_Mode_supp", supported: func(f *gsd.File) bool { return f.Sync },
	wanted: wantSync, on: syncOut, off: unsyncOut, flag: synced,
	title: "Sync applies the latest outputs, and holds later ones back until the next sync, or an unsync",
	holds: func(b *bench, m *mode) {
		b.withOutputs("when it applies outputs after a sync")
		m.running(b)
		first := b.drive(1)
		b.control(b.owner, m.on, ownGroups)
		b.drive(2)
		latest := b.drive(3)
		b.applies("a sync and new outputs", first)
		b.control(b.owner, m.on, ownGroups)
		b.applies("the next sync", latest)
		b.control(b.owner, m.off, ownGroups)
		b.applies("an unsync and new outputs", b.drive(4))
	},
}

var freezing = &mode{
	name: "freeze", keyword: "Freeze_Mode_supp", supported: func(f *gsd.File) bool { return f.Freeze },
	wanted: wantFreeze, on: freezeIn, off: unfreezeIn, flag: frozen,
	title: "Freeze samples the inputs, and holds them until the next freeze, or an unfreeze",
	holds: func(b *bench, m *mode) {
		b.withInputs("that a freeze holds them")
		m.running(b)
		first := b.sense(1)
		b.control(b.owner, m.on, ownGroups)
		second := b.sense(2)
		b.gives("a freeze and a change", first)
		b.control(b.owner, m.on, ownGroups)
		b.sense(3)
		b.gives("the next freeze and a change", second)
		b.control(b.owner, m.off, ownGroups)
		b.gives("an unfreeze and a change", b.sense(4))
	},
}

// running begins a case with a slave that has been told to expect the mode.
func (m *mode) running(b *bench) {
	b.claims(m.supported(b.setup.File), m.keyword)
	b.runningWith(b.withStatus(lock | watchdogOn | m.wanted))
	b.exchange(b.zeros())
}

// enters checks that a command for some groups sets the mode's flag.
func (m *mode) enters(b *bench, groups byte) {
	b.control(b.owner, m.on, groups)
	b.reports("a "+m.name, m.flag, unstarted)
}

func (m *mode) rules() []rule {
	return []rule{
		{m.name + "/offered", "GSD", "A slave with " + m.keyword + " starts with parameters that ask for it", func(b *bench) {
			b.claims(m.supported(b.setup.File), m.keyword)
			b.attach()
			b.starts(b.owner, b.withStatus(lock|watchdogOn|m.wanted))
			b.reports("its start", 0, notSupported|m.flag)
		}},
		{m.name + "/flag", "Softing manuals", "The diagnosis shows a " + m.name + ", until an un" + m.name, func(b *bench) {
			m.running(b)
			m.enters(b, ownGroups)
			b.control(b.owner, m.off, ownGroups)
			b.reports("an un"+m.name, 0, m.flag|unstarted)
		}},
		{m.name + "/holds", "VPC3 Softing manuals", m.title, func(b *bench) {
			b.claims(m.supported(b.setup.File), m.keyword)
			m.holds(b, m)
		}},
		{m.name + "/both-bits", "manuals", "A command with both " + m.name + " and un" + m.name + " is an un" + m.name, func(b *bench) {
			m.running(b)
			m.enters(b, ownGroups)
			b.control(b.owner, m.on|m.off, ownGroups)
			b.reports("a command with both bits", 0, m.flag|unstarted)
		}},
		{m.name + "/groups", inferred, "A " + m.name + " is obeyed if its mask is 0, or has one of the slave's groups", func(b *bench) {
			m.running(b)
			b.control(b.owner, m.on, otherGroup)
			b.reports("a "+m.name+" for another group", 0, m.flag)
			for _, groups := range []byte{oneOwnGroup | otherGroup, 0} {
				m.enters(b, groups)
				b.control(b.owner, m.off, ownGroups)
				b.reports("an un"+m.name, 0, m.flag)
			}
		}},
		{m.name + "/other-master", inferred, "Another master's " + m.name + " is ignored", func(b *bench) {
			m.running(b)
			b.control(b.rival, m.on, ownGroups)
			b.reports("another master's "+m.name, 0, m.flag|unstarted)
		}},
		{m.name + "/not-offered", inferred, "A slave without " + m.keyword + " reports Not_Supported if it is asked for that", func(b *bench) {
			if m.supported(b.setup.File) {
				b.Skipf("the GSD file has %s", m.keyword)
			}
			b.waiting()
			b.tell(b.owner, setPrm, b.withStatus(lock|watchdogOn|m.wanted).octets())
			b.reports("parameters that ask for "+m.name, notSupported, 0)
		}},
	}
}
