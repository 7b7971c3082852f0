package checker

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

func TestTheDecoderTellsTheFrameCheckByTheLength(t *testing.T) {
	const request = `,"kind":"confirmed","destination":[5],"source":[1],"route":"simple","frame_check":`
	for hex, want := range map[string]string{
		"05 81 02 03 00 10 04 91 96":       request + `"normal"`,
		"05 81 02 03 00 10 04 61":          request + `"reduced"`,
		"01 03 03 81 82 C2 02 03 00 10 04": `"destination":[1,3],"source":[1,2,66],"route":"IP","frame_check":"none"`,
		"83":                               `,"kind":"sync","source":[3]`,
		"05 81 02 03 00 10 04":             "octet 7: the frame ends after 7 octets",
		"05 81 02 03 00 10 04 91":          "octet 8: the frame ends after 8 octets",
	} {
		var got []string
		d := NewDecoder(phl.AddressBit, func(r *passive.Record) {
			if r.Err != nil {
				got = append(got, r.Err.Error())
			} else {
				got = append(got, string(r.Frame.AppendJSON(nil)))
			}
		})
		for i, octet := range testenv.Hex(t, hex) {
			d.Feed(&phl.Event{Frame: phl.Frame{Data: []byte{octet}, Marked: i == 0}})
		}
		d.Idle()
		require.Len(t, got, 1, hex)
		assert.Contains(t, got[0], want)
	}
}

// step is a frame, without its check, after so many idle bit periods.
type step struct {
	idle phl.BitTimes
	hex  string
}

func clauses(t *testing.T, parameters string, steps []step) (found []string) {
	const rate phl.Rate = 76_800
	checker, err := New("type4+sim://x?masters=4&retries=1"+parameters, func(f passive.Finding) { found = append(found, f.Clause) })
	require.NoError(t, err)
	d := NewDecoder(phl.AddressBit, checker.Check)
	var end phl.Time
	for _, s := range steps {
		octets := testenv.Hex(t, s.hex)
		if fcs := frame.NormalCheck.Sum(octets); len(octets) > 1 {
			octets = append(octets, fcs[:]...)
		}
		start := end.Add(rate.Duration(s.idle))
		end = start.Add(rate.Duration(phl.CharacterBits * phl.BitTimes(len(octets))))
		d.Feed(&phl.Event{Frame: phl.Frame{Data: octets, Marked: true}, Start: start, End: end})
		d.Idle()
	}
	return found
}

func TestTheCheckerFindsEachViolation(t *testing.T) {
	const from1, from2, reply = "28 81 02 03 010203", "28 82 02 03 010203", "81 28 02 00"
	ask := step{42, from1}
	for name, c := range map[string]struct {
		parameters string
		steps      []step
		clause     string
	}{
		"sound traffic":           {"", []step{ask, {35, from1}, {11, reply}, {47, from2}, {30, "82 28 42 00"}, {362, "83"}, {52, from1}}, ""},
		"a retry after a remnant": {"", []step{ask, {11, "90"}, {35, from1}}, ""},
		"a second reply":          {"", []step{ask, {11, reply}, {11, reply}}, "4.1.2.3"},
		"a broadcast answered":    {"", []step{{42, "7E 81 02 03 010203"}, {11, reply}}, "4.1.2.1"},
		"another node replies":    {"", []step{ask, {11, "81 29 02 00"}}, "4.2.3.1.4"},
		"unconfirmed with reply":  {"", []step{{42, "28 40 03 81 C0 80 01 00"}, {11, reply}}, "4.1.2.5"},
		"another Instruction":     {"", []step{ask, {11, "81 28 53 00"}}, "4.4.2.1"},
		"Wait in normal class":    {"", []step{{42, "28 05 81 C2 02 03 010203"}, {11, "81 28 42 00"}}, "4.5.2"},
		"an early reply":          {"", []step{ask, {10, reply}}, "4.1.3.1.2"},
		"a late reply":            {"", []step{ask, {35, reply}}, "4.1.3.1.2"},
		"an early retry":          {"", []step{ask, {34, from1}}, "4.1.2.8"},
		"too many retries":        {"", []step{ask, {35, from1}, {35, from1}}, "4.3.1.2"},
		"out of turn":             {"", []step{{42, from2}, {72, from2}, {42, from1}}, "4.1.2.8"},
		"a late start":            {"", []step{ask, {48, from2}}, "4.1.2.8"},
		"an early Sync SPDU":      {"", []step{ask, {352, "81"}}, "4.1.2.8"},
		"a master above NDLE":     {"", []step{{42, "28 85 02 03 010203"}}, "4.7.4"},
		"the wrong frame check":   {"&frame_check=reduced", []step{ask}, "4.2.2"},
		"an unwanted reply":       {"&ack_confirmed=off", []step{ask, {11, reply}}, "4.1.2.1"},
		"a Sync in full duplex":   {"&full_duplex=on", []step{{400, "81"}}, "4.1.2.2"},
		"a malformed frame":       {"", []step{{42, "28 81 02 01 01"}}, "4.2"},
	} {
		assert.Equal(t, c.clause, strings.Join(clauses(t, c.parameters, c.steps), " "), name)
	}
}
