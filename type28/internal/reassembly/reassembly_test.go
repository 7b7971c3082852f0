package reassembly

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type28/frame"
)

func part(lane uint8, id frame.MessageID, whole []byte, from, to int) *frame.Segment {
	return &frame.Segment{Header: frame.Header{Lane: lane, ID: id, Total: uint16(len(whole))}, Offset: uint16(from), Data: whole[from:to]}
}

func TestOverlappingSegmentsInAnyOrderMakeTheDLSDUOnce(t *testing.T) {
	testenv.Sweep(t, 20, func(t *testing.T, seed uint64) {
		random, table, whole := rand.New(rand.NewPCG(seed, 0)), New(1<<16), make([]byte, 3000)
		for i := range whole {
			whole[i] = byte(random.Uint32())
		}
		complete := 0
		for range 2000 {
			from := random.IntN(3200) - 200
			verdict, lane, data := table.Take(0, 2, part(0, 5, whole, max(from, 0), min(max(from+random.IntN(400), 0), len(whole))))
			if verdict == Complete {
				require.Equal(t, whole, data)
				lane.Status = 1
				complete++
			}
		}
		assert.Equal(t, 1, complete)
		verdict, _, _ := table.Take(0, 2, part(0, 4, whole, 0, len(whole)))
		assert.Equal(t, Stale, verdict)
	})
}

func TestAbandonedDLSDUsFillOnlyTheLimitAndExpire(t *testing.T) {
	table, whole, refused := New(10*leastCharge), make([]byte, 2), 0
	for lane := range uint8(30) {
		if verdict, _, _ := table.Take(0, 2, part(lane, 1, whole, 0, 1)); verdict == NoRoom {
			refused++
		}
	}
	assert.Equal(t, 20, refused)
	assert.Zero(t, table.Expire(patience, frame.NodeSet{}))
	assert.Equal(t, 10, table.Expire(patience+1, frame.NodeSet{}))
	verdict, _, _ := table.Take(patience+1, 3, part(0, 1, make([]byte, 10*leastCharge), 0, 1))
	assert.Equal(t, Partial, verdict)
	assert.Equal(t, 10*leastCharge, table.Held())
}

func TestADLSDUIsKeptWhileItsSenderWaitsForAGrant(t *testing.T) {
	table, whole := New(1<<16), make([]byte, 2)
	table.Take(0, 2, part(0, 1, whole, 0, 1))
	table.Take(0, 3, part(0, 1, whole, 0, 1))
	expired := 0
	for now := range 4 * patience {
		expired += table.Expire(now+1, frame.Nodes(2))
	}
	assert.Equal(t, 1, expired)
	verdict, _, _ := table.Take(4*patience, 2, part(0, 1, whole, 1, 2))
	assert.Equal(t, Complete, verdict)
}
