package dp

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// Outputs is a slave's output data.
type Outputs struct {
	Data []byte
	// Valid says that a master drives them. Otherwise Data is the safe outputs.
	Valid bool
}

// SlaveStatus is all that a slave shows its program.
type SlaveStatus struct {
	// State is WaitPrm, WaitCfg or DataExchange.
	State   State
	Outputs Outputs
	// Master owns the slave, or is pdu.NoMaster.
	Master type3.Address
	// Address changes with Set_Slave_Add. Store it, for the next start.
	Address type3.Address
	// UserPrm is the slave's own parameters, as its master sent them.
	UserPrm []byte
	// Problem is a sentence on why the slave is back in WaitPrm, unless it was released.
	Problem string
}

// Report is what a slave's program adds to its diagnosis.
type Report struct {
	// Fault sets Ext_Diag: the blocks tell of a fault, not only of a state.
	Fault bool
	// NoData sets Stat_Diag: the inputs are not valid, and the master waits.
	NoData bool
	// Blocks are made by package pdu, as with pdu.Channel's Append.
	Blocks []byte
}

// SlaveEntity is a slave as a state machine, with no goroutine, clock or lock.
// Programs use a [Slave], whose methods explain these. A simulation wakes the
// node after each call.
type SlaveEntity struct {
	config  SlaveConfig
	station *type3.Entity
	link    *type3.Link

	status  SlaveStatus
	changes uint64
	changed type3.Signal
	fault   pdu.Flags
	report  Report
	news    bool // the owner has yet to read the diagnosis
	// unvouched says that the owner has had inputs that are not valid, and has yet to read so.
	unvouched bool
	reply     []byte
	session

	inputs, frozenInputs []byte
	latest               Outputs // which Sync holds back
	tuning               tuning
	acyclic              responder
}

// session is what ends when the slave loses its master.
type session struct {
	groups                  pdu.Groups
	canSync, canFreeze      bool
	synced, frozen, cleared bool
	extension               pdu.Extension
	watchdog                time.Duration
	heard, exchanged        phl.Time
}

// NewSlaveEntity installs a slave in a station's entity.
func NewSlaveEntity(station *type3.Entity, config SlaveConfig) (*SlaveEntity, error) {
	config, size, err := config.complete()
	if err != nil {
		return nil, err
	}
	own := station.Config()
	s := &SlaveEntity{config: config, station: station, inputs: config.Inputs, tuning: tuning{leastTSDR: own.Bus.MinTSDR, moveAt: phl.Never}}
	s.status = SlaveStatus{State: WaitPrm, Master: pdu.NoMaster, Address: own.Address, Outputs: Outputs{Data: slices.Clone(config.SafeOutputs)}}
	s.latest.Data = make([]byte, size.Outputs)
	saps := []common.SAP{{}}
	for service := pdu.SetSlaveAdd; service <= pdu.ChkCfg; service++ {
		saps = append(saps, service.SAP())
	}
	if config.DPV1 {
		for service := firstConnection; service <= pdu.Class1; service++ {
			saps = append(saps, service.SAP())
		}
	}
	if config.Identification != nil {
		if s.acyclic.identification, err = config.Identification.Append(nil); err != nil {
			return nil, fmt.Errorf("dp: %w", err)
		}
	}
	if s.link, err = station.Install(slaveApplication{s}, saps...); err != nil {
		return nil, fmt.Errorf("dp: the station cannot take a slave: %w", err)
	}
	return s, nil
}

// Status is [Slave.Status]. Its data is valid until the entity next runs.
func (s *SlaveEntity) Status() SlaveStatus { return s.status }

// SetInputs is [Slave.SetInputs].
func (s *SlaveEntity) SetInputs(data []byte) error {
	if len(data) != len(s.inputs) {
		return wrongLength("input", data, len(s.inputs))
	}
	copy(s.inputs, data)
	return nil
}

