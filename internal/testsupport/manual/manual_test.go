package manual_test

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/internal/testsupport/manual"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestEveryGoSnippetIsPartOfCompiledCode(t *testing.T) {
	var code strings.Builder
	for _, text := range manual.Files(t, ".go") {
		code.WriteString(manual.Squeezed(text) + "\n")
	}
	for _, s := range manual.Snippets(t, "go") {
		assert.True(t, strings.Contains(code.String(), manual.Squeezed(s.Text)), "%s:\n%s", s.Page, s.Text)
	}
}

func TestEveryLinkLeadsToAFileAndItsHeading(t *testing.T) {
	link, punctuation := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`), regexp.MustCompile(`[^\pL\d -]`)
	pages := manual.Files(t, ".md")
	for page, text := range pages {
		for _, found := range link.FindAllStringSubmatch(text, -1) {
			target := page
			if found[1] != "" {
				target = path.Join(path.Dir(page), found[1])
			}
			_, err := os.Stat(filepath.Join(testenv.Root(t), target))
			assert.NoError(t, err, page)
			anchors := []string{""}
			for line := range strings.Lines(pages[target]) {
				if line[0] == '#' {
					heading := strings.TrimSpace(punctuation.ReplaceAllString(strings.ToLower(line), ""))
					anchors = append(anchors, strings.ReplaceAll(heading, " ", "-"))
				}
			}
			assert.Contains(t, anchors, found[2], "%s links to %s", page, target)
		}
	}
}

// The long runs that the manual quotes are not repeated here, but they must exist.
func TestEveryQuotedTestOrBenchmarkExists(t *testing.T) {
	sources, function := manual.Files(t, ".go"), regexp.MustCompile(`(?m)^func ((?:Test|Benchmark|Fuzz)\w+)`)
	for page, text := range manual.Files(t, ".md") {
		for _, line := range regexp.MustCompile("go test [^`\n]+").FindAllString(text, -1) {
			words, names := manual.Words(strings.ReplaceAll(line, `\|`, "|")), ""
			for name, source := range sources {
				if namesDirectory(words, path.Dir(name)) {
					names += strings.Join(function.FindAllString(source, -1), "\n") + "\n"
				}
			}
			assert.NotEmpty(t, strings.TrimSpace(names), "%s: %s", page, line)
			for i, word := range words[:len(words)-1] {
				if pattern, _, _ := strings.Cut(words[i+1], "/"); (word == "-run" || word == "-bench" || word == "-fuzz") && pattern != "^$" {
					assert.True(t, regexp.MustCompile(strings.Trim(pattern, "^$")).MatchString(names), "%s: %s", page, line)
				}
			}
		}
	}
}

func namesDirectory(words []string, dir string) bool {
	for _, word := range words {
		parent, below := strings.CutSuffix(word, "...")
		if word[0] == '.' && (path.Clean(word) == dir || below && strings.HasPrefix("./"+dir+"/", parent)) {
			return true
		}
	}
	return false
}
