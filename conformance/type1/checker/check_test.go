package checker

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// findings checks frames that follow each other on a line of 31.25 kbit/s. The zero frame is a collision.
func findings(t *testing.T, frames ...frame.Frame) (messages []string) {
	checker, err := New("type1+sim://line", func(f passive.Finding) { messages = append(messages, f.Message) })
	require.NoError(t, err)
	decoder, link := NewDecoder(phl.Manchester, checker.Check), phl.Info{Framing: phl.Manchester, Rate: 31250, Overhead: 32}
	var ev phl.Event
	for _, f := range frames {
		if ev.Data, ev.Fault = nil, phl.Collision; f.Kind != 0 {
			ev.Data, err = f.Append(nil)
			require.NoError(t, err)
			ev.Fault = phl.NoFault
		}
		ev.Start = ev.End.Add(time.Millisecond)
		ev.End = ev.Start.Add(link.Duration(len(ev.Data)))
		decoder.Feed(&ev)
	}
	return messages
}

func TestEachRuleCatchesItsViolation(t *testing.T) {
	exchange := frame.Frame{Kind: frame.Exchange, Flags: frame.Ask, Priority: frame.Normal, Source: 1, Destination: 2, Serial: 5, Floor: frame.Normal, Room: 1}
	reply := frame.Frame{Kind: frame.Reply, Priority: frame.Normal, Source: 2, Destination: 1, Serial: 5, Data: []byte{1}}
	segment := frame.Frame{Kind: frame.Data, Source: 1, Tag: 7, Data: make([]byte, 100)}
	token := frame.Frame{Kind: frame.Token, Source: 3, Destination: 1, Span: 40 * time.Millisecond}
	beacon := frame.Frame{Kind: frame.Beacon, Source: 3, Way: frame.Way{FromLink: 1}}
	relay := frame.Frame{Kind: frame.Relay, Source: 1, Destination: 3, Serial: 6, Way: frame.Way{FromLink: 1, Targets: 1 << 2, Crossed: 1 << 1}}
	relay.Data, _ = exchange.Append(nil)
	assert.Empty(t, findings(t, exchange, exchange, reply, beacon, relay, token, segment))
	assert.Empty(t, findings(t, frame.Frame{Kind: frame.Invite, Source: 3}, frame.Frame{}))
	assert.Equal(t, []string{"not a frame: collision"}, findings(t, token, frame.Frame{}))

	for want, c := range map[string]struct {
		before, spoilt frame.Frame
		spoil          func(*frame.Frame)
	}{
		"two different frames":  {exchange, exchange, func(f *frame.Frame) { f.To = 9 }},
		"in place of":           {exchange, reply, func(f *frame.Frame) { f.Source = 3 }},
		"allows 1":              {exchange, reply, func(f *frame.Frame) { f.Data = []byte{1, 2} }},
		"normal or above":       {exchange, reply, func(f *frame.Frame) { f.Priority = frame.TimeAvailable }},
		"other data":            {segment, segment, func(f *frame.Frame) { f.Data = []byte{1} }},
		"gave it 1":             {beacon, beacon, func(f *frame.Frame) { f.FromLink = 2 }},
		"no frame of a service": {beacon, relay, func(f *frame.Frame) { f.Data = f.Data[1:] }},
		"could circle":          {beacon, relay, func(f *frame.Frame) { f.Crossed = 0 }},
		"yet to cross":          {beacon, relay, func(f *frame.Frame) { f.Crossed |= f.Targets }},
		"is for link 2":         {beacon, relay, func(f *frame.Frame) { f.Flags = frame.Final }},
		"beyond the time":       {token, segment, func(f *frame.Frame) { f.Data = make([]byte, 200) }},
	} {
		c.spoil(&c.spoilt)
		got := findings(t, c.before, c.spoilt)
		require.Len(t, got, 1, want)
		assert.Contains(t, got[0], want)
	}
}