// SetDiagnosis is [Slave.SetDiagnosis].
func (s *SlaveEntity) SetDiagnosis(r Report) error {
	room := pdu.MaxExtended
	if s.config.DPV1 {
		room -= 1 + pdu.MaxDeviceData // for an alarm
	}
	if len(r.Blocks) > room {
		return common.Errorf(common.ErrTooLong, "dp: the diagnosis has %d octets of blocks; allowed: up to %d", len(r.Blocks), room)
	}
	if slices.ContainsFunc(pdu.Diagnosis{Extended: r.Blocks}.Blocks(), func(b pdu.Block) bool { return b.Kind == pdu.DamagedBlock }) {
		return invalid("the diagnosis % X has a block of the wrong length", r.Blocks)
	}
	s.news = s.news || r.Fault != s.report.Fault || r.NoData != s.report.NoData || !bytes.Equal(r.Blocks, s.report.Blocks)
	s.report = Report{r.Fault, r.NoData, slices.Clone(r.Blocks)}
	return nil
}

func (s *SlaveEntity) notify() {
	s.changes++
	s.changed.Raise()
}

// slaveApplication is the slave as its station sees it.
type slaveApplication struct{ *SlaveEntity }

func (slaveApplication) Confirm(phl.Time, type3.Tag, *common.Confirm) {}

func (s slaveApplication) Advance(now phl.Time) phl.Time {
	return min(s.watch(now), s.tune(now), s.expireConnections(now))
}

// watch runs the watchdog, and returns when it would expire.
func (s *SlaveEntity) watch(now phl.Time) phl.Time {
	if s.watchdog == 0 {
		return phl.Never
	}
	expiry := s.heard.Add(s.watchdog)
	// A master that asks only for the diagnosis keeps the slave, but not its outputs.
	if stale := s.exchanged.Add(s.watchdog); now >= stale {
		s.makeSafe()
	} else {
		expiry = stale
	}
	if now < expiry {
		return expiry
	}
	s.reset(0, fmt.Sprintf("Master %d was silent for the watchdog's %v.", s.status.Master, s.watchdog))
	return phl.Never
}

var (
	acknowledged = type3.Reply{Status: type3.NR}
	notActivated = type3.Reply{Status: type3.RS}
)

func replyWith(data []byte) type3.Reply { return type3.Reply{Status: type3.DL, Data: data} }

func (s slaveApplication) Serve(now phl.Time, in *common.Indication) type3.Reply {
	s.watch(now)
	from := type3.Address(in.From.Node)
	owner := from == s.status.Master
	number, numbered := in.To.SAP.Number()
	service, answered := pdu.Service(number), in.Service == common.Exchange
	if answered == (service == pdu.GlobalControl) {
		return notActivated
	}
	if owner && answered && (!numbered || service >= pdu.SlaveDiag) {
		s.heard = now
	}
	exchanging := s.status.State == DataExchange
	switch {
	case !numbered && owner && exchanging:
		s.exchanged = now
		return s.exchange(in.Data)
	case service == pdu.SlaveDiag:
		return replyWith(s.diagnosis(owner))
	case service == pdu.GetCfg:
		return replyWith(s.config.Config)
	case service == pdu.RdInp && exchanging:
		return replyWith(s.shownInputs())
	case service == pdu.RdOutp && exchanging:
		return replyWith(s.status.Outputs.Data)
	case service == pdu.SetPrm:
		s.setParameters(now, from, in.Data)
	case service == pdu.ChkCfg:
		s.checkConfig(owner, in.Data)
	case service == pdu.GlobalControl && owner:
		s.obey(in.Data)
	case service == pdu.SetSlaveAdd:
		return s.readdress(now, in.Data)
	case numbered && service <= pdu.Class1:
		return s.serveAcyclic(now, service, from, in.Data)
	default:
		return notActivated
	}
	return acknowledged
}

// reset enters WAIT_PRM, with safe outputs.
func (s *SlaveEntity) reset(fault pdu.Flags, problem string) {
	same := s.status.State == WaitPrm && s.status.Problem == problem
	s.session, s.fault = session{}, fault
	s.status.State, s.status.Master, s.status.Problem = WaitPrm, pdu.NoMaster, problem
	s.makeSafe()
	s.endClass1()
	if !same {
		s.notify()
	}
}

