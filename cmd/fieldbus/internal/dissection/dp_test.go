package dissection

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
	frame3 "github.com/fieldbus/fieldbus/type3/frame"
)

// dpRecords has a sound data unit of each service, and some of random octets.
func dpRecords(tb testing.TB) (records []capture.Record) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, sample := range []struct {
		service pdu.Service
		reply   bool
		data    string
	}{
		{pdu.SlaveDiag, true, "FF BF 80 02 80 E0 03 82 3D 43 01 82 85 C3 A6 C5 06 02 03 09 AA BB"},
		{pdu.SlaveDiag, true, "02 05 00 FF 0B 0D 09 01"},
		{pdu.SetPrm, false, "F8 14 01 0B 0B 0D 81 00 08"},
		{pdu.ChkCfg, false, "13 25 F1 00 C2 84 46 01 02 42 84 08 05"},
		{pdu.GetCfg, true, "11 C1"},
		{pdu.GlobalControl, false, "3E 05"},
		{pdu.SetSlaveAdd, false, "08 42 24 01"},
		{pdu.Class1, false, "5F 01 04 01 02"},
		{pdu.Class1, false, "5C 03 02 09"},
		{pdu.Class1, true, "DE 80 B0 00"},
		{pdu.ResourceManager, true, "56 30 00 64"},
		{48, true, "5E 03 30 04 81 00 01 07"},
	} {
		noise := make([]byte, 1+random.IntN(20))
		for i := range noise {
			noise[i] = byte(random.Uint32())
		}
		for _, data := range [][]byte{testenv.Hex(tb, sample.data), noise} {
			f := frame3.Frame{DA: 8, SA: 1, FC: 0x5D, DSAP: sample.service.SAP(), SSAP: sample.service.MasterSAP(), Data: data}
			if sample.reply {
				f.FC, f.DSAP, f.SSAP = 0x08, f.SSAP, f.DSAP
			}
			octets, err := f.Append(nil)
			require.NoError(tb, err)
			records = append(records, capture.Record{Type: 3, Data: octets})
		}
	}
	return records
}

// dp adds what package pdu reads in a frame.
func (f fields) dp(d *frame3.Frame) {
	request, theirs, ours := d.IsRequest(), d.DSAP, d.SSAP
	if !request {
		theirs, ours = ours, theirs
	}
	n, numbered := theirs.Number()
	switch service := pdu.Service(n); {
	case !numbered || ours != service.MasterSAP() || len(d.Data) == 0:
	case service <= pdu.Class1:
		f.acyclic(d.Data)
	case service == pdu.SlaveDiag && !request:
		f.diagnosis(d.Data)
	case service == pdu.ChkCfg && request, service == pdu.GetCfg && !request:
		c, _ := pdu.DecodeConfiguration(d.Data)
		f.add("dp.inputs", c.Inputs, "dp.outputs", c.Outputs)
		for _, id := range c.Identifiers {
			f.add("dp.identifier.data", id.Octets)
		}
	case !request:
	case service == pdu.SetPrm:
		p, _ := pdu.DecodeParameters(d.Data)
		f.add("dp.prm.lock", p.Lock, "dp.prm.unlock", p.Unlock, "dp.prm.sync", p.Sync, "dp.prm.freeze", p.Freeze, "dp.prm.watchdog_on", p.WatchdogOn,
			"dp.factor", p.Factors[0], "dp.factor", p.Factors[1], "dp.min_tsdr", p.MinTSDR, "dp.ident", p.Ident, "dp.groups", p.Groups, "dp.user.data", p.User)
	case service == pdu.GlobalControl:
		c, _ := pdu.DecodeControl(d.Data)
		f.add("dp.groups", c.Groups)
		for _, name := range c.Command.Names() {
			f.add("dp.control."+name, true)
		}
	case service == pdu.SetSlaveAdd && len(d.Data) >= 4:
		a, _ := pdu.DecodeAddressChange(d.Data)
		f.add("dp.new_address", a.New, "dp.ident", a.Ident, "dp.final", d.Data[3])
	}
}

func (f fields) diagnosis(data []byte) {
	d, _ := pdu.DecodeDiagnosis(data)
	f.add("dp.master", d.Master, "dp.ident", d.Ident)
	for _, name := range d.Flags.Names() {
		f.add("dp.diag."+name, true)
	}
	d.Dialect.DPV1 = true
	for _, b := range d.Blocks() {
		switch c, t := b.Channel, b.Alarm.Type; b.Kind {
		case pdu.DeviceBlock, pdu.AlarmBlock, pdu.StatusBlock:
			if f.add("dp.device.data", b.Data); t >= pdu.DiagnosticAlarm && t <= pdu.UpdateAlarm || t == pdu.StatusMessage || t == pdu.ModuleStatus {
				f.add("dp.alarm", fmt.Sprintf("%v in slot %d", t, b.Alarm.Slot))
			}
		case pdu.ChannelBlock:
			f.add("dp.module", c.Module, "dp.channel", c.Number, "dp.direction", b.Octets[1]>>6, "dp.width", c.Width, "dp.fault", c.Fault)
		case pdu.RevisionBlock:
			f.add("dp.revision", b.Data[0])
		}
		for _, m := range b.Modules {
			f.add("dp.faulty_module", m)
		}
	}
}

func (f fields) acyclic(data []byte) {
	function := pdu.Function(data[0])
	f.add("dp.function", function&0x7F)
	switch {
	case len(data) < 4:
	case pdu.DecodeRefusal(data) != nil:
		f.add("dp.refusal", data[2])
	case function == pdu.Read || function == pdu.Write || function == pdu.Transport:
		f.add("dp.slot", data[1], "dp.index", data[2], "dp.length", data[3], "dp.record.data", data[4:])
	case function == pdu.Acknowledge:
		f.add("dp.slot", data[1])
	}
}
