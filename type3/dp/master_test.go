package dp_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

const settle = 20 * time.Millisecond

var defaultSAP common.SAP

func TestAnAddressIsEnoughForASimpleSlave(t *testing.T) {
	r := newRig(t)
	r.slave(8, twoByTwo)
	m := r.master(dp.Device{Address: 8})
	require.Equal(t, dp.Inputs{}, m.inputs(8))
	m.reach(dp.DataExchange, 8)
	require.Equal(t, dp.Inputs{Data: twoByTwo.Inputs, Valid: true}, m.inputs(8))
	var states []dp.State
	for _, e := range m.events() {
		states = append(states, e.State)
	}
	require.Equal(t, []dp.State{dp.WaitPrm, dp.WaitCfg, dp.DataExchange}, slices.Compact(states))
}

func TestAnotherDeviceAtTheAddressIsNotDriven(t *testing.T) {
	r := newRig(t)
	first := r.slave(8, twoByTwo)
	m := r.master(dp.Device{Address: 8})
	m.set(8, 1, 2)
	m.reach(dp.DataExchange, 8)
	first.node.Stop()
	second := r.slave(8, dp.SlaveConfig{Ident: 0x0B0D, Config: twoByTwo.Config})
	require.Contains(t, m.reach(dp.Refused, 8).Problem, "ident number is 0B0D, and 4224 was sent")
	require.Equal(t, "(00 00)", second.outputs())
}

func TestASlaveThatWillNotStartGetsASentence(t *testing.T) {
	fussy := twoByTwo
	fussy.UserPrm, fussy.NoSync = []byte{7}, true
	fussy.AcceptParameters = func(user []byte) bool { return user[0] == 7 }
	for want, change := range map[string]func(*dp.Device){
		"Its ident number is 4224, and 0001 was sent":                                              func(d *dp.Device) { d.Ident = 1 },
		"refuses the configuration 10 (1 octet in, 0 out), and reports 11 21 (2 octets in, 2 out)": func(d *dp.Device) { d.Config = []byte{0x10} },
		"without user parameters. Give its GSD file, whose name usually ends in 4224":              func(d *dp.Device) { d.UserPrm = nil },
		"refuses the user parameters 08":                                                           func(d *dp.Device) { d.UserPrm = []byte{8} },
		"a function that it lacks":                                                                 func(d *dp.Device) { d.Sync = true },
	} {
		r := newRig(t)
		r.slave(8, fussy)
		d := describe(8, fussy)
		change(&d)
		m := r.master(d)
		require.Contains(t, m.reach(dp.Refused, 8).Problem, want)
		m.events()
		r.net.Run(1200 * time.Millisecond)
		require.Empty(t, m.events(), "further attempts are no news")
		require.Len(t, r.requests(0, 8, pdu.SetPrm.SAP()), 3, "two attempts a second")
	}
}

// ignoring is a station that does not hear the requests for one service.
type ignoring struct {
	phl.Entity
	service pdu.Service
}

func (i ignoring) Receive(now phl.Time, ev *phl.Event) phl.Time {
	var f frame.Frame
	if _, err := f.Decode(ev.Data); err == nil && f.DSAP == i.service.SAP() {
		return now
	}
	return i.Entity.Receive(now, ev)
}

