package main

import (
	"context"
	"encoding/json"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

const (
	dpMaster = "type3+sim://dp?rate=93750&hsa=2&address=1"
	dpSlave  = "type3+sim://dp?rate=93750&address=8"
)

func valves(t *testing.T) []string {
	return []string{"--gsd", filepath.Join(testenv.Root(t), "examples", "gsd", "valves.gsd"), "--module", "16 inputs", "--module", "16 valves"}
}

func words(line string, more ...string) []string { return append(strings.Fields(line), more...) }

func lastLine(text string) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	return lines[len(lines)-1]
}

func TestDPRunReadsASlaveByItsAddressAndLeavesItSafe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave := background(t, words("dp slave "+dpSlave+" --ident 0x4224 --config 1121 --inputs FF38 --also 9 --json")...)
		assert.Equal(t, outcome{stdout: `slave 9: wait_prm, ident 4224
slave 9: wait_cfg
slave 9: data_exchange, inputs FF 38, level -200, bit@1.3 1
`}, command(t, words("dp run "+dpMaster+" --to 09 --for 1s --value level=int16@0 --value bit@1.3")...))
		assert.NotContains(t, slave.stdout.String(), `"driven":true`)

		got := command(t, words("dp run "+dpMaster+" --to 8 --for 1s --outputs 0102 --json")...)
		assert.JSONEq(t, `{"address":8,"state":"data_exchange","inputs":"ff38",
			"diagnosis":{"ident":16932,"master":1,"flags":["watchdog_on"],"blocks":[]}}`, lastLine(got.stdout))
		played := slave.interrupt()
		assert.Equal(t, exitSuccess, played.code)
		assert.Contains(t, played.stdout, `{"address":8,"state":"data_exchange","master":1,"outputs":"0102","driven":true}`)
		assert.Equal(t, `{"address":8,"state":"wait_prm","outputs":"0000","driven":false}`, lastLine(played.stdout))
	})
}

func TestDPRunSaysWhyASlaveDoesNotStart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		background(t, words("dp slave "+dpSlave, valves(t)...)...)
		for flags, why := range map[string]string{
			"--to 8":                               "without user parameters. Give its GSD file",
			"--to 8 --user-prm 000014 --config 21": "refuses the configuration 21 (0 octets in, 2 out), and reports 11 21",
			"--to 8 --gsd " + valves(t)[1]:         "refuses the user parameters 00. Check",
			"--to 7":                               "does not answer at 93.75 kbit/s",
		} {
			got := command(t, words("dp run "+dpMaster+" --for 2s "+flags)...)
			assert.Equal(t, exitNegative, got.code)
			assert.Equal(t, 1, strings.Count(got.stdout, why), got.stdout)
			assert.Contains(t, got.stderr, why)
		}
	})
}

// stalled is a pipe whose reader stops at a line that has the word.
type stalled struct {
	word   string
	resume chan struct{}
}

func (s stalled) Write(line []byte) (int, error) {
	if strings.Contains(string(line), s.word) {
		<-s.resume
	}
	return len(line), nil
}

func TestDPRunEndsItsOutputsOnTimeThoughNobodyReadsWhatItPrints(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave := background(t, words("dp slave "+dpSlave+" --ident 4224 --config 1121")...)
		pipe, ended := stalled{"data_exchange", make(chan struct{})}, make(chan int)
		go func() {
			ended <- run(t.Context(), words("dp run "+dpMaster+" --to 8 --for 1s --outputs 0102"), nil, pipe, io.Discard)
		}()
		time.Sleep(1100 * time.Millisecond)
		assert.Contains(t, slave.stdout.String(), "outputs 01 02")
		assert.Contains(t, lastLine(slave.stdout.String()), "outputs 00 00 (safe)")
		close(pipe.resume)
		assert.Equal(t, exitSuccess, <-ended)
	})
}

func TestDPCommandsNameWhatASlaveLacks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave := background(t, words("dp slave "+dpSlave+" --ident 4224 --config 10")...)
		assert.Contains(t, command(t, words("dp read "+dpMaster+" --to 8 --index 1 --class 1")...).stderr, "it has no DP-V1 class 1")
		assert.Contains(t, command(t, words("dp run "+dpMaster+" --to 8 --for 1s --outputs 01")...).stderr, "the outputs given have 1 octet. Give none.")
		slave.interrupt()

		slave = background(t, words("dp slave "+dpSlave+" --ident 4224 --config 10 --dpv1 --user-prm 05")...)
		command(t, words("dp run "+dpMaster+" --to 8 --for 1s --dpv1 --user-prm 05")...)
		assert.Contains(t, slave.stdout.String(), "sent 3 octets of user parameters, and the slave takes 4, of which the first three are DP-V1's.")
	})
}

