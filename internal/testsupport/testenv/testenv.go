// Package testenv gives tests what lies outside them: seeds, reference files,
// tools and privileges.
package testenv

import (
	"encoding/hex"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

var (
	seeds = flag.Int("seeds", 0, "run sweeps over this many seeds in place of their quick default")
	seed  = flag.Int64("seed", -1, "run sweeps over this one seed")
	day   = flag.Bool("day", false, "soak for a simulated day in place of the quick default")
)

// Thorough says whether to run the tests that take seconds at their full length,
// as .ci/run does. It is a variable of the environment, since a flag would be
// unknown to some package of ./...
func Thorough() bool { return os.Getenv("FIELDBUS_THOROUGH") != "" && !testing.Short() }

// OnlyThorough skips a test unless the run is [Thorough].
func OnlyThorough(tb testing.TB, why string) {
	tb.Helper()
	if !Thorough() {
		tb.Skipf("%s; FIELDBUS_THOROUGH=1 runs it", why)
	}
}

// Overlap is for the TestMain of a package whose parallel tests mostly wait in
// real time. More of them run at once than there are cores, unless -parallel is given.
func Overlap() {
	if err := flag.Set("test.parallel", "12"); err != nil {
		panic(err)
	}
}

// SoakTime returns how long to soak: quick, or a day if -day is given.
func SoakTime(quick time.Duration) time.Duration {
	if *day {
		return 24 * time.Hour
	}
	return quick
}

// Seeds returns the first quick seeds, or those that -seeds or -seed choose.
func Seeds(quick int) (first, count uint64) {
	switch {
	case *seed >= 0:
		return uint64(*seed), 1
	case *seeds > 0:
		return 1, uint64(*seeds)
	}
	return 1, uint64(quick)
}

// Sweep runs f as a subtest for each of the [Seeds]. A failure says how to replay it.
func Sweep(t *testing.T, quick int, f func(t *testing.T, seed uint64)) {
	t.Helper()
	first, count := Seeds(quick)
	for s := first; s < first+count; s++ {
		if !t.Run(fmt.Sprint("seed", s), func(t *testing.T) { f(t, s) }) {
			t.Logf("replay with -run '^%s$' -seed %d", t.Name(), s)
		}
	}
}

// Missing ends a test that lacks a tool or a privilege. It skips, except under
// .ci/run, which provides them all: there it fails.
func Missing(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv("FIELDBUS_NO_SKIP") != "" {
		tb.Fatalf("needs %s", what)
	}
	tb.Skipf("needs %s", what)
}

// Tool returns the path of a program, or ends the test as [Missing] does.
func Tool(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(tb, name+" on the PATH")
	}
	return path
}

// Root returns the module's directory.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, absent := os.Stat(filepath.Join(dir, "go.mod")); absent == nil {
			return dir
		}
	}
	tb.Fatal("no go.mod above the working directory")
	return ""
}

// Reference returns the path of a third-party file in the directory "shared"
// beside the module. The project may not ship those, so without it the test skips.
func Reference(tb testing.TB, name string) string {
	tb.Helper()
	path := filepath.Join(Root(tb), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		tb.Skipf("needs the reference file %s, which is not part of the project", name)
	}
	return path
}

// ReferenceFrames reads a reference file that has a frame in hexadecimal on each line.
func ReferenceFrames(tb testing.TB, name string) [][]byte {
	tb.Helper()
	text, err := os.ReadFile(Reference(tb, name))
	if err != nil {
		tb.Fatal(err)
	}
	var frames [][]byte
	for line := range strings.Lines(string(text)) {
		if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) != "" {
			frames = append(frames, Hex(tb, line))
		}
	}
	return frames
}

// Hex returns the octets of a string such as "10 08 02".
func Hex(tb testing.TB, text string) []byte {
	tb.Helper()
	octets, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		tb.Fatal(err)
	}
	return octets
}
