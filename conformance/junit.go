package conformance

import (
	"encoding/xml"
	"io"
	"strconv"
	"time"
)

type junitCounts struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
	Skipped  int `xml:"skipped,attr"`
}

type junitReport struct {
	XMLName xml.Name `xml:"testsuites"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name string `xml:"name,attr"`
	junitCounts
	Time       string          `xml:"time,attr"`
	Timestamp  string          `xml:"timestamp,attr"`
	Properties []junitProperty `xml:"properties>property"`
	Cases      []junitCase     `xml:"testcase"`
}

type junitProperty struct {
	Name  string `xml:"name,attr"`
	Value string `xml:"value,attr"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Time    string        `xml:"time,attr"`
	Failure *junitMessage `xml:"failure"`
	Skipped *junitMessage `xml:"skipped"`
	Output  string        `xml:"system-out,omitempty"`
}

type junitMessage struct {
	Message string `xml:"message,attr"`
}

func (c Counts) junit() junitCounts {
	return junitCounts{Tests: c.Total(), Failures: c.Fail, Skipped: c.Skip + c.Inconclusive + c.Warn}
}

func seconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', 3, 64) }

// WriteJUnit writes the report as JUnit XML. That has neither of the verdicts
// "inconclusive" and "warn": such a case is skipped, and its message says so.
func (r *Report) WriteJUnit(w io.Writer) error {
	doc := junitReport{junitCounts: r.Counts().junit()}
	for _, s := range r.Sections {
		suite := junitSuite{
			Name: s.Name, junitCounts: s.Counts().junit(), Timestamp: r.Started.UTC().Format("2006-01-02T15:04:05"),
			Properties: []junitProperty{{"target", s.Target}, {"version", r.Version}},
		}
		var elapsed time.Duration
		for _, result := range s.Results {
			suite.Cases = append(suite.Cases, result.junit())
			elapsed += result.Elapsed
		}
		suite.Time = seconds(elapsed)
		doc.Suites = append(doc.Suites, suite)
	}
	text, err := xml.MarshalIndent(doc, "", "  ")
	if err != nil {
		return err
	}
	_, err = io.WriteString(w, xml.Header+string(text)+"\n")
	return err
}

func (r Result) junit() junitCase {
	c := junitCase{Name: r.ID, Class: r.Suite, Time: seconds(r.Elapsed), Output: r.Clause + ": " + r.Title + "\n" + r.Transcript()}
	switch r.Verdict {
	case Fail:
		c.Failure = &junitMessage{r.Reason}
	case Skip:
		c.Skipped = &junitMessage{r.explanation()}
	case Inconclusive, Warn:
		c.Skipped = &junitMessage{string(r.Verdict) + ": " + r.Reason}
	}
	return c
}
