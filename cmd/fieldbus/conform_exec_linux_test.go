package main

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// ownAdapter is the command line of this program as an adapter.
func ownAdapter(t *testing.T, number int) string {
	self, err := os.Executable()
	require.NoError(t, err)
	return fmt.Sprintf("%s=1 '%s' conform --type %d --adapter", asCommand, self, number)
}

// executed runs cases against a program.
func executed(t *testing.T, number int, program, cases string, more ...string) ([]conformance.Result, int) {
	got := command(t, append([]string{"conform", "--json", "--type", fmt.Sprint(number), "--exec", program, "--run", cases}, more...)...)
	return verdicts(t, got.stdout), got.code
}

func countsOf(results []conformance.Result) conformance.Counts {
	return conformance.Section{Results: results}.Counts()
}

// transmissions is what was on the line, and when.
func transmissions(r conformance.Result) (frames []string) {
	for _, e := range r.Evidence {
		if len(e.Frame) > 0 {
			frames = append(frames, e.String())
		}
	}
	return frames
}

// quickCases leaves out the cases of thousands of frames, and most of those that repeat a rule behind a driver.
func quickCases(suites []conformance.Suite) string {
	if testing.Short() {
		return "^(ip|sync/)?(fcb|echo|manage|gateway|ack)/"
	}
	slow := regexp.MustCompile("^(endurance|buffered|lenient|pieces)/")
	areas := map[string]bool{"(buffered|lenient|pieces)/(sap|token|polling)/": true}
	for _, s := range suites {
		for _, c := range s.Cases {
			if area, _, _ := strings.Cut(c.ID, "/"); !slow.MatchString(c.ID) {
				areas[area+"/"] = true
			}
		}
	}
	return "^(" + strings.Join(slices.Sorted(maps.Keys(areas)), "|") + ")"
}

func TestOwnStationsDoTheSameThroughThePipeAsInProcess(t *testing.T) {
	t.Parallel()
	for _, number := range []int{3, 4} {
		typ, err := typetable.Find(number)
		require.NoError(t, err)
		suites := typ.Suites("own")
		cases := quickCases(suites)
		var want []conformance.Result
		for _, s := range suites {
			want = append(want, conformance.Run(t.Context(), nil, s.Select(regexp.MustCompile(cases))).Sections[0].Results...)
		}
		got, code := executed(t, number, ownAdapter(t, number), cases)
		assert.Equal(t, exitSuccess, code)
		require.Len(t, got, len(want))
		for i, r := range got {
			assert.Equal(t, want[i].Verdict, r.Verdict, "%v", r)
			assert.Equal(t, transmissions(want[i]), transmissions(r), r.ID)
		}
	}
}

func TestTheSlaveInCPassesAllThatItDoesNotDeclareToLack(t *testing.T) {
	t.Parallel()
	slave := filepath.Join(t.TempDir(), "slave")
	compile := exec.Command(testenv.Tool(t, "gcc"), "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-o", slave, "slave.c", "adapter.c")
	compile.Dir = filepath.Join(testenv.Root(t), "examples", "cslave")
	output, err := compile.CombinedOutput()
	require.NoError(t, err, "%s", output)
	results, code := executed(t, 3, slave, "")
	assert.Equal(t, exitSuccess, code)
	assert.GreaterOrEqual(t, countsOf(results).Pass, 80)
	lacking := map[string]string{
		"token/wraps": `lacks "master"`, "sync/status/slave": `lacks "synchronous transmission"`, "manage/set": `lacks "management"`,
		"msrd/reply-to-all": "does not respond to MSRD", "time/timeout-of-slave": "does not report the event time_out",
	}
	for _, r := range results {
		assert.Contains(t, []conformance.Verdict{conformance.Pass, conformance.Skip}, r.Verdict, "%v", r)
		if reason, ok := lacking[r.ID]; ok {
			assert.Equal(t, conformance.NotApplicable, r.Omission, r.ID)
			assert.Contains(t, r.Reason, reason)
		}
	}
}

