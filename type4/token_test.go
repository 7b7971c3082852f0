package type4_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

func (r *rig) masters(of int, addresses ...int) map[int]*node {
	nodes := map[int]*node{}
	for _, a := range addresses {
		nodes[a] = r.server(0, fmt.Sprintf("masters=%d&address=%d", of, a))
	}
	r.settle()
	return nodes
}

// Node 2 has a transaction, node 3 sends an Unconfirmed DLPDU, and the token is
// at the absent node 4 when the line has been idle for 360 bit periods.
func TestTheExampleOfFigure7(t *testing.T) {
	r := newRig(t)
	nodes := r.masters(4, 1, 2, 3)
	nodes[2].mustEcho(1)
	_, err := nodes[3].submit(type4.Unconfirmed, type4.Request{To: route(frame.Broadcast), Data: three})
	require.NoError(t, err)
	r.run(42 + 99 + 372 + 11)

	last := r.wire[len(r.wire)-4:]
	assert.Equal(t, []string{"2 confirmed", "1 immediate-reply", "3 unconfirmed", "1 sync"}, transcript(last))
	assert.Equal(t, []phl.BitTimes{11, 40 + 2, 370 + 2}, []phl.BitTimes{last[1].idle, last[2].idle, last[3].idle})
}

func TestAfterMaster3OfFourTheTokenVisits41234(t *testing.T) {
	for _, want := range []struct {
		master int
		idle   phl.BitTimes
	}{{4, 40}, {1, 50}, {2, 60}, {3, 70}, {4, 80}} {
		r := newRig(t)
		nodes := r.masters(4, 1, 2, 3, 4)
		r.server(0, "address=40")
		nodes[3].mustEcho(40)
		n, end := nodes[want.master], r.net.Now()
		counterAt := func(at phl.Time) string {
			r.net.Run(at.Sub(r.net.Now()))
			n.Advance(at)
			return n.get("link_access_counter") + " " + n.get("link_idle_counter")
		}
		steps, due := want.idle/10-3, end.Add(rate.Duration(want.idle))
		assert.Equal(t, fmt.Sprint((want.master+2)%4+1, steps-1), counterAt(due-1))
		assert.Equal(t, fmt.Sprint(want.master, steps), counterAt(due))
		n.mustEcho(40)
		assert.Equal(t, want.idle+2, r.wire[len(r.wire)-2].idle)
	}
}

func TestALoneMasterDeclaresItselfInSyncAndSendsATurnLater(t *testing.T) {
	r := newRig(t)
	n := r.add("masters=4&address=2")
	r.run(371)
	assert.False(t, n.Joined())
	r.run(2)
	assert.True(t, n.Joined(), "step 34 is node 2's")
	r.run(100)
	require.Equal(t, []string{"2 sync"}, transcript(r.wire))
	assert.EqualValues(t, 372+40, r.wire[0].idle)
}

func TestSynchronisationReturnsAsIn46a(t *testing.T) {
	// After 100 idle bit periods the token has moved 7 times: from 1 to 8, and then to 15.
	for name, c := range map[string]struct {
		second string
		inSync bool
		holder string
	}{
		"the next agrees":        {"8F", true, "15"},
		"the same difference":    {"91", true, "17"},
		"yet another difference": {"92", false, "15"},
	} {
		r := newRig(t)
		n := r.add("address=1")
		r.settle()
		r.net.RunUntil(time.Second, func() bool { return len(r.wire) == 2 })
		r.inject(102, "8A")
		require.False(t, n.Joined())
		assert.Equal(t, common.Event{Name: type4.OutOfSync, Time: r.net.Now(), Detail: common.Number(10)}, n.events[len(n.events)-1])
		r.inject(102, c.second)
		assert.Equal(t, c.inSync, n.Joined(), name)
		assert.Equal(t, c.holder, n.get("link_access_counter"), name)
	}
}

func TestANodeOutOfSyncOnlyResponds(t *testing.T) {
	r := newRig(t)
	n := r.server(0, "masters=4&address=2")
	n.begin(three, 40)
	for _, master := range []string{"83", "81", "84"} { // never the same difference twice
		r.inject(42, "02 "+master+" 02 03 010203")
		r.run(11 + 99)
	}
	assert.Equal(t, []string{
		"3 confirmed", "2 immediate-reply", "1 confirmed", "2 immediate-reply", "4 confirmed", "2 immediate-reply",
	}, transcript(r.wire))
}

func TestAMasterJoinsALineThatIsNeverIdle(t *testing.T) {
	for _, polled := range []frame.Address{40, 2} {
		r := newRig(t)
		busy := r.masters(2, 1)[1]
		r.server(0, "address=40")
		for range 50 {
			busy.begin(three, polled)
		}
		r.run(500)
		r.server(0, "masters=2&address=2").mustEcho(40)
		assert.Less(t, len(busy.confirms), 10)
	}
}