// A slave written for a microcontroller ignores Get_Cfg, and a Set_Prm with another ident number.
func TestASlaveThatIgnoresOneRequestIsNotCalledAbsent(t *testing.T) {
	for _, c := range []struct {
		ignored pdu.Service
		device  dp.Device
		want    string
	}{
		{pdu.GetCfg, dp.Device{}, "but not Get_Cfg. Give its configuration"},
		{pdu.GetCfg, dp.Device{Config: []byte{0x10}}, "refuses the configuration 10 (1 octet in, 0 out), and reports none"},
		{pdu.SetPrm, dp.Device{Ident: 1}, "Its ident number is 4224, and 0001 was sent"},
		{pdu.SetPrm, dp.Device{}, "but not Set_Prm"},
		{pdu.ChkCfg, dp.Device{}, "but not Chk_Cfg"},
	} {
		r := newRig(t)
		node := r.net.Node(r.line)
		e, err := type3.NewEntity(node.Links()[0], type3.Config{Address: 8, Role: type3.Slave, Bus: r.bus})
		require.NoError(t, err)
		_, err = dp.NewSlaveEntity(e, twoByTwo)
		require.NoError(t, err)
		node.Start(ignoring{e, c.ignored})
		c.device.Address = 8
		m := r.master(c.device)
		require.Contains(t, m.reach(dp.Refused, 8).Problem, c.want)
		require.False(t, slices.ContainsFunc(m.events(), func(e dp.Event) bool { return e.State == dp.Absent }), c.want)
		r.net.Run(1200 * time.Millisecond)
		require.Empty(t, m.events(), "further attempts are no news")
		node.Stop()
		m.reach(dp.Absent, 8)
	}
}

func TestAStationThatIsNoSlaveGetsASentence(t *testing.T) {
	r := newRig(t)
	r.station(8, type3.Slave)
	m := r.master(dp.Device{Address: 8}, dp.Device{Address: 9})
	require.Contains(t, m.reach(dp.Refused, 8).Problem, "refuses Slave_Diag with RS")
	absent := m.reach(dp.Absent, 9)
	require.Contains(t, absent.Problem, "does not answer at 500 kbit/s")
	require.Equal(t, pdu.Absent, absent.Diagnosis.Flags)
}

// failing is a station whose frames break off once it is told to.
type failing struct {
	phl.Entity
	broken bool
}

func (f *failing) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	out, next := f.Entity.Advance(now)
	if out != nil && f.broken {
		out = &phl.Frame{Data: out.Data[:len(out.Data)/2]}
	}
	return out, next
}

func TestWhatASlaveSentAsItLostPowerIsNotBlamedForGood(t *testing.T) {
	r := bareRig(t, 19_200)
	e, node := r.station(8, type3.Slave)
	_, err := dp.NewSlaveEntity(e, twoByTwo)
	require.NoError(t, err)
	device := &failing{Entity: e}
	node.Start(device)
	adapter, err := sim.NamedAdapter("ftdi")
	require.NoError(t, err)
	r.way, r.bus = r.line.Through(adapter), timing.Defaults(r.bus.Rate, timing.USB)
	m := r.master(describe(8, twoByTwo))
	m.reach(dp.DataExchange, 8)

	device.broken = true
	require.Contains(t, m.reach(dp.Absent, 8).Problem, "heard 68")
	node.Stop()
	m.events()
	r.net.Run(20 * time.Second)
	require.Contains(t, m.status(8).Problem, "the line has fallen silent")
	require.LessOrEqual(t, len(m.events()), 1, "the same silence is no news")
}

func TestASlaveIsNotTakenFromItsMaster(t *testing.T) {
	r := newRig(t)
	s := r.slave(8, twoByTwo)
	owner := r.master(describe(8, twoByTwo))
	owner.set(8, 1, 2)
	owner.reach(dp.DataExchange, 8)
	owner.events()
	rival := r.masterAt(2, dp.MasterConfig{Slaves: []dp.Device{{Address: 8}}})
	locked := rival.reach(dp.Locked, 8) // so it has joined the ring beside a master that polls flat out
	require.Contains(t, locked.Problem, "Master 1 owns it")
	require.True(t, locked.Diagnosis.Flags.Has(pdu.MasterLock))
	r.net.Run(time.Second)
	require.Empty(t, owner.events())
	require.Equal(t, "01 02", s.outputs())
	owner.setMode(dp.Stop)
	rival.reach(dp.DataExchange, 8)
}

