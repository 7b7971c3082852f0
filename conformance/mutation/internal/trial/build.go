// Package trial builds a suite against code with mutants in it, and runs it on each.
package trial

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance/mutation/internal/plant"
	"github.com/fieldbus/fieldbus/conformance/mutation/internal/runner"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

const (
	module = "github.com/fieldbus/fieldbus/"
	// The program exists only in the overlay.
	mainDir  = "conformance/mutation/internal/program"
	mainText = `package main
import (suite %q; "` + module + `conformance/mutation/internal/runner")
func main() { runner.Main(suite.Suites("mutant", suite.Own)) }`
)

// Program is a suite, built against all the mutants.
type Program struct {
	Mutants []plant.Mutant
	// MostCases, if not zero, limits the cases that are run on one mutant.
	MostCases int
	path      string
	cases     string
	surveys   []runner.Survey
}

// listing is a package as go list gives it.
type listing struct {
	ImportPath, Dir, Export string
	GoFiles                 []string
}

// Build plants mutants in the chosen files among those that a suite's package
// depends on. Both are named from the module's root. No file is changed. Only the
// cases whose IDs match the regular expression cases will run.
func Build(t *testing.T, suite, cases string, chosen func(file string) bool) *Program {
	dir, root := t.TempDir(), testenv.Root(t)
	p := &Program{path: filepath.Join(dir, "suite.exe"), cases: cases}
	overlay := map[string]string{}
	write := func(text []byte) string {
		path := filepath.Join(dir, fmt.Sprint(len(overlay)))
		require.NoError(t, os.WriteFile(path, text, 0o600))
		return path
	}
	packages := list(t, suite)
	for _, pkg := range packages {
		name := func(file string) string { return strings.TrimPrefix(pkg.ImportPath, module) + "/" + file }
		if !slices.ContainsFunc(pkg.GoFiles, func(file string) bool { return chosen(name(file)) }) {
			continue
		}
		for _, f := range check(t, pkg, packages) {
			path := filepath.Join(pkg.Dir, f.Name)
			if f.Name = name(f.Name); chosen(f.Name) {
				var text string
				text, p.Mutants = plant.In(f, p.Mutants)
				overlay[path] = write([]byte(text))
			}
		}
	}
	overlay[filepath.Join(root, mainDir, "main.go")] = write(fmt.Appendf(nil, mainText, module+suite))
	index, err := json.Marshal(struct{ Replace map[string]string }{overlay})
	require.NoError(t, err)
	output(t, "go", "build", "-ldflags=-s -w", "-overlay", write(index), "-o", p.path, "./"+mainDir)
	require.NoError(t, json.Unmarshal(output(t, p.path, cases), &p.surveys))
	return p
}

func output(t *testing.T, name string, args ...string) []byte {
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Dir, cmd.Stderr = testenv.Root(t), &stderr
	out, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	return out
}

func list(t *testing.T, suite string) (packages []listing) {
	out := output(t, "go", "list", "-deps", "-export", "-json=ImportPath,Dir,Export,GoFiles", "./"+suite)
	for d := json.NewDecoder(bytes.NewReader(out)); d.More(); {
		var l listing
		require.NoError(t, d.Decode(&l))
		packages = append(packages, l)
	}
	return packages
}

// check parses a package, and finds the types of its expressions.
func check(t *testing.T, pkg listing, all []listing) (files []plant.File) {
	set := token.NewFileSet()
	info := &types.Info{Types: map[ast.Expr]types.TypeAndValue{}, Uses: map[*ast.Ident]types.Object{}}
	var trees []*ast.File
	for _, name := range pkg.GoFiles {
		text, err := os.ReadFile(filepath.Join(pkg.Dir, name))
		require.NoError(t, err)
		tree, err := parser.ParseFile(set, name, text, parser.SkipObjectResolution)
		require.NoError(t, err)
		trees = append(trees, tree)
		files = append(files, plant.File{Name: name, Text: text, Syntax: tree, Positions: set.File(tree.Pos()), Types: info})
	}
	config := types.Config{Importer: importer.ForCompiler(set, "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(all[slices.IndexFunc(all, func(l listing) bool { return l.ImportPath == path })].Export)
	})}
	_, err := config.Check(pkg.ImportPath, set, trees, info)
	require.NoError(t, err)
	return files
}