func TestMastersThatStartApartOnAnIdleLineAgree(t *testing.T) {
	for delay := phl.BitTimes(0); delay < 800; delay += 7 {
		r := newRig(t)
		a := r.server(0, "masters=5&address=2")
		r.run(delay)
		b := r.server(0, "masters=5&address=3")
		r.run(4000)
		first, second := a.begin(three, 3), b.begin(three, 2)
		require.Equal(t, type4.OK, a.await(first).Status, delay)
		require.Equal(t, type4.OK, b.await(second).Status, delay)
		require.Equal(t, a.get("link_access_counter"), b.get("link_access_counter"), delay)
	}
}

func TestAStretchMultipliesTheIdleTimesButNotTheReplys(t *testing.T) {
	r := newRig(t)
	n := r.add("masters=1&address=1&stretch=10&retries=1")
	r.server(0, "address=40&stretch=10")
	r.server(time.Second, "address=41&stretch=10")
	n.mustEcho(40)
	n.ask(42)
	n.begin(three, 41)
	r.run(900)
	var idle []phl.BitTimes
	for _, s := range r.dlpdus()[1:6] {
		idle = append(idle, s.idle)
	}
	assert.Equal(t, []phl.BitTimes{11, 420, 350, 420, 200}, idle)
}

func TestAMasterJoinsALineThatNeverCarriesASyncSPDU(t *testing.T) {
	for _, busyWith := range []frame.Address{frame.Broadcast, 40} { // nobody is at 40
		r := newRig(t)
		busy := r.add("address=1&masters=4")
		r.settle()
		for range 200 {
			_, err := busy.submit(type4.Unconfirmed, type4.Request{To: route(busyWith), Control: 1, Data: three})
			require.NoError(t, err)
		}
		r.net.Run(20 * ms)
		late := r.add("address=3&masters=4")
		require.True(t, r.net.RunUntil(100*ms, late.Joined), busyWith)
		late.tell(frame.Broadcast)
		require.NotEqual(t, "0", busy.get("queue_length"))
		require.Equal(t, "0", busy.get("sync_losses"))
	}
}

// deafness is a port whose receiver can fail, and which then reports each frame's missing echo.
type deafness struct {
	phl.Entity
	on bool
}

func (d *deafness) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if d.on {
		return now
	}
	return d.Entity.Receive(now, ev)
}

func TestAMasterThatMissesItsEchoesLeavesTheLineUntilItHears(t *testing.T) {
	r := newRig(t)
	a, b := r.add("address=1&masters=2"), r.add("address=2&masters=2")
	r.server(0, "address=40&masters=2")
	port := &deafness{Entity: b.Entity}
	b.place.Start(port)
	frames := 0
	r.net.Observe(func(tr *sim.Transmission) {
		if port.on && tr.Sender == b.place {
			frames++
			r.net.At(tr.End, func() {
				b.Receive(b.place.Now(), &phl.Event{Kind: phl.SendFailed, Fault: phl.NoEcho})
				b.place.Wake()
			})
		}
	})
	r.settle()
	port.on = true
	r.net.Run(time.Second)
	_, err := b.submit(type4.Confirmed, type4.Request{To: route(40), Control: 2, Data: three})
	require.ErrorIs(t, err, common.ErrDisconnected)
	require.ErrorContains(t, err, "echo")
	for range 100 {
		a.mustEcho(40)
	}
	r.net.Run(10 * time.Second)
	require.Equal(t, 3, frames)
	require.NotEqual(t, type4.OK, b.ask(40).Status, "it tries again when asked")
	require.Equal(t, 4, frames)
	port.on = false
	r.settle()
	b.mustEcho(40)
}

// A station that knows its line to be a pseudo-terminal's uses every step, as one of the first release does anywhere.
type unspaced struct{ sim.Medium }

func (m unspaced) Connect(d *sim.Drop) (sim.Transceiver, phl.Info) {
	t, info := m.Medium.Connect(d)
	info.Pacing = phl.Unpaced
	return t, info
}

func TestAMasterThatSpacesItsTurnsIsNotShutOutByOneThatDoesNot(t *testing.T) {
	for _, masters := range []type4.Address{2, 3, 32} {
		r := newRig(t)
		line := r.net.Line(sim.LineConfig{Framing: phl.AddressBit, Rate: rate})
		through := line.Through(sim.Adapter{})
		r.start(r.net.Node(through), type4.Config{Address: 40}).serve(0)
		spaced := r.start(r.net.Node(through), type4.Config{Address: 2, Masters: masters})
		greedy := r.start(r.net.Node(unspaced{through}), type4.Config{Address: 1, Masters: masters})
		for range 100 {
			for _, n := range []*node{spaced, greedy} {
				_, err := n.submit(type4.Confirmed, type4.Request{To: route(40), Data: three, Control: 2})
				require.NoError(t, err)
			}
		}
		require.True(t, r.net.RunUntil(5*time.Minute, func() bool { return len(greedy.confirms) == 100 }))
		assert.Greater(t, len(spaced.confirms), 25, "%d masters", masters)
		for _, c := range spaced.confirms {
			require.NoError(t, c.Status.Class())
		}
	}
}
