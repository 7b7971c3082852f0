package ticket_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/internal/ticket"
	"github.com/fieldbus/fieldbus/phl"
)

func TestLateResponseDoesNotAnswerAnotherRequest(t *testing.T) {
	var table ticket.Table[string]
	first := table.Issue(10, "first")
	number := first.Number
	first.Data = append(first.Data, 1)
	assert.Same(t, first, table.Get(9, number))
	assert.Nil(t, table.Get(10, number), "it has expired")

	table.Close(first)
	table.Close(first)
	second, third := table.Issue(20, "second"), table.Issue(20, "third")
	assert.Nil(t, table.Get(0, number))
	assert.Empty(t, second.Data)
	assert.NotSame(t, second, third)
}

func TestTicketsAreClosedOldestFirst(t *testing.T) {
	var table ticket.Table[string]
	table.Issue(30, "a")
	table.Issue(20, "b")
	table.Issue(10, "c")
	assert.Equal(t, phl.Time(10), table.Deadline())

	var asked string
	table.CloseFunc(func(k *ticket.Ticket[string]) bool {
		asked += k.Request
		return k.Expiry <= 20
	})
	assert.Equal(t, "abc", asked)
	assert.Equal(t, 1, table.Len())
	assert.Equal(t, phl.Time(30), table.Deadline())
}

func TestSteadyTrafficAllocatesNothing(t *testing.T) {
	var table ticket.Table[int]
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		k := table.Issue(1, 0)
		k.Data = append(k.Data, "reply"...)
		table.Close(k)
	}))
}
