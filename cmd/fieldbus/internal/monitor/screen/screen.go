// Package screen shows a monitor in a terminal.
package screen

import (
	"context"
	"errors"
	"io"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
)

const (
	refreshEvery = 100 * time.Millisecond
	maxFilter    = 200
)

// Screen is the state of the display.
type Screen struct {
	monitor *monitor.Monitor
	history *monitor.History
	began   time.Time

	width, height int
	snapshot      *monitor.Snapshot
	paused        *monitor.History // nil while the trace runs
	back          int              // lines of the trace below the selected one
	below         int              // lines of the trace below the last that is shown
	detail        bool             // of the selected frame
	tokens        bool             // are shown, even if the filter does not ask for them
	listing       bool             // the stations have the whole screen
	firstStation  int
	filter        string
	editing       bool
	beforeEdit    string
}

// New returns a screen that starts with a filter.
func New(m *monitor.Monitor, history *monitor.History, filter string) *Screen {
	return &Screen{monitor: m, history: history, filter: filter, began: time.Now(), snapshot: m.Snapshot(), width: 80, height: 24}
}

// ShowTokens starts the trace with the tokens, which are most of a bus's frames.
func (s *Screen) ShowTokens() { s.tokens = true }

// Run shows the screen until the user quits or the context ends. Nil keys are
// the process's own terminal, for when standard input is something else.
func (s *Screen) Run(ctx context.Context, keys io.Reader, terminal io.Writer) error {
	options := []tea.ProgramOption{tea.WithOutput(terminal), tea.WithoutSignalHandler(), tea.WithFPS(20)}
	if keys != nil {
		options = append(options, tea.WithInput(keys))
	}
	program := tea.NewProgram(s, options...)
	defer context.AfterFunc(ctx, program.Quit)()
	if _, err := program.Run(); !errors.Is(err, tea.ErrInterrupted) {
		return err
	}
	return nil
}

type refresh struct{}

// Init implements tea.Model.
func (s *Screen) Init() tea.Cmd {
	return tea.Tick(refreshEvery, func(time.Time) tea.Msg { return refresh{} })
}

// Update implements tea.Model.
func (s *Screen) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	switch msg := msg.(type) {
	case refresh:
		s.snapshot = s.monitor.Snapshot()
		return s, s.Init()
	case tea.WindowSizeMsg:
		if msg.Width > 0 && msg.Height > 0 { // a serial console may not know its size
			s.width, s.height = msg.Width, msg.Height
		}
	case tea.KeyPressMsg:
		switch key := msg.String(); {
		case key == "ctrl+c", key == "q" && !s.editing:
			return s, tea.Quit
		case s.editing:
			s.edit(key, msg.Text)
		default:
			s.press(key)
		}
	}
	return s, nil
}

func (s *Screen) edit(key, text string) {
	switch s.back = 0; key {
	case "esc":
		s.filter, s.editing = s.beforeEdit, false
	case "enter":
		s.editing = false
	case "ctrl+u":
		s.filter = ""
	case "backspace":
		letters := []rune(s.filter)
		s.filter = string(letters[:max(len(letters)-1, 0)])
	default:
		if len(s.filter) < maxFilter {
			s.filter += text
		}
	}
}

func (s *Screen) press(key string) {
	const all = 1 << 20
	page := max(s.height/3, 1)
	switch key {
	case "space", "p":
		if s.paused != nil {
			s.paused, s.back, s.detail = nil, 0, false
		} else {
			s.paused = s.history.Copy()
		}
	case "/", "f":
		s.editing, s.beforeEdit, s.listing = true, s.filter, false
	case "esc":
		if !s.detail {
			s.filter, s.back = "", 0
		}
		s.detail = false
	case "t":
		s.tokens, s.back = !s.tokens, 0
	case "enter":
		if s.detail, s.listing = !s.detail, false; s.paused == nil {
			s.paused = s.history.Copy()
		}
	case "tab":
		s.listing = !s.listing
	case "c":
		s.monitor.Clear()
		s.snapshot = s.monitor.Snapshot()
	default:
		s.scroll(map[string]int{"up": 1, "k": 1, "down": -1, "j": -1, "pgup": page, "pgdown": -page, "home": all, "end": -all}[key])
	}
}

// scroll moves so many lines towards the top. The view keeps it within bounds.
func (s *Screen) scroll(up int) {
	if s.listing {
		s.firstStation = max(s.firstStation-up, 0)
		return
	}
	if up > 0 && s.paused == nil {
		s.paused, up = s.history.Copy(), up-1 // the latest is selected first
	}
	s.back = max(s.back+up, 0)
}
