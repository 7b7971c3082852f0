package pipe

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"
)

const (
	// maxAnswer bounds the lines of one answer.
	maxAnswer = 10_000
	// keptOutput is how many octets of each output a failure quotes.
	keptOutput = 300
	// exitTime is how long a process gets to end by itself.
	exitTime = time.Second
)

var errHung = errors.New("hung")

// process is one run of a program.
type process struct {
	cmd           *exec.Cmd
	stdin, stdout *os.File
	reader        *bufio.Reader
	ended         chan struct{}
	stopped       sync.Once
	patience      time.Duration

	// unsent has the lines that go out with the next call.
	unsent        []byte
	output, notes tail
}

func start(command string, patience time.Duration) (*process, error) {
	theirIn, stdin, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer theirIn.Close()
	stdout, theirOut, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, stdin.Close())
	}
	defer theirOut.Close()
	p := &process{
		cmd: shell(command), stdin: stdin, stdout: stdout, reader: bufio.NewReaderSize(stdout, maxLine),
		ended: make(chan struct{}), patience: patience,
	}
	p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = theirIn, theirOut, &p.notes, exitTime
	if err := p.cmd.Start(); err != nil {
		return nil, errors.Join(err, stdin.Close(), stdout.Close())
	}
	go func() {
		defer close(p.ended)
		_ = p.cmd.Wait() // the outcome is in ProcessState
	}()
	return p, nil
}

// stop closes the process's input, gives it so long to end, and then ends it with all that it started.
func (p *process) stop(grace time.Duration) {
	p.stopped.Do(func() {
		p.stdin.Close()
		select {
		case <-p.ended:
		case <-time.After(grace):
		}
		kill(p.cmd)
		p.stdout.Close()
		<-p.ended
	})
}

func (p *process) tell(line string) { p.unsent = append(append(p.unsent, line...), '\n') }

// call sends a line, and hands take each line of the answer until it has had the last.
// After an error the process has ended.
func (p *process) call(line string, take func(*Line) (last bool, err error)) error {
	verb, _, _ := strings.Cut(line, " ")
	p.tell(line)
	watchdog := time.AfterFunc(p.patience, func() { p.stop(0) })
	broken, nonsense := p.converse(take)
	switch {
	case !watchdog.Stop():
		p.stop(0)
		return fmt.Errorf("%w: it did not finish its answer to %s in %v, or did not flush it%s", errHung, verb, p.patience, p.lastWords())
	case nonsense != nil:
		p.stop(0)
		return fmt.Errorf("answered %s with nonsense: %w%s", verb, nonsense, p.lastWords())
	case broken:
		p.stop(exitTime)
		return fmt.Errorf("ended (%v) before it had answered %s%s", p.cmd.ProcessState, verb, p.lastWords())
	}
	return nil
}

func (p *process) converse(take func(*Line) (bool, error)) (broken bool, nonsense error) {
	// A write fails only if the process has let go of its input. What it wrote until then says more.
	_, _ = p.stdin.Write(p.unsent)
	p.unsent = p.unsent[:0]
	for range maxAnswer {
		text, err := p.reader.ReadSlice('\n')
		p.output.keep(text)
		switch {
		case errors.Is(err, bufio.ErrBufferFull):
			return false, fmt.Errorf("a line is longer than %d octets", maxLine)
		case err != nil:
			return true, nil //nolint:nilerr // the end of its output is the first result
		}
		l := parse(string(text))
		if l.Verb == "" {
			continue
		}
		switch last, err := take(l); {
		case err != nil:
			return false, err
		case last:
			return false, p.surplus()
		}
	}
	return false, fmt.Errorf("the answer has more than %d lines", maxAnswer)
}

// surplus is the error for what has come after an answer, other than empty lines.
func (p *process) surplus() error {
	more, _ := p.reader.Peek(p.reader.Buffered())
	if len(bytes.TrimSpace(more)) == 0 {
		return nil
	}
	p.output.keep(more[:min(len(more), keptOutput/2)])
	return errors.New("it went on after the answer's last line")
}

func (p *process) lastWords() (text string) {
	if output := p.output.String(); output != "" {
		text = fmt.Sprintf(". Its last output: %q", output)
	}
	if notes := p.notes.String(); notes != "" {
		text += fmt.Sprintf(". Its standard error: %q", notes)
	}
	return text
}

// tail keeps the end of what is written to it.
type tail struct {
	mu     sync.Mutex
	octets []byte
}

func (t *tail) Write(octets []byte) (int, error) {
	t.keep(octets)
	return len(octets), nil
}

func (t *tail) keep(octets []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.octets = append(t.octets, octets[max(0, len(octets)-keptOutput):]...)
	t.octets = t.octets[max(0, len(t.octets)-keptOutput):]
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.TrimSpace(string(t.octets))
}
