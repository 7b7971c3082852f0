package pipe_test

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance/type3"
	"github.com/fieldbus/fieldbus/conformance/type4"
)

// The dialogues are those of two cases of each type. Later releases must hold them as they are.
func TestADialogueOfVersion1KeepsItsMeaning(t *testing.T) {
	for name, serve := range map[string]func(io.Reader, io.Writer) error{
		"type3": func(in io.Reader, out io.Writer) error { return type3.Serve(in, out, type3.Own) },
		"type4": func(in io.Reader, out io.Writer) error { return type4.Serve(in, out, type4.Own) },
	} {
		in, err := os.ReadFile(filepath.Join("testdata", name+".in"))
		require.NoError(t, err)
		want, err := os.ReadFile(filepath.Join("testdata", name+".out"))
		require.NoError(t, err)
		var got strings.Builder
		require.NoError(t, serve(bytes.NewReader(in), &got))
		require.Equal(t, string(want), got.String(), name)
	}
}