func TestInputsAreInvalidWhileTheSlaveHasNoData(t *testing.T) {
	r := newRig(t)
	s := r.slave(8, twoByTwo)
	m := r.master(describe(8, twoByTwo))
	m.reach(dp.DataExchange, 8)
	require.NoError(t, s.SetInputs([]byte{0xEE, 0xEE}))
	require.NoError(t, s.SetDiagnosis(dp.Report{NoData: true, Blocks: pdu.Channel{Number: 3, Input: true, Fault: pdu.BrokenLine}.Append(nil)}))
	require.Contains(t, m.reach(dp.NotReady, 8).Problem, "(Stat_Diag). If that lasts, check its load voltage, its modules and whatever lies behind it. It reports: module 0, input 3: broken line.")
	r.net.Run(settle)
	in := m.inputs(8)
	require.False(t, in.Valid)
	require.Equal(t, twoByTwo.Inputs, in.Data, "not those that came with DH")
	require.Greater(t, in.Age, settle)
	require.NoError(t, s.SetDiagnosis(dp.Report{}))
	m.reach(dp.DataExchange, 8)
	require.Len(t, r.requests(0, 8, pdu.SetPrm.SAP()), 1)
}

// Reading the diagnosis feeds any slave's watchdog, so the master must act.
func TestOutputsDoNotOutlastDataExchange(t *testing.T) {
	r := newRig(t)
	s := r.slave(8, twoByTwo)
	m := r.master(describe(8, twoByTwo))
	m.set(8, 1, 2)
	m.reach(dp.DataExchange, 8)
	require.NoError(t, s.SetDiagnosis(dp.Report{NoData: true}))
	r.net.Run(settle)
	require.Equal(t, "00 00", s.outputs())
	require.NoError(t, s.SetDiagnosis(dp.Report{}))
	m.reach(dp.DataExchange, 8)

	for _, current := range []bool{true, false} {
		r.net.Run(settle)
		r.line.Cut(s.node)
		if m.reach(dp.Absent, 8); !current {
			m.setMode(dp.Clear)
		}
		r.net.Run(settle)
		r.line.Mend(s.node)
		m.reach(dp.WaitCfg, 8)
		require.Equal(t, current, s.Status().Outputs.Valid)
		m.reach(dp.DataExchange, 8)
	}
}

func TestInputsThatComeWithNewsCountOnlyIfNoOthersDo(t *testing.T) {
	r := newRig(t)
	const ready = "00 06 00 0C 00 01 42 24 "
	fake := r.impostor(testenv.Hex(t, "00 06 02 05 00 FF 42 24  00 00  00 00 "+ready+"01 02 EE EE "+ready+"01 02 01 01 "+ready))
	m := r.master(describe(8, twoByTwo))
	m.reach(dp.DataExchange, 8)
	require.Equal(t, []byte{1, 1}, m.inputs(8).Data)
	require.Empty(t, fake.script)
	refused := m.reach(dp.Refused, 8) // from here on it only acknowledges
	require.Contains(t, refused.Problem, "It sent 0 octets of input, and its configuration has 2")
	require.True(t, refused.Diagnosis.Flags.Has(pdu.InvalidReply))
}

func TestNewDiagnosisIsOneEvent(t *testing.T) {
	r := newRig(t)
	outputOnly := dp.SlaveConfig{Ident: 1, Config: []byte{0x20}}
	s := r.slave(8, outputOnly)
	m := r.master(describe(8, outputOnly))
	m.reach(dp.DataExchange, 8)
	m.events()
	require.NoError(t, s.SetDiagnosis(dp.Report{Fault: true, Blocks: pdu.AppendModuleBlock(nil, 0, 9)}))
	r.net.Run(settle)
	events := m.events()
	require.Len(t, events, 1)
	require.Equal(t, "slave 8: data_exchange: ready, reports a fault, watchdog on, ident 0001, master 1; fault in module 0, 9", events[0].String())
}

