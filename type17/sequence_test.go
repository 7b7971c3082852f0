package type17_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type17"
)

// outage cuts a station from both networks while during runs.
func (m *member) outage(during func()) {
	for _, network := range m.rig.networks {
		network.Cut(m.node)
		defer network.Mend(m.node)
	}
	during()
}

// afterLoss returns the numbers of the DLSDUs whose indications told of a loss.
func (m *member) afterLoss() (numbers []int) {
	for _, in := range m.got {
		if in.Status == type17.SequenceError {
			numbers = append(numbers, numberOf(in.Data))
		}
	}
	return numbers
}

func TestMSSReportsALossHoweverLongTheSenderThenPauses(t *testing.T) {
	for _, pause := range []time.Duration{9 * time.Second, 11 * time.Second, 10 * time.Minute} {
		r := newRig(t)
		a, b := r.pair(type17.Config{})
		a.send(type17.MSS, 0, 0, 1, 2)
		r.net.Run(time.Second)
		b.outage(func() {
			a.send(type17.MSS, 0, 3, 4, 5)
			r.net.Run(300 * ms)
		})
		r.net.Run(5 * time.Second)
		require.Equal(t, 3, b.count("mss_lost"), "with no further DLSDU")
		r.net.Run(pause)
		a.send(type17.MSS, 0, 6)
		r.net.Run(time.Second)
		require.Equal(t, []string{"sequence_gap ([1 3])"}, b.details(type17.SequenceGap), pause)
		require.Equal(t, []int{6}, b.afterLoss(), pause)
	}
}

func TestMSSCountsAnOutageOrSaysThatItCannot(t *testing.T) {
	for outage, gap := range map[time.Duration]string{200 * time.Second: "[1 4]", 2 * time.Hour: "[1 0]"} {
		for _, late := range []bool{false, true} {
			r := newRig(t)
			a, b := r.pair(type17.Config{Heartbeat: 10 * time.Second})
			a.send(type17.MSS, 0, 0)
			if r.net.Run(time.Second); late {
				b.start()
			}
			a.send(type17.MSS, 0, 1, 2)
			r.net.Run(time.Second)
			b.outage(func() {
				a.send(type17.MSS, 0, 3, 4, 5, 6)
				r.net.Run(outage)
			})
			a.send(type17.MSS, 0, 7, 8)
			r.net.Run(time.Second)
			require.Equal(t, []string{"sequence_gap (" + gap + ")"}, b.details(type17.SequenceGap), "%v, late: %v", outage, late)
			require.Equal(t, []int{7}, b.afterLoss())
		}
	}
}

func TestMSSDoesNotMissWhatWasSentBetweenTwoBindings(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	a.send(type17.MSS, 0, 0)
	r.net.Run(time.Second)
	b.Unbind(b.node.Now(), b.sap)
	a.send(type17.MSS, 0, 1, 2)
	r.net.Run(time.Second)
	b.rebind(0)
	b.dropOnce(4)
	a.send(type17.MSS, 0, 3, 4, 5)
	r.net.Run(time.Second)
	require.Equal(t, []int{5}, b.afterLoss())
	require.Equal(t, 1, b.count("mss_lost"))
}

func TestMSSCountsExactlyAcrossAResetOfEitherEnd(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	a.send(type17.MSS, 0, 0, 1, 2)
	r.net.Run(time.Second)
	b.dropOnce(3)
	for i, m := range []*member{b, a} {
		a.await(a.send(type17.MSS, 0, 3+2*i))
		_, err := m.act("reset", nil)
		require.NoError(t, err)
		a.send(type17.MSS, 0, 4+2*i)
		r.net.Run(time.Second)
	}
	require.Equal(t, []int{0, 1, 2, 4, 5, 6}, b.numbers())
	require.Equal(t, 1, b.count("mss_lost"))
}

func TestMSSLosesNothingThatTheSlowerNetworkBrings(t *testing.T) {
	r := &rig{TB: t, net: sim.New(1)}
	for _, delay := range []time.Duration{20 * time.Microsecond, 120 * time.Microsecond} {
		r.networks = append(r.networks, r.net.Switch(sim.SwitchConfig{Delay: delay}))
	}
	a, b := r.pair(type17.Config{})
	r.networks[type17.Primary].SetLoss(0.05)
	for burst := range slices.Chunk(upTo(2000), 10) {
		a.send(type17.MSS, 0, burst...)
		r.net.Run(10 * ms)
	}
	require.Equal(t, 2000, len(b.got))
	require.Equal(t, upTo(2000), b.numbers())
	require.Empty(t, b.afterLoss())
}

func TestBothEndsOfASequenceAreToldOfAHole(t *testing.T) {
	for _, pause := range []time.Duration{2 * time.Second, 2 * time.Hour} {
		r := newRig(t)
		a, b := r.pair(type17.Config{Heartbeat: time.Second})
		a.send(type17.ASS, 2, 0, 1)
		r.net.Run(100 * ms)
		b.outage(func() {
			a.send(type17.ASS, 2, 2, 3)
			r.net.Run(3 * time.Second)
		})
		r.net.Run(pause)
		require.Equal(t, type17.SequenceError, a.try(type17.ASS, 2, 4), pause)
		a.send(type17.ASS, 2, 4, 5)
		r.net.Run(time.Minute)
		a.send(type17.ASS, 2, 6)
		r.net.Run(time.Second)
		require.Equal(t, []int{0, 1, 4, 5, 6}, b.numbers())
		require.Equal(t, []int{4}, b.afterLoss())
		require.Equal(t, []string{"sequence_gap ([1 2])"}, b.details(type17.SequenceGap))
	}
}

