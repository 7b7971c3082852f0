package checker

import (
	"encoding/json"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/jsontext"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// DP is what a frame shows of a PROFIBUS DP slave.
type DP struct {
	Slave frame.Address
	// State is dp.Searching if the frame does not tell.
	State dp.State
	// Diagnosis is nil but in a reply to Slave_Diag. Set its Dialect before the
	// frame is printed, to have a vendor's texts.
	Diagnosis *pdu.Diagnosis
}

// DPOf returns what a frame from this package's decoder shows of DP. It is valid
// as long as the frame.
func DPOf(f passive.Frame) DP {
	if d, ok := f.(*decoded); ok {
		return d.dp.DP
	}
	return DP{}
}

// dpContents is the DP side of a frame.
type dpContents struct {
	DP
	// name is the service's, or empty. Point is the responder's access point.
	name  string
	point pdu.Service
	// meant says that the frame's data is the service's, not only at its access point.
	meant     bool
	extension pdu.Extension // of Set_Prm
}

const (
	dataExchange = "Data_Exchange"
	connection   = "MS2 read/write"
)

// dpServices names the access points that PROFIBUS DP gives a fixed use.
var dpServices = [frame.GlobalSAP + 1]string{
	49: "Resource_Manager", 50: "Alarm", 51: "MS1 read/write", 54: "Master-Master", 55: "Set_Slave_Add", 56: "Rd_Inp",
	57: "Rd_Outp", 58: "Global_Control", 59: "Get_Cfg", 60: "Slave_Diag", 61: "Set_Prm", 62: "Chk_Cfg",
}

// dpFollower remembers what later frames do not say themselves.
type dpFollower struct {
	// The masters of class 1 have started slaves or sent Global_Control, so their SRD to the
	// default access point is Data_Exchange. Those of class 2 have asked for a connection.
	class1, class2 [frame.Broadcast + 1]bool
	// dpv1 says that a slave's latest parameters looked like DP-V1's.
	dpv1 [frame.Broadcast + 1]bool
	// promised is the state that the latest request leads to, if it is acknowledged.
	promised  dp.State
	diagnosis pdu.Diagnosis
}

func (t *dpFollower) follow(f *decoded) {
	c, promised, request := &f.dp, t.promised, f.IsRequest()
	t.promised = dp.Searching
	if !f.Kind.HasControl() {
		if f.implied {
			c.Slave, c.State = f.SA, promised
		}
		return
	}
	master, theirs, ours := f.SA, f.DSAP, f.SSAP
	if c.Slave = f.DA; !request {
		master, c.Slave, theirs, ours = f.DA, f.SA, f.SSAP, f.DSAP
	}
	n, numbered := theirs.Number()
	c.name, c.point = dpServices[n], pdu.Service(n)
	c.meant = numbered && ours == c.point.MasterSAP()
	switch {
	case c.meant && c.point < pdu.ResourceManager && t.class2[master]:
		c.name = connection
	case c.meant && c.name != "":
		t.class1[master] = t.class1[master] || c.point == pdu.GlobalControl || c.point >= pdu.SetPrm
		t.class2[master] = t.class2[master] || c.point == pdu.ResourceManager
		t.followService(f, request)
	case numbered || !ours.IsDefault() || !t.class1[master]:
	case request && f.FC.Function() == frame.SRDHigh, request && f.FC.Function() == frame.SRDLow:
		c.name, t.promised = dataExchange, dp.DataExchange
	case !request && promised == dp.DataExchange:
		if c.name = dataExchange; f.FC.Result() == frame.RS {
			c.State = dp.WaitPrm
		} else if f.FC.Result().HasData() {
			c.State = dp.DataExchange
		}
	}
}

func (t *dpFollower) followService(f *decoded, request bool) {
	c := &f.dp
	switch {
	case c.point == pdu.SetPrm && request:
		p, err := pdu.DecodeParameters(f.Data)
		if p.Unlock {
			t.promised = dp.WaitPrm
		} else if err == nil && p.Lock {
			if t.promised = dp.WaitCfg; len(p.User) >= len(c.extension) && p.Extension().DPV1() {
				c.extension = p.Extension()
			}
			t.dpv1[c.Slave] = c.extension.DPV1()
		}
	case c.point == pdu.SlaveDiag && !request:
		var err error
		if t.diagnosis, err = pdu.DecodeDiagnosis(f.Data); err == nil {
			t.diagnosis.Dialect.DPV1 = t.dpv1[c.Slave]
			c.Diagnosis, c.State = &t.diagnosis, stateOf(t.diagnosis.Flags)
		}
	}
}

func stateOf(f pdu.Flags) dp.State {
	switch {
	case f.Has(pdu.PrmFault | pdu.CfgFault), f.Has(pdu.NotSupported) && f.Has(pdu.NotReady):
		return dp.Refused
	case f.Has(pdu.PrmReq):
		return dp.WaitPrm
	case f.Has(pdu.NotReady | pdu.StatDiag):
		return dp.NotReady
	}
	return dp.DataExchange
}

// explainDP puts the data of a DP service into words, or returns "".
func (f *decoded) explainDP() string {
	c, request := &f.dp, f.IsRequest()
	var (
		words string
		err   error
	)
	switch {
	case c.name == dataExchange && !request && f.FC.Result() == frame.DH:
		return "new diagnosis"
	case !c.meant || c.name == "" || len(f.Data) == 0:
	case c.Diagnosis != nil:
		return c.Diagnosis.String()
	case c.point == pdu.SlaveDiag && !request:
		_, err = pdu.DecodeDiagnosis(f.Data)
	case c.point == pdu.SetPrm && request:
		var p pdu.Parameters
		p, err = pdu.DecodeParameters(f.Data)
		words = p.Explain(c.extension)
	case c.point == pdu.ChkCfg && request, c.point == pdu.GetCfg && !request:
		var config pdu.Configuration
		config, err = pdu.DecodeConfiguration(f.Data)
		words = config.String()
	case c.point == pdu.GlobalControl && request:
		var control pdu.Control
		control, err = pdu.DecodeControl(f.Data)
		words = control.String()
	case c.point == pdu.SetSlaveAdd && request:
		var change pdu.AddressChange
		change, err = pdu.DecodeAddressChange(f.Data)
		words = change.String()
	case c.point <= pdu.Class1:
		return pdu.DescribeAcyclic(f.Data, !request)
	}
	if err != nil {
		return err.Error()
	}
	return words
}

func (f *decoded) String() string {
	if f.dp.name == "" {
		return f.Frame.String()
	}
	text := f.Frame.String() + " (DP " + f.dp.name + ")"
	if words := f.explainDP(); words != "" {
		return text + ": " + words
	}
	return text
}

func (f *decoded) appendDP(dst []byte) []byte {
	if f.dp.name == "" {
		return dst
	}
	dst = jsontext.AppendWord(jsontext.AppendWord(dst, "dp", f.dp.name), "service", f.dp.name)
	if f.dp.Diagnosis != nil {
		object, _ := f.dp.Diagnosis.MarshalJSON() // numbers and strings always can be
		return append(append(dst, `,"diagnosis":`...), object...)
	}
	if words := f.explainDP(); words != "" {
		text, _ := json.Marshal(words)
		return append(append(dst, `,"contents":`...), text...)
	}
	return dst
}
