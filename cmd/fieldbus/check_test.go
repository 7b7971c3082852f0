package main

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestCheckFindsNothingWrongInADevicesConversation(t *testing.T) {
	got := command(t, "check", "--type", "3", testenv.Reference(t, "traffic/dp-et200s-conversation.txt"))
	assert.Equal(t, outcome{stderr: "22 frames: 0 findings\n"}, got)
}

func TestAFindingNamesItsFrameAndClause(t *testing.T) {
	got := commandWithInput(t, "# a title\n10 08 01 5D 66 16\nE5\n10 08 01 5D 66 16\n", "check", "--type", "3", "--json", "-")
	assert.Equal(t, exitNegative, got.code)
	assert.JSONEq(t, `{"frame":3,"line":4,"clause":"6.4.2","message":"master 1 repeats its request to 8 after a valid reply"}`, got.stdout)
}

func TestNothingIsConcludedAcrossAnUnreadableLine(t *testing.T) {
	got := commandWithInput(t, "10 08 01 5D 66 16\nE5\n10 08 01 7D 8G 16\n10 08 01 5D 66 16\n", "check", "--type", "3", "-")
	assert.Empty(t, got.stdout)
	assert.Equal(t, exitNegative, got.code)
}

func TestTimesAreJudgedOnlyIfTheyAreDeclaredToBeThoseOnTheWire(t *testing.T) {
	// At 10 kbit/s the request takes 6.6 ms, so the reply comes 5 bit times after it.
	const log = "1.0000 10 08 01 6D 76 16\n1.0071 E5\n"
	got := commandWithInput(t, log, "check", "--type", "3", "--bus", "rate=10000", "-")
	assert.Equal(t, exitSuccess, got.code)
	assert.Contains(t, got.stderr, "The times were not judged")

	got = commandWithInput(t, log, "check", "--type", "3", "--bus", "rate=10000", "--stamps", "first-bit", "-")
	assert.Equal(t, exitNegative, got.code)
	assert.Equal(t, "frame 2 (line 2): the reply comes after 5 bit times; allowed: 11 to 60 (5.5.3.3)\n", got.stdout)
}

func TestOctetsThatAreNoFrameAreOneFindingOfEveryType(t *testing.T) {
	for _, kind := range typetable.Types() {
		got := commandWithInput(t, "00 00 00\n", "check", "--type", fmt.Sprint(kind.Number), "-")
		assert.Equal(t, exitNegative, got.code, kind.Number)
		assert.Regexp(t, `^frame 1 \(line 1\): .*octet \d.*\n$`, got.stdout, kind.Number)
	}
}
