package tomlfile_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
)

type titled struct {
	Title string   `toml:"title"`
	Notes []string `toml:"notes"`
}

func TestAnyDepthOrLengthGivesAShortMessage(t *testing.T) {
	const many = 3000
	for text, cause := range map[string]string{
		"[" + strings.Repeat("a.", many) + "a]":                                "f:2: a key has more than 32 parts",
		strings.Repeat(`"a" . `, many) + "a = 1":                               "f:2: a key has more than 32 parts",
		"notes = " + strings.Repeat("[\n", many):                               "f:34: brackets are nested more than 32 deep",
		"x = " + strings.Repeat("{a=", many) + "1" + strings.Repeat("}", many): "f:2: brackets are nested more than 32 deep",
		"[" + strings.Repeat("a", many) + "]\nb = 1":                           "f:2: a key or number is longer than 1024",
		"['" + strings.Repeat("a", many) + "']\nb = 1":                         "f:2: a key or number is longer than 1024",
		strings.Repeat("a", 1000) + " = 1":                                     "f:2: unknown key",
	} {
		err := tomlfile.Decode("f", []byte("# a.b [\n"+text), &titled{})
		require.ErrorContains(t, err, cause)
		assert.Less(t, len(err.Error()), 300)
	}
}

func TestTextsAndCommentsMayHaveAnyDotsAndBrackets(t *testing.T) {
	filler := strings.Repeat("a.[{", 1000)
	text := "title = \"\\\"" + filler + "\" # " + filler + "\nnotes = ['" + filler + "\\', \"\"\"\n\"" + filler + "\"\"\"\", '''" + filler + "\n''']"
	var got titled
	require.NoError(t, tomlfile.Decode("f", []byte(text), &got))
	assert.Equal(t, titled{`"` + filler, []string{filler + `\`, `"` + filler + `"`, filler + "\n"}}, got)
}

func TestALineThatIsNotUTF8IsReadAsWindows1252(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f.toml")
	require.NoError(t, os.WriteFile(path, []byte("# Ger\xE4t \x96 2\ntitle = \"Gerät\"\nnotes = [\"20 \xB0C\"]\n"), 0o600))
	text, err := tomlfile.Read(path)
	require.NoError(t, err)
	var got titled
	require.NoError(t, tomlfile.Decode(path, text, &got))
	assert.Equal(t, titled{"Gerät", []string{"20 °C"}}, got)
}

func FuzzDecode(f *testing.F) {
	f.Add("title = \"a\\\"\" # b\nnotes = ['''c''', \"\"\"d\"\"\"]\n[e.'f']\ng = {h = [1.5]}")
	f.Fuzz(func(t *testing.T, text string) {
		if err := tomlfile.Decode("f", []byte(text), &titled{}); err != nil {
			require.Less(t, len(err.Error()), 2000)
		}
	})
}
