package type17_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17"
	"github.com/fieldbus/fieldbus/type17/frame"
)

func TestHigherPrioritiesGoFirstWithTheirTypeOfService(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	for p := range common.Urgent + 1 {
		m := numbered(2, int(p))
		m.Priority = p
		_, err := a.submit(type17.UUS, m)
		require.NoError(t, err)
	}
	r.net.Run(ms)
	require.Equal(t, []int{3, 2, 1, 0}, b.numbers())
	for i, class := range []uint8{46 << 2, 34 << 2, 18 << 2, 0} { // EF, AF41, AF21 and the default
		require.Equal(t, class, r.data()[i].class)
	}
}

func TestUrgentKeepsItsLatencyWhenTheSenderIsSaturated(t *testing.T) {
	// One frame of 1,472 octets may be leaving at 100 Mbit/s, and a probe behind it.
	const allowance = (1472 + 66 + 80 + 66) * 8 * 10 * time.Nanosecond
	worst := func(bulk type17.Service) (worst time.Duration) {
		r := newRig(t)
		a, _ := r.pair(type17.Config{})
		for range 100 {
			for err := error(nil); bulk != 0 && err == nil; {
				_, err = a.submit(bulk, common.Message{To: common.Address{Node: 2}, Data: make([]byte, 1380)})
			}
			r.net.Run(time.Duration(r.net.Rand().Int64N(int64(ms))))
			m, began := numbered(2, 0), r.net.Now()
			m.Priority = common.Urgent
			require.Equal(t, type17.Success, a.status(a.submit(type17.AUS, m)))
			worst = max(worst, r.net.Now().Sub(began))
		}
		return worst
	}
	idle := worst(0)
	for _, bulk := range services {
		loaded := worst(bulk)
		t.Logf("the longest URGENT AUS takes %v when idle, and %v behind %v", idle, loaded, bulk)
		require.Greater(t, loaded, idle)
		require.LessOrEqual(t, loaded, idle+allowance)
	}
}

func TestRatePacesTheSender(t *testing.T) {
	r := newRig(t)
	a, _ := r.pair(type17.Config{Rate: 1_000_000})
	a.await(a.send(type17.UUS, 2, 0, 1))
	require.Equal(t, (48+66)*8*time.Microsecond, r.data()[1].start.Sub(r.data()[0].start))
}

func TestTheConfirmDelayEndsARequestThatWasSent(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	b.node.Stop()
	m, began := numbered(2, 0), r.net.Now()
	m.ConfirmDelay = 33 * ms
	require.Equal(t, type17.TimeoutAfter, a.status(a.submit(type17.AUS, m)))
	require.Equal(t, 33*ms, r.net.Now().Sub(began))
}

func TestDataLeavesOnlyInItsWindowOfNetworkTime(t *testing.T) {
	for _, service := range services {
		r := newRig(t)
		b := r.add(type17.Config{Address: 2, TimeRole: type17.TimeMaster})
		a := r.add(type17.Config{Address: 1})
		a.node.SetClock(37*ms, 50)
		a.start()
		// The window runs on into the next cycle. The first request is made before there is a time.
		require.NoError(t, a.bindSAP(service, 100, type17.QoS{Window: type17.Window{Start: 95 * ms, Length: 10 * ms}}))
		b.dropOnce(3, 20)
		for n := range 50 {
			a.send(service, 2, n)
			r.net.Run(7 * ms)
		}
		r.net.Run(time.Second)
		require.GreaterOrEqual(t, len(b.got), 48)
		for _, s := range r.data() {
			const slack = 50 * time.Microsecond
			require.Less(t, (time.Duration(s.start)+5*ms+slack)%(100*ms), 10*ms+2*slack, service)
		}
	}
}

func TestTheErrorRateIsMeasuredAndLetsTheUserSwitchNetworks(t *testing.T) {
	const injected = 2e-5
	r := newRig(t)
	a, _ := r.pair(type17.Config{})
	r.networks[type17.Primary].SetBitErrorRate(injected)
	for n := range 2000 {
		a.await(a.send(type17.AUS, 2, n))
	}
	measured, err := strconv.ParseFloat(a.get("primary_bit_error_rate").String(), 64)
	require.NoError(t, err)
	require.InEpsilon(t, injected, measured, 0.5)
	require.Equal(t, common.Text("0"), a.get("secondary_bit_error_rate"))

	// A frame of 100 octets has an error once in 60, and its CRC misses one in 2^32.
	require.NoError(t, a.set("max_residual_error_rate", common.Text("1e-10")))
	require.Equal(t, type17.Success, a.try(type17.AUS, 2, 0))
	require.NoError(t, a.set("max_residual_error_rate", common.Text("1e-13")))
	require.Equal(t, type17.HighErrorRate, a.try(type17.AUS, 2, 0))
	require.Equal(t, type17.Success, a.try(type17.MUS, 0, 0))
	require.NoError(t, a.set("prefer", common.Number(type17.Secondary)))
	require.Equal(t, type17.Success, a.try(type17.AUS, 2, 0))

	r.networks[type17.Primary].SetBitErrorRate(0)
	require.NoError(t, a.set("prefer", common.Number(type17.Primary)))
	r.net.Run(20 * time.Second)
	require.Equal(t, type17.Success, a.try(type17.AUS, 2, 0))
}