func TestAProgramThatIsNoAdapterPassesNothingAndIsGivenUp(t *testing.T) {
	t.Parallel()
	for program, reason := range map[string]string{
		"cat":                       `the verb is "hello"; expected ready`,
		"yes":                       `the verb is "y"`,
		"cat /dev/zero":             "a line is longer than",
		"no-such-program":           "exit status 127",
		"echo ready version=2; cat": "speaks version 2",
		"sleep 600":                 "hung",
		ownAdapter(t, 4):            `declined hello: "this program plays Type 4`,
	} {
		patience := "10s"
		if reason == "hung" {
			patience = "100ms"
		}
		results, code := executed(t, 3, program, "", "--patience", patience)
		assert.Equal(t, exitNegative, code)
		assert.Equal(t, conformance.Counts{Fail: 1, Inconclusive: len(results) - 1}, countsOf(results), program)
		assert.Contains(t, results[0].Reason, reason)
	}
}

// scripted is a program that gets as far as the first advance, and then runs some commands.
func scripted(commands string) string {
	return `while read verb rest; do case $verb in hello) echo ready version=1;; start) echo ok;; advance) ` + commands + `;; esac; done`
}

func TestAProgramThatGoesWrongFailsThatCaseAndIsStartedAgain(t *testing.T) {
	t.Parallel()
	for commands, reasons := range map[string][]string{
		"echo note dying; echo no memory >&2; exit 7": {"exit status 7", "note dying", "no memory"},
		"echo send data=e5z":                          {"nonsense", "hexadecimal", "send data=e5z"},
		"echo send data=e5 link=1":                    {"link is 1"},
		"echo send":                                   {"sends 0 octets"},
		"echo wait until=-1":                          {"the time is already 0"},
		"echo wait till=5":                            {`"till=5" is no field of wait`},
		"echo indication from=256":                    {"from: ", "in range"},
		`printf 'wait\nwait\n'`:                       {"after the answer's last line"},
		`printf '\033[2J\n'`:                          {`\x1b[2J`},
		"yes note again":                              {"more than 10000 lines"},
	} {
		once := filepath.Join(t.TempDir(), "once")
		program := fmt.Sprintf("if [ -e '%[1]s' ]; then %s; else : >'%[1]s'; %[3]s; fi", once, ownAdapter(t, 3), scripted(commands))
		results, _ := executed(t, 3, program, "^status/")
		require.Equal(t, conformance.Counts{Fail: 1, Pass: 1}, countsOf(results), "%v", results)
		for _, reason := range reasons {
			assert.Contains(t, results[0].Reason, reason)
		}
	}
}

// Runtimes add carriage returns, a byte-order mark and empty lines of their own accord.
func TestWhatARuntimeAddsToAProgramsLinesIsPassedOver(t *testing.T) {
	t.Parallel()
	const decorate = `while read -r line; do [ "$line" = wait ] && line='wait until=0'; printf '\r\n%s\r\n\n' "$line"; done`
	results, _ := executed(t, 3, `printf '\357\273\277'; `+ownAdapter(t, 3)+" | "+decorate, "^status/")
	assert.Equal(t, conformance.Counts{Pass: 2}, countsOf(results), "%v", results)
}

func TestWhatAProgramLacksIsSkippedAndAMisspellingIsNamed(t *testing.T) {
	t.Parallel()
	lacking := func(names string) string {
		return strings.Replace(scripted("echo wait"), "echo ok", "echo ok lacks="+names, 1)
	}
	results, _ := executed(t, 3, lacking("DXM,CLOCK-VALUE"), "^(msrd/subscriber|clock/indicated)$")
	assert.Equal(t, conformance.Counts{Skip: 2}, countsOf(results), "%v", results)
	results, _ = executed(t, 3, lacking("SDA,timeout"), "^sda/acknowledged")
	assert.Regexp(t, `lacks: "timeout" is none of SDA, .*time_out`, results[0].Reason)
}

func TestAProgramThatKeepsHangingIsGivenUpWithAllThatItStarted(t *testing.T) {
	t.Parallel()
	children := filepath.Join(t.TempDir(), "children")
	results, _ := executed(t, 3, scripted("echo note thinking; sleep 600 & echo $! >>'"+children+"'; wait"), "", "--patience", "2s")
	assert.Equal(t, conformance.Counts{Fail: 5, Inconclusive: len(results) - 5}, countsOf(results))
	assert.Regexp(t, "hung.*advance.*note thinking", results[4].Reason)
	ids, err := os.ReadFile(children)
	require.NoError(t, err)
	for id := range strings.FieldsSeq(string(ids)) {
		assert.Eventually(t, func() bool {
			command, _ := os.ReadFile("/proc/" + id + "/cmdline") // empty once it has ended
			return len(command) == 0
		}, patience, time.Millisecond)
	}
}
