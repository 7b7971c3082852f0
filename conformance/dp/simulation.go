package dp

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// simulation is a line in virtual time, with the slave's process.
type simulation struct {
	implementation Implementation
	node           *sim.Node
	slave          Slave
}

// asynchronousRates are those of the file, without PROFIBUS PA's.
func asynchronousRates(f *gsd.File) []gsd.Rate {
	return slices.DeleteFunc(slices.Clone(f.Rates), func(r gsd.Rate) bool { return r.Rate == 31_250 })
}

func simulatedBench(t *conformance.T, setup *gsd.Setup, implementation Implementation) *bench {
	b := &bench{T: t, setup: setup, sim: &simulation{implementation: implementation}, slave: 8, owner: 1, rival: 2, rate: 93_750, idle: idleTime}
	if rates := asynchronousRates(setup.File); len(rates) > 0 {
		b.rate = rates[len(rates)-1].Rate
	}
	return b
}

// attach begins a case, with a slave that is new or has been released.
func (b *bench) attach() {
	b.counts = map[frame.Address]frame.Count{}
	if b.target != nil {
		b.target.attach(b)
		return
	}
	net, s := sim.New(1), b.sim
	cable := net.Line(sim.LineConfig{Framing: phl.EvenParity, Rate: b.rate})
	s.node = net.Node(cable)
	wire := rig.NewWire(net, cable, s.node, 0)
	b.line, b.busy, b.polled, b.patience = wire, 0, 0, b.rate.BitTimes(changeLimit)
	b.SetClock(func() time.Duration { return net.Now().Sub(0) })
	var err error
	s.slave, err = s.implementation(s.node.Links()[0], b.slave, b.setup)
	rig.Supported(b.T, err, "making the slave")
	wire.Start(b.Guard(s.slave, nil))
}

// inside skips a case on a port, for the reason given.
func (b *bench) inside(reason string) {
	if b.sim == nil {
		b.Untestablef("%s", reason)
	}
}

// pattern returns n octets that are not zero, and differ with k.
func pattern(n int, k byte) []byte {
	data := rig.Pattern(n)
	for i := range data {
		data[i] = data[i]<<3 | k
	}
	return data
}

// withOutputs marks a case that looks at the outputs in the process, to see what it names.
func (b *bench) withOutputs(what string) {
	b.hasOutputs()
	b.inside("only the slave's terminals show " + what)
}

func (b *bench) hasOutputs() {
	if b.setup.Outputs == 0 {
		b.Skipf("the chosen modules have no outputs")
	}
}

// withInputs marks a case that changes the inputs in the process, to see what it names.
func (b *bench) withInputs(what string) {
	if b.setup.Inputs == 0 {
		b.Skipf("the chosen modules have no inputs")
	}
	b.inside("the inputs must be changed at the slave's terminals, to show " + what)
}

// drive sends outputs that differ with k, and returns them.
func (b *bench) drive(k byte) []byte {
	outputs := pattern(b.setup.Outputs, k)
	b.exchange(outputs)
	b.pause(reactionTime)
	return outputs
}

// applies checks the outputs in the process.
func (b *bench) applies(after string, want []byte) {
	b.EqualOctets("what the slave applies after "+after, b.sim.slave.Outputs(), want)
}

// sense changes the inputs in the process to ones that differ with k, and returns them.
func (b *bench) sense(k byte) []byte {
	inputs := pattern(b.setup.Inputs, k)
	rig.Supported(b.T, b.sim.slave.SetInputs(slices.Clone(inputs)), "setting the inputs")
	b.sim.node.Wake()
	b.pause(reactionTime)
	return inputs
}

// gives checks the inputs of an exchange.
func (b *bench) gives(after string, want []byte) {
	b.EqualOctets("what the slave gives after "+after, b.exchange(b.zeros()), want)
}

// reportFault has the slave report a device block, and returns that.
func (b *bench) reportFault() []byte {
	b.inside("a fault must be caused at the slave, for it to have new diagnosis")
	block := []byte{0x02, 0x01}
	b.claims(b.setup.File.Limits.Diagnosis >= fixedDiagnosis+len(block), "a Max_Diag_Data_Len with room for a block")
	b.running()
	b.exchange(b.zeros())
	rig.Supported(b.T, b.sim.slave.ReportFault(slices.Clone(block)), "reporting a fault")
	b.sim.node.Wake()
	b.pause(reactionTime)
	return block
}
