package dp_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// pieces reads fuzzed input as a code, a length and so many octets, again and again.
type pieces []byte

func (p *pieces) next() (code byte, data []byte, ok bool) {
	if len(*p) < 2 {
		return 0, nil, false
	}
	code, end := (*p)[0], min(2+int((*p)[1]), 2+pdu.MaxSize, len(*p))
	data, *p = (*p)[2:end], (*p)[end:]
	return code, data, true
}

// Whatever masters ask, the slave's outputs are valid only in data exchange, and
// its master can start it afterwards.
func FuzzSlave(f *testing.F) {
	f.Add(testenv.Hex(f, "3D 0A B8 14 01 0B 42 24 01 80 FC 01  3E 02 11 21  00 02 01 02  3A 02 28 00  33 04 5E 03 30 28  33 00  3C 00  33 04 5C 00 02 00"))
	f.Add(testenv.Hex(f, "31 14 57 00 00 00 00 64 01 00 00 00 00 00 00 02 00 02 00 00 00 00  30 00  30 08 5F 00 FF 04 08 00 FD E8  30 04 5E 00 FF 44  30 00"))
	f.Fuzz(func(t *testing.T, input []byte) {
		r, config, script := newRig(t), twoByTwo, pieces(input)
		config.Identification, config.Records = &typePlate, func(r pdu.Record) ([]byte, error) { return r.Data, nil }
		s, m := r.slave(8, config), r.script()
		for code, data, ok := script.next(); ok; code, data, ok = script.next() {
			m.say(1+type3.Address(code>>7), pdu.Service(min(code&0x3F, 62)), hex(data))
			if code&0x40 != 0 {
				_ = s.Alarm(pdu.Alarm{Type: pdu.ProcessAlarm}, func(error) {}) // it may be refused
			}
			require.True(t, s.Status().State == dp.DataExchange || s.outputs() == "(00 00)")
		}
		m.say(2, pdu.SetPrm, "40 01 01 00 42 24 00")
		m.play(startUp...)
		m.play(turn{1, pdu.RdInp, "", "DL A1 A2"}, turn{1, pdu.GlobalControl, "14 00", ""})
	})
}

// impostor is station 8, which replies from a script: DL, DH, RS or RR by the code.
type impostor struct {
	script pieces
	node   *sim.Node
}

func (r *rig) impostor(script []byte) *impostor {
	e, node := r.station(8, type3.Slave)
	i := &impostor{script, node}
	_, err := e.Install(i, defaultSAP, pdu.Class1.SAP(), pdu.GetCfg.SAP(), pdu.SlaveDiag.SAP(), pdu.SetPrm.SAP(), pdu.ChkCfg.SAP())
	require.NoError(r, err)
	return i
}

func (*impostor) Advance(phl.Time) phl.Time { return phl.Never }

func (*impostor) Confirm(phl.Time, type3.Tag, *common.Confirm) {}

func (i *impostor) Serve(phl.Time, *common.Indication) type3.Reply {
	code, data, _ := i.script.next()
	return type3.Reply{Status: [...]type3.Status{type3.DL, type3.DH, type3.RS, type3.RR}[code&3], Data: data}
}

// Whatever a slave answers, valid inputs have their length, each request ends,
// and the master starts a sound slave in its place.
func FuzzMaster(f *testing.F) {
	f.Add(testenv.Hex(f, "00 06 02 05 00 FF 42 24  00 00  00 00  00 06 00 0C 00 01 42 24  00 02 01 02  01 02 03 04  00 0B 08 0C 00 01 42 24 05 02 03 01 AA"+
		"00 02 01 02  00 02 01 02  00 04 5C 03 02 01  00 02 01 02  00 05 5E 00 00 01 07"))
	f.Fuzz(func(t *testing.T, input []byte) {
		r := bareRig(t, 9600) // at which the master's pauses hold few tokens
		fake := r.impostor(input)
		d := describe(8, twoByTwo)
		d.DPV1, d.MinInterval = true, time.Millisecond
		m, open := r.master(d), 0
		r.net.RunUntil(5*time.Second, func() bool {
			if in := m.inputs(8); in.Valid {
				require.Len(t, in.Data, 2)
				if open == 0 && m.Request(r.net.Now(), 8, pdu.Record{Function: pdu.Read}, func([]byte, error) { open-- }) == nil {
					open++
					m.node.Wake()
				}
			}
			return len(fake.script) < 2
		})
		fake.node.Stop()
		m.reach(dp.Absent, 8)
		require.Zero(t, open)
		r.slave(8, twoByTwo)
		m.reach(dp.DataExchange, 8)
	})
}
