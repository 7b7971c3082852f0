package dp_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// turn is a scripted master's request, and the reply that it must get.
type turn struct {
	master        type3.Address
	service       pdu.Service
	request, want string
}

func (s *script) play(turns ...turn) {
	s.rig.Helper()
	for i, t := range turns {
		require.Equal(s.rig, t.want, s.say(t.master, t.service, t.request), "turn %d: %+v", i, t)
	}
}

// goodParameters lock, with sync, freeze, a watchdog of 200 ms and group 1.
const goodParameters = "B8 14 01 0B 42 24 01"

var startUp = []turn{{1, pdu.SetPrm, goodParameters, "SC"}, {1, pdu.ChkCfg, "11 21", "SC"}}

func started(t *testing.T) (*slave, *script) {
	r := newRig(t)
	s, m := r.slave(8, twoByTwo), r.script()
	m.play(startUp...)
	m.play(turn{1, cyclic, "01 02", "DL A1 A2"})
	return s, m
}

func TestSlaveGoesThroughItsStates(t *testing.T) {
	r := newRig(t)
	r.slave(8, twoByTwo)
	r.script().play(
		turn{1, pdu.SlaveDiag, "", "DL 02 05 00 FF 42 24"},
		turn{1, pdu.GetCfg, "", "DL 11 21"},
		turn{1, cyclic, "01 02", "RS"},
		turn{1, pdu.RdInp, "", "RS"},
		turn{1, pdu.ChkCfg, "11 21", "SC"},
		turn{1, pdu.SetPrm, "B8 14 01 0B 42 25 00", "SC"},
		turn{1, pdu.SlaveDiag, "", "DL 42 05 00 FF 42 24"},
		turn{1, pdu.SetPrm, goodParameters, "SC"},
		turn{1, pdu.SlaveDiag, "", "DL 02 0C 00 01 42 24"},
		turn{1, pdu.ChkCfg, "11", "SC"},
		turn{1, pdu.SlaveDiag, "", "DL 06 05 00 FF 42 24"},
		startUp[0], startUp[1],
		turn{1, pdu.SlaveDiag, "", "DL 00 0C 00 01 42 24"},
		turn{1, cyclic, "01 02", "DL A1 A2"},
		startUp[0],
		turn{2, pdu.SetPrm, goodParameters, "SC"},
		turn{2, pdu.ChkCfg, "11", "SC"},
		turn{2, pdu.GlobalControl, "02 00", ""},
		turn{2, cyclic, "09 09", "RS"},
		turn{2, pdu.RdInp, "", "DL A1 A2"},
		turn{2, pdu.RdOutp, "", "DL 01 02"},
		turn{2, pdu.SlaveDiag, "", "DL 00 0C 00 01 42 24"},
		turn{1, pdu.SetSlaveAdd, "09 42 24 00", "RS"},
	)
}

func TestWhatEndsDataExchangeMakesOutputsSafe(t *testing.T) {
	for _, end := range []turn{
		{1, pdu.SetPrm, "F8 14 01 0B 42 24 00", "SC"},
		{1, pdu.SetPrm, "B8 00 01 0B 42 24 00", "SC"},
		{1, pdu.SetPrm, "B8 14", "SC"},
		{1, pdu.ChkCfg, "", "SC"},
		{1, cyclic, "01", "RS"},
	} {
		s, m := started(t)
		m.play(end)
		require.Equal(t, dp.WaitPrm, s.Status().State)
		require.Equal(t, "(00 00)", s.outputs())
	}
}

func TestOnlyTheOwnerFeedsTheWatchdog(t *testing.T) {
	s, m := started(t)
	m.rig.net.Run(190 * time.Millisecond)
	m.play(turn{1, cyclic, "01 02", "DL A1 A2"})
	m.rig.net.Run(190 * time.Millisecond)
	m.play(turn{2, pdu.SlaveDiag, "", "DL 00 0C 00 01 42 24"})
	require.Equal(t, "01 02", s.outputs())
	m.rig.net.Run(10 * time.Millisecond)
	require.Equal(t, "(00 00)", s.outputs())
	require.Equal(t, "Master 1 was silent for the watchdog's 200ms.", s.Status().Problem)
}

func TestReadingTheDiagnosisKeepsTheSlaveButNotItsOutputs(t *testing.T) {
	s, m := started(t)
	for _, want := range []string{"01 02", "(00 00)", "(00 00)"} {
		m.rig.net.Run(110 * time.Millisecond)
		require.Equal(t, want, s.outputs())
		m.play(turn{1, pdu.SlaveDiag, "", "DL 00 0C 00 01 42 24"})
	}
}

