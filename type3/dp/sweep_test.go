package dp_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// plant is a master and its slaves under faults. Data carries a stamp: whose it
// is, and when it was made. So whoever shows it can be held to account.
type plant struct {
	*rig
	config  dp.MasterConfig
	host    *sim.Node
	master  *dp.MasterEntity // nil while it is off
	devices []*plantDevice
	// transit is the longest from a stamp's making to its arrival, in a poll with its retries.
	transit time.Duration
	// busyUntil ends the fault of the master's host, or of its program.
	busyUntil, hungUntil phl.Time
	// goneSince is when the master was last able to reach the line, or Never.
	goneSince phl.Time
	lastFault phl.Time
	// forged has the data of frames that noise changed, and that pass the checks all
	// the same, so that no station can tell: with four wrong bits, or with two
	// behind an adapter that hides parity errors. It is true once one has been shown.
	forged map[string]bool
}

type plantDevice struct {
	dp.Device
	config    dp.SlaveConfig
	node      *sim.Node
	slave     *dp.SlaveEntity // nil while it is off
	noData    bool
	busyUntil phl.Time
}

const (
	stampSize     = 6
	lookEvery     = 4 * time.Millisecond
	outputTimeout = 300 * time.Millisecond
)

func stamp(data []byte, owner type3.Address, at phl.Time, good bool) {
	if len(data) > 0 {
		binary.BigEndian.PutUint32(data[2:], uint32(at/1000))
		if data[0], data[1] = byte(owner), 0; good {
			data[1] = 1
		}
	}
}

// age checks a stamp, and returns how old it is.
func (p *plant) age(data []byte, owner type3.Address) time.Duration {
	if len(data) != stampSize || data[0] != byte(owner) || data[1] != 1 {
		p.Fatalf("at %v, % X is shown as valid data of slave %d", time.Duration(p.net.Now()), data, owner)
	}
	return p.net.Now().Sub(1000 * phl.Time(binary.BigEndian.Uint32(data[2:])))
}

// newPlant puts the master behind each adapter model in turn, and a slave too in every other round.
func newPlant(t *testing.T, seed uint64) *plant {
	p := &plant{rig: &rig{TB: t, net: sim.New(seed)}, goneSince: phl.Never}
	random, adapters := p.net.Rand(), sim.Adapters()
	model, rates := int(seed)%(len(adapters)+1), []phl.Rate{19_200, 93_750, 187_500, 500_000}
	profile := timing.Strict
	if model < len(adapters) {
		profile = timing.USB
		rates = slices.DeleteFunc(rates, func(r phl.Rate) bool { return adapters[model].CheckRate(r) != nil })
	}
	p.bus = timing.Defaults(rates[random.IntN(len(rates))], profile)
	p.line = p.net.Line(sim.LineConfig{Rate: p.bus.Rate})
	way := func(adapted bool) sim.Medium {
		if adapted && profile == timing.USB {
			return p.line.Through(adapters[model])
		}
		return p.line
	}
	hosted := int(seed)/(len(adapters)+1)%2 == 1
	if hosted && profile == timing.USB {
		p.bus.SetLatency(60 * time.Millisecond) // two adapters
	}
	p.bus.HighestAddress, p.host = 2, p.net.Node(way(true))
	p.transit = p.bus.Rate.Duration(2 * (p.bus.SlotTime + p.bus.FrameGap() + 500))
	for i := range 3 + random.IntN(4) {
		d := &plantDevice{node: p.net.Node(way(hosted && i == 0))}
		d.Device = dp.Device{
			Address: type3.Address(8 + i), Ident: pdu.Ident(1 + i), Config: [][]byte{{0x35}, {0x15}, {0x25}, {0x15, 0x25}}[i%4],
			FailSafe: random.IntN(2) == 0, DPV1: random.IntN(2) == 0, MinInterval: time.Duration(1+random.IntN(10)) * time.Millisecond,
		}
		d.config = dp.SlaveConfig{Ident: d.Ident, Config: d.Config, DPV1: d.DPV1}
		d.config.Process = func(_ dp.Outputs, inputs []byte) { stamp(inputs, d.Address, p.net.Now(), !d.noData) }
		p.devices, p.config.Slaves = append(p.devices, d), append(p.config.Slaves, d.Device)
		p.startSlave(d)
	}
	p.listen(profile == timing.USB && adapters[model].Parity == sim.NotReported)
	p.config.OutputTimeout = outputTimeout
	p.startMaster()
	for _, d := range p.devices {
		d.Device, _ = p.master.Device(d.Address)
	}
	p.look()
	return p
}

