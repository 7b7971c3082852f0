package dp

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// edition counts the calls of SetOutputs, over all slaves.
type edition uint64

// outputs is what the program wants a slave to have.
type outputs struct {
	data    []byte
	given   bool
	expires phl.Time
	// latest is the edition of data, sending that of the request under way, and
	// delivered that of the last one confirmed. Safe outputs have edition zero.
	latest, sending, delivered edition
	// live says that the slave may have outputs that are not the safe ones.
	live bool
	// synced says that the slave may be holding its outputs until the next Sync.
	synced bool
}

func (o *outputs) confirmed() { o.delivered, o.live = o.sending, o.sending != 0 || o.synced }

var zeros [pdu.MaxSize]byte

// driven reports whether the slave is to get the program's outputs. It would
// discard them until it has heard that the master operates.
func (p *peer) driven() bool {
	c := &p.master.control
	return c.mode == Operate && c.announced == Operate && p.outputs.given && len(p.outputs.data) == p.size.Outputs
}

// outgoing returns the data of the next Data_Exchange.
func (p *peer) outgoing() []byte {
	o := &p.outputs
	if p.driven() && p.step == exchanging {
		o.sending, o.live = o.latest, true
		return o.data
	}
	if o.sending = 0; p.FailSafe {
		return nil
	}
	return zeros[:p.size.Outputs]
}

// amend brings a Data_Exchange that waits for its turn up to date.
func (p *peer) amend() {
	if sending := p.outputs.sending; p.busy && !p.void && p.step == exchanging && !p.master.link.Amend(p.tag, p.outgoing()) {
		p.outputs.sending = sending // it has left
	}
}

// owes reports whether outputs given up to an edition have yet to reach the slave.
func (p *peer) owes(e edition) bool {
	o := &p.outputs
	return p.master.control.mode == Operate && o.given && o.delivered < min(o.latest, e)
}

func (p *peer) expireOutputs(now phl.Time) {
	if p.outputs.given && now >= p.outputs.expires {
		p.dropOutputs()
	}
}

func (p *peer) dropOutputs() {
	o := &p.outputs
	o.given = false
	p.amend()
	othersDriven := slices.ContainsFunc(p.master.peers, func(p *peer) bool { return p.outputs.given })
	if o.synced && othersDriven && p.step.running() {
		// It would hold its outputs and keep the zeros for a Sync that may never come.
		o.synced, p.status.State = false, WaitPrm
		p.enter(releasing)
	}
}

// SetOutputs is [Master.SetOutputs].
func (m *MasterEntity) SetOutputs(now phl.Time, slave type3.Address, data []byte) error {
	p, err := m.find(slave)
	if err != nil {
		return err
	}
	unknown := p.askConfig && !p.step.running()
	if len(data) != p.size.Outputs && !unknown || len(data) > pdu.MaxSize {
		return invalid("slave %d is given %s of output; its configuration has %d", slave, octets(len(data)), p.size.Outputs)
	}
	o := &p.outputs
	if !o.given {
		m.link.WakeAt(now)
	}
	m.control.edition++
	o.data, o.given, o.latest, o.expires = append(o.data[:0], data...), true, m.control.edition, phl.Never
	if m.config.OutputTimeout > 0 {
		o.expires = now.Add(m.config.OutputTimeout)
		m.link.WakeAt(o.expires)
	}
	p.amend()
	return nil
}

// ClearOutputs is [Master.ClearOutputs].
func (m *MasterEntity) ClearOutputs(now phl.Time, slave type3.Address) error {
	p, err := m.find(slave)
	if err == nil && p.outputs.given {
		p.dropOutputs()
		m.link.WakeAt(now)
	}
	return err
}

// control is the master's mode, and the Global_Control that tells the slaves of it.
type control struct {
	// limit is the mode that the program allows, mode the present one, and
	// announced the one that the slaves were last told: Operate or Clear.
	limit, mode, announced Mode
	edition                edition

	period  time.Duration
	due     phl.Time
	busy    bool
	sending Mode

	// command is the program's sync or freeze, while done is set. It waits for
	// the outputs that were given before it.
	command  pdu.Control
	after    edition
	done     func(error)
	underWay bool
}

// Mode is [Master.Mode].
func (m *MasterEntity) Mode() Mode { return m.control.mode }

// SetMode is [Master.SetMode], but does not wait.
func (m *MasterEntity) SetMode(now phl.Time, mode Mode) error {
	if mode > Stop {
		return invalid("mode is %d; allowed: Operate, Clear, Stop", mode)
	}
	m.control.limit = mode
	m.chooseMode(now)
	return nil
}

// chooseMode follows the program's limit, its outputs and AutoClear.
func (m *MasterEntity) chooseMode(now phl.Time) {
	c := &m.control
	given, missingSince := false, phl.Never
	for _, p := range m.peers {
		if given = given || p.outputs.given; p.status.State != DataExchange {
			missingSince = min(missingSince, p.leftAt)
		}
	}
	tied := m.config.AutoClear > 0 && missingSince != phl.Never
	if tied && c.mode == Operate && c.limit == Operate {
		if deadline := missingSince.Add(m.config.AutoClear); now < deadline {
			m.link.WakeAt(deadline)
		} else {
			c.limit = Clear
		}
	}
	mode := c.limit
	if mode == Operate && (!given || tied && c.mode != Operate) {
		mode = Clear
	}
	if mode != c.mode {
		m.changeMode(now, mode)
	}
}

