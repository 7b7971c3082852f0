package gsd_test

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
)

func FuzzRead(f *testing.F) {
	example, err := os.ReadFile("../../../examples/gsd/valves.gsd")
	require.NoError(f, err)
	f.Add(string(example), "16 inputs", "Filter in ms", "7")
	f.Add(string(example)+`SlotDefinition
		Slot(1)="a" 1 1-2
		EndSlotDefinition
		UnitDiagType=130
		X_Unit_Diag_Area=24-25
		X_Value(1)="b"
		X_Unit_Diag_Area_End
		EndUnitDiagType
		Module="c" 0xC1,0x83,\
		0x41,5
		Preset=1
		EndModule`, "16 valves#1", "0:On a fault", "hold")
	f.Fuzz(func(t *testing.T, text, module, name, value string) {
		file, err := gsd.Read(strings.NewReader(text))
		if err != nil {
			require.ErrorIs(t, err, common.ErrInvalid)
			return
		}
		file.DeviceTexts([]byte(value))
		for _, values := range []map[string]string{nil, {name: value}} {
			if setup, err := file.Configure([]string{module}, values); err == nil {
				require.LessOrEqual(t, len(setup.UserPrm), 237)
				require.LessOrEqual(t, max(len(setup.Config), setup.Inputs, setup.Outputs), 244)
				require.NotNil(t, setup.ModuleOf(0))
			}
		}
	})
}
