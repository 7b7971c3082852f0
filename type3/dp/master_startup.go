package dp

import (
	"slices"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// maxAttempts is how often a slave may forget its start-up without naming a
// fault, or ignore one of its requests, before it counts as refusing.
const maxAttempts = 3

// startUp is what the master remembers while it starts a slave.
type startUp struct {
	attempts int
	silent   bool // its last request got no reply
	heard    symptom
	// ignored is the request that it has left unanswered so many times in a row,
	// though it answered Slave_Diag in between.
	ignored  step
	silences int
	// unlocked says that the slave holds nothing that new parameters would not replace.
	unlocked  bool
	greetedAs pdu.Ident
	checkedAt phl.Time
}

// answered takes a positive reply to anything but Data_Exchange.
func (p *peer) answered(now phl.Time, data []byte) {
	if p.step == p.ignored {
		p.silences = 0
	}
	switch p.step {
	case asking:
		p.adopt(now, data)
	case comparing:
		p.refuse(now, explainConfig(p.Config, data))
	case releasing:
		p.outputs.live, p.outputs.synced = false, false
		if p.unlocked = true; p.status.State == Refused {
			p.due = max(p.due, now.Add(retryPause))
		}
		p.enter(greeting)
	case parameters:
		p.progress(WaitCfg)
		p.enter(checking)
	case securing:
		p.outputs.live = false
		p.enter(verifying)
	case checking:
		p.checkedAt = now
		p.enter(verifying)
	default:
		p.diagnosed(now, data)
	}
}

// unanswered takes silence after a request of the start-up. The next Slave_Diag
// tells whether the slave has gone, or only ignores what it dislikes.
func (p *peer) unanswered(now phl.Time) {
	if p.step != p.ignored {
		p.ignored, p.silences = p.step, 0
	}
	if p.silences++; p.silences < maxAttempts {
		p.enter(greeting)
		return
	}
	p.refuse(now, p.explainIgnoring())
}

// progress shows a step of the start-up. A slave that refused keeps its state
// and its sentence while it is tried again, so that each attempt is no event.
func (p *peer) progress(s State) {
	if p.status.State <= Locked {
		p.status.Problem = ""
	}
	if p.status.State != Refused {
		p.status.State = s
	}
}

func (p *peer) restart(s State, problem string) {
	if p.status.State != Refused {
		p.status.State, p.status.Problem = s, problem
	}
	p.enter(greeting)
}

func (p *peer) refuse(now phl.Time, problem string) {
	p.status.State, p.status.Problem = Refused, problem
	if p.step >= verifying && p.owns(p.status.Diagnosis) {
		p.enter(releasing) // which makes its outputs safe
		return
	}
	p.due = max(p.due, now.Add(retryPause))
	p.enter(greeting)
}

func (p *peer) owns(d *pdu.Diagnosis) bool { return d != nil && d.Master == p.master.address }

func (p *peer) diagnosed(now phl.Time, data []byte) {
	d, err := pdu.DecodeDiagnosis(data)
	if err != nil {
		p.flag(pdu.InvalidReply)
		p.refuse(now, "Its reply to Slave_Diag is none: "+err.Error()+". Check that the station is a DP slave.")
		return
	}
	d.Flags, d.Dialect = flagsFor(p.master.address, d), p.dialect
	switch {
	case d.Flags.Has(pdu.MasterLock):
		p.note(d)
		p.status.State, p.status.Problem = Locked, Explain(d)
		p.due = max(p.due, now.Add(retryPause))
		p.enter(greeting)
	case p.step <= greeting:
		p.greeted(now, d)
	default:
		p.verified(now, d)
	}
}

// flagsFor returns the flags of a diagnosis with those that the master sets.
func flagsFor(master type3.Address, d pdu.Diagnosis) pdu.Flags {
	flags := d.Flags &^ (pdu.Absent | pdu.InvalidReply | pdu.MasterLock | pdu.Deactivated)
	if d.Master != pdu.NoMaster && d.Master != master && !flags.Has(pdu.PrmReq) {
		flags |= pdu.MasterLock
	}
	return flags
}

// greeted takes the diagnosis that shows a slave to be there, and free.
func (p *peer) greeted(now phl.Time, d pdu.Diagnosis) {
	if p.status.State != Refused {
		p.note(d)
	}
	if p.greetedAs = d.Ident; p.askIdent {
		p.Ident = d.Ident
	}
	p.progress(WaitPrm)
	p.urgent, p.outputs.live = false, p.outputs.live && p.owns(&d)
	// A DP-V0 slave keeps its outputs through a new start, which bridges a lost
	// poll. Outputs that are no longer current must not be kept so.
	outdated := p.outputs.live && (!p.driven() || now.Sub(p.inputsAt) >= p.Watchdog)
	switch {
	case p.owns(&d) && !p.unlocked || outdated:
		p.enter(releasing)
	case p.askConfig:
		p.enter(asking)
	default:
		p.enter(parameters)
	}
}

// adopt takes the configuration that the slave reports for the one to send.
func (p *peer) adopt(now phl.Time, config []byte) {
	config = slices.Clone(config)
	size, err := pdu.DecodeConfiguration(config)
	if err != nil {
		p.refuse(now, "It reports no usable configuration: "+err.Error()+". Give its configuration, or its GSD file and modules.")
		return
	}
	p.Config, p.size = config, size
	if o := &p.outputs; o.given && len(o.data) != size.Outputs {
		p.refuse(now, explainOutputs(len(o.data), config, size))
		return
	}
	p.enter(parameters)
}

// verified takes a diagnosis of a slave that has been sent its parameters and
// configuration. Only this tells whether it accepted them.
func (p *peer) verified(now phl.Time, d pdu.Diagnosis) {
	otherDevice := d.Ident != p.Ident && d.Ident != 0
	if !d.Flags.Has(pdu.NotReady | pdu.PrmReq) {
		p.takeAlarms(now, d)
	}
	p.note(d)
	switch {
	case otherDevice || d.Flags.Has(pdu.PrmFault) || d.Flags.Has(pdu.NotSupported) && d.Flags.Has(pdu.NotReady|pdu.PrmReq):
		p.refuse(now, p.explainParameters(d))
	case d.Flags.Has(pdu.CfgFault):
		p.progress(WaitCfg)
		p.enter(comparing)
	case d.Flags.Has(pdu.PrmReq):
		if p.attempts++; p.attempts >= maxAttempts {
			p.refuse(now, explainForgetting(p.Watchdog))
			return
		}
		p.restart(WaitPrm, "")
	case d.Flags.Has(pdu.NotReady | pdu.StatDiag):
		p.status.State, p.status.Problem = NotReady, Explain(d)
		p.enter(p.whileNotReady(now, d.Flags))
	case p.step == diagnosing:
		if p.doubtfulAt != phl.Never {
			p.publish(p.doubtfulAt, p.doubtful)
		}
		p.enter(exchanging)
	default:
		p.enter(exchanging)
		p.master.control.due = now // it has not heard the mode yet
		p.master.announce(now)
	}
}

// whileNotReady chooses the next request to a slave that makes its master wait.
// Each feeds its watchdog, so outputs that it has been given must be taken back.
func (p *peer) whileNotReady(now phl.Time, flags pdu.Flags) step {
	switch {
	case p.outputs.live && (p.outputs.synced || flags.Has(pdu.NotReady)):
		return releasing
	case p.outputs.live:
		return securing
	case flags.Has(pdu.NotReady) && now.Sub(p.checkedAt) > p.Watchdog:
		return checking // it may have missed Chk_Cfg, and would wait for ever
	}
	return verifying
}

// retire takes the next step towards Stop: safe outputs, and then the release.
func (p *peer) retire() {
	switch {
	case p.step == parked || p.step == releasing:
	case p.step == exchanging && p.outputs.delivered != 0:
	case p.step.running():
		p.status.State, p.status.Problem = Stopped, ""
		p.enter(releasing)
	default:
		p.park()
	}
}

func (p *peer) park() {
	p.status.State, p.status.Problem = Stopped, ""
	p.enter(parked)
	p.master.settled.Raise()
}
