package type3_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

var modelRates = []phl.Rate{9_600, 19_200, 187_500, 1_500_000}

// throughEachModel runs f for every named adapter, at each rate that it can make.
func throughEachModel(t *testing.T, f func(t *testing.T, a sim.Adapter, rate phl.Rate)) {
	for _, a := range sim.Adapters() {
		for _, rate := range modelRates {
			if a.CheckRate(rate) == nil {
				t.Run(fmt.Sprint(a.Name, "/", int(rate)), func(t *testing.T) { f(t, a, rate) })
			}
		}
	}
}

func named(t *testing.T, name string) sim.Adapter {
	a, err := sim.NamedAdapter(name)
	require.NoError(t, err)
	return a
}

func plant(tb testing.TB, rate phl.Rate, seed uint64) *rig {
	return newSeededRig(tb, timing.Defaults(rate, timing.Strict), seed)
}

// process adds a station behind an adapter, as a URL with these parameters would open it on a serial port.
func (r *rig) process(a sim.Adapter, parameters string) *member {
	config, err := type3.ParseURL(fmt.Sprintf("type3+serial:///dev/ttyS0?rate=%d&%s", r.bus.Rate, parameters))
	require.NoError(r, err)
	return r.addOn(r.line.Through(a), config)
}

// dawdle lets a random time of up to d pass.
func (r *rig) dawdle(d time.Duration) { r.net.Run(time.Duration(r.net.Rand().Int64N(int64(d)))) }

// longest has the octets that a receiver could take for frames of their own.
var longest = bytes.Repeat([]byte{0xE5, 0xDC, 0x02, 0x02, 0x68, 0xFF}, 41)

func TestEveryFirstReadAfterAColdStartSucceeds(t *testing.T) {
	starts := uint64(246) // one for each length of reply
	if testenv.Thorough() {
		starts = 1000
	}
	throughEachModel(t, func(t *testing.T, a sim.Adapter, rate phl.Rate) {
		for seed := range starts {
			r := plant(t, rate, seed)
			if a.Parity != sim.ByPacket { // where a break spoils the frame beside it
				a.Stray = float64(seed % 2)
			}
			data := longest[:1+seed%246]
			slave := r.device(8, data)
			c := r.process(a, "address=2").call(type3.SRD, type3.Request{To: 8})
			if c.Status != type3.DL || !bytes.Equal(data, c.Data) || slave.unsynchronised > 0 {
				t.Fatalf("seed %d: %v %s; %d frames lacked TSYN", seed, c.Status, c.Reason, slave.unsynchronised)
			}
		}
	})
}

func TestNoSDNIsLostForWantOfIdleTime(t *testing.T) {
	throughEachModel(t, func(t *testing.T, a sim.Adapter, rate phl.Rate) {
		r := plant(t, rate, 1)
		slave, master := r.device(8, nil), r.process(a, "address=2&hsa=3")
		for i := range 1000 {
			if i%4 == 0 { // so that some follow a token, and most another SDN
				r.dawdle(30 * time.Millisecond)
			}
			master.confirms = nil
			require.Equal(t, type3.OK, master.call(type3.SDN, type3.Request{To: 8, Data: one}).Status)
		}
		r.net.Run(time.Second)
		assert.Equal(t, 1000, len(slave.taken))
		assert.Zero(t, slave.unsynchronised)
	})
}

func TestTheLongestRepliesArriveAtTheFirstAttempt(t *testing.T) {
	throughEachModel(t, func(t *testing.T, a sim.Adapter, rate phl.Rate) {
		r := plant(t, rate, 1)
		slave, master := r.device(8, longest), r.process(a, "address=2&hsa=3")
		slave.tsdr = r.bus.MaxTSDR
		for i := range 100 {
			if slave.data = longest; i%2 == 1 { // a reply that just fails to fill a FIFO waits longest
				slave.data = longest[:1+i/2]
			}
			c := master.call(type3.SRD, type3.Request{To: 8, Data: longest})
			require.Equal(t, []any{type3.DL, 1, slave.data}, []any{c.Status, c.Attempts, c.Data}, c.Reason)
		}
	})
}

func TestAStrayOctetHidesNoAcknowledgement(t *testing.T) {
	throughEachModel(t, func(t *testing.T, a sim.Adapter, rate phl.Rate) {
		r := plant(t, rate, 1)
		if a.Parity != sim.ByPacket {
			a.Stray = 0.7
		}
		r.device(8, nil)
		r.device(9, nil).garble = func(reply []byte) []byte { return append([]byte{0}, reply...) }
		master := r.process(a, "address=2&hsa=3")
		for i := range type3.Address(100) {
			c := master.call(type3.SDA, type3.Request{To: 8 + i%2, Data: one})
			require.Equal(t, []any{type3.OK, 1}, []any{c.Status, c.Attempts}, c.Reason)
		}
	})
}

