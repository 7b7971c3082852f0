package dp_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// logged is a real master's request, and the device's reply if it has one.
type logged struct {
	request  frame.Frame
	raw      []byte
	reply    *sent
	rawReply []byte
}

// conversation reads a log. It leaves out the replies to status requests, which
// the logs have without their requests.
func conversation(t *testing.T, name string) (turns []logged) {
	for _, raw := range testenv.ReferenceFrames(t, name) {
		var f sent
		_, err := f.Decode(raw)
		require.NoError(t, err)
		switch {
		case f.IsRequest():
			turns = append(turns, logged{request: f.Frame, raw: raw})
		case f.Kind == frame.SC || f.FC.Result() != frame.OK:
			turns[len(turns)-1].reply, turns[len(turns)-1].rawReply = &f, raw
		}
	}
	return turns
}

// The log's own device answers: our master must make the requests that the real
// one did, from the diagnosis that finds the device to ten polls. That master
// had no module chosen, and asked for the configuration some seconds earlier.
func TestMasterStartsALoggedDeviceAsItsRealMasterDid(t *testing.T) {
	turns := conversation(t, "dp/traffic/PCtoBLUE.txt")
	first := func(s pdu.Service) int {
		return slices.IndexFunc(turns, func(l logged) bool { return l.request.DSAP == s.SAP() })
	}
	turns = slices.Concat(turns[first(pdu.SetPrm)-1:][:1], turns[first(pdu.GetCfg):][:1], turns[first(pdu.SetPrm):][:15])
	file, err := gsd.Load(testenv.Reference(t, "dp/gsd/IPDS0B0D.gsd"))
	require.NoError(t, err)

	r := newRig(t)
	device := r.script()
	m := r.master(dp.Device{Address: 26, GSD: &gsd.Setup{File: file}, Sync: true, Freeze: true, Watchdog: 200 * time.Millisecond})
	next := 0
	for i, turn := range turns {
		r.until("a request", time.Second, func() bool {
			for next < len(r.frames) && r.frames[next].DA != 26 {
				next++
			}
			return next < len(r.frames)
		})
		got, want := r.frames[next], turn.request
		require.Equal(t, []any{want.DSAP, want.SSAP, want.FC.Function(), hex(want.Data)}, []any{got.DSAP, got.SSAP, got.FC.Function(), hex(got.Data)}, "turn %d", i)
		next++
		r.net.Run(got.end.Sub(r.net.Now()) + r.bus.Rate.Duration(20))
		device.put(turn.rawReply)
	}
	require.Equal(t, `slave 26: data_exchange: ready, reports a fault, watchdog on, ident 0B0D, master 1; `+
		`device data 82 3D: "System setting module Error !", "Not find system setting module"`, m.status(26).String())
}

// Our slave is given the real masters' requests. What only a device's own
// program decides, its inputs and its part of the diagnosis, is copied from the
// log; all else in each reply must be the device's.
func TestSlaveGoesThroughTheStatesOfLoggedDevices(t *testing.T) {
	for name, device := range map[string]struct {
		address type3.Address
		config  dp.SlaveConfig
		states  []dp.State
	}{
		"dp/traffic/PCtoBLUE.txt":            {26, dp.SlaveConfig{Ident: 0x0B0D, Config: []byte{0}}, startStates},
		"dp/traffic/SiemensToBlue.txt":       {26, blue, startStates},
		"dp/traffic/SiemensToBlueAuto.txt":   {26, blue, append([]dp.State{dp.WaitPrm, dp.WaitCfg, dp.DataExchange}, startStates...)},
		"traffic/dp-et200s-conversation.txt": {8, dp.SlaveConfig{Ident: 0x80E0, Config: []byte{0x00, 0x10, 0x10}, DPV1: true}, startStates},
	} {
		t.Run(name, func(t *testing.T) {
			r, turns := newRig(t), conversation(t, name)
			s, m := r.slave(device.address, device.config), r.script()
			states, compared := []dp.State{s.Status().State}, 0
			for i, turn := range turns {
				followProgram(t, s, turns[i:])
				got := m.ask(turn.raw)
				// The device is silent, or says RS, while it boots. Its one Not_Supported has no known cause.
				if want := show(turn.reply); want != "" && want != "RS" && want != "DL 12 05 00 FF 0B 0D" {
					require.Equal(t, want, show(got), "turn %d: %v", i, &turn.request)
					compared++
				}
				states = slices.Compact(append(states, s.Status().State))
			}
			require.Equal(t, device.states, states)
			t.Log(compared, "replies are the device's")
		})
	}
}

var (
	blue        = dp.SlaveConfig{Ident: 0x0B0D, Config: []byte{0x13, 0x25, 0x1F, 0x1F, 0x1F, 0x27}}
	startStates = []dp.State{dp.WaitPrm, dp.WaitCfg, dp.DataExchange}
)

// followProgram gives the slave the inputs and the report that the coming replies show.
func followProgram(t *testing.T, s *slave, coming []logged) {
	turn := coming[0]
	switch {
	case turn.reply == nil || len(turn.reply.Data) == 0:
	case turn.request.DSAP == pdu.SlaveDiag.SAP():
		d, err := pdu.DecodeDiagnosis(turn.reply.Data)
		require.NoError(t, err)
		require.NoError(t, s.SetDiagnosis(dp.Report{Fault: d.Flags.Has(pdu.ExtDiag), NoData: d.Flags.Has(pdu.StatDiag), Blocks: d.Extended}))
	case turn.reply.FC.Result() == frame.DH:
		followProgram(t, s, coming[1:])
	case turn.request.DSAP == defaultSAP:
		require.NoError(t, s.SetInputs(turn.reply.Data))
	}
}
