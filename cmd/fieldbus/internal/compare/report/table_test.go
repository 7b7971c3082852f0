package report

import (
	"regexp"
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

func TestTheSummaryHasOneFigureOfEachWorkloadThatWasRun(t *testing.T) {
	noisy := func(errorRate, goodput float64) compare.Result {
		return compare.Result{Type: 3, Name: "A", Rate: 9600, Workload: compare.Noise, BitErrorRate: errorRate, Goodput: &compare.Goodput{BitsPerSecond: goodput}}
	}
	assert.Equal(t, [][]string{
		{"", "Type 3 (A)"},
		{"Usual rate", "9.6 kbit/s"},
		{"Short messages, with 1 bit in 10,000 wrong", "2 kbit/s"},
	}, summary([]compare.Result{noisy(1e-5, 3000), noisy(1e-4, 2000), noisy(1e-3, 1000)}).Rows)
}

func TestAMarkStandsWhereItsAxisHasItsValue(t *testing.T) {
	took := func(seconds float64) compare.Span { return compare.Span{Seconds: seconds, BitTimes: seconds * 9600} }
	s := sections([]compare.Result{{Type: 3, Workload: compare.Alarm, Latency: &compare.Spread{Median: took(0.002), P99: took(0.1), Worst: took(0.5)}}})[0]
	svg := string(s.SVG())
	label := regexp.MustCompile(`<text x="([\d.]+)"[^>]*>100 ms<`).FindStringSubmatch(svg)
	require.NotNil(t, label)
	assert.Regexp(t, `translate\(`+label[1]+` [^<]*<path `+regexp.QuoteMeta(string(ring)), svg, "the 99th percentile")
}
