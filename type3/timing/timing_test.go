package timing_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

func TestWorkedFiguresOfTheStandard(t *testing.T) {
	async, sync := timing.Defaults(500_000, timing.Strict), timing.SyncDefaults()
	const line = 32 // preamble and delimiters, which Annex C counts in TPhL
	for name, c := range map[string][2]phl.BitTimes{
		"equation 13":         {33, async.SyncTime()},
		"equation 14":         {11385, async.SyncInterval()},
		"equation 36":         {8672, sync.SyncInterval()},
		"equation 27":         {143, async.SynchTime()},
		"equation 48":         {136, sync.SynchTime()},
		"equation 28":         {37 + 66, async.SpareMessage()},
		"equation 49":         {8 + 16 + 16 + 48, sync.SpareMessage()},
		"5.6.1.1, the token":  {33, async.FrameTime(frame.SD4, 0)},
		"5.6.2.1, the token":  {80, sync.TokenPeriod()},
		"5.6.1.2, a request":  {66, async.FrameTime(frame.Auto, 0)},
		"5.6.1.2, 50 octets":  {649, async.FrameTime(frame.Auto, 50)},
		"5.6.2.2, a request":  {80, sync.FrameTime(frame.Auto, 0)},
		"5.6.2.2, 50 octets":  {504, sync.FrameTime(frame.Auto, 50)},
		"C.3, TSC":            {11, async.FrameTime(frame.SC, 0)},
		"C.3, TSD2":           {99, async.FrameTime(frame.SD2, 0)},
		"C.3, TSD2 and TSAP":  {99 + 22, async.FrameTime(frame.SD2, 2)},
		"C.3, TSD3":           {154, async.FrameTime(frame.SD3, 8)},
		"C.4, TSC":            {24 + line, sync.FrameTime(frame.SC, 0)},
		"C.4, TSD1":           {48 + line, sync.FrameTime(frame.SD1, 0)},
		"C.4, TSD2 and TSAP":  {72 + 16 + line, sync.FrameTime(frame.SD2, 2)},
		"C.4, TSD3":           {112 + line, sync.FrameTime(frame.SD3, 8)},
		"TTO of master 0":     {6 * 200, async.Timeout(0)},
		"TTO of a slave":      {266 * 200, async.SlaveTimeout()},
		"equation C.1":        {37 + 20 + 2*66, async.MessagePeriod(66, 20, 66)},
		"equation C.2":        {37 + 66 + 200, async.UnansweredPeriod(66)},
		"equation C.12":       {40 + 48 + 100, sync.UnansweredPeriod(80)},
		"equation C.20":       {40 + 72 + 16 + 8*2, sync.BroadcastPeriod(sync.FrameTime(frame.SD2, 4))},
		"5.5.3.8, 1 µs twice": {1, async.Rate.BitTimes(2000)},
	} {
		assert.Equal(t, c[0], c[1], name)
	}
}

func TestDerivedTimes(t *testing.T) {
	p := timing.Defaults(12_000_000, timing.Strict)
	p.LineDelay = 5
	// TSM = 2 + 2*16 + 9 = 43.
	assert.EqualValues(t, 33+43, p.Idle1())
	assert.EqualValues(t, 800, p.Idle2())
	assert.EqualValues(t, 10+800+11+43, p.MinSlotTime())
	p.InitiatorDelay = 900
	assert.EqualValues(t, 10+900+11+43, p.MinSlotTime(), "TSL2 is now the longer")

	s := timing.SyncDefaults()
	assert.EqualValues(t, 8+4, s.Idle1(), "TSM has no TQUI")
	assert.EqualValues(t, 60+16+16+4, s.MinSlotTime())
}

func TestCycleOfANetwork(t *testing.T) {
	p := timing.Defaults(500_000, timing.Strict)
	c := p.Cycle(timing.Network{Masters: 1, Slaves: 10, Reply: 50, TSDR: 20, Retries: 2})
	const message, retry, token = 66 + 20 + 649 + 37, 66 + 200, 33 + 37
	assert.EqualValues(t, 10*message+2*retry, c.Reaction, "equation 56")
	assert.EqualValues(t, token+2*message+10*message+2*retry, c.MinRotation, "equation 11")
	assert.InDelta(t, 500_000.0/message, c.MessagesPerSecond, 1e-9, "equation 55")
	assert.Equal(t, p.TargetRotation, p.Cycle(timing.Network{Masters: 2, Slaves: 1}).Reaction, "equation 57")
}

func TestDefaultsAreValidAtEveryRate(t *testing.T) {
	for _, rate := range []phl.Rate{9600, 19200, 31250, 45450, 93750, 115200, 187500, 500e3, 1500e3, 3e6, 6e6, 12e6} {
		for _, profile := range []timing.Profile{timing.Strict, timing.UART, timing.USB} {
			p := timing.Defaults(rate, profile)
			require.NoError(t, p.Validate(), "%v, %v", rate, profile)
			if profile == timing.USB {
				assert.GreaterOrEqual(t, rate.Duration(p.SlotTime).Milliseconds(), int64(20))
			}
		}
	}
	sync := timing.SyncDefaults()
	assert.NoError(t, sync.Validate())
}

func TestProblemsSayWhatWouldBeRight(t *testing.T) {
	for want, spoil := range map[string]func(*timing.Parameters){
		"rate is 0; allowed: 9600 to 12000000":   func(p *timing.Parameters) { p.Rate = 0 },
		"retries is 16; allowed: 0 to 15":        func(p *timing.Parameters) { p.Retries = 16 },
		"tsl is 65536; allowed: 1 to 65535":      func(p *timing.Parameters) { p.SlotTime = 65536 },
		"it must be at least 75 (5.5.3.9)":       func(p *timing.Parameters) { p.SlotTime = 74 },
		"it must be at least 12 (5.5.3.5)":       func(p *timing.Parameters) { p.QuietTime = 10 },
		"max_tsdr is 10, below min_tsdr":         func(p *timing.Parameters) { p.MaxTSDR = 10 },
		"gap_factor times ttr is 80000000":       func(p *timing.Parameters) { p.TargetRotation = 16e6 },
		"rate is 19200; allowed: 31250 to 31250": func(p *timing.Parameters) { p.Synchronous = true },
	} {
		p := timing.Defaults(19200, timing.Strict)
		spoil(&p)
		assert.ErrorIs(t, p.Validate(), common.ErrInvalid)
		assert.ErrorContains(t, p.Validate(), want)
	}
}

func Example() {
	p := timing.Defaults(1_500_000, timing.Strict)
	cycle := p.Cycle(timing.Network{Masters: 1, Slaves: 20, Request: 16, Reply: 16})
	fmt.Println(p.Idle1(), p.MinSlotTime(), p.Rate.Duration(cycle.Reaction))
	// Output: 37 165 9.826667ms
}
