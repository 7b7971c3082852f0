package main

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

const (
	// progressPrefix begins each line of progress in a log, so that a script can drop them.
	progressPrefix = "progress: "
	// progressQuiet is how long a run may take without showing any.
	progressQuiet = 2 * time.Second
	progressTick  = 250 * time.Millisecond
)

// withProgress marks a command that may run long: what it reports to a.progress is shown.
func (a *app) withProgress(cmd *cobra.Command) *cobra.Command {
	off, run := cmd.Flags().Bool("no-progress", false, "show no progress on standard error"), cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !*off {
			// In a pipeline, the program that reads the results may write to the terminal too.
			p := startProgress(a.stderr, isTerminal(a.stderr) && !isPipe(a.stdout))
			defer p.stop()
			a.progress, a.stdout, a.stderr = p, p.beside(a.stdout), p.beside(a.stderr)
		}
		return run(cmd, args)
	}
	return cmd
}

// progress says how far a run has come: on a terminal in one line that is
// rewritten, and elsewhere, or from the background, in plain lines that grow rarer.
// It has its own clock, so it goes on while the run waits. A nil progress shows nothing.
type progress struct {
	to      io.Writer
	inPlace bool
	began   time.Time
	stopped chan struct{}

	mu      sync.Mutex
	due     time.Time
	format  string
	args    []any
	drawn   bool // the terminal shows the line
	midLine bool // the command's last write did not end a line
}

func startProgress(to io.Writer, inPlace bool) *progress {
	p := &progress{to: to, inPlace: inPlace, began: time.Now(), stopped: make(chan struct{})}
	if p.due = p.began.Add(progressQuiet); inPlace {
		p.due = p.began.Add(2 * progressTick)
	}
	go p.tick()
	return p
}

// reportf replaces what is shown. It is cheap: the arguments, which must not change, are formatted only if it is shown.
func (p *progress) reportf(format string, args ...any) {
	if p != nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.format, p.args = format, args
	}
}

// tick leaves it to whoever is writing, which may take for ever, to show what is due.
func (p *progress) tick() {
	ticker := time.NewTicker(progressTick)
	defer ticker.Stop()
	for {
		select {
		case <-p.stopped:
			return
		case <-ticker.C:
		}
		if p.mu.TryLock() {
			p.show()
			p.mu.Unlock()
		}
	}
}

func (p *progress) show() {
	now := time.Now()
	if p.format == "" || p.midLine || now.Before(p.due) {
		return
	}
	elapsed := now.Sub(p.began)
	text := fmt.Sprintf("%s, after %v", fmt.Sprintf(p.format, p.args...), elapsed.Truncate(time.Second))
	if p.inPlace && !inBackground(p.to) {
		// Wrapping is off meanwhile, since only the last row of a wrapped line could be erased.
		fmt.Fprint(p.to, "\r\x1b[?7l", text, "\x1b[K\x1b[?7h")
		p.drawn, p.due = true, now.Add(progressTick/2)
		return
	}
	if p.drawn = false; elapsed < progressQuiet {
		return
	}
	fmt.Fprint(p.to, progressPrefix+text+"\n")
	p.due = now.Add(min(max(elapsed/2, progressQuiet), time.Minute))
}

func (p *progress) erase() {
	if p.drawn {
		p.drawn = false
		fmt.Fprint(p.to, "\r\x1b[K")
	}
}

func (p *progress) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	close(p.stopped)
	p.format = ""
	p.erase()
}

// beside returns a writer whose lines the progress never breaks into, even if both go to one file.
func (p *progress) beside(w io.Writer) io.Writer { return besideProgress{p, w} }

type besideProgress struct {
	progress *progress
	to       io.Writer
}

func (w besideProgress) Write(text []byte) (int, error) {
	p := w.progress
	p.mu.Lock()
	defer p.mu.Unlock()
	p.erase()
	began := time.Now()
	n, err := w.to.Write(text)
	if n > 0 {
		p.midLine = text[n-1] != '\n'
	}
	if time.Since(began) > progressQuiet { // a pager holds the results back, and has the screen
		p.due = time.Now().Add(time.Minute)
	}
	p.show() // a busy writer is in the middle of a line at nearly every tick
	return n, err
}

// percent is a part of a whole, which may be too large to multiply.
func percent[T ~int64](part, whole T) int { return int(100 * float64(part) / float64(whole)) }

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

func isPipe(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&(fs.ModeNamedPipe|fs.ModeSocket) != 0
}