func (s *SlaveEntity) setParameters(now phl.Time, from type3.Address, data []byte) {
	p, err := pdu.DecodeParameters(data)
	switch misfit := s.config.explainLength(from, p.User); {
	case s.status.Master != pdu.NoMaster && s.status.Master != from:
	case err != nil:
		s.reset(pdu.PrmFault, fmt.Sprintf("Master %d sent no valid parameters: %v.", from, err))
	case p.Unlock:
		s.reset(0, "")
	case !p.Lock:
		s.setMinTSDR(now, p.MinTSDR)
	case p.Ident != s.config.Ident:
		s.reset(pdu.PrmFault, fmt.Sprintf("Master %d sent ident number %v, and the slave's is %v.", from, p.Ident, s.config.Ident))
	case p.Sync && s.config.NoSync || p.Freeze && s.config.NoFreeze:
		s.reset(pdu.NotSupported, fmt.Sprintf("Master %d asked for sync or freeze, which the slave does not offer.", from))
	case misfit != "":
		s.reset(pdu.PrmFault, misfit)
	case !s.config.accepts(&p):
		s.reset(pdu.PrmFault, fmt.Sprintf("Master %d sent parameters that the slave does not accept: %v.", from, p.Explain(pdu.Extension{})))
	default:
		s.lock(now, from, &p)
	}
}

// lock takes good parameters. Only a DP-V0 slave stays in data exchange.
func (s *SlaveEntity) lock(now phl.Time, master type3.Address, p *pdu.Parameters) {
	var x pdu.Extension
	if s.config.DPV1 {
		x = p.Extension()
	}
	if s.status.State != DataExchange || x.DPV1() || s.extension.DPV1() {
		s.session, s.status.State = session{}, WaitCfg
		s.makeSafe()
		s.endClass1()
	}
	s.groups, s.canSync, s.canFreeze, s.extension = p.Groups, p.Sync, p.Freeze, x
	s.frozen = s.frozen && p.Freeze
	if s.synced && !p.Sync {
		s.synced = false
		s.apply()
	}
	s.fault, s.watchdog, s.heard = 0, p.Watchdog(x), now
	s.status.Master, s.status.Problem, s.status.UserPrm = master, "", append(s.status.UserPrm[:0], s.config.own(p.User)...)
	s.setMinTSDR(now, p.MinTSDR)
	s.link.WakeAt(now)
	s.notify()
}

func (s *SlaveEntity) checkConfig(owner bool, config []byte) {
	switch {
	case !owner:
	case !bytes.Equal(config, s.config.Config):
		s.reset(pdu.CfgFault, fmt.Sprintf("Master %d sent the configuration %s, and the slave's is %s.", s.status.Master, describeConfig(config), describeConfig(s.config.Config)))
	case s.status.State == WaitCfg:
		s.status.State = DataExchange
		s.notify()
	}
}

func (s *SlaveEntity) diagnosis(owner bool) []byte {
	d := pdu.Diagnosis{Flags: s.fault, Master: s.status.Master, Ident: s.config.Ident, Extended: s.report.Blocks}
	for _, f := range [...]struct {
		set  bool
		flag pdu.Flags
	}{
		{s.status.State != DataExchange, pdu.NotReady}, {s.status.State == WaitPrm, pdu.PrmReq}, {s.watchdog > 0, pdu.WatchdogOn},
		{s.frozen, pdu.Frozen}, {s.synced, pdu.Synced}, {s.report.Fault, pdu.ExtDiag}, {s.report.NoData || s.unvouched, pdu.StatDiag},
	} {
		if f.set {
			d.Flags |= f.flag
		}
	}
	if s.reply = d.Append(s.reply[:0]); owner {
		s.reply, s.news, s.unvouched = s.appendAlarm(s.reply), false, false
	}
	return s.reply
}