func TestAMasterIsToldOfInvalidInputsHoweverBrief(t *testing.T) {
	s, m := started(t)
	require.NoError(t, s.SetDiagnosis(dp.Report{NoData: true}))
	m.play(turn{1, cyclic, "01 02", "DH A1 A2"})
	require.NoError(t, s.SetDiagnosis(dp.Report{}))
	m.play(turn{1, pdu.SlaveDiag, "", "DL 00 0E 00 01 42 24"}, turn{1, pdu.SlaveDiag, "", "DL 00 0C 00 01 42 24"})
}

func TestSlaveObeysGlobalControl(t *testing.T) {
	s, m := started(t)
	for _, step := range []struct{ command, outputs, want, diagnosis string }{
		{"02 02", "03 03", "03 03", "0C"}, // another group
		{"02 03", "04 04", "(00 00)", "0C"},
		{"00 00", "05 05", "05 05", "0C"},
		{"28 00", "06 06", "05 05", "3C"},
		{"20 01", "07 07", "06 06", "3C"},
		{"02 00", "08 08", "(00 00)", "3C"},
		{"3C 00", "09 09", "09 09", "0C"},
	} {
		m.play(turn{1, pdu.GlobalControl, step.command, ""}, turn{1, cyclic, step.outputs, "DL A1 A2"},
			turn{1, pdu.SlaveDiag, "", "DL 00 " + step.diagnosis + " 00 01 42 24"})
		require.Equal(t, step.want, s.outputs(), step.command)
	}
}

func TestHighPriorityRepliesLastUntilTheOwnerHasRead(t *testing.T) {
	s, m := started(t)
	require.NoError(t, s.SetDiagnosis(dp.Report{Fault: true, Blocks: []byte{0x03, 0x82, 0x3D}}))
	const diagnosis = "DL 08 0C 00 01 42 24 03 82 3D"
	m.play(turn{1, cyclic, "01 02", "DH A1 A2"}, turn{2, pdu.SlaveDiag, "", diagnosis},
		turn{1, cyclic, "01 02", "DH A1 A2"}, turn{1, pdu.SlaveDiag, "", diagnosis}, turn{1, cyclic, "01 02", "DL A1 A2"})
	require.ErrorContains(t, s.SetDiagnosis(dp.Report{Blocks: []byte{0x05, 1}}), "wrong length")
}

func TestSlaveKeepsTheMastersMinTSDR(t *testing.T) {
	_, m := started(t)
	for _, want := range []phl.BitTimes{50, 255, 11} {
		m.play(turn{1, pdu.SetPrm, hex([]byte{0, 0, 0, byte(want), 0, 0, 0}), "SC"}, turn{1, cyclic, "01 02", "DL A1 A2"})
		last := m.rig.frames[len(m.rig.frames)-2:]
		require.Equal(t, m.rig.bus.Rate.Duration(want), last[1].start.Sub(last[0].end))
	}
}

func TestSlavesOwnFileStartsIt(t *testing.T) {
	config := twoByTwo
	config.Model, config.UserPrm, config.DPV1 = "a \"long\" name, of more than thirty-two characters", bytes.Repeat([]byte{7}, 40), true
	text, err := config.GSDFile(timing.Defaults(19_200, timing.USB))
	require.NoError(t, err)
	for line := range bytes.Lines(text) {
		require.LessOrEqual(t, len(line), 80)
	}
	file, err := gsd.Read(bytes.NewReader(text))
	require.NoError(t, err)
	require.Empty(t, file.Warnings)
	require.Len(t, file.Rates, 1)
	require.Greater(t, file.Rates[0].Rate.Duration(file.Rates[0].MaxTSDR), 25*time.Millisecond, "a USB adapter's delay")
	setup, err := file.Configure(nil, nil)
	require.NoError(t, err)
	for _, played := range []dp.SlaveConfig{config, {GSD: setup}} {
		r := newRig(t)
		r.slave(8, played)
		r.master(dp.Device{Address: 8, GSD: setup}).reach(dp.DataExchange, 8)
		require.Contains(t, r.requests(0, 8, pdu.SetPrm.SAP())[0], "42 24 00 C0 FC 00 07 07")
	}
	_, err = config.GSDFile(timing.Defaults(12_000_000, timing.USB))
	require.ErrorContains(t, err, "choose a lower rate")
}