func TestInputsGrowOldWithoutATurnOnTheBus(t *testing.T) {
	r := newRig(t)
	r.slave(8, twoByTwo)
	m := r.master(describe(8, twoByTwo))
	m.reach(dp.DataExchange, 8)
	m.node.Stop() // as a process that is held up
	r.net.Run(time.Second)
	require.False(t, m.inputs(8).Valid)
}

func TestAMasterThatGoesOffLineSaysSoAndReturns(t *testing.T) {
	r := newRig(t)
	r.slave(8, twoByTwo)
	m := r.master(describe(8, twoByTwo))
	m.reach(dp.DataExchange, 8)
	act := func(name string) {
		_, err := m.station.Management().Act(m.node.Now(), name, nil)
		require.NoError(t, err)
		m.node.Wake()
	}
	act("offline")
	require.Contains(t, m.status(8).Problem, "The master cannot send")
	require.False(t, m.inputs(8).Valid)
	act("reset")
	m.reach(dp.DataExchange, 8)
}

func TestOutputsAreSafeUntilGivenAndWhenNoLongerRefreshed(t *testing.T) {
	r := newRig(t)
	valve := twoByTwo
	valve.SafeOutputs = []byte{0x5A, 0x5A}
	plain, failSafe := r.slave(8, twoByTwo), r.slave(9, valve)
	second := describe(9, valve)
	second.FailSafe = true
	m := r.masterAt(1, dp.MasterConfig{Slaves: []dp.Device{describe(8, twoByTwo), second}, OutputTimeout: 5 * settle})
	m.reach(dp.DataExchange, 8, 9)
	r.net.Run(settle)
	require.Equal(t, dp.Clear, m.Mode())
	require.Equal(t, []string{"00 00"}, slices.Compact(r.requests(0, 8, defaultSAP)))
	require.Equal(t, []string{""}, slices.Compact(r.requests(0, 9, defaultSAP)))

	m.set(8, 1, 2)
	m.set(9, 3, 4)
	r.net.Run(3 * settle)
	require.Equal(t, []string{"01 02", "03 04"}, []string{plain.outputs(), failSafe.outputs()})
	m.set(8, 1, 2)
	r.net.Run(3 * settle)
	require.Equal(t, []string{"01 02", "(5A 5A)"}, []string{plain.outputs(), failSafe.outputs()})
	require.Equal(t, []bool{true, false}, []bool{m.status(8).Driven, m.status(9).Driven})
	r.net.Run(3 * settle)
	require.Equal(t, "(00 00)", plain.outputs())
	require.Equal(t, []string{"02 00", "00 00", "02 00"}, slices.Compact(r.requests(0, type3.Broadcast, pdu.GlobalControl.SAP())))
	require.ErrorContains(t, m.SetOutputs(0, 8, []byte{1}), "slave 8 is given 1 octet of output; its configuration has 2")
}

func TestAWaitingPollCarriesTheLatestOutputs(t *testing.T) {
	r := newRig(t)
	var devices []dp.Device
	for a := range type3.Address(5) {
		r.slave(8+a, twoByTwo)
		devices = append(devices, describe(8+a, twoByTwo))
	}
	m := r.master(devices...)
	m.set(8, 1, 1)
	m.reach(dp.DataExchange, 8, 9, 10, 11, 12)
	for _, change := range []struct {
		do   func()
		want string
	}{{func() { m.set(8, 2, 2) }, "02 02"}, {func() { m.setMode(dp.Clear) }, "00 00"}} {
		r.net.Run(settle)
		since := len(r.frames)
		change.do()
		r.net.Run(settle)
		require.Equal(t, change.want, r.requests(since, 8, defaultSAP)[0])
	}
}

