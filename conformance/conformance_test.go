package conformance_test

import (
	"context"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

func passes(t *conformance.T) { t.Check(true, "") }

func suiteOf(runs ...func(*conformance.T)) conformance.Suite {
	s := conformance.Suite{Name: "suite", Target: "target"}
	for i, run := range runs {
		s.Cases = append(s.Cases, conformance.Case{ID: fmt.Sprint("case/", i), Clause: fmt.Sprint("6.", i), Title: "title", Run: run})
	}
	return s
}

func results(ctx context.Context, s conformance.Suite) []conformance.Result {
	return conformance.Run(ctx, nil, s).Sections[0].Results
}

// entity is a device whose Advance is a function.
type entity func(now phl.Time) (*phl.Frame, phl.Time)

func (entity) Receive(phl.Time, *phl.Event) phl.Time         { return phl.Never }
func (e entity) Advance(now phl.Time) (*phl.Frame, phl.Time) { return e(now) }

func guarded(e entity) func(*conformance.T) {
	return func(t *conformance.T) {
		net := sim.New(1)
		net.Node(net.Line(sim.LineConfig{Framing: phl.Manchester, FullDuplex: true})).Start(e, t.Guard)
		net.RunUntil(time.Hour, func() bool { return t.Context().Err() != nil })
		passes(t)
	}
}

func TestOctetsAreReadWithOrWithoutSpaces(t *testing.T) {
	var o conformance.Octets
	require.NoError(t, o.UnmarshalText([]byte(" 0aFF\t10 ")))
	assert.Equal(t, conformance.Octets{0x0A, 0xFF, 0x10}, o)
	require.NoError(t, o.UnmarshalText(nil))
	assert.Equal(t, conformance.Octets{}, o)
	assert.ErrorContains(t, o.UnmarshalText([]byte("1 2")), `"1" is not pairs`)
}

func TestEachEndingHasItsVerdict(t *testing.T) {
	for _, c := range []struct {
		verdict conformance.Verdict
		reason  string
		run     func(*conformance.T)
	}{
		{conformance.Pass, "", passes},
		{conformance.Inconclusive, "no check", func(*conformance.T) {}},
		{conformance.Fail, "FC is 3; expected 8", func(t *conformance.T) { conformance.Equal(t, "FC", 3, 8) }},
		{conformance.Fail, "data is [01]; expected [02]", func(t *conformance.T) { t.EqualOctets("data", []byte{1}, []byte{2}) }},
		{conformance.Fail, "bind succeeded", func(t *conformance.T) { t.ErrorIs(nil, phl.ErrInUse, "bind") }},
		{conformance.Skip, "why", func(t *conformance.T) { passes(t); t.Skipf("why") }},
		{conformance.Fail, "first", func(t *conformance.T) { t.Errorf("first"); t.Skipf("second") }},
		{conformance.Fail, "late", func(t *conformance.T) { t.Cleanup(func() { t.Failf("late") }); passes(t) }},
		{conformance.Fail, "TestEachEndingHasItsVerdict", func(*conformance.T) { panic("oh") }},
		{conformance.Fail, "panic in", guarded(func(phl.Time) (*phl.Frame, phl.Time) { panic("oh") })},
		{conformance.Fail, "never waited", guarded(func(now phl.Time) (*phl.Frame, phl.Time) { return nil, now })},
		{conformance.Fail, "never waited", guarded(func(now phl.Time) (*phl.Frame, phl.Time) { return &phl.Frame{}, now })},
	} {
		r := results(t.Context(), suiteOf(c.run))[0]
		assert.Equal(t, c.verdict, r.Verdict, c.reason)
		assert.Contains(t, r.Reason, c.reason)
	}
}

func TestAHungCaseFailsAndTheRunGoesOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stuck := make(chan struct{})
		defer close(stuck)
		r := results(t.Context(), suiteOf(func(*conformance.T) { <-stuck }, passes))
		assert.Equal(t, conformance.Fail, r[0].Verdict)
		assert.Contains(t, r[0].Reason, "hung")
		assert.Equal(t, conformance.Pass, r[1].Verdict)
	})
}

func TestCasesAfterAnAbortOrInterruptionAreInconclusive(t *testing.T) {
	report := conformance.Run(t.Context(), nil, suiteOf(passes, func(t *conformance.T) { t.Abortf("silent") }, passes))
	assert.Equal(t, conformance.Counts{Pass: 1, Fail: 1, Inconclusive: 1}, report.Counts())

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	report = conformance.Run(ctx, nil, suiteOf(passes, func(t *conformance.T) { cancel(); t.Failf("no reply") }, passes))
	assert.Equal(t, conformance.Counts{Pass: 1, Inconclusive: 2}, report.Counts())
}

func TestParallelCasesAreReportedInOrder(t *testing.T) {
	second := make(chan struct{})
	s := suiteOf(func(t *conformance.T) { <-second; passes(t) }, func(t *conformance.T) { close(second); passes(t) })
	s.Parallel = 2
	var seen []string
	conformance.Run(t.Context(), func(r conformance.Result) { seen = append(seen, r.ID+" "+string(r.Verdict)) }, s)
	assert.Equal(t, []string{"case/0 pass", "case/1 pass"}, seen)
}

