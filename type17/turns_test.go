package type17_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type17"
)

// crowd is stations that keep a slow reader's queue full with ASS.
type crowd struct {
	reader  *member
	senders []*member
}

func newCrowd(r *rig, depth int, priorities ...common.Priority) *crowd {
	c := &crowd{reader: r.add(type17.Config{Address: 254})}
	c.reader.slow = true
	c.reader.rebind(depth)
	for i, priority := range priorities {
		s := r.add(type17.Config{Address: type17.Address(i + 1), Window: 256, QueueDepth: 1000})
		for n := range 1000 {
			m := numbered(254, n)
			m.Priority = priority
			_, err := s.submit(type17.ASS, m)
			require.NoError(r, err)
		}
		c.senders = append(c.senders, s)
		r.net.Run(10 * ms)
	}
	return c
}

// read takes a DLSDU each millisecond, and returns their senders.
func (c *crowd) read(count int) (from []common.Node) {
	for range count {
		from = append(from, c.reader.sap.Inbox.Get().From.Node)
		c.reader.node.Wake()
		c.reader.rig.net.Run(ms)
	}
	return from
}

func shares(from []common.Node) map[common.Node]int {
	counts := map[common.Node]int{}
	for _, node := range from {
		counts[node]++
	}
	return counts
}

func TestSendersTakeTurnsAtAFullQueueByPriority(t *testing.T) {
	for _, test := range []struct {
		priorities []common.Priority
		want       []int
	}{
		{[]common.Priority{common.Normal, common.Normal, common.Normal}, []int{100, 100, 100}},
		{[]common.Priority{common.Urgent, common.High, common.Normal, common.TimeAvailable}, []int{160, 80, 40, 20}},
	} {
		c := newCrowd(newRig(t), 16, test.priorities...)
		c.read(16)
		got := shares(c.read(300))
		for i, want := range test.want {
			require.InDelta(t, want, got[common.Node(i+1)], 1, fmt.Sprint(got))
		}
	}
}

func TestASenderGetsItsTurnThoughOthersHaveFilledTheStore(t *testing.T) {
	const senders = 34 // with 256 DLSDUs each, more than the 8,192 that are held
	r := &rig{TB: t, net: sim.New(1)}
	r.networks = newNetworks(r.net)
	c := newCrowd(r, 1, make([]common.Priority, senders)...)
	require.Len(t, shares(c.read(1+senders)), senders)
}

func TestAUSGetsItsTurnAtAQueueThatStreamsKeepFull(t *testing.T) {
	r := newRig(t)
	c := newCrowd(r, 16, common.Urgent, common.Urgent, common.Urgent)
	a := r.add(type17.Config{Address: 9})
	r.net.Run(10 * ms)
	var from []common.Node
	for priority, most := range map[common.Priority]int{common.Urgent: 1, common.TimeAvailable: 8} {
		m := numbered(254, 0)
		m.Priority = priority
		id, err := a.submit(type17.AUS, m)
		require.NoError(t, err)
		r.net.Run(ms)
		from = append(from, c.read(most*len(c.senders)+1)...)
		require.Equal(t, type17.Success, a.confirms[id].Status, priority)
	}
	require.Equal(t, 2, shares(append(from, c.read(300)...))[9])
}

func TestAnAUSDLSDUThatIsNoLongerRepeatedIsNotDeliveredMuchLater(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	b.slow = true
	b.rebind(1)
	a.send(type17.AUS, 2, 0)
	m := numbered(2, 1)
	m.ConfirmDelay = 20 * ms
	require.Equal(t, type17.ResponderLimit, a.status(a.submit(type17.AUS, m)))
	r.net.Run(250 * ms)
	b.catchUp()
	r.net.Run(time.Second)
	require.Equal(t, []int{0}, b.numbers())
}
