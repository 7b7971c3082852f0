package report

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/compare"
)

func TestFiguresHaveThreeDigitsAndAUnit(t *testing.T) {
	for seconds, want := range map[float64]string{0: "0", 940e-9: "940 ns", 0.00099996: "1 ms", 0.012349: "12.3 ms", 1234: "1,230 s"} {
		assert.Equal(t, want, usualRate.showTime(seconds))
	}
	assert.Equal(t, "112,000,000", significant(111_500_001))
}

func TestATypeThatNeverRecoversIsShownWithoutAFigure(t *testing.T) {
	second := compare.Span{Seconds: 1, BitTimes: 9600}
	lost := compare.Result{Type: 28, Workload: compare.Failover, OwnEncoding: true, Rate: 9600, Service: "B", Failed: 2}
	results := []compare.Result{
		{Type: 3, Workload: compare.Failover, Rate: 9600, Service: "A", Recovery: &compare.Spread{Median: second, P99: second, Worst: second}}, lost,
	}
	assert.Contains(t, Text(results), strings.Join([]string{
		"Type      Service        Rate  Recovery: median  99 %  Worst  Failed",
		"Type 3          A  9.6 kbit/s               1 s   1 s    1 s       0",
		"Type 28*        B  9.6 kbit/s              none  none   none       2",
	}, "\n"))
	var page strings.Builder
	require.NoError(t, HTML(&page, []compare.Result{lost}, ""))
	assert.Contains(t, page.String(), "No figures")
}

func TestAGoodputAboveTheRateIsExplained(t *testing.T) {
	for bits, explained := range map[float64]bool{0.9: false, 1.56: true} {
		results := []compare.Result{{Type: 17, Workload: compare.Alarm, Rate: 100e6, Goodput: &compare.Goodput{BitsPerSecond: bits * 100e6, BitsPerBitTime: bits}}}
		assert.Equal(t, explained, strings.Contains(Text(results), "work in parallel"))
	}
}
