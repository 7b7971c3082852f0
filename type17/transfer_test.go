package type17_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type17"
	"github.com/fieldbus/fieldbus/type17/frame"
)

var services = []type17.Service{type17.UUS, type17.AUS, type17.ASS, type17.MUS, type17.MSS}

// table6 sends DLSDUs 0 to 3 by each service under a fault, and checks what the user gets.
func table6(t *testing.T, fault func(r *rig, receiver *member), want map[type17.Service][]int) {
	for _, service := range services {
		t.Run(service.String(), func(t *testing.T) {
			r := newRig(t)
			a, b := r.pair(type17.Config{})
			fault(r, b)
			a.send(service, 2, upTo(4)...)
			r.net.Run(500 * ms)
			require.Equal(t, want[service], b.numbers())
			require.Len(t, a.confirms, 4)
			for _, c := range a.confirms {
				require.Equal(t, type17.Success, c.Status)
			}
		})
	}
}

func TestLossIsRecoveredByAUSAndASS(t *testing.T) {
	table6(t, func(_ *rig, b *member) { b.dropOnce(1) }, map[type17.Service][]int{
		type17.UUS: {0, 2, 3}, type17.AUS: {0, 2, 3, 1}, type17.ASS: {0, 1, 2, 3}, type17.MUS: {0, 2, 3}, type17.MSS: {0, 2, 3},
	})
}

func TestDuplicatesAreDeliveredOnlyByUUSAndMUS(t *testing.T) {
	twice := []int{0, 0, 1, 1, 2, 2, 3, 3}
	table6(t, func(_ *rig, b *member) { b.faults.Duplicate = 1 }, map[type17.Service][]int{
		type17.UUS: twice, type17.AUS: upTo(4), type17.ASS: upTo(4), type17.MUS: twice, type17.MSS: upTo(4),
	})
}

func TestOnlyASSWaitsLongForWhatIsLate(t *testing.T) {
	late := []int{0, 2, 3, 1}
	table6(t, func(r *rig, b *member) {
		b.dropOnce(1)
		r.net.After(8*ms, func() {
			b.inject(r.data()[slices.IndexFunc(r.data(), func(s sent) bool { return numberOf(s.Data) == 1 })])
		})
	}, map[type17.Service][]int{type17.UUS: late, type17.AUS: late, type17.ASS: upTo(4), type17.MUS: late, type17.MSS: {0, 2, 3}})
}

func TestOnlyAUSAndASSWaitForAFullReceiver(t *testing.T) {
	table6(t, func(r *rig, b *member) {
		b.slow = true
		b.rebind(2)
		r.net.After(100*ms, b.catchUp)
	}, map[type17.Service][]int{type17.UUS: {0, 1}, type17.AUS: upTo(4), type17.ASS: upTo(4), type17.MUS: {0, 1}, type17.MSS: {0, 1}})
}

func TestMSSReportsEveryLossEvenTheFirstAndLast(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	b.dropOnce(0, 3, 4, 7)
	a.send(type17.MSS, 0, upTo(8)...)
	r.net.Run(time.Second)
	require.Equal(t, []string{"sequence_gap ([1 1])", "sequence_gap ([1 2])", "sequence_gap ([1 1])"}, b.details(type17.SequenceGap))
	require.Equal(t, 4, b.count("mss_lost"))
	var statuses []common.Status
	for _, in := range b.got {
		statuses = append(statuses, in.Status)
	}
	require.Equal(t, []common.Status{type17.SequenceError, type17.Success, type17.SequenceError, type17.Success}, statuses)
}

func TestMSSMissesNothingFromBeforeTheBinding(t *testing.T) {
	r := newRig(t)
	a, _ := r.pair(type17.Config{})
	a.send(type17.MSS, 0, 0, 1)
	r.net.Run(time.Second)
	late := r.add(type17.Config{Address: 3})
	r.net.Run(10 * ms)
	a.send(type17.MSS, 0, 2)
	r.net.Run(time.Second)
	require.Equal(t, []int{2}, late.numbers())
	require.Zero(t, late.count("mss_lost"))
}

func TestAFullReceiverHoldsAnASSSenderAtItsWindow(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{Window: 8})
	b.slow = true
	b.rebind(3)
	a.send(type17.ASS, 2, upTo(50)...)
	r.net.Run(10 * time.Minute)
	require.Len(t, a.confirms, 3+8)
	require.Len(t, r.data(), 3+8, "what the receiver holds is not repeated")
	b.catchUp()
	r.net.Run(50 * ms)
	require.Equal(t, upTo(50), b.numbers())
	require.Zero(t, a.count("unacknowledged"))
}

func TestAbandonedASSDataFailsTheNextRequest(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	require.Equal(t, type17.Success, a.try(type17.ASS, 2, 0))
	r.net.Run(10 * ms)
	b.node.Stop()
	a.await(a.send(type17.ASS, 2, 1, 2))
	r.net.Run(10 * ms)
	b.start()
	r.net.Run(time.Second)
	require.Equal(t, []string{"sequence_broken ([2 2])"}, a.details(type17.SequenceBroken))
	require.Equal(t, type17.SequenceError, a.try(type17.ASS, 2, 3))
	require.Equal(t, type17.Success, a.try(type17.ASS, 2, 4))
	r.net.Run(10 * ms)
	require.Equal(t, []int{0, 4}, b.numbers())
}

