package dp

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
)

// described returns a device with more keywords than those that all here have, and two octets each way.
func described(t *testing.T, keywords ...string) *gsd.Setup {
	f, err := gsd.Read(strings.NewReader(`#Profibus_DP
Ident_Number = 0x4224
19.2_supp = 1
1.5M_supp = 1
MaxTsdr_19.2 = 60
MaxTsdr_1.5M = 150
Min_Slave_Intervall = 10
Modular_Station = 1
Max_Module = 4
Max_Diag_Data_Len = 8
Max_User_Prm_Data_Len = 2
Ext_User_Prm_Data_Const(0) = 0x10, 0x20
` + strings.Join(keywords, "\n") + `
Module = "in" 0x11
EndModule
Module = "out" 0x21
EndModule`))
	require.NoError(t, err)
	setup, err := f.Configure([]string{"in", "out"}, nil)
	require.NoError(t, err)
	return setup
}

func able(t *testing.T) *gsd.Setup {
	return described(t, "Sync_Mode_supp = 1", "Freeze_Mode_supp = 1", "Set_Slave_Add_supp = 1", "Fail_Safe = 1")
}

// suiteFor returns a suite in which the case applies.
func suiteFor(t *testing.T, id string, implementation Implementation) conformance.Suite {
	setup := able(t)
	if strings.HasSuffix(id, "/not-offered") {
		setup = described(t)
	}
	s, err := Suite("a slave", setup, implementation)
	require.NoError(t, err)
	return s
}

func TestOwnSlavePassesEveryCaseAndThePageIsCurrent(t *testing.T) {
	s := suiteFor(t, "", Own)
	for i, c := range s.Cases {
		s.Cases[i] = suiteFor(t, c.ID, Own).Cases[i]
	}
	coverage.Check(t, []conformance.Suite{s})
}

func TestOwnSlavePassesAsEachVendorsDevice(t *testing.T) {
	dir := testenv.Reference(t, "dp/gsd")
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	tried := 0
	for _, entry := range entries {
		f, err := gsd.Load(filepath.Join(dir, entry.Name()))
		if err != nil || len(f.Modules) == 0 {
			continue
		}
		setup, err := f.Configure(nil, nil)
		if err != nil {
			setup, err = f.Configure([]string{f.Modules[len(f.Modules)/2].Name}, nil)
		}
		if err != nil {
			continue
		}
		tried++
		s, err := Suite(entry.Name(), setup, Own)
		require.NoError(t, err)
		for _, r := range conformance.Run(t.Context(), nil, s).Sections[0].Results {
			assert.Contains(t, []conformance.Verdict{conformance.Pass, conformance.Skip}, r.Verdict, "%s: %s: %s", entry.Name(), r.ID, r.Reason)
		}
	}
	t.Logf("%d files", tried)
	assert.GreaterOrEqual(t, tried, 40)
}

func TestIdentifiersGiveTheirLengths(t *testing.T) {
	for config, want := range map[string][2]int{"11 21": {2, 2}, "F3": {8, 8}, "C6 84 86 01 02 03 04 05 06": {7, 5}, "42 C1 08 05 00": {4, 0}} {
		inputs, outputs, whole := lengths(testenv.Hex(t, config))
		assert.True(t, whole, config)
		assert.Equal(t, want, [2]int{inputs, outputs}, config)
	}
	for _, config := range []string{"C0", "C0 01", "42 84 08"} {
		_, _, whole := lengths(testenv.Hex(t, config))
		assert.False(t, whole, config)
	}
}
