package gsd_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestBitsAndAreasOfADeviceBlockHaveTheVendorsTexts(t *testing.T) {
	f := device(t, `Unit_Diag_Bit(0) = "low"
Unit_Diag_Bit(9) = "hot"
Unit_Diag_Not_Bit(15) = "no load"
Unit_Diag_Area = 4-6
Value(5) = "five"
Unit_Diag_Area_End
UnitDiagType = 129
X_Unit_Diag_Bit(25) = "worn"
X_Unit_Diag_Area = 32-39
X_Value(200) = "jammed"
X_Unit_Diag_Area_End
EndUnitDiagType
`)
	for block, want := range map[string]string{
		"":                     "",
		"\x01":                 "low",
		"\xD0\x82":             "hot,five",
		"\x00\x00":             "no load",
		"\x81\x00\x00\x02\xC8": "worn,jammed",
		"\x81\x00\x00":         "",
	} {
		assert.ElementsMatch(t, strings.FieldsFunc(want, func(r rune) bool { return r == ',' }), f.DeviceTexts([]byte(block)), "% X", block)
	}
}

func TestAModulesChannelTextComesBeforeTheStations(t *testing.T) {
	f := device(t, "Modular_Station = 1\nChannel_Diag(16) = \"stuck\"\nChannel_Diag(17) = \"dirty\"\n"+
		module("pair", "0x10,0xC1,0x00,0x00,0x07")+module("own", "0x20", `Channel_Diag(16) = "welded"`))
	s, err := f.Configure([]string{"pair", "own"}, nil)
	require.NoError(t, err)
	assert.Equal(t, "pair", s.ModuleOf(1).Name)
	assert.Nil(t, s.ModuleOf(3))
	assert.Equal(t, []string{"stuck", "welded", "dirty", "stuck", ""},
		[]string{s.ChannelText(1, 16), s.ChannelText(2, 16), s.ChannelText(2, 17), s.ChannelText(9, 16), s.ChannelText(0, 18)})
}