func TestDPCommandsPassOnTheWarningsOfAFile(t *testing.T) {
	file := saved(t, "odd.gsd", "#Profibus_DP\nIdent_Number=1\nMax_Module=many\nModule=\"m\" 0x10\nEndModule\n")
	assert.Contains(t, command(t, words("dp slave "+dpSlave+" --write-gsd - --gsd", file)...).stderr, "odd.gsd: line 3")
}

func TestDPDiagUsesTheVendorsWordsAndLeavesTheMasterAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		background(t, words("dp slave "+dpSlave+" --fault 0201420281A330", valves(t)...)...)
		ctx, stop := context.WithCancel(t.Context())
		var printed transcript
		ended := make(chan int)
		go func() { ended <- run(ctx, words("dp run "+dpMaster+" --to 8", valves(t)...), nil, &printed, &printed) }()
		require.Eventually(t, func() bool { return strings.Contains(printed.String(), "data_exchange") }, patience, patience/1000)
		before, tool := printed.String(), strings.Replace(dpMaster, "address=1", "address=2", 1)
		assert.Equal(t, outcome{stdout: `slave 8: ready, reports a fault, owned by another master, watchdog on, ident 4224, master 1
  device data 01: "Supply voltage is low"
  fault in module 1: "16 valves"
  module 1, output 35: vendor's fault 16: "Valve is stuck"
  configuration 11 21 (2 octets in, 2 out)
`}, command(t, words("dp diag "+tool+" --to 8", valves(t)...)...))
		absent := command(t, words("dp diag "+tool+" --to 7 --json")...)
		assert.Equal(t, exitNegative, absent.code)
		assert.JSONEq(t, `{"address":7,"diagnosis":{"flags":["absent"],"blocks":[]}}`, absent.stdout)
		assert.Equal(t, before, printed.String())
		stop()
		assert.Equal(t, exitSuccess, <-ended)
	})
}

func TestDPToolsReachRecordsAndTheAddress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		background(t, words("dp slave type3+sim://dp?rate=93750&address=126 --ident 4224 --config 11 --dpv1 --readdressable")...)
		for _, step := range [][2]string{
			{"set-address --to 126 --new 8", "slave 126 answers at address 8\n"},
			{"write --to 8 --slot 3 --index 48 --data 81000107", "slave 8, slot 3, index 48: 4 octets written\n"},
			{"read --to 8 --slot 3 --index 48 --class 1", "slave 8, slot 3, index 48: 81 00 01 07\n"},
			{"read --to 8 --slot 3 --index 48 --length 1 --json", `{"address":8,"slot":3,"index":48,"data":"81"}`},
			{"identify --to 8", `order number  "fieldbus dp slave"`},
			{"identify --to 8 --class 1 --json", `"software_revision":"V1.0.0"`},
		} {
			got := command(t, words("dp "+step[0], dpMaster)...)
			assert.Equal(t, exitSuccess, got.code, got.stderr)
			assert.Contains(t, got.stdout, step[1])
		}
		for line, cause := range map[string]string{
			"read --to 8 --index 1":           "read slot 0, index 1 of slave 8: refused: no such index (B0)",
			"read --to 7 --index 1":           "no reply",
			"read --to 7 --index 1 --class 1": "does not answer",
		} {
			got := command(t, words("dp "+line, dpMaster)...)
			assert.Equal(t, exitNegative, got.code, line)
			assert.Contains(t, got.stderr, cause)
		}
	})
}

func TestDPSlaveWritesAFileThatStartsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, slave := filepath.Join(t.TempDir(), "own.gsd"), "dp slave "+dpSlave+" --ident 4224 --config 31 --user-prm 0102 --echo"
		require.Equal(t, outcome{}, command(t, words(slave, "--write-gsd", path)...))
		background(t, words(slave)...)
		got := command(t, words("dp run "+dpMaster+" --to 8 --for 1s --outputs BEEF --gsd", path)...)
		assert.Equal(t, "slave 8: data_exchange, inputs BE EF", lastLine(got.stdout))
	})
}

