package fieldbus_test

import (
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// BenchmarkIdle gives the share of a core that a station uses, alone on a real
// medium. What it sends fits in the pseudo-terminal, so nothing has to read it.
func BenchmarkIdle(b *testing.B) {
	for _, station := range []struct{ name, url string }{
		{"type1", "type1+udp://127.0.61.1:46101?address=1"},
		{"type3-master", "type3+serial://PTY?rate=19200&address=1"},
		{"type3-slave", "type3+serial://PTY?rate=19200&address=8&role=slave"},
		{"type4", "type4+serial://PTY?address=1"},
		{"type4-strict", "type4+serial://PTY?address=1&profile=strict"},
		{"type17", "type17+udp://127.0.61.1:46117?address=1&secondary=127.0.62.1:46117"},
		{"type28", "type28+udp://127.0.61.1:46128?address=1"},
	} {
		b.Run(station.name, func(b *testing.B) {
			far, near, err := pty.Open()
			require.NoError(b, err)
			defer far.Close()
			defer near.Close()
			s, err := fieldbus.Open(b.Context(), strings.Replace(station.url, "PTY", near.Name(), 1))
			require.NoError(b, err)
			defer s.Close()
			time.Sleep(2 * time.Second) // it has started its network by then
			before := testenv.CPUTime()
			for b.Loop() {
				time.Sleep(time.Second)
			}
			b.ReportMetric(100*float64(testenv.CPUTime()-before)/float64(b.Elapsed()), "%-of-a-core")
		})
	}
}
