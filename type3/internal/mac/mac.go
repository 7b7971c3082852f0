// Package mac is the medium access control of IEC 61158-4-3: the MAC and SRU
// machines of Annex A, for both kinds of transmission. Row numbers in comments
// are those of Table A.15.
package mac

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/memo"
	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// State is a state of 8.2, with the standard's number. Claim_Token and
// Pass_Token take no time here, so they are never seen.
type State uint8

// The states.
const (
	Offline State = iota
	ListenToken
	ActiveIdle
	ClaimToken
	UseToken
	AwaitDataResponse
	CheckAccessTime
	PassToken
	CheckTokenPass
	AwaitStatusResponse
	PassiveIdle
	WaitTCT
)

// String gives the standard's name.
func (s State) String() string {
	return [...]string{"Offline", "Listen_Token", "Active_Idle", "Claim_Token", "Use_Token", "Await_Data_Response",
		"Check_Access_Time", "Pass_Token", "Check_Token_Pass", "Await_Status_Response", "Passive_Idle", "Wait_TCT"}[s]
}

// The events of Table A.13 and 8.2.7. Package type3 documents them.
const (
	StateConflict     common.EventName = "state_conflict"
	FaultyTransceiver common.EventName = "faulty_transceiver"
	DoubleToken       common.EventName = "double_token"
	DuplicateAddress  common.EventName = "duplicate_address"
	NotSynchronized   common.EventName = "not_synchronized"
	OutOfRing         common.EventName = "out_of_ring"
	TimeOut           common.EventName = "time_out"
	HSAError          common.EventName = "hsa_error"
	InRing            common.EventName = "in_ring"
	Synch             common.EventName = "synch"
	SynchDelay        common.EventName = "synch_delay"
)

// The events of a process on a real port.
const (
	OwnEcho   common.EventName = "own_echo"
	TooSlow   common.EventName = "too_slow"
	LateReply common.EventName = "late_reply"
)

// Config is the operating parameters, already validated.
type Config struct {
	Address frame.Address
	Segment frame.Segment
	// Active is in_ring_desired.
	Active bool
	// AwaitRing keeps requests waiting while the station joins the ring.
	AwaitRing   bool
	Bus         timing.Parameters
	Isochronous Isochronous
}

// Host is the service layer above the MAC. Frames are valid only during a call.
type Host interface {
	// Confirm ends a request.
	Confirm(*Outcome)
	// Accept takes a frame that gets no answer: SDN, a time event, a clock
	// value, or the published reply to an MSRD.
	Accept(f *frame.Frame, end phl.Time)
	// Answer takes a new request. Unless it fills in the reply, it returns
	// false, and either calls [MAC.Respond] or is asked by Overdue.
	Answer(f *frame.Frame, end phl.Time, reply *Reply) bool
	// Overdue demands the reply that Answer put off.
	Overdue(reply *Reply)
	Event(name common.EventName, detail common.Value)
}

// spans are the bus parameters as durations, converted once.
type spans struct {
	slot, idle1, idle2, minTSDR, answer time.Duration
	timeout, slaveTimeout               time.Duration
	rotation, gapUpdate                 time.Duration
	// The waits for a status reply and for any other frame. By default they
	// exceed the slot time: the other station may be behind an adapter too, and a
	// deep FIFO holds back the first octets of a long frame.
	status, reply time.Duration
}

// MAC is one station's medium access control. It implements phl.Entity.
//
// What every frame touches comes first. Keep it under 6 KiB: Go aligns larger values
// alike, and the stations of a simulation would then push each other out of the cache.
type MAC struct {
	state       State
	begun       bool // it has been told the time
	timedOut    bool // a passive station has reported this silence
	standingBy  bool // since its last other call it has only been given frames for others
	tokenBefore bool // the latest thing heard was a token
	now         phl.Time
	proof       phl.Time
	memo        *memo.Memo
	reading     *reading // in the memo
	high, low   *pending.List[Header]

	// Counters may be read and cleared between calls.
	Counters Counters

	config    Config
	spans     spans
	host      Host
	line      sru
	initiator initiator
	responder responder
	ring      ring
	token     token
	gap       gap
	cycle     cycle
	hearing   hearing
	debts     debts
	conduct   conduct
	why       string // it took itself off line
}

// New returns a MAC that goes on line when it is first told the time. Each of
// its two queues holds depth requests.
func New(config Config, link phl.Info, depth int, host Host) *MAC {
	m := &MAC{host: host, high: pending.NewList[Header](depth), low: pending.NewList[Header](depth)}
	m.Counters.PerStation = new([frame.Broadcast]Pair)
	m.Share(new(memo.Memo))
	m.line.attach(link, m)
	m.adopt(config)
	return m
}

func (m *MAC) adopt(config Config) {
	m.config = config
	p := &m.config.Bus
	d := p.Rate.Duration
	m.spans = spans{
		slot: d(p.SlotTime), idle1: d(p.Idle1()), idle2: d(p.Idle2()), minTSDR: d(p.MinTSDR),
		// A quarter of the profile's allowance is left for the reply to get back.
		answer:  d(min(p.MaxTSDR+p.Allowance()*3/4, p.MaxTSDR+p.SlotTime-p.ReplySlot())),
		timeout: d(p.Timeout(config.Address)), slaveTimeout: d(p.SlaveTimeout()),
		rotation: d(p.TargetRotation), gapUpdate: d(p.GapUpdate()),
	}
	m.line.configure(p)
	m.spans.status, m.spans.reply = m.spans.slot, m.spans.slot
	if m.line.link.Exact {
		return
	}
	// A slot time without the allowance is another master's, and must be kept.
	if least := p.MinSlotTime(); p.Profile != timing.Strict && p.SlotTime >= least+p.Allowance() {
		if p.Latency == 0 && m.line.link.Pacing != phl.Unpaced {
			m.spans.status = d(max(p.SlotTime, least+p.Allowance()*8/5))
		}
		m.spans.reply = max(m.spans.status, d(least)+m.line.frameGap)
	}
	lag := p.WriteLag()
	if cycle := config.Isochronous.Cycle; cycle > 0 { // its three frames leave half of the spare time
		lag = min(lag, (cycle-p.Cycle(timing.Network{Masters: 1}).MinIsochronous)/6)
	}
	m.line.lag = d(lag)
}

