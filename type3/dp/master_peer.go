package dp

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// step is the request that a slave is sent next.
type step uint8

const (
	probing    step = iota // Slave_Diag, when the search allows
	greeting               // Slave_Diag
	asking                 // Get_Cfg, for want of a configuration
	comparing              // Get_Cfg, to explain a refusal
	releasing              // Set_Prm with unlock
	parameters             // Set_Prm; from here on the slave counts as running
	checking               // Chk_Cfg
	verifying              // Slave_Diag, until the slave is ready
	securing               // Data_Exchange with safe outputs, for a slave that is not ready
	exchanging             // Data_Exchange
	diagnosing             // Slave_Diag, after DH
	parked                 // nothing: the master is in Stop
)

func (s step) running() bool { return s >= parameters && s < parked }

// retryPause lies between attempts on a slave that is locked or refuses to start.
const retryPause = 500 * time.Millisecond

// peer is one slave, as its master runs it. It has at most one request of
// start-up or data exchange under way, so slaves take turns in the station's queue.
type peer struct {
	Device
	master  *MasterEntity
	tag     type3.Tag
	prm     pdu.Parameters
	size    pdu.Configuration
	dialect pdu.Dialect
	// askIdent and askConfig hold until the slave has exchanged data, so that
	// another device in its place is not taken for it.
	askIdent, askConfig bool

	step     step
	due      phl.Time
	busy     bool // a request is under way
	void     bool // and its confirm no longer counts
	rationed bool // and the search counts it
	scratch  []byte
	startUp

	status   Status
	reported Status
	alarms   []pdu.Alarm // not yet reported
	leftAt   phl.Time    // when it was last in data exchange
	changed  type3.Signal

	inputs     []byte
	inputsAt   phl.Time
	exchanges  uint64
	urgent     bool   // the last reply was DH
	doubtful   []byte // inputs that came with DH, until the diagnosis vouches for them
	doubtfulAt phl.Time
	outputs    outputs
	acyclic    acyclic
}

func newPeer(m *MasterEntity, tag type3.Tag, d Device, minTSDR phl.BitTimes) (*peer, error) {
	p := &peer{Device: d, master: m, tag: tag, dialect: d.Dialect(), askIdent: d.Ident == 0, askConfig: len(d.Config) == 0}
	p.status.Address, p.reported.Address = d.Address, d.Address
	p.size, _ = pdu.DecodeConfiguration(d.Config) // it is valid, or left out
	p.prm = pdu.Parameters{Sync: d.Sync, Freeze: d.Freeze, MinTSDR: uint8(min(minTSDR, 255)), Groups: d.Groups, User: d.UserPrm}
	var x pdu.Extension
	if d.extended() {
		x = p.prm.Extension()
	}
	if err := p.prm.SetWatchdog(d.Watchdog, x); err != nil {
		return nil, err
	}
	p.Watchdog, p.prm.WatchdogOn = p.prm.Watchdog(x), !d.NoWatchdog
	return p, nil
}

// enter chooses the next request, and withdraws the one under way.
func (p *peer) enter(s step) {
	m := p.master
	if p.busy {
		if p.void = !m.link.Cancel(p.tag); !p.void {
			p.finish()
		}
	}
	switch {
	case s.running() && !p.step.running():
		m.search.running++
	case !s.running() && p.step.running():
		m.search.running--
	}
	if s < verifying || s == parked {
		p.abandonAcyclic()
	}
	p.step = s
}

func (p *peer) finish() {
	if p.rationed {
		p.master.search.probing--
	}
	p.busy, p.void, p.rationed = false, false, false
}

// proceed sends the next request if it is due, and has the master woken otherwise.
func (p *peer) proceed(now phl.Time) {
	switch {
	case p.busy || p.step == parked:
	case now < p.due:
		p.master.link.WakeAt(p.due)
	case p.step != probing:
		p.submit(now)
	}
}

func (p *peer) submit(now phl.Time) bool {
	var r type3.Request
	switch p.step {
	case exchanging, securing:
		r = type3.Request{To: p.Address, Priority: type3.High, Data: p.outgoing()}
	case asking, comparing:
		r = request(p.Address, pdu.GetCfg, nil)
	case parameters, releasing:
		p.prm.Ident, p.prm.Lock, p.prm.Unlock = p.Ident, true, p.step == releasing
		p.scratch = p.prm.Append(p.scratch[:0])
		r = request(p.Address, pdu.SetPrm, p.scratch)
	case checking:
		r = request(p.Address, pdu.ChkCfg, p.Config)
	default:
		r = request(p.Address, pdu.SlaveDiag, nil)
	}
	m := p.master
	err := m.link.Submit(now, p.tag, type3.SRD, &r)
	if p.busy = err == nil; p.busy {
		return true
	}
	p.due = now.Add(m.slot)
	if !errors.Is(err, common.ErrNoResources) { // a full queue passes
		p.lose(explainOffLine(err.Error()))
		p.due = now.Add(retryPause)
		p.report(now)
	}
	m.link.WakeAt(p.due)
	return false
}

func (p *peer) confirm(now phl.Time, r type3.Reply, reason string) {
	m, void, rationed := p.master, p.void, p.rationed
	p.finish()
	p.due, p.silent = now.Add(p.MinInterval), p.silent && r.Status == type3.NA
	switch {
	case void:
	case r.Status == type3.RR && p.step != exchanging: // it is still busy with the last request
		p.due = max(p.due, now.Add(m.slot))
	case r.Status.Class() != nil:
		p.failed(now, r.Status, reason)
	case p.step == exchanging:
		p.exchanged(now, r)
	default:
		p.answered(now, r.Data)
	}
	if m.control.mode == Stop {
		p.retire()
		m.settled.Raise()
	}
	p.report(now)
	m.sendCommand(now)
	p.proceed(now)
	if rationed || p.step == probing {
		m.probe(now)
	}
}

