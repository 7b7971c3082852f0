package main

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestEachTypesSimulationGivesACaptureForDecodeCheckAndMonitor(t *testing.T) {
	for _, kind := range typetable.Types() {
		path, number := filepath.Join(t.TempDir(), "demo.pcapng"), fmt.Sprint(kind.Number)
		ran := command(t, "sim", saved(t, "demo.toml", kind.Demo), "--capture", path, "--json")
		require.Equal(t, exitSuccess, ran.code, ran.stderr)
		sent := jsonLines[simResult](t, ran.stdout)[0].Frames

		frames := command(t, "decode", "--type", number, "--json", path)
		assert.Equal(t, exitSuccess, frames.code, number)
		assert.InDelta(t, sent, len(jsonLines[decoded](t, frames.stdout)), 2, "Type %s: the last may still be under way", number)
		checked := command(t, "check", path)
		assert.Equal(t, exitSuccess, checked.code, checked.stdout)
		assert.Regexp(t, `(?s)damaged 0 .* active .* active `, command(t, "monitor", path).stdout, number)
	}
}

func TestSendAndServeCaptureBothDirections(t *testing.T) {
	dir := t.TempDir()
	server := background(t, "serve", "type3+sim://captured?address=8&role=slave&profile=usb", "--reply", "AB", "--capture", filepath.Join(dir, "serve"))
	command(t, "send", "type3+sim://captured?address=0&profile=usb", "--to", "8", "--service", "srd", "--capture", filepath.Join(dir, "send"))
	server.interrupt()
	assert.Regexp(t, `tx  0 > 8 SRD high, first\n`, command(t, "decode", filepath.Join(dir, "send")).stdout)
	assert.Regexp(t, `(?s)rx  0 > 8 SRD high, first\n.* tx  8 > 0 D. from a slave, data AB`, command(t, "decode", filepath.Join(dir, "serve")).stdout)
}

func TestAGatewaysCaptureKeepsItsEndpointsApart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gateway.pcapng")
	got := command(t, "gateway", "../../examples/gateway.toml", "--for", "300ms", "--capture", path)
	require.NotEqual(t, exitUsage, got.code, got.stderr)
	assert.Contains(t, command(t, "decode", path).stdout, "[port 1]")
}

func TestAnOldCaptureSurvivesAnEndpointThatDoesNotOpen(t *testing.T) {
	old, dir := saved(t, "old.pcapng", "precious"), t.TempDir()
	for _, path := range []string{old, filepath.Join(dir, "new.pcapng")} {
		got := command(t, "serve", "type3+serial://"+filepath.ToSlash(dir)+"/absent?rate=9600&address=1", "--capture", path)
		assert.Equal(t, exitUsage, got.code)
	}
	kept, err := os.ReadFile(old)
	require.NoError(t, err)
	assert.Equal(t, "precious", string(kept))
	assert.NoFileExists(t, filepath.Join(dir, "new.pcapng"))
}

// svgContent returns the names of a picture's elements, and its texts.
func svgContent(t *testing.T, path string) (elements map[string]bool, texts []string) {
	file, err := os.Open(path)
	require.NoError(t, err)
	defer file.Close()
	elements = map[string]bool{}
	for parser := xml.NewDecoder(file); ; {
		token, err := parser.Token()
		if errors.Is(err, io.EOF) {
			return elements, texts
		}
		require.NoError(t, err)
		switch token := token.(type) {
		case xml.StartElement:
			elements[token.Name.Local] = true
		case xml.CharData:
			texts = append(texts, string(token))
		}
	}
}

const hostileNetwork = `version = 1
type = 3
title = "</text><script>alert(1)</script>\u001b"
[[station]]
name = "<a href='x'>&"
address = 1
[[station]]
address = 8
parameters = { role = "slave" }
[[traffic]]
from = "<a href='x'>&"
to = 8
service = "exchange"
period = "10ms"
`