func TestAReceiverIsToldWhenASenderRestartsInMidSequence(t *testing.T) {
	for idle, want := range map[time.Duration][]int{0: {3}, time.Minute: nil} {
		r := newRig(t)
		a, b := r.pair(type17.Config{})
		a.send(type17.ASS, 2, 0, 1)
		r.net.Run(100*ms + idle)
		if idle == 0 {
			b.outage(func() {
				require.Equal(t, type17.Success, a.try(type17.ASS, 2, 2))
				r.net.Run(ms)
				a.node.Stop()
			})
		}
		a.start()
		a.send(type17.ASS, 2, 3, 4)
		r.net.Run(time.Second)
		require.Equal(t, []int{0, 1, 3, 4}, b.numbers())
		require.Equal(t, want, b.afterLoss(), "idle for %v", idle)
	}
}

func TestAReceiverIsToldWhenTheSendersPartnerTakesOver(t *testing.T) {
	r := newRig(t)
	a, partner := r.add(type17.Config{Address: 1, Side: type17.SideA}), r.add(type17.Config{Address: 1, Side: type17.SideB})
	b := r.add(type17.Config{Address: 2})
	r.net.Run(time.Second)
	a.send(type17.ASS, 2, 0)
	r.net.Run(10 * ms)
	a.node.Stop()
	r.net.Run(time.Second)
	partner.send(type17.ASS, 2, 2, 3)
	r.net.Run(time.Second)
	require.Equal(t, []int{2}, b.afterLoss())
}

func TestARestartedSenderWaitsForAFullReceiver(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	b.slow = true
	b.rebind(2)
	a.send(type17.ASS, 2, 0, 1, 2, 3)
	r.net.Run(100 * ms)
	a.start()
	r.net.After(30*time.Second, b.catchUp)
	require.Equal(t, type17.Success, a.try(type17.ASS, 2, 4))
	r.net.Run(time.Second)
	require.Equal(t, upTo(5), b.numbers())
}

func TestASequenceDoesNotGoOnPastARequestThatHasTimedOut(t *testing.T) {
	for name, delay := range map[string]time.Duration{"its confirm delay": 100 * ms, "the search for the station": 0} {
		r := newRig(t)
		a := r.add(type17.Config{Address: 1})
		first := numbered(2, 0)
		first.ConfirmDelay = delay
		id, err := a.submit(type17.ASS, first)
		require.NoError(t, err)
		r.net.Run(50 * ms)
		behind := a.send(type17.ASS, 2, 1)
		require.Equal(t, type17.TimeoutBefore, a.await(id).Status, name)
		b := r.add(type17.Config{Address: 2})
		require.Equal(t, type17.SequenceError, a.await(behind).Status, name)
		require.Equal(t, type17.Success, a.try(type17.ASS, 2, 0), name)
		r.net.Run(time.Second)
		require.Equal(t, []int{0}, b.numbers(), name)
	}
}

func TestMSSReportsALossThoughItsSenderHasLostTheTime(t *testing.T) {
	r := newRig(t)
	b, a := r.add(type17.Config{Address: 2, TimeRole: type17.TimeMaster}), r.add(type17.Config{Address: 1})
	require.NoError(t, a.bindSAP(type17.MSS, 8, type17.QoS{Window: type17.Window{Length: 50 * ms}}))
	require.Equal(t, type17.Success, a.try(type17.MSS, 0, 0))
	r.net.Run(time.Second)
	b.outage(func() {
		require.Equal(t, type17.Success, a.try(type17.MSS, 0, 1))
		r.net.Run(10 * time.Second)
		require.Equal(t, type17.QoSUnavailable, a.try(type17.MSS, 0, 2))
	})
	r.net.Run(time.Second)
	require.Equal(t, type17.Success, a.try(type17.MSS, 0, 3))
	r.net.Run(time.Second)
	require.Equal(t, []int{3}, b.afterLoss())
	require.Equal(t, 1, b.count("mss_lost"))
}

func TestMSSDoesNotWaitForWhatBothNetworksHavePassedOver(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	b.dropOnce(1)
	a.send(type17.MSS, 0, 0, 1, 2)
	r.net.Run(ms)
	require.Equal(t, []int{0, 2}, b.numbers())
	require.Equal(t, []int{2}, b.afterLoss())
}

func TestMSSReportsWhatANodeLostBeforeItBecameTheStandby(t *testing.T) {
	r := newRig(t)
	client, a, _ := redundant(r)
	a.outage(func() {
		require.Equal(t, type17.Success, a.try(type17.MSS, 0, 0))
		r.net.Run(time.Second)
	})
	r.net.Run(6 * time.Second)
	require.Len(t, a.details(type17.BecameStandby), 1)
	require.Equal(t, 1, client.count("mss_lost"))
}
