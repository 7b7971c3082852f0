package main

import (
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/internal/testsupport/manual"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestEveryFileInTheManualIsAccepted(t *testing.T) {
	for _, s := range manual.Snippets(t, "toml") {
		if isGuide(s.Page) { // it quotes parts of a file, and runs the whole
			continue
		}
		args := []string{"sim", "--for", "100ms"}
		if strings.Contains(s.Text, "[[route]]") {
			args = []string{"gateway", "--check"}
		}
		got := command(t, append(args, saved(t, "snippet.toml", s.Text))...)
		assert.Equal(t, exitSuccess, got.code, "%s: %s", s.Page, got.stderr)
	}
}

var (
	endpointURL = regexp.MustCompile(`^type\d+\+`)
	loopback    = regexp.MustCompile(`(127\.\d+\.\d+\.\d+)(:\d+)?`)
	outputFile  = regexp.MustCompile(`\.(svg|html|pcapng|xml)$`)
	// A block that names hardware, or the reader's own file, cannot be run here.
	readersOwn = regexp.MustCompile(`/dev/|/tmp/|ethernet://|tcp://|plant\.toml|bus\.sr`)
	// shortened narrows the long commands, which have full tests of their own.
	shortened = map[string][]string{"compare": {"--type", "4", "--samples", "20"}, "conform": {"--run", "^fcb/"}}
)

// Every command is parsed and its URLs are checked. Those that need nothing are
// run too.
func TestEveryCommandInTheManualWorks(t *testing.T) {
	for _, s := range manual.Snippets(t, "", "sh") {
		t.Run(s.Page, func(t *testing.T) {
			runnable, ports := !readersOwn.MatchString(s.Text), map[string]int{}
			for line := range strings.Lines(s.Text) {
				words := manual.Words(line)
				for _, word := range words {
					if endpointURL.MatchString(word) && strings.Contains(word, "?") {
						assert.NoError(t, fieldbus.CheckURL(word))
					}
				}
				if args, stdin := invocation(words); args != nil {
					cmd, rest, err := rootCommand(&app{}).Find(args)
					require.NoError(t, err, line)
					cmd.InitDefaultVersionFlag()
					require.NoError(t, cmd.ParseFlags(rest), line)
					require.NoError(t, cmd.ValidateArgs(cmd.Flags().Args()), line)
					require.NoError(t, cmd.ValidateRequiredFlags(), line)
					if runnable {
						runQuoted(t, append(relocated(t, args, ports), shortened[args[0]]...), stdin)
					}
				}
			}
		})
	}
}

// invocation returns the arguments of fieldbus on a line, and what is echoed to it.
func invocation(words []string) (args []string, stdin string) {
	at := slices.IndexFunc(words, func(w string) bool { return w == "fieldbus" || w == "./cmd/fieldbus" })
	if at < 0 || at == len(words)-1 || slices.Contains(words, "test") {
		return nil, ""
	}
	if at >= 2 && words[at-1] == "|" {
		stdin = words[at-2] + "\n"
	}
	if end := slices.IndexFunc(words, func(w string) bool { return w == ">" || w == ">>" }); end > at {
		words = words[:end]
	}
	return words[at+1:], stdin
}

// relocated gives a command the module's examples, a copy of a page, a directory to write to, and a free
// port in place of each that its block names.
func relocated(t *testing.T, args []string, ports map[string]int) []string {
	for i, arg := range args {
		switch {
		case strings.HasPrefix(arg, "examples/"):
			args[i] = filepath.Join(testenv.Root(t), arg)
		case strings.HasPrefix(arg, "docs/"):
			args[i] = saved(t, "page.md", manual.Files(t, ".md")[arg])
		case outputFile.MatchString(arg):
			args[i] = filepath.Join(t.TempDir(), arg)
		default:
			args[i] = loopback.ReplaceAllStringFunc(arg, func(address string) string {
				host, port, _ := strings.Cut(address, ":")
				if ports[port] == 0 {
					ports[port] = freePort(t)
				}
				return fmt.Sprint(host, ":", ports[port])
			})
		}
	}
	return args
}

func freePort(t *testing.T) int {
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	defer socket.Close()
	return socket.LocalAddr().(*net.UDPAddr).Port
}

func runQuoted(t *testing.T, args []string, stdin string) {
	if args[0] == "serve" || args[0] == "gateway" {
		background(t, args...)
		return
	}
	got := commandWithInput(t, stdin, args...)
	assert.Equal(t, exitSuccess, got.code, "%q: %s", args, got.stderr)
	assert.NotEmpty(t, got.stdout, args)
}