func TestOurOwnFrameEndsWhatWasHeardBeforeIt(t *testing.T) {
	r := newRig(t, timing.Defaults(19_200, timing.USB))
	r.device(8, nil)
	master := r.master(0)
	r.until(func(s *sent) bool { return s.IsRequest() })
	r.until(isToken)
	r.wait(2)
	r.put([]byte{0x5A})
	assert.Equal(t, type3.OK, master.call(type3.SDA, type3.Request{To: 8, Priority: type3.High, Data: one}).Status)
}

// Station 8 answers when its master has given up and turned to station 9, which is absent.
func TestAStaleE5NeverConfirmsARequest(t *testing.T) {
	throughEachModel(t, func(t *testing.T, a sim.Adapter, rate phl.Rate) {
		slot := timing.Defaults(rate, timing.USB).SlotTime
		for seed := range uint64(100) {
			r := plant(t, rate, seed)
			r.device(8, nil).tsdr = slot/2 + phl.BitTimes(r.net.Rand().Int64N(int64(3*slot)))
			present, master := r.device(10, nil), r.process(a, "address=2&hsa=2")
			master.submit(type3.SDA, type3.Request{To: 8, Data: one})
			c := master.call(type3.SDA, type3.Request{To: 9, Data: longest[:1+seed%2*200]})
			require.NotEqual(t, type3.OK, c.Status, "seed %d", seed)

			r.net.Run(time.Second)
			master.submit(type3.SDA, type3.Request{To: 9, Data: one})
			c = master.call(type3.SDA, type3.Request{To: 10, Data: one})
			require.Equal(t, type3.OK, c.Status, "seed %d: a true E5 after a time-out still confirms", seed)
			require.Len(t, present.taken, 1)
		}
	})
}

func TestNothingReadWhileOurFrameIsLeavingIsItsReply(t *testing.T) {
	for _, pacing := range []phl.Pacing{phl.Paced, phl.MaybePaced} {
		for octet, to := range map[byte]type3.Address{0xE5: 9, 0xFF: 8, 0x5A: 8} {
			r := plant(t, 19_200, 1)
			slave, master := r.device(8, nil), r.addOn(repaced{r.line.Through(sim.Adapter{}), pacing}, type3.Config{Bus: timing.Defaults(19_200, timing.USB)})
			master.call(type3.SDA, type3.Request{To: 8, Data: one})
			master.submit(type3.SDA, type3.Request{To: to, Data: longest}) // 146 ms
			require.True(t, r.net.RunUntil(time.Second, func() bool { return len(r.frames[len(r.frames)-1].raw) > 200 }))
			r.net.Run(2 * time.Millisecond)
			master.Receive(r.net.Now(), &phl.Event{Frame: phl.Frame{Data: []byte{octet}}, Start: r.net.Now(), End: r.net.Now()})
			master.node.Wake()
			c := master.confirmed()
			assert.Equal(t, len(slave.taken) == 2, c.Status == type3.OK, "%02X: %v", octet, c.Status)
			assert.Equal(t, 1, c.Attempts)
		}
	}
}

// repaced is a medium of which the station knows more, or less.
type repaced struct {
	sim.Medium
	pacing phl.Pacing
}

func (m repaced) Connect(d *sim.Drop) (sim.Transceiver, phl.Info) {
	t, info := m.Medium.Connect(d)
	info.Pacing = m.pacing
	return t, info
}

func TestLatencySetsTheSlotTheGapAndTheIdleTime(t *testing.T) {
	slow := sim.Adapter{WriteJitter: 20 * time.Millisecond, Chunk: 1024, Timer: 70 * time.Millisecond}
	for parameters, works := range map[string]bool{"address=2": false, "address=2&latency=100ms": true} {
		r := plant(t, 19_200, 1)
		slave, master, read := r.device(8, longest), r.process(slow, parameters), 0
		for range 20 {
			master.submit(type3.SDN, type3.Request{To: 8, Data: one})
			if master.call(type3.SRD, type3.Request{To: 8}).Status == type3.DL {
				read++
			}
		}
		assert.Equal(t, works, read == 20, parameters)
		assert.Equal(t, works, slave.unsynchronised == 0, parameters)
	}
}

