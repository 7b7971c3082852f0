package memo_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/internal/memo"
	"github.com/fieldbus/fieldbus/phl"
)

func TestAMemoHoldsOnlyTheEventOnOfferAndOnlyMeanwhile(t *testing.T) {
	var m memo.Memo
	var offered, other phl.Event
	m.Offer(&offered)
	assert.False(t, m.Holds(&offered), "nothing has been made of it")
	m.Made(&offered)
	assert.True(t, m.Holds(&offered))
	m.Made(&other)
	assert.False(t, m.Holds(&other) || m.Holds(&offered))
	m.Made(&offered)
	m.Offer(&offered)
	assert.False(t, m.Holds(&offered), "a medium uses its event again for the next frame")
}

type station struct {
	phl.Listener
	memo.User
}

func TestAnEntityThatMayBeGivenAlteredEventsDoesNotShare(t *testing.T) {
	var shared memo.Memo
	var got *memo.Memo
	e := &station{}
	e.User = memo.UserOf(e, func(m *memo.Memo) { got = m })
	for name, start := range map[string]func(){
		"under a layer": func() { shared.Share(e, true) },
		"wrapped":       func() { shared.Share(struct{ *station }{e}, false) },
	} {
		shared.Share(e, false)
		assert.Same(t, &shared, got)
		start()
		assert.NotSame(t, &shared, got, name)
	}
}
