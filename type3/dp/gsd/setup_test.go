package gsd_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
)

// A choice is the modules and the values that a user names, each separated by commas.
type choice struct{ modules, values string }

func (c choice) in(f *gsd.File) (*gsd.Setup, error) {
	comma := func(r rune) bool { return r == ',' }
	values := map[string]string{}
	for _, pair := range strings.FieldsFunc(c.values, comma) {
		name, value, _ := strings.Cut(pair, "=")
		values[name] = value
	}
	return f.Configure(strings.FieldsFunc(c.modules, comma), values)
}

// assertSetups compares what each choice gives with "configuration / user parameters".
func assertSetups(t *testing.T, f *gsd.File, all map[choice]string) {
	t.Helper()
	for c, want := range all {
		if s, err := c.in(f); assert.NoError(t, err, c) {
			assert.Equal(t, want, strings.TrimSpace(octets(s.Config)+" / "+octets(s.UserPrm)), c)
		}
	}
}

// assertRefusals matches each choice's error with a pattern.
func assertRefusals(t *testing.T, f *gsd.File, all map[choice]string) {
	t.Helper()
	for c, want := range all {
		if _, err := c.in(f); assert.ErrorIs(t, err, common.ErrInvalid, c) {
			assert.Regexp(t, want, err, c)
		}
	}
}

func rack(t *testing.T) *gsd.File {
	return device(t, `Modular_Station = 1
Max_Module = 3
Max_Input_Len = 4
Max_Output_Len = 3
Max_Data_Len = 6
Max_User_Prm_Data_Len = 8
PrmText = 1
Text(0) = "off"
Text(1) = " On  line"
EndPrmText
PrmText = 2
Text(1) = "50"
Text(2) = "1"
EndPrmText
`+parameter(1, "Alarm", "Bit(7) 0 0-1\nPrm_Text_Ref = 1")+
		parameter(2, "Mains", "BitArea(0-2) 1 1,2,5\nPrm_Text_Ref = 2")+
		parameter(3, "Offset", "Signed16 0 -100-100")+
		parameter(4, "Version", "Unsigned8 2 0-9\nChangeable = 0")+
		parameter(5, "[SlotNumber]", "Unsigned8 1 1-3")+
		"Ext_User_Prm_Data_Ref(0) = 1\nExt_User_Prm_Data_Ref(0) = 2\nExt_User_Prm_Data_Ref(1) = 4\n"+
		module(" Analogue  in ", "0x50", "Ext_Module_Prm_Data_Len = 3", "Ext_User_Prm_Data_Ref(0) = 3")+
		module("Relays", "0x20", "Ext_User_Prm_Data_Ref(0) = 1", "Ext_User_Prm_Data_Ref(1) = 1")+
		module("Numbered", "0x00", "Ext_User_Prm_Data_Ref(0) = 5")+
		module("Covered", "0x00", "Ext_User_Prm_Data_Ref(0) = 1", "Ext_User_Prm_Data_Const(0) = 0x03")+
		module("Twin", "0x11")+module("Twin", "0x22")+module("Mode#2", "0x10")+
		module("Safety", "0x30", "F_Ext_Module_Prm_Data_Len = 1", "F_Ext_User_Prm_Data_Const(0) = 1")+
		module("Extended", "0x30", "X_Ext_Module_Prm_Data_Len = 1", "X_Ext_User_Prm_Data_Const(0) = 1"))
}

func TestModulesAndParametersAreNamedAsTheManualSays(t *testing.T) {
	assertSetups(t, rack(t), map[choice]string{
		{"ANALOGUE IN", ""}:                       "50 / 01 02 00 00 00",
		{"Twin#2,Twin#1,Mode#2", ""}:              "22 11 10 / 01 02",
		{"analogue in", "offset=-2"}:              "50 / 01 02 FF FE 00",
		{"analogue in", "Alarm=on line"}:          "50 / 81 02 00 00 00",
		{"analogue in", " Alarm = 1"}:             "50 / 81 02 00 00 00",
		{"Relays", "0:Alarm=1,1:Alarm#2=1"}:       "20 / 81 02 00 80",
		{"Twin#1", "Mains=1"}:                     "11 / 02 02",
		{"Twin#1", "Mains=0x1"}:                   "11 / 01 02",
		{"Twin#1", "Mains=5"}:                     "11 / 05 02",
		{"Numbered,Twin#1,Numbered", ""}:          "00 11 00 / 01 02 01 03",
		{"Covered", "1:Alarm=1"}:                  "00 / 01 02 83",
		{"Analogue in,Analogue in", "2:Offset=7"}: "50 50 / 01 02 00 00 00 00 07 00",
	})
}

