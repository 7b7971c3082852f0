package checker

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
)

// clauses checks frames that are given as "HEX", or as "IDLE/HEX" with the bit
// times before them, and returns the findings' clauses.
func clauses(t *testing.T, url string, frames ...string) (found []string) {
	checker, err := New(url, func(f passive.Finding) { found = append(found, f.Clause) })
	require.NoError(t, err)
	decoder := NewDecoder(phl.EvenParity, checker.Check)
	line, end := phl.Info{Rate: 500_000}, phl.Time(0)
	for _, text := range frames {
		var ev phl.Event
		if idle, octets, timed := strings.Cut(text, "/"); timed {
			bits, err := strconv.Atoi(idle)
			require.NoError(t, err)
			ev.Data, ev.Start = testenv.Hex(t, octets), end.Add(line.Rate.Duration(phl.BitTimes(bits)))
			ev.End = ev.Start.Add(line.Duration(len(ev.Data)))
		} else {
			ev.Data = testenv.Hex(t, text)
		}
		end = ev.End
		decoder.Feed(&ev)
		decoder.Idle()
	}
	return found
}

// Master 1 and station 8.
const (
	first     = "10 08 01 6C 75 16"
	fcb0      = "10 08 01 5C 65 16"
	fcb1      = "10 08 01 7C 85 16"
	otherFCB0 = "10 08 01 5D 66 16"
	status    = "10 08 01 49 52 16"
	broadcast = "68 04 04 68 7F 01 44 00 C4 16"
)

func TestSequences(t *testing.T) {
	for name, c := range map[string]struct {
		frames []string
		clause string
	}{
		"a sound sequence":          {[]string{first, "E5", fcb0, fcb0, "E5", fcb1, "E5", status, "10 01 08 00 09 16"}, ""},
		"a log that starts late":    {[]string{"E5", fcb1, "E5"}, ""},
		"two masters and no tokens": {[]string{first, "E5", "10 08 02 6C 76 16", "E5", fcb0, "E5"}, ""},
		"three offers":              {[]string{"DC 02 01", "DC 02 01", "DC 02 01", "DC 03 01", "DC 01 03"}, ""},
		"noise, then a retry":       {[]string{first, "E5", fcb0, "E4", fcb0, "E5"}, "6.7"},
		"repeat after a reply":      {[]string{first, "E5", fcb0, "E5", fcb0}, "6.4.2"},
		"FCB not toggled":           {[]string{first, "E5", fcb0, "E5", otherFCB0}, "6.4.2"},
		"FCV on a status request":   {[]string{"10 08 01 59 62 16"}, "6.4.2"},
		"reply to a broadcast":      {[]string{broadcast, "E5"}, "6.3.1"},
		"SRD to all":                {[]string{"10 7F 01 6C EC 16"}, "6.3.1"},
		"reply from another":        {[]string{first, "10 01 07 00 08 16"}, "6.3.1"},
		"two replies":               {[]string{first, "E5", "E5"}, "7.9"},
		"SC for a status":           {[]string{status, "E5"}, "6.4.1"},
		"SAPs not mirrored":         {[]string{first, "68 05 05 68 81 08 08 01 00 92 16"}, "6.3.2"},
		"request without the token": {[]string{"DC 02 01", first}, "5.3.2.2"},
		"four offers":               {slices.Repeat([]string{"DC 02 01"}, 4), "5.3.2.3"},
		"two offers":                {[]string{"DC 02 01", "DC 02 01", "DC 03 01"}, "5.3.2.3"},
	} {
		assert.Equal(t, c.clause, strings.Join(clauses(t, "", c.frames...), " "), name)
	}
}

func TestTimes(t *testing.T) {
	for name, c := range map[string]struct {
		frames []string
		clause string
	}{
		"at the limits":      {[]string{"0/" + first, "11/E5", "37/" + fcb0, "200/" + fcb0, "100/E5", "37/" + broadcast, "100/DC 01 01", "1600/DC 01 01"}, ""},
		"early reply":        {[]string{"0/" + first, "10/E5"}, "5.5.3.3"},
		"late reply":         {[]string{"0/" + first, "102/E5"}, "5.5.3.3"},
		"short TID1":         {[]string{"0/" + first, "11/E5", "36/" + fcb0}, "5.5.3.7"},
		"short TID2":         {[]string{"0/" + broadcast, "99/" + first}, "5.5.3.7"},
		"short slot":         {[]string{"0/" + first, "199/" + first}, "5.5.3.9"},
		"early claim":        {[]string{"0/DC 01 01", "1300/DC 01 01"}, "5.5.3.10"},
		"too many tries":     {[]string{"0/" + first, "11/E5", "37/" + fcb0, "200/" + fcb0, "200/" + fcb0}, "6.7.1"},
		"FCV after no reply": {[]string{"0/" + first, "200/" + fcb0}, "6.4.2"},
		"above HSA":          {[]string{"0/DC 0A 01"}, "5.3.2.4"},
	} {
		assert.Equal(t, c.clause, strings.Join(clauses(t, "type3+sim://x?rate=500000&hsa=9", c.frames...), " "), name)
	}
}

func TestLoggedStartUpHasNoFinding(t *testing.T) {
	checker, err := New("", func(f passive.Finding) { t.Errorf("%+v", f) })
	require.NoError(t, err)
	frames := 0
	decoder := NewDecoder(phl.EvenParity, func(r *passive.Record) { frames++; checker.Check(r) })
	for _, octets := range testenv.ReferenceFrames(t, "traffic/dp-et200s-conversation.txt") {
		decoder.Feed(&phl.Event{Frame: phl.Frame{Data: octets}})
	}
	assert.Equal(t, 22, frames)
}
