package checker

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

func encode(t *testing.T, f frame.Frame) []byte {
	f.From, f.To, f.Source, f.Target = 1, 2, 7, 9
	if f.Kind == frame.MSS {
		f.Flags, f.Target = frame.Group, 0
	}
	raw, err := f.Append(nil, nil)
	require.NoError(t, err)
	return raw
}

func findings(t *testing.T, url string, frames ...frame.Frame) (found []string) {
	checker, err := New(url, func(f passive.Finding) { found = append(found, f.Clause+": "+f.Message) })
	require.NoError(t, err)
	decoder := NewDecoder(phl.Datagram, checker.Check)
	for _, f := range frames {
		decoder.Feed(&phl.Event{Frame: phl.Frame{Data: encode(t, f)}})
	}
	return found
}

func TestTheCheckerFindsEachViolationAndForgivesALog(t *testing.T) {
	one, other := []byte{1}, []byte{2}
	for want, frames := range map[string][2]frame.Frame{
		"6.3.5: ASS #0 is repeated with other data":          {{Kind: frame.ASS, Data: one}, {Kind: frame.ASS, Flags: frame.Retry, Data: other}},
		"6.3.4: AUS #0 is repeated after its last attempt":   {{Kind: frame.AUS, Flags: frame.Last, Data: one}, {Kind: frame.AUS, Flags: frame.Retry, Data: one}},
		"encoding 5: AUS #0 is repeated without Retry":       {{Kind: frame.AUS, Data: one}, {Kind: frame.AUS, Data: one}},
		"6.3.4: #0 is answered with full after taken":        {{Kind: frame.AUSAck}, {Kind: frame.AUSAck, Result: frame.Full}},
		"6.3.5: the acknowledgement goes back from #5 to #4": {{Kind: frame.ASSAck, Sequence: 5}, {Kind: frame.ASSAck, Sequence: 4}},
		"6.3.7: MSS goes back from #5 to #4":                 {{Kind: frame.MSS, Sequence: 5}, {Kind: frame.MSS, Sequence: 4}},
	} {
		frames[0].Number, frames[1].Number = 1, 2
		require.Equal(t, []string{want}, findings(t, "", frames[0], frames[1]))
		require.Empty(t, findings(t, "", frames[1], frames[1], frames[0]), "doubled and reordered")
	}
	t.Setenv("PLANT_KEY", "000102030405060708090a0b0c0d0e0f")
	require.Equal(t, []string{"6.4.4: UUS has the authentication level none; the network's is 128"},
		findings(t, "type17+sim://x?key_env=PLANT_KEY", frame.Frame{Kind: frame.UUS, Number: 1, Data: one}))
}

func TestAFrameIsGivenAsJSON(t *testing.T) {
	raw := encode(t, frame.Frame{Kind: frame.AUS, Priority: 3, Number: 4, DSAP: 21, Channel: 5, Sequence: 6, Data: []byte{1}})
	var members []byte
	NewDecoder(phl.Datagram, func(r *passive.Record) { members = r.Frame.AppendJSON(nil) }).Feed(&phl.Event{Frame: phl.Frame{Data: raw}})
	require.JSONEq(t, `{"kind":"AUS","from":1,"to":2,"network":0,"flags":0,"priority":"urgent","incarnation":"7","number":4,"dsap":20,"channel":5,"sequence":6}`,
		"{"+string(members[1:])+"}")
}