// failed takes a request that got no reply, or a negative one.
func (p *peer) failed(now phl.Time, status type3.Status, reason string) {
	m := p.master
	switch {
	case status == type3.DS:
		p.lose(explainOffLine(cmp.Or(reason, status.Error())))
	case status == type3.NA && p.step > greeting && p.step < verifying && !p.outputs.live && m.control.mode != Stop:
		p.unanswered(now)
	case status == type3.NA:
		problem := p.status.Problem
		if !p.silent {
			p.heard = symptom{}
		}
		if p.heard.lasts(reason) || !p.silent {
			problem = p.explainSilence(reason)
		}
		p.lose(problem)
		p.silent = true
		if m.search.running > 0 && p.step == probing {
			m.search.resume = now.Add(restSlots * m.slot)
		}
	case p.step == exchanging || p.step == securing:
		p.restart(WaitPrm, explainDropOut(status, p.Watchdog))
	case p.step == comparing:
		p.refuse(now, explainConfig(p.Config, nil))
	default:
		p.refuse(now, explainRefusal(p.step, status))
	}
}

// lose takes a slave for absent. One that has answered until now is asked again
// at once, since noise is the likelier cause.
func (p *peer) lose(problem string) {
	p.status.State, p.status.Problem, p.attempts, p.silences, p.silent = Absent, problem, 0, 0, false
	if d := p.status.Diagnosis; d == nil || d.Flags != pdu.Absent {
		p.status.Diagnosis = &pdu.Diagnosis{Flags: pdu.Absent, Master: pdu.NoMaster}
	}
	switch {
	case p.master.control.mode == Stop && p.step.running():
		p.enter(releasing)
	case p.master.control.mode == Stop:
		p.park()
	case p.step > greeting:
		p.enter(greeting)
	default:
		p.enter(probing)
	}
}

// exchanged takes the reply to Data_Exchange.
func (p *peer) exchanged(now phl.Time, r type3.Reply) {
	data := r.Data
	if p.size.Inputs == 0 && len(data) == 1 { // a filler, to carry DH
		data = nil
	}
	if len(data) != p.size.Inputs {
		p.flag(pdu.InvalidReply)
		p.refuse(now, explainLength(len(data), p.size.Inputs))
		return
	}
	p.outputs.confirmed()
	again := p.urgent
	if p.urgent = r.Status == type3.DH; p.urgent {
		// The news may be that these inputs are not valid, and be over by the time
		// that it is read. They count only if the slave sends no others.
		if p.doubtfulAt = phl.Never; again {
			p.doubtful, p.doubtfulAt = append(p.doubtful[:0], data...), now
		}
		p.enter(diagnosing)
		return
	}
	p.publish(now, data)
}

func (p *peer) publish(at phl.Time, inputs []byte) {
	p.inputs, p.inputsAt = append(p.inputs[:0], inputs...), at
	p.exchanges++
	if p.status.State != DataExchange {
		p.status.State, p.status.Problem = DataExchange, ""
		p.askIdent, p.askConfig, p.attempts, p.unlocked = false, false, 0, !p.extended()
	}
	p.changed.Raise()
}

// supervise runs the slave's timers. Inputs grow old if the master loses its
// turn on the bus, which no confirm reports.
func (p *peer) supervise(now phl.Time) {
	switch {
	case p.status.State == DataExchange && now >= p.inputsAt.Add(p.Watchdog):
		p.lose(explainStall(p.Watchdog))
	case p.status.State != Searching || p.status.Problem != "" || p.master.station.Joined():
	case now < p.master.begun.Add(p.Watchdog):
		p.master.link.WakeAt(p.master.begun.Add(p.Watchdog))
	default:
		p.status.Problem = explainJoining
	}
	p.expireOutputs(now)
	p.report(now)
}

func (p *peer) deadline() phl.Time {
	deadline := phl.Never
	if p.status.State == DataExchange {
		deadline = p.inputsAt.Add(p.Watchdog)
	}
	if p.outputs.given {
		deadline = min(deadline, p.outputs.expires)
	}
	return deadline
}

// note keeps a diagnosis, unless it is the same as the last.
func (p *peer) note(d pdu.Diagnosis) {
	last := p.status.Diagnosis
	if last == nil || last.Flags != d.Flags || last.Master != d.Master || last.Ident != d.Ident || !bytes.Equal(last.Extended, d.Extended) {
		kept := d
		kept.Extended = slices.Clone(d.Extended)
		p.status.Diagnosis = &kept
	}
}

// flag adds one of the master's flags to the latest diagnosis.
func (p *peer) flag(f pdu.Flags) {
	d := pdu.Diagnosis{Master: pdu.NoMaster}
	if p.status.Diagnosis != nil {
		d = *p.status.Diagnosis
	}
	d.Flags = d.Flags&^pdu.Absent | f
	p.note(d)
}

// report makes an event of any change, and has the master look at its mode again.
func (p *peer) report(now phl.Time) {
	m := p.master
	p.status.Driven = p.status.State == DataExchange && p.driven()
	if p.status == p.reported && p.alarms == nil {
		return
	}
	if p.reported.State == DataExchange {
		p.leftAt = now
	}
	m.events.add(Event{Status: p.snapshot(), Time: now, Alarms: p.alarms})
	p.reported, p.alarms = p.status, nil
	p.changed.Raise()
	m.link.WakeAt(now)
}

// snapshot returns a status that shares nothing with the master.
func (p *peer) snapshot() Status {
	s := p.status
	if s.Diagnosis != nil {
		d := *s.Diagnosis
		d.Extended = slices.Clone(d.Extended)
		s.Diagnosis = &d
	}
	return s
}