func TestStopReleasesTheSlaves(t *testing.T) {
	r := newRig(t)
	s := r.slave(8, twoByTwo)
	d := describe(8, twoByTwo)
	d.NoWatchdog = true
	m := r.master(d, dp.Device{Address: 9})
	m.set(8, 1, 2)
	m.reach(dp.DataExchange, 8)
	m.setMode(dp.Stop)
	r.net.Run(settle)
	m.reach(dp.Stopped, 8, 9)
	require.Equal(t, dp.WaitPrm, s.Status().State)
	require.Equal(t, "(00 00)", s.outputs())
	since := len(r.frames)
	r.net.Run(time.Second)
	require.False(t, slices.ContainsFunc(r.frames[since:], func(f sent) bool {
		return f.IsRequest() && f.FC.Function() != frame.RequestStatus
	}))
	m.setMode(dp.Operate)
	m.reach(dp.DataExchange, 8)
	require.Equal(t, "01 02", s.outputs())
}

func TestAutoClearHoldsUntilTheProgramOperates(t *testing.T) {
	r := newRig(t)
	s := r.slave(8, twoByTwo)
	m := r.masterAt(1, dp.MasterConfig{Slaves: []dp.Device{describe(8, twoByTwo), describe(9, twoByTwo)}, AutoClear: 3 * settle})
	m.set(8, 1, 2)
	m.reach(dp.DataExchange, 8)
	r.net.Run(5 * settle)
	require.Equal(t, "(00 00)", s.outputs(), "slave 9 is missing")
	other := r.slave(9, twoByTwo)
	r.net.Run(settle)
	require.Equal(t, "01 02", s.outputs())
	other.node.Stop()
	r.net.Run(2 * settle)
	require.Equal(t, "01 02", s.outputs())
	r.net.Run(2 * settle)
	require.Equal(t, "(00 00)", s.outputs())
	r.slave(9, twoByTwo)
	r.net.Run(settle)
	m.reach(dp.DataExchange, 9)
	require.Equal(t, dp.Clear, m.Mode())
	m.setMode(dp.Operate)
	r.net.Run(settle)
	require.Equal(t, "01 02", s.outputs())
}

func TestSyncAndFreezeActOnTheirGroup(t *testing.T) {
	r := newRig(t)
	member, outsider := r.slave(8, twoByTwo), r.slave(9, twoByTwo)
	d := describe(8, twoByTwo)
	d.Groups, d.Sync, d.Freeze, d.MinInterval = 0b110, true, true, 5*time.Millisecond
	m := r.master(d, describe(9, twoByTwo))
	m.reach(dp.DataExchange, 8, 9)
	m.set(8, 1, 1)
	m.control(pdu.Sync|pdu.Freeze, 0b010)
	require.Equal(t, "01 01", member.outputs(), "the command waits for the outputs")
	m.set(8, 2, 2)
	m.set(9, 2, 2)
	require.NoError(t, member.SetInputs([]byte{5, 5}))
	r.net.Run(settle)
	require.Equal(t, []string{"01 01", "02 02"}, []string{member.outputs(), outsider.outputs()})
	require.Equal(t, twoByTwo.Inputs, m.inputs(8).Data)
	m.control(pdu.Sync|pdu.Unfreeze, 0b100)
	r.net.Run(settle)
	require.Equal(t, "02 02", member.outputs())
	require.Equal(t, []byte{5, 5}, m.inputs(8).Data)
	require.ErrorContains(t, m.Control(0, pdu.Sync, 0, nil), "would reach slave 9")

	require.NoError(t, m.ClearOutputs(m.node.Now(), 8))
	m.node.Wake()
	r.net.Run(2 * settle)
	require.Equal(t, []byte{0, 0}, member.Status().Outputs.Data, "safe outputs do not wait for a Sync")
	require.Equal(t, "02 02", outsider.outputs())
}

func TestPollsKeepTheLeastInterval(t *testing.T) {
	r := newRig(t)
	r.slave(8, twoByTwo)
	r.slave(9, twoByTwo)
	slow := describe(8, twoByTwo)
	slow.MinInterval = 10 * time.Millisecond
	r.master(slow, describe(9, twoByTwo)).reach(dp.DataExchange, 8, 9)
	r.net.Run(10 * slow.MinInterval)
	var last sent
	for _, f := range r.frames {
		if f.IsRequest() && f.DA == 8 {
			require.GreaterOrEqual(t, f.start.Sub(last.start), slow.MinInterval*time.Duration(min(1, last.DA)))
			last = f
		}
	}
	require.GreaterOrEqual(t, len(r.requests(0, 8, defaultSAP)), 9)
	require.Greater(t, len(r.requests(0, 9, defaultSAP)), 150, "the other slave does not wait")
}

