package screen

import (
	"fmt"
	"strings"
	"testing"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
)

// hear gives the screen's monitor the frames of a log.
func (s *Screen) hear(t *testing.T, log string) {
	file := trace.File{Type: link3.Type, Found: func(e *trace.Entry) {
		s.monitor.Add(e)
		s.history.Add(monitor.DetailedLineOf(e))
	}}
	require.NoError(t, file.Read(strings.NewReader(log)))
	s.Update(refresh{})
}

// busy returns a screen on which master 1 has asked slaves 3 to 99, of which 42 is missing.
func busy(t *testing.T) *Screen {
	s := New(&monitor.Monitor{}, &monitor.History{}, "")
	var log strings.Builder
	for slave := 3; slave < 100; slave++ {
		if fmt.Fprintf(&log, "10 %02X 01 6D %02X 16\n", slave, slave+0x6E); slave != 42 {
			fmt.Fprintf(&log, "10 01 %02X 00 %02X 16\n", slave, slave+1)
		}
	}
	s.hear(t, log.String())
	return s
}

// shown presses keys, and returns the text on the screen.
func (s *Screen) shown(keys ...rune) string {
	for _, key := range keys {
		press := tea.KeyPressMsg{Code: key}
		if key >= ' ' && key <= '~' {
			press.Text = string(key)
		}
		s.Update(press)
		s.View()
	}
	return ansi.Strip(s.View().Content)
}

func TestTheViewFillsATerminalOfAnySizeAndNoMore(t *testing.T) {
	s := busy(t)
	for _, width := range []int{1, 20, 80, 200} {
		for height := 1; height < 60; height += 1 + height/8 {
			s.Update(tea.WindowSizeMsg{Width: width, Height: height})
			for _, key := range []rune{tea.KeyTab, tea.KeyEnd, tea.KeyTab, tea.KeyPgUp, tea.KeyEnter, tea.KeySpace} {
				lines := strings.Split(s.shown(key), "\n")
				require.Len(t, lines, height)
				for _, line := range lines {
					require.LessOrEqual(t, ansi.StringWidth(line), width)
				}
			}
		}
	}
}

func TestAt80By24TheGridAndTheStationInTroubleAreShown(t *testing.T) {
	got := busy(t).shown()
	assert.Contains(t, got, "    0 .M.SSSSSSS SSSSSSSSSS SSSSSSSSSS SSSSSSSSSS SS?SSSSSSS")
	assert.Regexp(t, `errors\n +42 +missing`, got)
	assert.Contains(t, got, "99 > 1 OK")
	assert.NotContains(t, got, ">\n", "nothing is cut")
}

func TestAt80By24ASlavesDiagnosisIsShownBelowTheTable(t *testing.T) {
	const refusal = "68 05 05 68 88 81 7D 3C 3E 00 16\n68 0B 0B 68 81 88 08 3E 3C 06 05 00 FF 42 24 FB 16\n"
	for _, s := range []*Screen{New(&monitor.Monitor{}, &monitor.History{}, ""), busy(t)} {
		s.hear(t, refusal)
		for _, got := range []string{s.shown(), s.shown(tea.KeyTab)} {
			assert.Regexp(t, `\n +8 slave .* refused *\n`, got)
			assert.Contains(t, got, "\nslave 8: It refused its configuration.")
		}
	}
}

func TestAPausedTraceStandsStillWhileTheCountsGoOn(t *testing.T) {
	s := busy(t)
	s.shown('t', tea.KeySpace)
	s.hear(t, "DC 01 01")
	assert.Regexp(t, `(?s)frames 194 .*PAUSED`, s.shown())
	assert.NotContains(t, s.shown(), "1 > 1 token")
	assert.Contains(t, s.shown(tea.KeyHome), "1 > 3 SRD")
	assert.Contains(t, s.shown(tea.KeySpace), "1 > 1 token")
}

func TestATypedFilterAppliesAtOnceAndEscapeUndoesIt(t *testing.T) {
	s := busy(t)
	got := s.shown('/', '1', '7', 'q', tea.KeyBackspace, tea.KeyEnter)
	assert.Contains(t, got, "17 > 1 OK")
	assert.NotContains(t, got, "99 > 1")
	assert.Contains(t, s.shown('/', '7', tea.KeyEscape), "17 > 1 OK")
	assert.Contains(t, s.shown(tea.KeyEscape), "99 > 1")
}

func TestTabListsEveryStationAndCClearsThem(t *testing.T) {
	s := busy(t)
	assert.Regexp(t, `\n +99 slave`, s.shown(tea.KeyTab, tea.KeyEnd))
	assert.Contains(t, s.shown('c'), "frames 0 ")
}

func TestNoiseTakesThePlaceOfTheGridAndFits80Columns(t *testing.T) {
	s := New(&monitor.Monitor{}, &monitor.History{}, "")
	s.hear(t, strings.Repeat("7E F8 1E\n", 30))
	diagnosis, _, _ := strings.Cut(s.shown(), " trace")
	for _, want := range []string{"7E F8 1E 7E", "Rate:", "Parity:", "Swapped wires:", "Termination:"} {
		assert.Contains(t, diagnosis, want)
	}
	assert.NotContains(t, diagnosis, ">\n")
}

func TestAFilesNameCannotSteerTheTerminal(t *testing.T) {
	s := busy(t)
	s.monitor.Describe(func(source *monitor.Source) { source.Name = "a\x1b]0;title\a" })
	s.Update(refresh{})
	assert.NotContains(t, s.View().Content, "\x1b]")
}

const timedLog = "1.000000 10 08 02 49 53 16\n1.001250 DC 02 02\n1.004000 68 0B 0B 68 81 88 08 3E 3C 02 05 00 FF 80 E0 F1 16\n3.504000 10 08 02 49 54 16\n"

func TestTokensAreHiddenUntilAskedForAndDifferencesAreBetweenTheLinesShown(t *testing.T) {
	s := New(&monitor.Monitor{}, &monitor.History{}, "")
	s.hear(t, timedLog)
	assert.NotContains(t, s.shown(), "2 > 2 token")
	assert.Regexp(t, `(?s)without tokens.*01\.004000 +\+4\.000 ms  8:60.*03\.504000 +\+2\.500 s +damaged`, s.shown())
	assert.Regexp(t, `(?s)\+1\.250 ms  2 > 2 token.*\+2\.750 ms  8:60`, s.shown('t'))
	assert.Contains(t, s.shown('t', '/', 't', 'o', 'k', 'e', 'n', tea.KeyEnter), "2 > 2 token")
}

func TestEnterShowsTheFieldsAndOctetsOfTheSelectedFrame(t *testing.T) {
	s := New(&monitor.Monitor{}, &monitor.History{}, "")
	s.hear(t, timedLog)
	assert.Regexp(t, `(?s)> +4 .*detail.*error: octet 4: checksum is 54.*0000  10 08 02 49 54 16`, s.shown(tea.KeyEnter))
	assert.Regexp(t, `(?s)> +3 .*detail.*octets: 17 .*dsap: 62.*not_ready.*0010  16`, s.shown(tea.KeyUp))
	assert.NotContains(t, s.shown(tea.KeyEscape), "dsap")
}
