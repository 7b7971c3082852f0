package type17_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/type17"
)

func FuzzKeys(f *testing.F) {
	f.Add(strings.Repeat("0123456789abcdef", 4) + ",\n" + strings.Repeat("A5", 16))
	f.Fuzz(func(t *testing.T, text string) {
		t.Setenv("PLANT_SECRET", strings.ReplaceAll(text, "\x00", ""))
		keys, err := type17.KeysFromEnv("PLANT_SECRET")
		if err != nil {
			require.NotRegexp(t, "[[:xdigit:]]{12}", err.Error(), "an error never quotes a key")
			return
		}
		require.NotEmpty(t, keys)
		require.LessOrEqual(t, len(keys), 4)
	})
}