func TestEvidenceIsBoundedAndKeepsTheLatest(t *testing.T) {
	r := results(t.Context(), suiteOf(func(t *conformance.T) {
		for i := range 1000 {
			t.Record(conformance.Evidence{At: time.Duration(i), Frame: make([]byte, 1000)})
		}
	}))[0]
	require.Len(t, r.Evidence, 100)
	assert.Equal(t, 900, r.Omitted)
	assert.EqualValues(t, 999, r.Evidence[99].At)
	assert.Len(t, r.Evidence[99].Frame, 512)
}

// A frame has the time of its start, and is recorded at its end, after what it caused.
func TestEvidenceIsInOrderOfTimeWithinEachClock(t *testing.T) {
	r := results(t.Context(), suiteOf(func(t *conformance.T) {
		for _, times := range [][]time.Duration{{5, 2, 7}, {3, 1}} {
			t.SetClock(func() time.Duration { return 0 })
			for _, at := range times {
				t.Record(conformance.Evidence{At: at})
			}
		}
	}))[0]
	var times []time.Duration
	for _, e := range r.Evidence {
		times = append(times, e.At)
	}
	assert.Equal(t, []time.Duration{2, 5, 7, 1, 3}, times)
}

func TestSelectMatchesIDOrClause(t *testing.T) {
	s := suiteOf(passes, passes, passes)
	assert.Len(t, s.Select(regexp.MustCompile(`case/0|^6\.2`)).Cases, 2)
	assert.Len(t, s.Cases, 3)
}

const hostile = "<script>alert(\"&\x01\")</script>"

func hostileReport(ctx context.Context) *conformance.Report {
	s := suiteOf(passes, func(t *conformance.T) {
		t.Record(conformance.Evidence{Source: hostile, Frame: []byte{0xE5}, Note: hostile})
		t.Failf("%s", hostile)
	}, func(t *conformance.T) { t.Inconclusivef("unsure") })
	s.Name, s.Target, s.Cases[1].Title = hostile, hostile, hostile
	return conformance.Run(ctx, nil, s)
}

func TestHTMLEscapesAllTextAndStandsAlone(t *testing.T) {
	var page strings.Builder
	require.NoError(t, hostileReport(t.Context()).WriteHTML(&page))
	assert.Equal(t, 7, strings.Count(page.String(), "&lt;script&gt;"))
	assert.NotRegexp(t, `<script|src=|href=|url\(`, page.String())
}

func TestHTMLOpensWithTargetVersionAndSummaryAndThenTheFailures(t *testing.T) {
	s := suiteOf(passes, func(t *conformance.T) { t.Skipf("no master") }, func(t *conformance.T) { t.Untestablef("no user") },
		func(t *conformance.T) { t.Failf("too late") })
	s.Target, s.Cases[3].ID = "./slave", "time/reply"
	for i, clause := range []string{"A.4", "6.10.1", "6.10.2", "6.9"} {
		s.Cases[i].Clause = clause
	}
	report := conformance.Run(t.Context(), nil, s)
	require.NotEmpty(t, report.Version)
	report.Version = "v1.2.3"
	var page strings.Builder
	require.NoError(t, report.WriteHTML(&page))
	rest := strings.NewReplacer("</th><td>", "|", "</td><td>", "|").Replace(page.String())
	for _, part := range []string{
		"./slave", "v1.2.3", "Area", "case|1||||1|1<", "time||1||||<", "Clause", "6.9||1||||<", "6.10|||||1|1<", "A.4|1|||||<",
		"Failures", "too late", "case/0", "does not apply: no master", "cannot be tested this way: no user",
	} {
		var found bool
		_, rest, found = strings.Cut(rest, part)
		require.True(t, found, "%q is missing, or out of order", part)
	}
}

func TestJUnitIsWellFormedAndNeverPassesTheInconclusive(t *testing.T) {
	var text strings.Builder
	require.NoError(t, hostileReport(t.Context()).WriteJUnit(&text))
	var doc struct {
		Tests    int `xml:"tests,attr"`
		Failures int `xml:"failures,attr"`
		Skipped  int `xml:"skipped,attr"`
	}
	require.NoError(t, xml.Unmarshal([]byte(text.String()), &doc))
	assert.Equal(t, []int{3, 1, 1}, []int{doc.Tests, doc.Failures, doc.Skipped})
	assert.Contains(t, text.String(), `<skipped message="inconclusive: unsure">`)
}

func TestJSONHasTheKeysThatScriptsRelyOn(t *testing.T) {
	line, err := json.Marshal(hostileReport(t.Context()).Sections[0].Results[1])
	require.NoError(t, err)
	for _, key := range []string{`"id":"case/1"`, `"clause":"6.1"`, `"verdict":"fail"`, `"hex":"e5"`} {
		assert.Contains(t, string(line), key)
	}
}

func Example() {
	suite := conformance.Suite{Name: "Example", Cases: []conformance.Case{{
		ID: "ack/short", Clause: "7.1.1", Title: "The short acknowledgement is E5",
		Run: func(t *conformance.T) {
			reply := []byte{0xE4} // from the device
			t.EqualOctets("the reply", reply, []byte{0xE5})
		},
	}}}
	report := conformance.Run(context.Background(), func(r conformance.Result) { fmt.Println(r.ID, r.Verdict, r.Reason) }, suite)
	fmt.Println(report.Counts())
	// Output:
	// ack/short fail the reply is [E4]; expected [E5]
	// 0 passed, 1 failed, 0 skipped, 0 inconclusive
}
