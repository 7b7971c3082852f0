package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const valvesGSD = "../../examples/gsd/valves.gsd"

func TestGSDGivesTheDefaultsAndWhatAMasterWouldSend(t *testing.T) {
	got := command(t, "gsd", valvesGSD, "--json", "--module", "16 inputs", "--module", "16 valves", "--set", "On a fault=hold", "--set", "1:Filter in ms=258")
	require.Equal(t, exitSuccess, got.code, got.stderr)
	assert.JSONEq(t, `{"ident":16932,"vendor":"fieldbus","model":"Example valve island","rates":[19200,187500,1500000],
		"functions":["modular","sync","freeze"],"station_prm":"00",
		"parameters":[{"name":"On a fault","default":0,"allowed":"0 \"close\", 1 \"hold\""}],
		"modules":[
			{"name":"16 inputs","config":"11","prm":"0014","input_octets":2,"output_octets":0,
				"parameters":[{"name":"Filter in ms","default":20,"allowed":"0 to 1000"}]},
			{"name":"16 valves","config":"21","prm":"","input_octets":0,"output_octets":2}],
		"setup":{"modules":["16 inputs","16 valves"],"config":"1121","user_prm":"010102","input_octets":2,"output_octets":2}}`, got.stdout)
}

func TestGSDKeepsAVendorsTextFromTheTerminal(t *testing.T) {
	got := command(t, "gsd", saved(t, "a.gsd", "#Profibus_DP\nIdent_Number=1\nModel_Name=\"\x1b[2J\"\nModule=\"a\u202eb\" 0x10\nEndModule"))
	assert.Contains(t, got.stdout, `"\x1b[2J"`)
	assert.Contains(t, got.stdout, `"a\u202eb": config 10; 1 octet in, 0 out`)
}

func TestAnEqualsSignMayBeInAParametersNameOrValue(t *testing.T) {
	file := saved(t, "a.gsd", `#Profibus_DP
		Ident_Number=1
		PrmText=1
		Text(3)="x=3"
		EndPrmText
		ExtUserPrmData=1 "a"
		Unsigned8 0 0-9
		Prm_Text_Ref=1
		EndExtUserPrmData
		ExtUserPrmData=2 "b (0=off)"
		Unsigned8 0 0-9
		EndExtUserPrmData
		Ext_User_Prm_Data_Ref(0)=1
		Ext_User_Prm_Data_Ref(1)=2
		Module="m" 0x10
		EndModule`)
	assert.Contains(t, command(t, "gsd", file, "--set", "a=x=3", "--set", "b (0=off)=7").stdout, "user prm   03 07")
	got := command(t, "gsd", file, "--set", "a=10")
	assert.Equal(t, outcome{exitUsage, "", "fieldbus: \"a\" cannot be \"10\"; allowed: 0 to 9, of which 3 \"x=3\"\n"}, got)
}