func TestAMistakeInADPCommandIsExit2(t *testing.T) {
	for line, cause := range map[string]string{
		"":                             "dp needs one of",
		"walk":                         "unknown command",
		"run --to 8":                   "see fieldbus dp run --help",
		"run URL --to 127":             "allowed: 0 to 126",
		"run URL --to 1":               "the master's own address",
		"diag URL --to 1":              "another address than the slave's",
		"run URL --to 8 --for -1s":     "must be positive",
		"run URL --to 8 --ident 12345": "four hexadecimal digits",
		"run URL --to 8 --module x":    "give it with --gsd",
		"run URL --to 8 --config 21 --outputs 01":                              "its configuration has 2",
		"run URL --to 8 --value x=int16":                                       "int16@2",
		"run URL --to 8 --for 1ms --config 11 --value x=int16@1":               "--value x: dp: int16@1 needs 3 octets",
		"run type4+sim://dp?address=1 --to 8":                                  "DP runs on Type 3",
		"slave URL":                                                            "gsd",
		"slave URL --ident 1 --config 11 --inputs 01":                          "its configuration has 2",
		"slave URL --ident 1 --config 11 --also 1":                             "two slaves would have address 1",
		"set-address URL --to 8 --new 126 --wake 0":                            "allowed: 0 to 125",
		"slave URL --dpv1 --for 1ms --config 11 --gsd FILE":                    "DP-V1, which its GSD file does not offer",
		"read URL --to 8 --index 1 --class 1 --wake 0 --timeout 1s --gsd FILE": "DP-V1, which its GSD file does not offer",
		"read URL --to 8 --index 1 --class 3":                                  "allowed: 1, 2",
	} {
		args := words("dp " + strings.Replace(line, "URL", dpMaster, 1))
		if last := &args[len(args)-1]; *last == "FILE" {
			*last = valves(t)[1]
		}
		got := command(t, args...)
		assert.Equal(t, exitUsage, got.code, line)
		assert.Contains(t, got.stderr, cause, line)
	}
}

func TestDecodeAndMonitorExplainARealDevice(t *testing.T) {
	log, file := testenv.Reference(t, "dp/traffic/PCtoBLUE.txt"), testenv.Reference(t, "dp/gsd/IPDS0B0D.gsd")
	decoded := command(t, "decode", "--type", "3", log, "--gsd", file)
	for _, want := range []string{
		"(DP Set_Prm): lock, sync, freeze, ident 0B0D, watchdog 200ms, user parameters 00 00 00 08 00 01 01 00\n",
		"(DP Global_Control): clear\n", "(DP Data_Exchange): new diagnosis\n", `device data 82 3D: "System setting module Error !"`,
	} {
		assert.Contains(t, decoded.stdout, want)
	}
	assert.Contains(t, command(t, "decode", "--type", "3", log, "--json").stdout,
		`"dp":"Slave_Diag","service":"Slave_Diag","diagnosis":{"ident":2829,"flags":["not_ready","prm_req"],"blocks":[]}`)
	assert.Regexp(t, `26 slave .* data_exchange\nslave 26: ready, reports a fault.*Not find system setting module`,
		command(t, "monitor", "--type", "3", log, "--gsd", file).stdout)
}

func TestMonitorKeepsTheCauseWhileAMasterTriesAgain(t *testing.T) {
	attempt := `68 0C 0C 68 88 81 5D 3D 3E 88 14 01 0B 42 24 00 EF 16
		E5
		`
	refusal := `68 05 05 68 88 81 7D 3C 3E 00 16
		68 0B 0B 68 81 88 08 3E 3C 06 05 00 FF 42 24 FB 16
		`
	for log, want := range map[string]string{attempt: "wait_cfg", attempt + refusal + attempt: "refused"} {
		var last struct {
			Summary struct {
				Stations []struct {
					State   string `json:"dp_state"`
					Problem string
				}
			}
		}
		require.NoError(t, json.Unmarshal([]byte(lastLine(commandWithInput(t, log, words("monitor --type 3 - --json")...).stdout)), &last))
		slave := last.Summary.Stations[1]
		assert.Equal(t, want, slave.State)
		assert.Equal(t, want == "refused", strings.HasPrefix(slave.Problem, "It refused its configuration."))
	}
}

func TestSimRunsDPSlaves(t *testing.T) {
	example := filepath.Join(testenv.Root(t), "examples", "networks", "dp.toml")
	for duration, want := range map[string]string{"900ms": "slave 8: absent: It does not answer", "1100ms": "slave 8: data_exchange\n"} {
		got := command(t, "sim", example, "--for", duration)
		assert.Equal(t, exitSuccess, got.code, got.stderr)
		assert.Contains(t, got.stdout, want)
		assert.Contains(t, got.stdout, `slave 9: data_exchange: ready, reports a fault`)
	}
	for keys, cause := range map[string]string{
		`ident = 1`:                                 "give either gsd",
		`config = "1"`:                              "pairs of hexadecimal digits",
		`config = "21", outputs = "0000"`:           "name that with master",
		`config = "21", master = 3`:                 `no station "3"`,
		`config = "21", master = 8`:                 "role master",
		`config = "21", master = 1, outputs = "00"`: "its configuration has 2",
		`gsd = "none.gsd"`:                          "none.gsd",
	} {
		text := []string{"version = 1", "type = 3", "[[station]]", "address = 1", "[[station]]", "address = 8", "dp = { " + keys + " }"}
		got := command(t, "sim", saved(t, "dp.toml", strings.Join(text, "\n")))
		assert.Equal(t, exitUsage, got.code, keys)
		assert.Contains(t, got.stderr, cause)
	}
}