func (m *MasterEntity) changeMode(now phl.Time, mode Mode) {
	c := &m.control
	c.mode, c.due = mode, now
	if c.busy && m.link.Cancel(controlTag) {
		c.busy, c.underWay = false, false
	}
	m.announce(now)
	for _, p := range m.peers {
		p.amend()
		switch {
		case mode == Stop && p.status.State != DataExchange:
			if !p.busy || !p.step.running() {
				p.retire()
			}
		case mode != Stop && p.status.State == Stopped:
			p.status.State, p.unlocked = Searching, false
			p.enter(probing)
		}
		p.report(now)
	}
	m.settled.Raise()
	m.link.WakeAt(now)
}

// announce sends Global_Control when the mode changes, and from time to time,
// since nobody acknowledges it. A master without slaves has nobody to tell.
func (m *MasterEntity) announce(now phl.Time) {
	c := &m.control
	m.sendCommand(now)
	switch {
	case c.busy:
	case now < c.due:
		m.link.WakeAt(c.due)
	case m.search.running == 0 && (c.mode == Operate || c.announced == Clear):
		c.due = phl.Never
	default:
		c.due = now.Add(c.period)
		if m.broadcast(now, pdu.Control{}) != nil {
			c.due = now.Add(m.slot)
			m.link.WakeAt(c.due)
		}
	}
}

func (m *MasterEntity) broadcast(now phl.Time, control pdu.Control) error {
	c := &m.control
	if c.sending = min(c.mode, Clear); c.sending == Clear {
		control.Command |= pdu.Clear
	}
	var data [2]byte
	r := request(type3.Broadcast, pdu.GlobalControl, control.Append(data[:0]))
	err := m.link.Submit(now, controlTag, type3.SDN, &r)
	c.busy = err == nil
	return err
}

func (m *MasterEntity) confirmControl(now phl.Time, status type3.Status) {
	c := &m.control
	c.busy = false
	switch {
	case c.underWay && status == type3.OK:
		m.endCommand(nil)
	case c.underWay:
		m.endCommand(&common.Error{Op: "dp: Global_Control", Class: status.Class(), Status: status})
	case status != type3.OK:
		c.due = now.Add(m.slot)
	case c.announced != c.sending:
		c.announced = c.sending
		for _, p := range m.peers {
			p.amend()
		}
	}
	m.settled.Raise()
	m.link.WakeAt(now)
}

// Control is [Master.Control]. It takes one command at a time, and calls done
// from within the entity.
func (m *MasterEntity) Control(now phl.Time, command pdu.Command, groups pdu.Groups, done func(error)) error {
	c := &m.control
	switch {
	case command == 0 || command&^(pdu.Sync|pdu.Unsync|pdu.Freeze|pdu.Unfreeze) != 0:
		return invalid("the command is %02X; allowed: Sync, Unsync, Freeze, Unfreeze", uint8(command))
	case c.mode == Stop:
		return common.Errorf(common.ErrState, "dp: the master is in Stop")
	case c.done != nil:
		return common.Errorf(common.ErrInUse, "dp: a command is under way")
	}
	addressed := false
	for _, p := range m.peers {
		if !selects(groups, p.Groups) {
			continue
		}
		if addressed = true; command&pdu.Sync != 0 && !p.Sync || command&pdu.Freeze != 0 && !p.Freeze {
			return invalid("the command would reach slave %d, whose Device does not ask for it", p.Address)
		}
	}
	if !addressed {
		return invalid("no slave is in the groups %02X", uint8(groups))
	}
	c.command, c.after, c.done = pdu.Control{Command: command, Groups: groups}, c.edition, done
	m.link.WakeAt(now)
	return nil
}

// selects reports whether a command for some groups is for a member of others.
func selects(command, member pdu.Groups) bool { return command == 0 || command&member != 0 }

func (m *MasterEntity) sendCommand(now phl.Time) {
	c := &m.control
	if c.done == nil || c.busy || slices.ContainsFunc(m.peers, func(p *peer) bool {
		return selects(c.command.Groups, p.Groups) && p.status.State == DataExchange && p.owes(c.after)
	}) {
		return
	}
	if err := m.broadcast(now, c.command); err != nil {
		m.endCommand(err)
		return
	}
	c.underWay = true
	for _, p := range m.peers {
		p.outputs.synced = p.outputs.synced || c.command.Command&pdu.Sync != 0 && selects(c.command.Groups, p.Groups)
	}
}

func (m *MasterEntity) endCommand(err error) {
	c := &m.control
	done := c.done
	c.done, c.underWay = nil, false
	done(err)
	m.settled.Raise()
}