func (p *plant) listen(withoutParity bool) {
	var sent []byte
	p.forged = map[string]bool{}
	p.net.Observe(func(t *sim.Transmission) { sent = append(sent[:0], t.Data...) })
	var end phl.Time
	stream := frame.Stream{WaitForIdle: true, Found: func(item *frame.Item) {
		if item.Err == nil && len(item.Frame.Data) == stampSize && !bytes.Equal(item.Raw, sent) {
			p.forged[string(item.Frame.Data)] = false
		}
	}}
	p.net.Node(p.line).Start(phl.Listener{}, phl.Tap(func(ev *phl.Event) {
		if ev.Kind != phl.Received {
			return
		}
		if ev.Start.Sub(end) > p.bus.Rate.Duration(1) {
			stream.Idle()
		}
		if end = ev.End; ev.Fault == phl.NoFault || withoutParity {
			stream.Feed(ev.Data)
		} else {
			stream.Fault(ev.Data, ev.Fault)
		}
	}))
}

func (p *plant) excuse(data []byte) bool {
	_, forged := p.forged[string(data)]
	if forged {
		p.forged[string(data)] = true
	}
	return forged
}

func (p *plant) start(node *sim.Node, address type3.Address, role type3.Role) *type3.Entity {
	config := type3.Config{Address: address, Role: role, Bus: p.bus}
	if node.Links()[0].Exact { // a device, which drops what breaks the standard's times
		config.Bus.Profile, config.Bus.Latency = timing.Strict, 0
	}
	e, err := type3.NewEntity(node.Links()[0], config)
	require.NoError(p, err)
	node.Start(e)
	return e
}

func (p *plant) startSlave(d *plantDevice) {
	var err error
	d.noData = false
	d.slave, err = dp.NewSlaveEntity(p.start(d.node, d.Address, type3.Slave), d.config)
	require.NoError(p, err)
}

func (p *plant) startMaster() {
	var err error
	p.master, err = dp.NewMasterEntity(p.start(p.host, 1, type3.Master), p.config)
	require.NoError(p, err)
}

// look is the master's program, and the judge of both sides.
func (p *plant) look() {
	p.net.After(lookEvery, p.look)
	now := p.net.Now()
	for _, d := range p.devices {
		if d.slave != nil {
			p.judgeOutputs(d)
		}
		if p.master == nil {
			continue
		}
		if in, _ := p.master.Inputs(now, d.Address); in.Valid && len(in.Data) > 0 && !p.excuse(in.Data) {
			if age := p.age(in.Data, d.Address); age > in.Age+p.transit || in.Age > d.Watchdog {
				p.Fatalf("at %v, inputs of slave %d that are %v old are valid, with age %v", time.Duration(now), d.Address, age, in.Age)
			}
		}
		if now >= p.hungUntil && d.Config[len(d.Config)-1]&0x20 != 0 {
			var outputs [stampSize]byte
			stamp(outputs[:], d.Address, now, true)
			require.NoError(p, p.master.SetOutputs(now, d.Address, outputs[:]))
			p.host.Wake()
		}
	}
}

func driven(s *dp.SlaveEntity) bool {
	return slices.ContainsFunc(s.Status().Outputs.Data, func(octet byte) bool { return octet != 0 })
}

func (p *plant) judgeOutputs(d *plantDevice) {
	if !driven(d.slave) || p.excuse(d.slave.Status().Outputs.Data) {
		return
	}
	now, age := p.net.Now(), p.age(d.slave.Status().Outputs.Data, d.Address)
	if age > outputTimeout+d.Watchdog+p.transit || now > p.goneSince.Add(d.Watchdog+p.transit) {
		p.Fatalf("at %v, slave %d has outputs that are %v old; its watchdog is %v", time.Duration(now), d.Address, age, d.Watchdog)
	}
}