func TestWhatTheFileForbidsIsRefusedWithTheChoices(t *testing.T) {
	assertRefusals(t, rack(t), map[choice]string{
		{"", ""}:                                "Relays",
		{"Relais", ""}:                          "Relais.*Relays",
		{"Twin", ""}:                            "Twin#",
		{"Twin#3", ""}:                          "Twin",
		{"Twin#1", "Main=1"}:                    "Main.*Mains",
		{"Twin#1", "Mains=3"}:                   `1, 2, 5.*"50"`,
		{"Twin#1", "Alarm=maybe"}:               `maybe.*"off"`,
		{"Twin#1", "Alarm="}:                    `"off"`,
		{"Twin#1", "Version=3"}:                 "Version",
		{"Twin#1", "4:Alarm=1"}:                 "4",
		{"Twin#1", "Alarm=1,0:alarm=0"}:         "same parameter",
		{"Analogue in", "Offset=101"}:           "-100 to 100",
		{"Covered", "Alarm=1"}:                  "0:Alarm.*1:Alarm",
		{"Relays", "1:Alarm=1"}:                 "Alarm#",
		{"Covered,Covered,Covered,Covered", ""}: "4.*3",
		{"Twin#1,Twin#1,Mode#2", ""}:            "5.*4",
		{"Twin#2,Relays", ""}:                   "4.*3",
		{"Twin#1,Twin#1,Twin#2", ""}:            "7.*6",
		{"Analogue in,Analogue in,Relays", ""}:  "10.*8",
		{"Safety", ""}:                          "PROFIsafe",
		{"Extended", ""}:                        "Set_Ext_Prm",
	})
}

func TestASetupLeavesTheFilesDefaultsAlone(t *testing.T) {
	f := rack(t)
	s, err := choice{"Analogue in,Twin#2", "Alarm=1,Offset=9"}.in(f)
	require.NoError(t, err)
	assert.Equal(t, []int{2, 3}, []int{s.Inputs, s.Outputs})
	assertSetups(t, f, map[choice]string{{"Analogue in", ""}: "50 / 01 02 00 00 00"})
}

func TestSlotsTakeTheirModulesAndDefaults(t *testing.T) {
	f := device(t, "Modular_Station = 1\n"+module("a", "0x10", "1")+module("b", "0x11", "2")+module("c", "0x12", "0x10")+`
SlotDefinition
Slot(1) = "head" 1 1-2
Slot(2) = "tail" 16 2,16
EndSlotDefinition`)
	assertSetups(t, f, map[choice]string{{"", ""}: "10 12 /", {"b", ""}: "11 12 /", {"b,b,a", ""}: "11 11 10 /"})
	assertRefusals(t, f, map[choice]string{{"c", ""}: `head.*"a", "b"`, {"a,a", ""}: `tail.*"b", "c"`})
}

func TestPresetModulesComeFirst(t *testing.T) {
	modules := "Modular_Station = 1\n" + module("a", "0x10") + module("head", "0x00", "Preset = 1")
	assertSetups(t, device(t, modules), map[choice]string{{"", ""}: "00 /", {"a", ""}: "00 10 /", {"a,head", ""}: "10 00 /"})
	fixed := device(t, "FixPresetModules = 1\n"+modules)
	assertSetups(t, fixed, map[choice]string{{"a", ""}: "00 10 /", {"head,a", ""}: "00 10 /"})
}

func TestACompactDeviceNeedsAChoiceOnlyBetweenSeveralModules(t *testing.T) {
	assertSetups(t, device(t, module("a", "0x10")), map[choice]string{{"", ""}: "10 /"})
	several := device(t, module("a", "0x10")+module("b", "0x20"))
	assertSetups(t, several, map[choice]string{{"b", ""}: "20 /", {"a,b", ""}: "10 20 /"})
	assertRefusals(t, several, map[choice]string{{"", ""}: `"a", "b"`})
}

func TestAMasterCannotBeConfigured(t *testing.T) {
	assertRefusals(t, device(t, "Station_Type = 1\n"), map[choice]string{{"", ""}: "master"})
}