func TestEveryStatusOfATransferOccurs(t *testing.T) {
	deaf := func(f *frame.Frame) bool { return f.Kind == frame.AUSAck }
	// Each prepares two stations, and may spoil the AUS request that follows.
	for want, prepare := range map[type17.Status]func(r *rig, a, b *member, m *common.Message){
		type17.Success: func(*rig, *member, *member, *common.Message) {},
		type17.QueueFull: func(r *rig, a, _ *member, _ *common.Message) {
			require.NoError(r, a.bindSAP(type17.AUS, 2, type17.QoS{}))
			a.send(type17.AUS, 2, 0, 1)
		},
		type17.NoData: func(_ *rig, _, _ *member, m *common.Message) { m.Data = nil },
		type17.QoSUnavailable: func(r *rig, a, _ *member, _ *common.Message) {
			require.NoError(r, a.set("window_length", common.Number(1000)))
		},
		type17.Unbound: func(r *rig, a, _ *member, _ *common.Message) {
			a.drop = deaf
			r.net.After(ms, func() { a.Unbind(a.node.Now(), a.sap) })
		},
		type17.ResponderLimit: func(_ *rig, a, b *member, _ *common.Message) {
			b.slow = true
			b.rebind(1)
			a.send(type17.AUS, 2, 0)
		},
		type17.ResponderFault: func(r *rig, _, b *member, _ *common.Message) {
			require.NoError(r, b.bindSAP(type17.UUS, 1, type17.QoS{}))
		},
		type17.HighErrorRate: func(r *rig, a, b *member, _ *common.Message) {
			b.dropOnce(0)
			a.send(type17.AUS, 2, 0)
			r.net.Run(40 * ms)
			require.NoError(r, a.set("max_residual_error_rate", common.Text("1e-15")))
		},
		type17.TimeoutBefore: func(_ *rig, _, _ *member, m *common.Message) { m.To.Node = 9 },
		type17.TimeoutAfter:  func(_ *rig, a, _ *member, _ *common.Message) { a.drop = deaf },
		type17.SequenceError: func(r *rig, a, b *member, _ *common.Message) {
			a.drop = deaf
			r.net.After(ms, b.start)
		},
		type17.Unspecified: func(r *rig, a, _ *member, _ *common.Message) {
			a.drop = deaf
			r.net.After(ms, func() { _, _ = a.act("reset", nil) })
		},
	} {
		t.Run(want.String(), func(t *testing.T) {
			r := newRig(t)
			a, b := r.pair(type17.Config{})
			m := numbered(2, 5)
			prepare(r, a, b, &m)
			require.Equal(t, want, a.status(a.submit(type17.AUS, m)))
		})
	}
	a, _ := newRig(t).pair(type17.Config{})
	require.ErrorIs(t, a.Unitdata(a.node.Now(), 1, nil, common.Address{Node: 2}, []byte{1}), type17.InvalidCaller)
}

func TestAUSIsRepeatedTheSpecifiedNumberOfTimes(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{Retries: 3})
	a.drop = func(f *frame.Frame) bool { return f.Kind == frame.AUSAck }
	c := a.await(a.send(type17.AUS, 2, 0))
	require.Equal(t, 4, c.Attempts)
	require.True(t, c.MaybeSent)
	require.Len(t, r.data(), 4)
	require.Equal(t, []int{0}, b.numbers())
}

func TestARefusedAUSDLSDUIsNotDeliveredByALateCopy(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	b.slow = true
	b.rebind(1)
	require.False(t, a.await(a.send(type17.AUS, 2, 0, 1)).MaybeSent)
	b.catchUp()
	b.inject(r.data()[1])
	require.Equal(t, []int{0}, b.numbers())
}

func TestADLSDUThatFitsNoDatagramIsRefusedWithTheLimit(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{Keys: []type17.Key{testKey(t, 0)}, QoS: type17.QoS{Authentication: type17.Code256}})
	for _, service := range services {
		m := common.Message{To: common.Address{Node: 2}, Data: make([]byte, 1381)}
		_, err := a.submit(service, m)
		require.ErrorIs(t, err, common.ErrTooLong)
		require.ErrorContains(t, err, "data has 1381 octets; allowed: 1 to 1380")
		m.Data = m.Data[1:]
		require.Equal(t, type17.Success, a.status(a.submit(service, m)))
	}
	r.net.Run(10 * ms)
	require.Len(t, b.got, len(services))
	require.Len(t, slices.MaxFunc(r.frames, func(x, y sent) int { return len(x.raw) - len(y.raw) }).raw, 1472)
}

func TestABadAddressIsRefused(t *testing.T) {
	a, _ := newRig(t).pair(type17.Config{})
	for _, to := range []common.Address{{Node: 0}, {Node: 1}, {Node: 255}, {Node: 1<<16 + 2}, {Node: 2, Via: "x"}, {Node: 2, SAP: type17.SAP(65535)}} {
		_, err := a.submit(type17.UUS, common.Message{To: to, Data: []byte{1}})
		require.ErrorIs(t, err, common.ErrInvalid, to)
	}
	for _, to := range []common.Node{0, 0xFEFF, 1<<16 + 2} {
		_, err := a.submit(type17.MUS, common.Message{To: common.Address{Node: to, Group: true}, Data: []byte{1}})
		require.ErrorIs(t, err, common.ErrInvalid, to)
	}
}

func TestALongDLSDUOnASlowLinkIsSentOnce(t *testing.T) { // 6.4.5
	for _, service := range []type17.Service{type17.AUS, type17.ASS} {
		r := newRig(t)
		r.networks = []*sim.Switch{r.net.Switch(sim.SwitchConfig{Rate: 200_000})}
		a, b := r.pair(type17.Config{})
		r.net.Run(time.Second)
		for n := range 10 {
			message := numbered(2, n)
			message.Data = append(message.Data, make([]byte, n%2*1000)...)
			require.Equal(t, type17.Success, a.status(a.submit(service, message)))
			r.net.Run(200 * ms)
		}
		assert.Len(t, b.got, 10, service)
		assert.Equal(t, 10, len(r.data()), service)
	}
}
