package dp

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// rateNames are the rates that GSD files have keywords for.
var rateNames = map[phl.Rate]string{
	9600: "9.6", 19_200: "19.2", 31_250: "31.25", 45_450: "45.45", 93_750: "93.75", 187_500: "187.5",
	500_000: "500", 1_500_000: "1.5M", 3_000_000: "3M", 6_000_000: "6M", 12_000_000: "12M",
}

// GSDFile returns the file that describes the slave to a PLC's tool, for a
// station with these bus parameters. It offers their rate alone. Its max TSDR is
// the longest that their slot time waits for, which includes the allowance for
// the host and its adapter, so that the tool chooses a slot time as long.
func (c SlaveConfig) GSDFile(bus timing.Parameters) ([]byte, error) {
	c, size, err := c.complete()
	if err != nil {
		return nil, err
	}
	rate, tsdr := rateNames[bus.Rate], bus.MaxTSDR+max(0, bus.SlotTime-bus.ReplySlot())
	switch {
	case rate == "":
		return nil, invalid("a GSD file cannot offer %v, which is no rate of PROFIBUS", bus.Rate)
	case tsdr > math.MaxUint16:
		return nil, invalid("this host needs a max TSDR of %d bit times at %v, and a GSD file allows %d; choose a lower rate", tsdr, bus.Rate, math.MaxUint16)
	}
	var g gsdWriter
	g.WriteString("#Profibus_DP\r\n")
	g.number("GSD_Revision", 3)
	g.text("Vendor_Name", cmp.Or(c.Vendor, "fieldbus"))
	g.text("Model_Name", cmp.Or(c.Model, "DP slave"))
	for _, key := range [...]string{"Revision", "Hardware_Release", "Software_Release"} {
		g.text(key, "1")
	}
	g.line("Ident_Number", "0x"+c.Ident.String())
	for _, key := range [...]string{"Protocol_Ident", "Station_Type", "Slave_Family", "Modular_Station"} {
		g.number(key, 0)
	}
	g.flag(rate+"_supp", true)
	g.number("MaxTsdr_"+rate, int(tsdr))
	g.number("Min_Slave_Intervall", 1)
	g.flag("Sync_Mode_supp", !c.NoSync)
	g.flag("Freeze_Mode_supp", !c.NoFreeze)
	g.flag("Set_Slave_Add_supp", c.Readdressable)
	g.flag("Fail_Safe", true)
	g.number("Max_Diag_Data_Len", pdu.MaxSize)
	g.number("Max_Input_Len", size.Inputs)
	g.number("Max_Output_Len", size.Outputs)
	if user := c.sentParameters(); len(user) > 0 {
		g.number("User_Prm_Data_Len", len(user))
		g.line("User_Prm_Data", gsdOctets(user))
	}
	if c.DPV1 {
		g.dpv1()
	}
	g.line("Module", fmt.Sprintf(`"%d in, %d out" %s`, size.Inputs, size.Outputs, gsdOctets(c.Config)))
	g.WriteString("1\r\nEndModule\r\n")
	return g.Bytes(), nil
}

type gsdWriter struct{ bytes.Buffer }

func (g *gsdWriter) line(key, value string) { fmt.Fprintf(g, "%s = %s\r\n", key, value) }

func (g *gsdWriter) number(key string, n int) { g.line(key, fmt.Sprint(n)) }

func (g *gsdWriter) flag(key string, set bool) {
	if set {
		g.number(key, 1)
	} else {
		g.number(key, 0)
	}
}

// text writes a string as the format allows it: 32 plain characters, and no quote.
func (g *gsdWriter) text(key, value string) {
	value = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' || r == '"' || r == '\\' {
			return '_'
		}
		return r
	}, value)
	g.line(key, `"`+value[:min(len(value), 32)]+`"`)
}

func (g *gsdWriter) dpv1() {
	for _, key := range [...]string{
		"DPV1_Slave", "WD_Base_1ms_supp", "C1_Read_Write_supp", "C2_Read_Write_supp", "Diagnostic_Alarm_supp", "Process_Alarm_supp",
		"Pull_Plug_Alarm_supp", "Status_Alarm_supp", "Update_Alarm_supp", "Manufacturer_Specific_Alarm_supp", "Extra_Alarm_SAP_supp", "Alarm_Type_Mode_supp",
	} {
		g.flag(key, true)
	}
	g.number("Alarm_Sequence_Mode_Count", maxUnacknowledged)
	for _, class := range [...]string{"C1", "C2"} {
		g.number(class+"_Max_Data_Len", pdu.MaxRecord)
		g.number(class+"_Response_Timeout", int(defaultRecordTimeout.Milliseconds()/10))
	}
	g.number("C2_Max_Count_Channels", maxConnections)
	g.number("Max_Initiate_PDU_Length", pdu.MaxSize)
}

// gsdOctets lists octets on lines that stay within the format's 80 characters.
func gsdOctets(list []byte) string {
	var lines []string
	for line := range slices.Chunk(list, 8) {
		lines = append(lines, strings.NewReplacer(" ", ",", "X", "x").Replace(fmt.Sprintf("% #X", line)))
	}
	return strings.Join(lines, ",\\\r\n")
}