func TestATimelineShowsWhoSentWhatAndNoTextBecomesMarkup(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.svg")
	got := command(t, "sim", saved(t, "net.toml", hostileNetwork), "--for", "50ms", "--timeline", path, "--timeline-frames", "2")
	require.Equal(t, exitSuccess, got.code, got.stderr)
	elements, texts := svgContent(t, path)
	assert.Equal(t, map[string]bool{"svg": true, "style": true, "rect": true, "text": true, "path": true, "g": true, "title": true}, elements)
	assert.Contains(t, texts, `Type 3: </text><script>alert(1)</script>\x1b`)
	assert.Contains(t, texts, "<a href='x'>&")
	assert.Regexp(t, `(?s)2 frames from .*1 > 8 SRD.*(8 > 1|short acknowledgement)`, strings.Join(texts, "\n"))

	got = command(t, "sim", saved(t, "net.toml", hostileNetwork), "--for", "50ms", "--timeline", path, "--timeline-from", "1s")
	assert.Equal(t, exitUsage, got.code)
	assert.Contains(t, got.stderr, "the run ends at 50ms")
}

func TestAFullDiskIsReportedWhileTheCommandRunsOn(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("needs /dev/full")
	}
	const report = "no space left on device; nothing more is recorded"
	server := background(t, "serve", "type3+sim://full?address=8&role=slave&profile=usb", "--reply", "AB", "--capture", "/dev/full")
	assert.Contains(t, server.stderr.String(), report)
	assert.Equal(t, exitSuccess, command(t, "send", "type3+sim://full?address=0&profile=usb", "--to", "8", "--service", "srd").code)
	assert.Equal(t, exitUsage, server.interrupt().code)

	stdin, pipe := io.Pipe()
	var stderr transcript
	ended := make(chan int)
	go func() {
		ended <- run(t.Context(), []string{"decode", "--type", "3", "--capture", "/dev/full", "-"}, stdin, io.Discard, &stderr)
	}()
	_, err := io.WriteString(pipe, "10 08 02 49 53 16\n")
	require.NoError(t, err)
	assert.Eventually(t, func() bool { return strings.Contains(stderr.String(), report) }, patience, time.Millisecond)
	pipe.Close()
	assert.Equal(t, exitUsage, <-ended)
	assert.Equal(t, 1, strings.Count(stderr.String(), report))
}

func TestACaptureRotatesBySizeAndKeepsTheLatestFiles(t *testing.T) {
	dir := t.TempDir()
	var log strings.Builder
	for station := range 100 {
		fmt.Fprintf(&log, "DC %02X 01\n", station)
	}
	got := commandWithInput(t, log.String(), "decode", "--type", "3", "--capture", filepath.Join(dir, "bus.pcapng"), "--capture-size", "2kB", "--capture-files", "3", "-")
	require.Equal(t, exitSuccess, got.code, got.stderr)
	files, err := filepath.Glob(filepath.Join(dir, "bus-0000?.pcapng"))
	require.NoError(t, err)
	require.Len(t, files, 3)
	assert.NoFileExists(t, filepath.Join(dir, "bus-00001.pcapng"))
	var kept strings.Builder
	for _, path := range files {
		info, err := os.Stat(path)
		require.NoError(t, err)
		assert.LessOrEqual(t, info.Size(), int64(2000))
		for _, f := range jsonLines[decoded](t, command(t, "decode", "--json", path).stdout) {
			fmt.Fprintf(&kept, "% X\n", testenv.Hex(t, f.Hex))
		}
	}
	assert.True(t, strings.HasSuffix(log.String(), kept.String()), kept.String())
	assert.Greater(t, strings.Count(kept.String(), "\n"), 30)
}

func TestATriggerSavesTheFramesRoundEachEvent(t *testing.T) {
	var log []string
	for station := range 40 {
		log = append(log, fmt.Sprintf("dc%02x%02x", station+1, station))
	}
	log[10], log[12], log[30] = "100802495416", "100802495516", "1008026d7716" // two are damaged, and one has no reply
	path := filepath.Join(t.TempDir(), "faults.pcapng")
	got := commandWithInput(t, strings.Join(log, "\n"), "monitor", "--type", "3", "--trigger", "damaged,no-reply", "--before", "3", "--after", "2", "--capture", path, "-")
	require.Equal(t, exitSuccess, got.code, got.stderr)
	assert.Regexp(t, `^trigger 1: 11  damaged.*\ntrigger 2: 32  .*\n3 frames fitted`, got.stderr)
	var kept []string
	for _, f := range jsonLines[decoded](t, command(t, "decode", "--json", path).stdout) {
		kept = append(kept, f.Hex)
	}
	assert.Equal(t, slices.Concat(log[7:15], log[28:34]), kept)
	assert.Contains(t, command(t, "monitor", path).stdout, "gaps 2")
}
