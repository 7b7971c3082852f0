package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/capture/wireshark"
)

func TestDissectorPrintsTheScriptAndNothingElse(t *testing.T) {
	assert.Equal(t, outcome{stdout: wireshark.Script()}, command(t, "dissector"))
}