func TestAStrayOctetIsNotASuccessorTakingTheToken(t *testing.T) {
	r := plant(t, 187_500, 1)
	a := named(t, "pl011")
	a.Stray = 1
	first, second := r.process(a, "address=1&hsa=2"), r.process(a, "address=2&hsa=2")
	r.settle(first, second)
	second.node.Stop()
	r.net.Run(time.Second)
	assert.Equal(t, common.List{1}, first.get("lms"))
}

func TestALoneMasterKeepsItsCycleWhateverTheProfile(t *testing.T) {
	for _, adapted := range []bool{false, true} {
		r := plant(t, 1_500_000, 1)
		bus := timing.Defaults(1_500_000, timing.USB)
		bus.HighestAddress = 0
		medium := sim.Medium(r.line)
		if adapted {
			medium = r.line.Through(sim.Adapter{WriteJitter: time.Millisecond})
		}
		slave, master := r.device(8, nil), r.addOn(medium, type3.Config{Bus: bus, Isochronous: type3.Isochronous{Mode: type3.CorrectCycle, Cycle: 15_000}})
		r.settle(master)
		master.events = nil
		r.net.Run(time.Second)
		assert.Equal(t, []int{100, 0, 0}, []int{master.count(type3.Synch), master.count(type3.SynchDelay), slave.unsynchronised})
	}
}

func TestALoneMasterPassesNoTokenBetweenRequestsThatFollowClosely(t *testing.T) {
	r := plant(t, 1_500_000, 1)
	r.device(8, nil)
	master := r.process(sim.Adapter{}, "address=0&hsa=0")
	r.settle(master)
	r.frames = nil
	for range 1000 {
		master.call(type3.SDA, type3.Request{To: 8, Data: one})
		r.net.Run(200 * time.Microsecond)
	}
	tokens := slices.DeleteFunc(r.frames, func(s sent) bool { return s.Kind != frame.SD4 })
	assert.LessOrEqual(t, len(tokens), 3, "each costs the idle time of an own frame")
}

func TestTwoProcessesTalkThroughTwoAdapters(t *testing.T) {
	throughEachModel(t, func(t *testing.T, a sim.Adapter, rate phl.Rate) {
		r := plant(t, rate, 1)
		slave := r.process(a, "address=8&role=slave")
		_, err := slave.Activate(type3.SAPConfig{Indicate: type3.IndicateNone})
		require.NoError(t, err)
		masters := []*member{r.process(a, "address=0&hsa=1"), r.process(a, "address=1&hsa=1")}
		r.settle(masters...)
		for i := range 100 {
			slave.update(common.SAP{}, type3.Update{Data: longest[:1+i]})
			c := masters[i%2].call(type3.SRD, type3.Request{To: 8, Data: longest[:i]})
			require.Equal(t, []any{type3.DL, 1}, []any{c.Status, c.Attempts}, c.Reason)
		}
	})
}

// holdUp delays all that a station reads for a time, as a busy device server does.
type holdUp struct {
	phl.Entity
	until phl.Time
	held  []byte
}

func (h *holdUp) Receive(now phl.Time, ev *phl.Event) phl.Time {
	h.held = append(h.held, ev.Data...)
	return now
}

func (h *holdUp) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if len(h.held) > 0 && now >= h.until { // one frame's worth, so that the next request can go between two
		n := min(len(h.held), map[byte]int{0x68: 10, 0x10: 6, 0xE5: 1}[h.held[0]])
		h.Entity.Receive(now, &phl.Event{Frame: phl.Frame{Data: h.held[:n]}, Start: now, End: now})
		h.held, h.until = h.held[n:], now.Add(5*time.Millisecond)
	}
	f, deadline := h.Entity.Advance(now)
	if len(h.held) > 0 {
		deadline = min(deadline, h.until)
	}
	return f, deadline
}

func TestALateReplyNeverAnswersTheNextRequestToItsStation(t *testing.T) {
	for _, pacing := range []phl.Pacing{phl.Paced, phl.MaybePaced, phl.Unpaced} {
		for stall := 10 * time.Millisecond; stall < 500*time.Millisecond; stall += 7 * time.Millisecond {
			r := plant(t, 187_500, 1)
			slave := r.device(8, one)
			slave.garble = func(reply []byte) []byte {
				if len(reply) == 10 { // it answers with the request's octet
					reply[7] = slave.taken[len(slave.taken)-1][0]
					reply[8] = sum(reply[4:8])
				}
				return reply
			}
			bus := timing.Defaults(187_500, timing.USB)
			bus.HighestAddress = 0
			master := r.addOn(repaced{r.line.Through(sim.Adapter{Chunk: 64, IdleFlush: 22}), pacing}, type3.Config{Bus: bus})
			server := &holdUp{Entity: master.Entity}
			master.node.Start(server)
			for n := range byte(8) {
				if n == 2 {
					server.until = r.net.Now().Add(stall)
				}
				if c := master.call(type3.SRD, type3.Request{To: 8, Data: []byte{n}}); c.Status != type3.NA || n != 2 {
					require.Equal(t, []byte{n}, c.Data, "held up for %v: %v %s", stall, c.Status, c.Reason)
				}
			}
		}
	}
}

