package gsd_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
)

// head is two lines long.
const head = "#Profibus_DP\nIdent_Number = 0x4224\n"

// device reads a made-up file, given without its head.
func device(t *testing.T, body string) *gsd.File {
	t.Helper()
	f, err := gsd.Read(strings.NewReader(head + body))
	require.NoError(t, err)
	return f
}

func octets(b []byte) string { return fmt.Sprintf("% X", b) }

// parameter defines the parameter with a reference number, in three lines and any more that follow its type.
func parameter(reference int, name, lines string) string {
	return fmt.Sprintf("ExtUserPrmData = %d %q\n%s\nEndExtUserPrmData\n", reference, name, lines)
}

// module defines a module, in two lines and those of its body.
func module(name, config string, body ...string) string {
	return fmt.Sprintf("Module = %q %s\n%s", name, config, strings.Join(append(body, "EndModule\n"), "\n"))
}

func TestKeywordsDescribeTheStation(t *testing.T) {
	f := device(t, `Vendor_Name = "Acme"
Model_Name = "Valves"
1.5M_supp = 1
MaxTsdr_1.5M = 150
9.6_supp = 1
MaxTsdr_9.6 = 60
12M_supp = 0
MaxTsdr_12M = 800
Min_Slave_Intervall = 25
Sync_Mode_supp = 1
Set_Slave_Add_supp = 1
Fail_Safe = 1
DPV1_Slave = 1
C2_Read_Write_supp = 1
C2_Max_Data_Len = 48
C2_Response_Timeout = 300
C2_Max_Count_Channels = 3
Process_Alarm_supp = 1
Update_Alarm_supp = 1
Process_Alarm_required = 1
Modular_Station = 1
Max_Module = 4
Max_Input_Len = 8
Max_Output_Len = 6
Max_Data_Len = 10
Max_User_Prm_Data_Len = 16
Max_Diag_Data_Len = 20
`+module("m", "0x10"))
	assert.Equal(t, []string{"Acme", "Valves"}, []string{f.Vendor, f.Model})
	assert.Equal(t, []gsd.Rate{{Rate: 9600, MaxTSDR: 60}, {Rate: 1500000, MaxTSDR: 150}}, f.Rates)
	assert.Equal(t, 2500*time.Microsecond, f.MinInterval)
	assert.Equal(t, []bool{true, false, true, true, true}, []bool{f.Sync, f.Freeze, f.SetAddress, f.FailSafe, f.DPV1})
	assert.Equal(t, gsd.Acyclic{Supported: true, MaxData: 48, Timeout: 3 * time.Second}, f.Class2)
	assert.False(t, f.Class1.Supported)
	assert.Equal(t, []uint8{0x44, 0x40}, []uint8{f.Alarms, f.RequiredAlarms})
	assert.Equal(t, gsd.Limits{Modules: 4, Inputs: 8, Outputs: 6, Data: 10, UserPrm: 16, Diagnosis: 20}, f.Limits)
}

