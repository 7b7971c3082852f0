package dp

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/type3/frame"
)

const (
	// reactionTime is what a slave's firmware gets to act on a telegram, before the tester looks for no change.
	reactionTime = 50 * time.Millisecond
	// changeLimit is how long a change that is due may take to show, and startLimit a start.
	changeLimit = 2 * time.Second
	startLimit  = 5 * time.Second

	usualTSDR = 11
	// The slave is in ownGroups, and not in otherGroup. A command for exactly its groups reaches it under any reading of the mask.
	ownGroups, oneOwnGroup, otherGroup byte = 0x44, 0x04, 0x02
)

// parameters returns those of the file, with a watchdog of 10 s that no case waits out.
func (b *bench) parameters() parameters {
	f := b.setup.File
	p := parameters{
		status: lock | watchdogOn, factors: [2]byte{100, 10}, minTSDR: usualTSDR, ident: f.Ident, groups: ownGroups,
		user: slices.Clone(b.setup.UserPrm),
	}
	if (f.DPV1 || f.Watchdog1ms) && len(p.user) > 0 {
		p.user[0] &^= watchdogInMs
	}
	if f.DPV1 && len(p.user) > 1 {
		if f.FailSafe || f.FailSafeRequired {
			p.user[0] |= failSafeOn
		}
		if f.RequiredAlarms != 0 {
			p.user[0], p.user[1] = p.user[0]|dpv1On, p.user[1]|f.RequiredAlarms
		}
	}
	return p
}

// withStatus returns the usual parameters with another first octet.
func (b *bench) withStatus(status byte) parameters {
	p := b.parameters()
	p.status = status
	return p
}

// tell sends what is answered with a mere acknowledgement, and lets it take effect.
func (b *bench) tell(from frame.Address, s service, data []byte) reply {
	r := b.ask(from, s, data)
	b.pause(reactionTime)
	return r
}

func (b *bench) diagnoseAs(from frame.Address) diagnosis {
	r := b.ask(from, slaveDiag, nil)
	if !r.is(frame.DL, frame.DH) || len(r.Data) < fixedDiagnosis {
		b.Failf("Slave_Diag from master %d got %s; expected at least %d octets", from, r.String(), fixedDiagnosis)
	}
	return r.Data
}

func (b *bench) diagnose() diagnosis { return b.diagnoseAs(b.owner) }

// await reads the diagnosis until it is as wanted, and returns the last.
func (b *bench) await(from frame.Address, limit time.Duration, wanted func(diagnosis) bool) (diagnosis, bool) {
	for end := b.line.Now() + b.rate.BitTimes(limit); ; b.pause(limit / 8) {
		if d := b.diagnoseAs(from); wanted(d) || b.line.Now() > end {
			return d, wanted(d)
		}
	}
}

// reports checks that the diagnosis comes to have some flags and lack others, after what happened.
func (b *bench) reports(after string, set, unset flags) diagnosis {
	d, ok := b.await(b.owner, changeLimit, func(d diagnosis) bool { return d.has(set, unset) })
	b.Check(d.has(set, 0), "after %s the diagnosis is %v, and lacks %v", after, d, set&^d.flags())
	b.Check(ok, "after %s the diagnosis is %v, and should not have %v", after, d, unset&d.flags())
	return d
}

// stillRuns checks that the slave is in data exchange with its owner, after what happened.
func (b *bench) stillRuns(after string) {
	d := b.diagnose()
	b.Check(d.has(0, unstarted) && d.master() == b.owner, "after %s the slave has left its data exchange with master %d: its diagnosis is %v", after, b.owner, d)
	b.exchange(b.zeros())
}

// start takes the slave into data exchange.
func (b *bench) start(from frame.Address, p parameters) error {
	b.diagnoseAs(from)
	b.tell(from, setPrm, p.octets())
	b.ask(from, checkConfig, b.setup.Config)
	if d, ok := b.await(from, startLimit, func(d diagnosis) bool { return d.has(0, unstarted|statDiag) }); !ok {
		return fmt.Errorf("the slave does not start with the file's parameters and configuration: its diagnosis is %v", d)
	}
	return nil
}

// starts checks that the slave starts.
func (b *bench) starts(from frame.Address, p parameters) {
	err := b.start(from, p)
	b.Check(err == nil, "%v", err)
}

// runningWith begins a case with a slave in data exchange.
func (b *bench) runningWith(p parameters) {
	b.attach()
	if err := b.start(b.owner, p); err != nil {
		b.Inconclusivef("%v", err)
	}
}

func (b *bench) running() { b.runningWith(b.parameters()) }

// waiting begins a case with a slave that waits for parameters, and reports no
// fault. On a port only a start clears the faults of earlier cases.
func (b *bench) waiting() {
	b.attach()
	if b.target == nil {
		return
	}
	if !b.diagnose().has(0, prmFault|cfgFault|notSupported) {
		_ = b.start(b.owner, b.parameters()) // the diagnosis below tells
		b.release(b.owner)
	}
	if d := b.diagnose(); !d.has(prmReq, prmFault|cfgFault) {
		b.Inconclusivef("the slave could not be put back to waiting for parameters: after an unlock its diagnosis is %v", d)
	}
}

func (b *bench) release(from frame.Address) { b.tell(from, setPrm, b.withStatus(unlock).octets()) }

func (b *bench) zeros() []byte { return make([]byte, b.setup.Outputs) }

// exchange sends outputs, and returns the inputs.
func (b *bench) exchange(outputs []byte) []byte { return b.fetch(b.owner, dataExchange, outputs) }

// exchangeRefused checks that Data_Exchange gets RS.
func (b *bench) exchangeRefused(from frame.Address) {
	r := b.ask(from, dataExchange, b.zeros())
	b.Check(r.is(frame.RS), "Data_Exchange from master %d got %s; expected RS", from, r.String())
}

// claims skips a case unless the file has a keyword.
func (b *bench) claims(claimed bool, keyword string) {
	if !claimed {
		b.Skipf("the GSD file does not have %s", keyword)
	}
}