func keyed(tb testing.TB, level type17.Authentication) type17.Config {
	return type17.Config{Keys: []type17.Key{testKey(tb, 0)}, QoS: type17.QoS{Authentication: level}}
}

func TestEveryFrameHasTheCodeOfItsLevel(t *testing.T) {
	for level, octets := range map[type17.Authentication]int{type17.Code64: 8, type17.Code128: 16, type17.Code256: 32} {
		r := newRig(t)
		a, b := r.pair(keyed(t, level))
		for n, service := range services {
			a.send(service, 2, n)
			r.net.Run(10 * ms)
		}
		require.Equal(t, upTo(5), b.numbers())
		for _, s := range r.frames {
			_, code := s.Code(s.raw)
			require.Len(t, code, octets)
		}
	}
}

func TestAnAccessPointMayDemandAHigherLevel(t *testing.T) {
	a, b := newRig(t).pair(keyed(t, type17.Code64))
	require.ErrorIs(t, b.bindSAP(type17.AUS, 1, type17.QoS{Authentication: type17.NoAuthentication}), type17.QoSUnavailable)
	require.NoError(t, b.bindSAP(type17.AUS, 1, type17.QoS{Authentication: type17.Code256}))
	require.Equal(t, type17.QoSUnavailable, a.try(type17.AUS, 2, 0))
	require.NoError(t, a.bindSAP(type17.AUS, 1, type17.QoS{Authentication: type17.Code256}))
	require.Equal(t, type17.Success, a.try(type17.AUS, 2, 1))
	require.Equal(t, []int{1}, b.numbers())
}

func TestKeysChangeWithoutLoss(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(keyed(t, 0))
	former, next := testKey(t, 0), testKey(t, 1)
	for _, keys := range [][]type17.Key{{former, next}, {next, former}, {next}} {
		for _, m := range []*member{a, b} {
			require.NoError(t, m.SetKeys(r.net.Now(), keys...))
			require.Equal(t, 1, a.await(a.send(type17.AUS, 2, 0)).Attempts)
		}
	}
	require.ErrorIs(t, a.SetKeys(r.net.Now()), common.ErrInvalid)
	require.NoError(t, a.SetKeys(r.net.Now(), former))
	require.Equal(t, type17.TimeoutAfter, a.try(type17.AUS, 2, 0))
}

// dropped sums the counters of datagrams that a station did not act on.
func (m *member) dropped() (sum int) {
	for _, name := range []string{"replayed", "stale", "twins"} {
		sum += m.count(name)
	}
	return sum
}

func TestAReplayIsNeverDeliveredEvenAfterARestart(t *testing.T) {
	for name, restart := range map[string]func(a, b *member){
		"neither": func(_, _ *member) {}, "sender": func(a, _ *member) { a.start() }, "receiver": func(_, b *member) { b.start() },
		"both": func(a, b *member) { a.start(); b.start() }, "forgotten": func(a, _ *member) { a.node.Stop(); a.rig.net.Run(5 * time.Minute) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			a, b := r.pair(keyed(t, 0))
			for n, service := range services {
				a.send(service, 2, n)
			}
			r.net.Run(10 * ms)
			recorded, data := r.frames, r.data()
			restart(a, b)
			r.net.Run(100 * ms)
			state := func() []common.Value {
				return []common.Value{b.get("peers"), b.get("channels"), b.get("peer_restarts")}
			}
			before := state()
			for _, s := range recorded {
				b.inject(s)
			}
			r.net.Run(100 * ms)
			counted := b.dropped()
			for _, s := range data {
				b.inject(s)
			}
			require.Equal(t, counted+len(data), b.dropped())
			require.Len(t, b.got, len(services))
			require.Equal(t, before, state())
		})
	}
}