// strike starts one fault of up to two watchdog times, unless its victim has one already.
func (p *plant) strike() {
	random, now := p.net.Rand(), p.net.Now()
	d := p.devices[random.IntN(len(p.devices))]
	length := time.Duration(random.Int64N(int64(2*d.Watchdog))) >> (3 * random.IntN(3))
	kind, busy := random.IntN(7), &d.busyUntil
	if kind < 3 {
		busy = &p.busyUntil
	}
	if now <= *busy {
		return
	}
	*busy, p.lastFault = now.Add(length), max(p.lastFault, now.Add(length))
	var mend func()
	switch kind {
	case 0:
		p.host.Stop()
		p.master, p.goneSince, mend = nil, now, func() { p.goneSince = phl.Never; p.startMaster() }
	case 1:
		p.line.Cut(p.host)
		p.goneSince, mend = now, func() { p.goneSince = phl.Never; p.line.Mend(p.host) }
	case 2:
		p.hungUntil, mend = *busy, func() {}
	case 3, 4:
		d.node.Stop()
		d.slave, mend = nil, func() { p.startSlave(d) }
	case 5:
		p.line.Cut(d.node)
		mend = func() { p.line.Mend(d.node) }
	default:
		report := func(noData bool) {
			d.noData = noData
			require.NoError(p, d.slave.SetDiagnosis(dp.Report{NoData: noData}))
		}
		report(true)
		mend = func() { report(false) }
	}
	p.net.After(length, mend)
}

func (p *plant) running() bool {
	for _, d := range p.devices {
		in, _ := p.master.Inputs(p.net.Now(), d.Address)
		fresh := p.net.Now().Add(-in.Age) > p.lastFault
		if status := d.slave.Status(); !in.Valid || !fresh || status.State != dp.DataExchange || len(status.Outputs.Data) > 0 && !driven(d.slave) {
			return false
		}
	}
	return true
}

func (p *plant) statuses() (text string) {
	for _, d := range p.devices {
		status, _ := p.master.Status(d.Address)
		text += fmt.Sprintf("\n%v; itself: %+v", status, d.slave.Status())
	}
	return text
}

// returnBound is that of docs/dp.md: the token's time-out, the pause after a
// refusal, and the usual watchdog time.
func returnBound(bus *timing.Parameters, master type3.Address, watchdog time.Duration) time.Duration {
	return bus.Rate.Duration(bus.Timeout(master)) + 500*time.Millisecond + watchdog
}

func (p *plant) bound() time.Duration { return returnBound(&p.bus, 1, p.devices[0].Watchdog) }

func TestSlavesReturnAfterFaultsAndNeverShowWhatIsNotValid(t *testing.T) {
	var forged int
	var worst float64
	var longest time.Duration
	testenv.Sweep(t, 48, func(t *testing.T, seed uint64) {
		p := newPlant(t, seed)
		require.True(t, p.net.RunUntil(p.bound(), p.running), "no start:%s", p.statuses())
		random, watchdog := p.net.Rand(), p.devices[0].Watchdog
		for range 12 {
			p.line.SetBitErrorRate([]float64{0, 1e-4, 1e-3, 3e-3}[random.IntN(4)])
			p.strike()
			p.net.Run(time.Duration(random.Int64N(int64(watchdog / 2))))
		}
		p.net.Run(max(0, p.lastFault.Sub(p.net.Now())))
		p.line.SetBitErrorRate(0)
		p.lastFault = p.net.Now()
		returned := p.net.RunUntil(p.bound(), p.running)
		require.True(t, returned, "not within %v at %v:%s", p.bound(), p.bus.Rate, p.statuses())
		for _, shown := range p.forged {
			if shown {
				forged++
			}
		}
		took := p.net.Now().Sub(p.lastFault)
		worst, longest = max(worst, float64(took)/float64(p.bound())), max(longest, took)
	})
	t.Logf("the slowest return took %v; none took more than %.0f %% of its bound; %d frames that noise had forged were shown", longest, 100*worst, forged)
}