// Reconfigure changes the operating parameters. A new address starts the
// station afresh; a master that is to leave the ring finishes its turn first.
func (m *MAC) Reconfigure(now phl.Time, config Config) {
	m.tick(now)
	old := m.config
	m.adopt(config)
	if config.Isochronous != old.Isochronous {
		m.cycle = cycle{}
		if m.state == WaitTCT {
			m.state = CheckAccessTime
		}
	}
	switch {
	case m.state == Offline:
	case config.Address != old.Address, config.Active && m.state == PassiveIdle:
		m.Restart(now)
	case !config.Active && (m.state == ListenToken || m.state == ActiveIdle):
		m.retire()
	}
}

// Restart fails all requests and goes on line anew, as after power on (8.2.2).
func (m *MAC) Restart(now phl.Time) {
	m.Stop(now)
	if m.line.resume, m.why = true, ""; !m.line.down {
		m.goOnline()
	}
}

// Stop fails all requests and enters Offline, until [MAC.Restart].
func (m *MAC) Stop(now phl.Time) {
	m.now, m.begun, m.standingBy, m.line.resume = now, true, false, false
	m.leave(Offline)
	m.responder.release()
}

// State returns the present state.
func (m *MAC) State() State { return m.state }

// Why returns the reason for which the station took itself off line, if it did.
func (m *MAC) Why() string { return m.why }

// Proof returns when the station last heard what noise does not give: a frame
// with a checksum, or two tokens in a row.
func (m *MAC) Proof() phl.Time { return m.proof }

// tick takes the time.
func (m *MAC) tick(now phl.Time) {
	m.now, m.standingBy = now, false
	if !m.begun {
		m.begun = true
		m.goOnline()
	}
}

func (m *MAC) goOnline() {
	m.line.reset(m.now)
	m.hearing, m.debts, m.conduct = hearing{}, debts{}, conduct{}
	if m.config.Active {
		m.listen()
	} else {
		m.retire()
	}
}

// retire enters Passive_Idle (8.2.3).
func (m *MAC) retire() {
	m.leave(PassiveIdle)
	m.Counters.clearStandard()
}

// leave takes the station out of the ring and into a state.
func (m *MAC) leave(state State) {
	m.abandon()
	m.state, m.ring, m.token, m.gap, m.cycle, m.timedOut = state, ring{}, token{}, gap{}, cycle{}, false
	m.initiator.forget()
	if !m.acceptsRequests() {
		m.failWaiting()
	}
}

// fail reports an error that needs an operator, and enters Offline.
func (m *MAC) fail(event common.EventName, why string) {
	m.why = why
	m.Stop(m.now)
	m.host.Event(event, common.Text(why))
}

// due returns when the present state's timer expires.
func (m *MAC) due() phl.Time {
	switch m.state {
	case PassiveIdle:
		if m.timedOut {
			return phl.Never
		}
		return m.line.end.Add(m.spans.slaveTimeout)
	case ActiveIdle, ListenToken:
		return m.line.end.Add(m.spans.timeout)
	case UseToken:
		return m.line.sentEnd
	case CheckAccessTime:
		return m.accessTime()
	case AwaitDataResponse, AwaitStatusResponse, CheckTokenPass:
		return m.slotEnd()
	case WaitTCT:
		return m.spareEnd()
	default:
		return phl.Never
	}
}

// expire is the transition that the present state's timer causes.
func (m *MAC) expire() {
	switch m.state {
	case PassiveIdle:
		m.timedOut = true
		m.host.Event(TimeOut, nil)
	case ActiveIdle, ListenToken:
		m.claimToken()
	case UseToken:
		m.finishSend()
	case CheckAccessTime:
		m.useToken()
	case AwaitDataResponse:
		m.noResponse()
	case AwaitStatusResponse:
		m.noStatus()
	case CheckTokenPass:
		m.repeatToken()
	case WaitTCT:
		m.fillSpareTime()
	}
}

func (m *MAC) deadline() phl.Time {
	if m.state == PassiveIdle && !m.timedOut { // most stations, most of the time; no request can wait
		return min(m.line.end+phl.Time(m.spans.slaveTimeout), m.responder.due(), m.line.due())
	}
	return min(m.due(), m.responder.due(), m.line.due(), m.high.Deadline(), m.low.Deadline())
}

// Advance implements phl.Entity.
func (m *MAC) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	m.tick(now)
	m.line.poll(now)
	if now >= min(m.high.Deadline(), m.low.Deadline()) {
		m.expireWaiting()
	}
	if now >= m.responder.due() {
		m.sendReply()
	}
	for !m.line.ready && now >= m.due() {
		m.expire()
	}
	if m.line.ready {
		return m.line.take(), now
	}
	return nil, m.deadline()
}