func TestASlaveThatIgnoresStatusRequestsIsAwaitedInFullOnlyOnce(t *testing.T) {
	r := plant(t, 19_200, 1)
	slave, master := r.device(8, one), r.process(named(t, "ftdi"), "address=2&hsa=2")
	slave.minimal = true
	for round := range 4 {
		require.Equal(t, type3.DL, master.call(type3.SRD, type3.Request{To: 8}).Status)
		slave.address = absent
		require.Equal(t, type3.NA, master.call(type3.SRD, type3.Request{To: 8}).Status)
		slave.address = 8
		start := r.net.Now()
		require.Equal(t, type3.DL, master.call(type3.SRD, type3.Request{To: 8}).Status)
		assert.Equal(t, round > 0, r.net.Now().Sub(start) < 200*time.Millisecond, "round %d took %v", round, r.net.Now().Sub(start))
	}
}

func TestNoE5OfAReplyAcknowledgesWhereverTheReplyIsHeldUp(t *testing.T) {
	const master, slave = 110, 116 // with which the checksum of RS is E5
	refusal := []byte{0x10, master, slave, byte(frame.RS), 0xE5, 0x16}
	for _, size := range []int{0, 8, 226} { // SD1, SD3, and SD2 with a length of E5
		for cut := 1; cut < 6; cut++ {
			r := plant(t, 19_200, 1)
			d, m := r.device(slave, bytes.Repeat([]byte{0xE5}, max(size, 1))), r.process(sim.Adapter{Chunk: 1}, fmt.Sprint("address=", master))
			request, want := type3.Request{To: slave, Priority: type3.High}, type3.DL
			require.Equal(t, want, m.call(type3.SRD, request).Status)
			var rest []byte
			d.garble = func(reply []byte) []byte {
				if size == 0 {
					reply, want = refusal, type3.RS
				}
				if rest == nil {
					rest = slices.Clone(reply[cut:])
					return reply[:cut]
				}
				return slices.Concat(rest, reply)
			}
			c := m.call(type3.SRD, request)
			assert.Equal(t, []any{want, size}, []any{c.Status, len(c.Data)}, "%d octets, held up after %d", size, cut)
		}
	}
}

func TestAnotherStationsLateReplyHidesNoAcknowledgement(t *testing.T) {
	r := plant(t, 19_200, 1)
	late, prompt, master := r.device(8, one), r.device(9, nil), r.process(sim.Adapter{}, "address=2&hsa=3")
	var held []byte
	require.Equal(t, type3.DL, master.call(type3.SRD, type3.Request{To: 8}).Status)
	late.garble = func(reply []byte) []byte {
		held = slices.Clone(reply)
		return []byte{0xFF}
	}
	require.Equal(t, type3.NA, master.call(type3.SRD, type3.Request{To: 8}).Status)
	prompt.garble = func(reply []byte) []byte {
		reply, held = slices.Concat(held, reply), nil
		return reply
	}
	c := master.call(type3.SDA, type3.Request{To: 9, Data: one})
	assert.Equal(t, type3.OK, c.Status, c.Reason)
}

func TestStatusRequestsThatWereLostLongAgoHideNoAcknowledgement(t *testing.T) {
	r := plant(t, 19_200, 1)
	slave, master := r.device(8, nil), r.process(named(t, "ftdi"), "address=2&hsa=2")
	slave.garble = func(reply []byte) []byte {
		if len(reply) == 1 { // it acknowledges in the long form, which looks like its status reply
			return []byte{0x10, 2, 8, 0, 10, 0x16}
		}
		return reply
	}
	send := func() common.Status { return master.call(type3.SDA, type3.Request{To: 8, Data: one}).Status }
	require.Equal(t, type3.OK, send())
	slave.address = absent
	require.Equal(t, type3.NA, send())
	r.net.After(200*time.Millisecond, func() { slave.address = 8 })
	_ = send() // its acknowledgement may be the late reply to a status request
	r.net.Run(timing.MaxLatency)
	assert.Equal(t, type3.OK, send())
}