func TestIrregularFilesAreOrdinaryInput(t *testing.T) {
	const plain = head + "Module = \"a;b c\" 0x11,0x21\nEndModule\n"
	for name, change := range map[string][2]string{
		"text before the marker":       {"#Profibus_DP", "Ident_Number = 1\nmade \"by hand\n#Profibus_DP"},
		"a comment after the marker":   {"#Profibus_DP", " #PROFIBUS_DP ; here"},
		"another section after it":     {"EndModule\n", "EndModule\n#Profibus_FMS\nIdent_Number = 1\n"},
		"no final line end":            {"EndModule\n", "EndModule"},
		"the end-of-file mark of DOS":  {"EndModule\n", "EndModule\n\x1a"},
		"keywords in another case":     {"EndModule", "ENDmodule"},
		"no blanks":                    {` = "a;b c" `, `="a;b c"`},
		"tabs":                         {` = "a;b c" `, "\t=\t\"a;b c\"\t"},
		"no-break spaces":              {` = "a;b c" `, "\u00a0=\u00a0\"a;b c\"\u00a0"},
		"0X":                           {"0x11", "0X11"},
		"decimal with a leading zero":  {"0x11", "017"},
		"a continued list":             {"0x11,", "0x11, \\\n  "},
		"a continued string":           {"b c", "b \\\nc"},
		"a comment after a backslash":  {"0x11,", "0x11,\\ ; inputs\n"},
		"a backslash ending a comment": {"0x4224", "0x4224 ; C:\\"},
		"a quote in a comment":         {"0x21", "0x21 ; 2\" pipe"},
		"a comma after the last octet": {"0x21", "0x21,"},
		"unknown keywords":             {"Module =", "24V Pins = 0\nUnit_Diag_!Bit(3) = \"x\"\nOwn(1) = ?\nModule ="},
	} {
		require.Contains(t, plain, change[0], name)
		f, err := gsd.Read(strings.NewReader(strings.Replace(plain, change[0], change[1], 1)))
		if assert.NoError(t, err, name) && assert.Len(t, f.Modules, 1, name) {
			assert.Equal(t, "4224 a;b c 11 21", fmt.Sprintf("%X %s % X", f.Ident, f.Modules[0].Name, f.Modules[0].Config), name)
		}
	}
}

func TestEveryEncodingGivesTheSameTexts(t *testing.T) {
	const name = "Tür – 5 €"
	text := head + module(name, "0x10")
	wide := func(order binary.AppendByteOrder, text string) (b []byte) {
		for _, unit := range utf16.Encode([]rune(text)) {
			b = order.AppendUint16(b, unit)
		}
		return b
	}
	for encoding, file := range map[string][]byte{
		"UTF-8":                 []byte(text),
		"UTF-8 with a mark":     []byte("\ufeff" + text),
		"Windows-1252":          []byte(strings.Replace(text, name, "T\xfcr \x96 5 \x80", 1)),
		"UTF-16LE":              wide(binary.LittleEndian, "\ufeff"+text),
		"UTF-16BE":              wide(binary.BigEndian, "\ufeff"+text),
		"UTF-16LE with no mark": wide(binary.LittleEndian, text),
		"UTF-16BE with no mark": wide(binary.BigEndian, text),
	} {
		f, err := gsd.Read(bytes.NewReader(file))
		if assert.NoError(t, err, encoding) {
			assert.Equal(t, name, f.Modules[0].Name, encoding)
		}
	}
}

func TestAMistakeInWhatGoesToTheDeviceIsAnErrorWithItsLine(t *testing.T) {
	for body, line := range map[string]int{
		"Ident_Number = 0x10000\n":                             3,
		"User_Prm_Data = 1,\\\n2\nUser_Prm_Data = 0x100\n":     5,
		"\n; note\nUser_Prm_Data = 1,x\n":                      5,
		"User_Prm_Data = 1,,2\n":                               3,
		"User_Prm_Data = -1\n":                                 3,
		"Ext_User_Prm_Data_Const(300) = 1\n":                   3,
		"Ext_User_Prm_Data_Const = 1\n":                        3,
		"Ext_User_Prm_Data_Ref(0) = 9\n":                       3,
		module("m", ""):                                        3,
		module("m", "0x10", "Ext_Module_Prm_Data_Len = 300"):   4,
		"Module = \"m 0x10\nEndModule\n":                       3,
		"Module = \"cut short\" 0x10\n":                        3,
		"ExtUserPrmData = 1 \"cut short\"\nBit(0) 0 0-1\n":     3,
		"User_Prm_Data = 1,2,\\\n":                             3,
		parameter(1, "p", "Bit(8) 0 0-1"):                      4,
		parameter(1, "p", "BitArea(5-2) 0 0-1"):                4,
		parameter(1, "p", "Unsigned8 x 0-1"):                   4,
		"SlotDefinition\nSlot(1) = \"s\" x\nEndSlotDefinition": 4,
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			_, err := gsd.Read(strings.NewReader(strings.ReplaceAll(head+body, "\n", end)))
			if !assert.ErrorIs(t, err, common.ErrInvalid, body) || !assert.Regexp(t, fmt.Sprintf(`line %d\b`, line), err, body) {
				break
			}
		}
	}
}

