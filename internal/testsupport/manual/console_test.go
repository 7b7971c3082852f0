package manual_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/internal/testsupport/manual"
)

func TestAConsoleBlockIsSplitIntoCommandsAndTheirOutput(t *testing.T) {
	block := manual.Snippet{Text: "$ one \\\n  --flag\n$ two\nfirst\nsecond\n$ three\nrunning\n^C\n"}
	assert.Equal(t, []manual.Step{
		{Command: "one   --flag"}, {Command: "two", Shown: "first\nsecond"}, {Command: "three", Shown: "running\n", Interrupted: true},
	}, block.Steps())
}

func TestOnlyTimesAndWhatIsLeftOutMayDifferFromTheOutputShown(t *testing.T) {
	step := manual.Step{Shown: "at 2026-01-02T09:00:04.021Z  level 5\n...\n2 frames"}
	for output, same := range map[string]bool{
		"at 2027-11-12T19:10:14.5Z level 5\n2 frames\n":              true,
		"at 2027-11-12T19:10:14.5Z level 5\none\ntwo\n2 frames\n":    true,
		"at 2027-11-12T19:10:14.5Z level 6\n2 frames\n":              false,
		"at 2027-11-12T19:10:14.5Z level 5\n12 frames\n":             false,
		"at 2027-11-12T19:10:14.5Z level 5\n2 frames\nand a panic\n": false,
		"": false,
	} {
		assert.Equal(t, same, step.Shows(output), output)
	}
	assert.False(t, manual.Step{}.Shows("an error\n"))
}
