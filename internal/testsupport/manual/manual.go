// Package manual reads the README and docs/ for the tests that keep them true.
package manual

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// Snippet is one fenced block.
type Snippet struct {
	Page, Language, Text string
}

// Files returns the text of the module's files with an extension, by path.
func Files(tb testing.TB, extension string) map[string]string {
	tb.Helper()
	module, files := os.DirFS(testenv.Root(tb)), map[string]string{}
	if err := fs.WalkDir(module, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && entry.Name()[0] == '.':
			return fs.SkipDir
		case path.Ext(name) != extension:
			return nil
		}
		text, err := fs.ReadFile(module, name)
		files[name] = strings.ReplaceAll(string(text), "\r\n", "\n")
		return err
	}); err != nil {
		tb.Fatal(err)
	}
	return files
}

// Blocks returns the fenced blocks of one page.
func Blocks(page, text string) []Snippet {
	var blocks []Snippet
	for i, part := range strings.Split(text, "\n```") {
		if language, body, _ := strings.Cut(part, "\n"); i%2 == 1 {
			blocks = append(blocks, Snippet{page, language, body + "\n"})
		}
	}
	return blocks
}

// Snippets returns the blocks of all pages that are in one of the languages.
func Snippets(tb testing.TB, languages ...string) []Snippet {
	tb.Helper()
	var snippets []Snippet
	for page, text := range Files(tb, ".md") {
		for _, block := range Blocks(page, text) {
			if slices.Contains(languages, block.Language) {
				snippets = append(snippets, block)
			}
		}
	}
	if len(snippets) == 0 {
		tb.Fatalf("the manual has no snippet in %q", languages)
	}
	slices.SortStableFunc(snippets, func(a, b Snippet) int { return strings.Compare(a.Page, b.Page) })
	return snippets
}

// Squeezed makes each run of white space one blank.
func Squeezed(text string) string { return strings.Join(strings.Fields(text), " ") }

// Words splits a line of shell at spaces outside single quotes, up to any comment.
func Words(line string) []string {
	line, _, _ = strings.Cut(line, " # ")
	quoted := false
	words := strings.FieldsFunc(line, func(c rune) bool {
		quoted = quoted != (c == '\'')
		return !quoted && (c == ' ' || c == '\n')
	})
	for i, word := range words {
		words[i] = strings.ReplaceAll(word, "'", "")
	}
	return words
}