func TestAbsentSlavesDoNotHoldUpTheOthers(t *testing.T) {
	for _, profile := range []timing.Profile{timing.Strict, timing.USB} {
		alone, usual, slot := pollsBeside(t, profile, 0)
		crowded, longest, _ := pollsBeside(t, profile, 100)
		require.Greater(t, crowded, alone/2, profile)
		require.Less(t, longest, usual+2*slot, profile)
	}
}

// pollsBeside counts one slave's polls beside absent ones, and gives the greatest
// age of its inputs, and the slot time.
func pollsBeside(t *testing.T, profile timing.Profile, absent type3.Address) (count int, longest, slot time.Duration) {
	r := newRig(t)
	r.slave(8, twoByTwo)
	if profile == timing.USB {
		adapter, err := sim.NamedAdapter("ftdi-low-latency")
		require.NoError(t, err)
		r.way, r.bus = r.line.Through(adapter), timing.Defaults(r.bus.Rate, profile)
		r.bus.HighestAddress = 3
	}
	devices := []dp.Device{describe(8, twoByTwo)}
	for a := range absent {
		devices = append(devices, describe(9+a, twoByTwo))
	}
	m, slot := r.master(devices...), r.bus.Rate.Duration(r.bus.SlotTime)
	m.reach(dp.DataExchange, 8)
	since := len(r.frames)
	r.net.RunUntil(300*slot, func() bool {
		longest = max(longest, m.inputs(8).Age)
		return false
	})
	return len(r.requests(since, 8, defaultSAP)), longest, slot
}

func TestUnreadEventsAreCounted(t *testing.T) {
	r := newRig(t)
	s := r.slave(8, twoByTwo)
	m := r.master(describe(8, twoByTwo))
	m.reach(dp.DataExchange, 8)
	m.events()
	for i := range 1030 {
		require.NoError(t, s.SetDiagnosis(dp.Report{Blocks: pdu.AppendDeviceBlock(nil, []byte{byte(i)})}))
		r.net.Run(4 * time.Millisecond)
	}
	events := m.events()
	require.Len(t, events, 1024)
	require.Equal(t, 6, events[0].Lost)
}

func TestMasterRefusesWhatCannotWork(t *testing.T) {
	for want, slaves := range map[string][]dp.Device{
		"0 slaves":                  nil,
		"address is 127":            {{Address: 127}},
		"the master's own address":  {{Address: 1}},
		"two slaves have address 8": {{Address: 8}, {Address: 8}},
		"identifier C1 needs 4":     {{Address: 8, Config: []byte{0xC1}}},
		"238 octets of user":        {{Address: 8, UserPrm: make([]byte, 238)}},
		"DP-V1, which its GSD file": {{Address: 8, DPV1: true, GSD: &gsd.Setup{File: &gsd.File{}}}},
		"watchdog is 1h0m0s":        {{Address: 8, Watchdog: time.Hour}},
		"expire between polls":      {{Address: 8, Watchdog: time.Second, MinInterval: time.Second}},
	} {
		e, _ := newRig(t).station(1, type3.Master)
		_, err := dp.NewMasterEntity(e, dp.MasterConfig{Slaves: slaves})
		require.ErrorIs(t, err, common.ErrInvalid)
		require.ErrorContains(t, err, want)
	}
	_, err := dp.NewMasterEntity(newRig(t).master(dp.Device{Address: 8}).station, dp.MasterConfig{Slaves: []dp.Device{{Address: 9}}})
	require.ErrorIs(t, err, common.ErrInUse)
}