func TestALesserMistakeIsAWarningWithItsLine(t *testing.T) {
	const use = "Ext_User_Prm_Data_Ref(0) = 1\n"
	for body, line := range map[string]int{
		"Max_Module = many\n":                                                                  3,
		module("m", "0xC0,0x01"):                                                               3,
		module("m", "0x0F"+strings.Repeat(",0", 15)):                                           3,
		"Unit_Diag_Bit(x) = \"text\"\n":                                                        3,
		parameter(1, "p", "Unsigned8 9 0-5") + use:                                             4,
		parameter(1, "p", "Unsigned8 0 0-5\nPrm_Text_Ref = 7") + use:                           3,
		module("m", "0x10", "Ext_Module_Prm_Data_Len = 1", "Ext_User_Prm_Data_Const(0) = 1,2"): 5,
	} {
		assert.Regexp(t, fmt.Sprintf(`line %d\b`, line), strings.Join(device(t, body).Warnings, "\n"), body)
	}
}

func TestOtherFilesAreRefusedForWhatTheyLack(t *testing.T) {
	for text, want := range map[string]string{
		"":                                   "#Profibus_DP",
		"#Profibus_DP\nModel_Name = \"x\"":   "Ident_Number",
		"<?xml?>\n<ISO15745Profile>":         "PROFINET",
		"PK\x03\x04\x14\x00\x00\x00\x08\x00": "ZIP",
	} {
		_, err := gsd.Read(strings.NewReader(text))
		assert.ErrorIs(t, err, common.ErrInvalid)
		assert.ErrorContains(t, err, want)
	}
}

func TestAFileMayHaveMaxSizeOctets(t *testing.T) {
	text := head + ";" + strings.Repeat("x", gsd.MaxSize-len(head)-1)
	_, err := gsd.Read(strings.NewReader(text))
	require.NoError(t, err)
	_, err = gsd.Read(strings.NewReader(text + "x"))
	assert.ErrorContains(t, err, "8 MiB")
}

func TestDefaultParametersFollowTheFileInOrder(t *testing.T) {
	parameters := parameter(1, "bit", "Bit(1) 0 0-1") + parameter(2, "area", "BitArea(4-6) 5 0-7") +
		parameter(3, "s8", "Signed8 -2 -5--1") + parameter(4, "s16", "Signed16 -300 -400-400") +
		parameter(5, "u32", "Unsigned32 0xFFFFFFFE 0-4294967295") + parameter(6, "no default", "Unsigned8 3-9")
	// C and R stand for Ext_User_Prm_Data_Const and _Ref.
	expand := strings.NewReplacer("C(", "Ext_User_Prm_Data_Const(", "R(", "Ext_User_Prm_Data_Ref(", "; ", "\n")
	for lines, want := range map[string]string{
		"User_Prm_Data_Len = 3; User_Prm_Data = 1,2":                     "01 02 00",
		"Max_User_Prm_Data_Len = 9; User_Prm_Data = 1,2":                 "01 02",
		"User_Prm_Data_Len = 3; User_Prm_Data = 1,2,3; C(0) = 7":         "07",
		"C(0) = 0xFF; R(0) = 1; R(0) = 2":                                "DD",
		"R(0) = 2; C(0) = 0x0F":                                          "0F",
		"R(1) = 3; R(2) = 4; R(4) = 5":                                   "00 FE FE D4 FF FF FF FE",
		"R(0) = 6":                                                       "03",
		"Max_User_Prm_Data_Len = 9; C(0) = 1,2,3; C(1) = 9; C(0x04) = 5": "01 09 03 00 05",
	} {
		assert.Equal(t, want, octets(device(t, parameters+expand.Replace(lines)).Station.Prm), lines)
	}
}