func TestBadDatagramsAreCountedAndLeaveNothing(t *testing.T) {
	recorded := func(config type17.Config) []sent {
		r := newRig(t)
		a, _ := r.pair(config)
		for _, service := range services {
			a.send(service, 2, 0)
		}
		r.net.Run(ms)
		return r.frames
	}
	spoiled := func(spoil func(raw []byte) []byte) []sent {
		frames := recorded(keyed(t, 0))
		for i := range frames {
			frames[i].raw = spoil(frames[i].raw)
		}
		return frames
	}
	for _, c := range []struct {
		counter string
		frames  []sent
	}{
		{"unauthentic", recorded(type17.Config{Keys: []type17.Key{testKey(t, 1)}})},
		{"unauthentic", recorded(type17.Config{})},
		{"unauthentic", recorded(keyed(t, type17.Code64))},
		{"truncated", spoiled(func(raw []byte) []byte { return raw[:len(raw)-1] })},
		{"truncated", spoiled(func([]byte) []byte { return nil })},
		{"damaged", spoiled(func(raw []byte) []byte { raw[30]++; return raw })},
		{"foreign", spoiled(func(raw []byte) []byte { raw[2] = frame.Version + 1; return raw })},
		{"foreign", spoiled(func([]byte) []byte { return []byte("GET / HTTP/1.1") })},
	} {
		r, config := newRig(t), keyed(t, 0)
		config.Address = 2
		b := r.add(config)
		r.net.Run(100 * ms)
		quiet := len(r.frames)
		for _, s := range c.frames {
			b.inject(s)
		}
		r.net.Run(ms)
		require.Equal(t, len(c.frames), b.count(c.counter), c.counter)
		require.Empty(t, b.got)
		require.Empty(t, b.get("peers"))
		require.Zero(t, b.count("channels"))
		require.Len(t, r.frames, quiet, "they get no answer")
		ev := phl.Event{Frame: phl.Frame{Data: c.frames[0].raw}}
		require.Zero(t, testing.AllocsPerRun(10, func() { b.Entity.Receive(r.net.Now(), &ev) }))
	}
}

func TestAStationThatFallsSilentIsNoBitError(t *testing.T) {
	for name, silence := range map[string]func(r *rig, c *member){
		"switched off":   func(_ *rig, c *member) { c.node.Stop() },
		"one cable cut":  func(r *rig, c *member) { r.networks[type17.Primary].Cut(c.node) },
		"cut and mended": func(r *rig, c *member) { c.outage(func() { r.net.Run(1500 * ms) }) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			a, _ := r.pair(type17.Config{QoS: type17.QoS{MaxResidualErrorRate: 1e-12}})
			c := r.add(type17.Config{Address: 3})
			r.net.Run(2 * time.Second)
			require.Equal(t, type17.Success, a.try(type17.ASS, 3, 0))
			a.send(type17.AUS, 3, 0)
			a.send(type17.ASS, 3, 1)
			silence(r, c)
			for n := range 100 {
				require.Equal(t, type17.Success, a.try(type17.AUS, 2, n))
				r.net.Run(100 * ms)
			}
		})
	}
}

func TestAnEntityWithoutASeedTakesNoRecordingOfItsFormerRun(t *testing.T) {
	config := type17.Config{Keys: []type17.Key{testKey(t, 1)}}
	recorded := newRig(t)
	a, _ := recorded.pair(config)
	require.Equal(t, type17.Success, a.try(type17.AUS, 2, 7))
	r := newRig(t) // its clock starts at the same value
	config.Address = 2
	b := r.add(config)
	for _, f := range recorded.frames {
		if f.From == 1 {
			r.net.Run(max(f.start.Add(50*time.Microsecond).Sub(r.net.Now()), 0))
			b.inject(f)
		}
	}
	require.Empty(t, b.got)
}

func TestASlowReaderIsNoBitError(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	b.slow = true
	b.rebind(1)
	for n := range 60 {
		a.send(type17.ASS, 2, n)
		r.net.Run(1230 * time.Microsecond)
	}
	require.Zero(t, a.count("retransmissions"))
	require.Equal(t, common.Text("0"), a.get("primary_bit_error_rate"))
}

func TestAcknowledgementsDoNotKeepAStationsOwnDataWaiting(t *testing.T) {
	r := newRig(t)
	a, _ := r.pair(type17.Config{})
	others := []*member{r.add(type17.Config{Address: 3, Window: 4}), r.add(type17.Config{Address: 4, Window: 4})}
	r.net.Run(10 * ms)
	for _, m := range others {
		m.send(type17.AUS, 1, upTo(250)...)
	}
	r.net.Run(200 * time.Microsecond)
	start := r.net.Now()
	require.Equal(t, type17.Success, a.try(type17.AUS, 2, 0))
	require.Less(t, r.net.Now().Sub(start), 200*time.Microsecond)
}

func TestALateAnswerIsNoBitError(t *testing.T) {
	for _, service := range []type17.Service{type17.UUS, type17.AUS, type17.ASS} {
		r := newRig(t)
		a, b := r.pair(type17.Config{})
		a.trickle(service, 2, 20)
		b.faults.Delay = 8 * ms // longer than probe and retry_time
		for range 100 {
			a.trickle(service, 2, 1)
			require.Equal(t, common.Text("0"), a.get("primary_bit_error_rate"), service)
		}
	}
}
