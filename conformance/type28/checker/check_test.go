package checker

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

var modes = ofdm.Modes{Upper: 13, Lower: 13}

func block(start, count ofdm.Symbols, bands ofdm.Bands, p frame.PDU) []byte {
	return ofdm.Append(nil, ofdm.Place{Frame: 9, Start: start, Count: count, Bands: bands, Modes: modes}, p.Append(nil))
}

func beacon(grants ...frame.Grant) []byte {
	return block(0, 1, ofdm.Both, frame.PDU{Kind: frame.KindBeacon, Source: 1, Beacon: frame.Beacon{
		Modes: modes, Members: frame.Nodes(1, 2, 3), Grants: grants,
		Access: frame.Block{Bands: ofdm.Both, Mode: 13, Start: 1, Count: 2}, AccessPeriod: 64, AccessTurns: 1,
	}})
}

func data(from, to frame.NodeID, service frame.Service, start ofdm.Symbols, octets int) []byte {
	s := frame.Segment{Header: frame.Header{Service: service, To: to, DSAP: 5, SSAP: frame.DefaultSAP, Total: uint16(octets)}, Data: make([]byte, octets)}
	return block(start, 2, ofdm.Both, frame.PDU{Kind: frame.KindTraffic, Source: from, Traffic: frame.Traffic{Segments: []frame.Segment{s}}})
}

func TestTheCheckerFindsEachBreachOfTheGrid(t *testing.T) {
	grant, access := frame.Grant{Node: 2, Start: 10, Count: 2, Bands: ofdm.Both}, frame.PDU{Kind: frame.KindAccess}
	for want, blocks := range map[string][][]byte{
		"": {
			data(2, 3, frame.CLMDTA, 30, 1), // before any beacon
			beacon(grant), block(2, 1, ofdm.Lower, access), data(2, 3, frame.CLMDTA, 10, 1), data(2, 3, frame.CLMDTA, 10, 1), data(3, 2, frame.CMDTA, 12, 1),
		},
		"holds 508":               {data(2, 3, frame.CLMDTA, 10, 500)},
		"addressed to group":      {data(2, 255, frame.CLMDTA, 10, 1)},
		"no random access slot":   {beacon(), block(3, 1, ofdm.Lower, access)},
		"which is not a member":   {beacon(frame.Grant{Node: 4, Start: 10, Count: 2, Bands: ofdm.Both})},
		"and is not a member":     {beacon(), data(4, 3, frame.CMDTA, 10, 1)},
		"has not been granted":    {beacon(grant), data(3, 2, frame.CLMDTA, 10, 1)},
		"in a grant":              {beacon(grant), data(2, 3, frame.CMDTA, 10, 1)},
		"symbols 10-11 of node 2": {beacon(grant), data(3, 2, frame.CMDTA, 11, 1)},
		"symbols 20-21 of node 3": {beacon(), data(3, 2, frame.CMDTA, 20, 1), data(2, 3, frame.CMDTA, 20, 1)},
		"2-2 of random access":    {beacon(frame.Grant{Node: 2, Start: 2, Count: 2, Bands: ofdm.Upper})},
	} {
		var findings []string
		checker, err := New("", func(f passive.Finding) { findings = append(findings, f.Message) })
		require.NoError(t, err)
		decoder := NewDecoder(phl.OFDM, checker.Check)
		for _, b := range blocks {
			decoder.Feed(&phl.Event{Frame: phl.Frame{Data: b}})
		}
		if want == "" {
			assert.Empty(t, findings)
		} else if assert.Len(t, findings, 1, want) {
			assert.Contains(t, findings[0], want)
		}
	}
}

func TestTheDecoderGivesJSONFactsAndOffsetsInTheBlock(t *testing.T) {
	var record passive.Record
	decoder := NewDecoder(phl.Datagram, func(r *passive.Record) { record = *r })
	for _, retry := range []bool{false, true} {
		decoder.Feed(&phl.Event{Frame: phl.Frame{Data: data(2, 3, frame.CLMDTA, 10, 1)}})
		assert.Equal(t, passive.Facts{Kind: "CLMDTA", From: 2, To: 3, HasFrom: true, HasTo: true, Retry: retry, Data: []byte{0}}, record.Frame.Facts())
	}
	var object struct{ Segments []json.RawMessage }
	require.NoError(t, json.Unmarshal(append(record.Frame.AppendJSON([]byte(`{"ok":true`)), '}'), &object))
	assert.JSONEq(t, `{"service":"CLMDTA","to":3,"id":0,"priority":0,"dsap":5,"offset":0,"total":1,"data":"00"}`, string(object.Segments[0]))
	decoder.Feed(&phl.Event{Frame: phl.Frame{Data: data(2, 3, 99, 10, 1)}})
	assert.ErrorContains(t, record.Err, "octet 25: service is 99")
}
