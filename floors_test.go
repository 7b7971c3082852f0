package fieldbus_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The linter keeps the floors. It cannot say this of every type at once.
func TestNoTypeKnowsAnother(t *testing.T) {
	folder := regexp.MustCompile(`(?:^|/)(type\d+)/.*\.go$`)
	imported := regexp.MustCompile(`^"github.com/fieldbus/fieldbus/(type\d+)[/"]`)
	seen := 0
	require.NoError(t, fs.WalkDir(os.DirFS("."), ".", func(path string, _ fs.DirEntry, err error) error {
		own := folder.FindStringSubmatch(path)
		if err != nil || own == nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			if known := imported.FindStringSubmatch(spec.Path.Value); known != nil {
				seen++
				assert.Equal(t, own[1], known[1], "%s imports %s", path, spec.Path.Value)
			}
		}
		return nil
	}))
	require.NotZero(t, seen, "no import of a type was found")
}
