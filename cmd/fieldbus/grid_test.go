package main

import (
	"context"
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const gridNetwork = `version = 1
type = 28
title = "<A & B>"
[[station]]
address = 1
parameters = { cycle_frames = 2 }
[[station]]
address = 2
parameters = { streams = "1:80:32" }
`

func TestGridDrawsTheChannelsOfANetworkFile(t *testing.T) {
	file, picture := saved(t, "net.toml", gridNetwork), filepath.Join(t.TempDir(), "grid.svg")
	o := command(t, "grid", file, "--svg", picture)
	require.Equal(t, exitSuccess, o.code, o.stderr)
	assert.Contains(t, o.stdout, "frame 1 upper #??A"+strings.Repeat(".", 31)+"A"+strings.Repeat(".", 28)+"\n")
	assert.Contains(t, o.stdout, "node 2 to 1: symbols 3-3 upper, every 32")
	assert.Contains(t, o.stdout, "240 of 256")
	text, err := os.ReadFile(picture)
	require.NoError(t, err)
	var svg struct {
		Title string   `xml:"g>text"`
		Texts []string `xml:"text"`
	}
	require.NoError(t, xml.Unmarshal(text, &svg))
	assert.Equal(t, "<A & B>, at 1s", svg.Title)
	assert.Equal(t, 4+1, strings.Count(strings.Join(svg.Texts, " "), "A"), "four runs and the legend")
	assert.Contains(t, command(t, "grid", file, "--json").stdout, `"from":2,"to":1,"period":32,"blocks":[{"sidebands":"upper","start":3,"symbols":1}]`)
}

func TestGridSaysWhatItCannotDraw(t *testing.T) {
	for cause, edit := range map[string][2]string{
		"only Type 28 has a grid": {"type = 28", "type = 3"}, "no station manages": {"address = 1", "address = 3"}, "the grid is full": {"1:80:32", "1:9000:32"},
	} {
		assert.Contains(t, command(t, "grid", saved(t, "net.toml", strings.Replace(gridNetwork, edit[0], edit[1], 1))).stderr, cause)
	}
}

func TestAGridThatIsInterruptedSaysSoAndDrawsNothing(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	interrupt()
	var stdout, stderr transcript
	assert.Equal(t, exitNegative, run(ctx, []string{"grid", "../../examples/networks/type28.toml"}, nil, &stdout, &stderr))
	assert.Empty(t, stdout.String())
	assert.Contains(t, stderr.String(), "interrupted at 0s of bus time, before 1s")
}
