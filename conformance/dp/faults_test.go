package dp

import (
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// faulty is a sound slave that is told, or tells, something else than is on the line.
type faulty struct {
	Slave
	// hears changes a request for the service, and answers the response to one.
	service        service
	hears, answers func(f *frame.Frame)
	outputs        func(sound []byte) []byte
	late           time.Duration

	asked    frame.Frame
	received []byte
	held     *phl.Frame
	due      phl.Time
}

func (s *faulty) concerned() bool {
	sap, _ := s.service.saps()
	return s.asked.DSAP == sap
}

func encoded(f *frame.Frame) []byte {
	if f.Kind != frame.SC {
		f.Kind = frame.Auto
	}
	octets, err := f.Append(nil)
	if err != nil {
		panic(err)
	}
	return octets
}

func (s *faulty) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if ev.Kind != phl.Received {
		return now
	}
	s.received = append(s.received, ev.Data...)
	if _, err := s.asked.Decode(s.received); err != nil {
		return now
	}
	changed, f := *ev, s.asked
	if f.FC.Function().Counted() { // so that no changed request passes for a retry
		f.FC = frame.Request(frame.SRDHigh, frame.FirstCount)
	}
	if s.received = nil; s.hears != nil && s.concerned() {
		s.hears(&f)
	}
	// It keeps its end, and began however long ago its new length asks for.
	changed.Data = encoded(&f)
	changed.Start = ev.End - (ev.End-ev.Start)*phl.Time(len(changed.Data))/phl.Time(len(ev.Data))
	s.Slave.Receive(now, &changed)
	return now
}

func (s *faulty) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	sent, deadline := s.Slave.Advance(now)
	if sent != nil {
		var f frame.Frame
		if _, err := f.Decode(slices.Clone(sent.Data)); err != nil {
			panic(err)
		}
		if f.DA, f.SA = s.asked.SA, min(s.asked.DA, frame.MaxStation); s.answers != nil && s.concerned() {
			s.answers(&f)
		}
		if f.Kind == frame.SC {
			f = frame.Frame{Kind: frame.SC}
		}
		s.held, s.due = &phl.Frame{Data: encoded(&f)}, now.Add(s.late)
		_, deadline = s.Slave.Advance(now)
	}
	if s.held == nil {
		return nil, deadline
	} else if now < s.due {
		return nil, min(deadline, s.due)
	}
	sent, s.held = s.held, nil
	return sent, deadline
}

func (s *faulty) Outputs() []byte {
	if s.outputs != nil {
		return s.outputs(s.Slave.Outputs())
	}
	return s.Slave.Outputs()
}

func (s faulty) implementation(link phl.Info, address frame.Address, setup *gsd.Setup) (_ Slave, err error) {
	s.Slave, err = Own(link, address, setup)
	return &s, err
}

func hearing(s service, change func(*frame.Frame)) faulty { return faulty{service: s, hears: change} }

func answering(s service, change func(*frame.Frame)) faulty {
	return faulty{service: s, answers: change}
}

// masking keeps only some bits in one octet of a request, and sets others.
func masking(s service, index int, keep, set byte) faulty {
	return hearing(s, func(f *frame.Frame) { f.Data[index] = f.Data[index]&keep | set })
}

// replacing turns one value in one octet of a request into another.
func replacing(s service, index int, from, to byte) faulty {
	return hearing(s, func(f *frame.Frame) {
		if f.Data[index] == from {
			f.Data[index] = to
		}
	})
}

// showing has the diagnosis lack some flags, and have others.
func showing(never, always flags) faulty {
	return answering(slaveDiag, func(f *frame.Frame) {
		shown := diagnosis(f.Data).flags()&^never | always
		f.Data[0], f.Data[1] = byte(shown>>8), byte(shown)
	})
}

// anyMaster takes every master's request for its owner's.
func anyMaster(s service) faulty { return hearing(s, func(f *frame.Frame) { f.SA = 1 }) }

func refusing(s service) faulty {
	return answering(s, func(f *frame.Frame) { *f = frame.Frame{DA: f.DA, SA: f.SA, FC: frame.Response(frame.RS, 0)} })
}

// turning takes requests for one service as another, with other data.
func turning(from, to service, data ...byte) faulty {
	return hearing(from, func(f *frame.Frame) {
		f.DSAP, f.SSAP = to.saps()
		f.Data = data
	})
}

// latching keeps the last outputs that were not zero.
func latching() faulty {
	last := make([]byte, 2)
	return faulty{outputs: func(sound []byte) []byte {
		if slices.Max(sound) > 0 {
			last = slices.Clone(sound)
		}
		return last
	}}
}

var (
	soundConfig = []byte{0x11, 0x21}
	soundPrm    = []byte{0x88, 100, 10, 11, 0x42, 0x24, 0, 0x10, 0x20}
	takesAnyCfg = hearing(checkConfig, func(f *frame.Frame) { f.Data = soundConfig })
	takesAnyPrm = hearing(setPrm, func(f *frame.Frame) { f.Data = soundPrm })
	zeroed      = func(f *frame.Frame) { clear(f.Data) }
	shortened   = func(f *frame.Frame) { f.Data = f.Data[:len(f.Data)-1] }
	toLow       = answering(dataExchange, func(f *frame.Frame) { f.FC = frame.Response(frame.DL, 0) })
)

// faults has a faulty slave for each case.
func faults() map[string]faulty {
	all := map[string]faulty{
		"start/ident":            answering(slaveDiag, func(f *frame.Frame) { f.Data[4], f.Data[5] = f.Data[5], f.Data[4] }),
		"start/unparameterised":  showing(prmReq, 0),
		"start/fixed-bits":       showing(alwaysSet, 0),
		"start/acknowledged":     refusing(checkConfig),
		"start/data-exchange":    hearing(checkConfig, shortened),
		"start/needs-config":     showing(notReady, 0),
		"start/needs-parameters": showing(notReady|prmReq, 0),
		"start/after-unlock":     masking(setPrm, 0, 0xFF, unlock),
		"start/get-config":       answering(getConfig, shortened),

		"exchange/length":                  answering(dataExchange, shortened),
		"exchange/inputs":                  answering(dataExchange, zeroed),
		"exchange/outputs":                 hearing(dataExchange, func(f *frame.Frame) { slices.Reverse(f.Data) }),
		"exchange/no-outputs-before-start": {outputs: func([]byte) []byte { return pattern(2, 1) }},
		"exchange/read-inputs":             answering(readInputs, zeroed),
		"exchange/read-outputs":            refusing(readOutputs),
		"exchange/refused-before-start":    answering(dataExchange, func(f *frame.Frame) { f.Kind = frame.SC }),
		"exchange/wrong-length":            hearing(dataExchange, func(f *frame.Frame) { f.Data = f.Data[:2] }),
		"diagnosis/announced":              toLow,
		"diagnosis/blocks":                 showing(extDiag, 0),
		"diagnosis/until-read":             anyMaster(slaveDiag),

		"parameters/wrong-ident":       masking(setPrm, 4, 0, 0x42),
		"parameters/too-short":         takesAnyPrm,
		"parameters/wrong-in-exchange": takesAnyPrm,
		"parameters/recovers":          showing(0, prmFault),
		"parameters/neither-bit":       masking(setPrm, 0, 0xFF, lock),
		"parameters/min-tsdr":          masking(setPrm, 3, 0x7F, 0),
		"parameters/min-tsdr-alone":    masking(setPrm, 3, 0, 0),
		"parameters/min-tsdr-zero":     replacing(setPrm, 3, 0, usualTSDR),
		"parameters/in-exchange":       hearing(setPrm, every(2, func(f *frame.Frame) { f.Data[0] = unlock })),

		"config/wrong-module":           masking(checkConfig, 1, 0, 0x21),
		"config/extra-module":           hearing(checkConfig, func(f *frame.Frame) { f.Data = f.Data[:2] }),
		"config/cut-short":              takesAnyCfg,
		"config/wrong-in-exchange":      takesAnyCfg,
		"config/needs-parameters-again": takesAnyCfg,

		"lock/names-master":       answering(slaveDiag, func(f *frame.Frame) { f.Data[3] = byte(nobody) }),
		"lock/other-parameters":   anyMaster(setPrm),
		"lock/other-unlock":       anyMaster(setPrm),
		"lock/other-config":       anyMaster(checkConfig),
		"lock/other-outputs":      anyMaster(dataExchange),
		"lock/unlock":             masking(setPrm, 0, ^unlock, 0),
		"lock/unlock-wins":        replacing(setPrm, 0, lock|unlock, lock),
		"lock/handover":           masking(setPrm, 0, ^unlock, 0),
		"lock/unlock-stops":       masking(setPrm, 0, ^unlock, 0),
		"lock/other-acknowledged": anyMaster(dataExchange),
		"lock/anyone-reads":       refusing(getConfig),

		"watchdog/flag":         showing(watching, 0),
		"watchdog/expires":      replacing(setPrm, 2, 8, 11),
		"watchdog/not-early":    replacing(setPrm, 2, 8, 5),
		"watchdog/restarted":    turning(dataExchange, readInputs).mirroring(),
		"watchdog/off":          masking(setPrm, 0, 0xFF, watchdogOn),
		"watchdog/safe-outputs": latching(),
		"watchdog/other-master": anyMaster(slaveDiag),

		"clear/keeps-exchange": hearing(globalControl, func(f *frame.Frame) { f.DA, f.FC = 8, frame.Request(frame.SRDHigh, frame.FirstCount) }),
		"clear/outputs":        masking(globalControl, 0, ^clearData, 0),
		"clear/fail-safe":      hearing(dataExchange, func(f *frame.Frame) { f.Data = make([]byte, 1+len(f.Data)/2) }),
		"clear/read-back":      masking(globalControl, 0, ^clearData, 0),

		"limits/max-tsdr":        {late: 100 * time.Microsecond},
		"limits/min-interval":    answering(dataExchange, every(20, func(f *frame.Frame) { f.FC, f.Data = frame.Response(frame.RR, 0), nil })),
		"limits/diagnosis":       answering(slaveDiag, func(f *frame.Frame) { f.Data = append(f.Data, 3, 0, 0) }),
		"limits/largest":         hearing(checkConfig, func(f *frame.Frame) { f.Data = f.Data[:min(len(f.Data), 3)] }),
		"limits/user-parameters": takesAnyPrm,

		"address/set":     masking(setAddress, 1, 0, 0),
		"address/final":   masking(setAddress, 3, 0, 0),
		"address/refused": masking(setAddress, 2, 0, 0x24),
	}
	for _, m := range []*mode{syncing, freezing} {
		all[m.name+"/offered"] = showing(0, notSupported)
		all[m.name+"/flag"] = masking(globalControl, 0, ^m.off, 0)
		all[m.name+"/holds"] = masking(globalControl, 0, ^m.on, 0)
		all[m.name+"/both-bits"] = replacing(globalControl, 0, m.on|m.off, m.on)
		all[m.name+"/groups"] = masking(globalControl, 1, 0, 0)
		all[m.name+"/other-master"] = anyMaster(globalControl)
		all[m.name+"/not-offered"] = masking(setPrm, 0, ^m.wanted, 0)
	}
	return all
}

// every makes a change to each nth frame.
func every(n int, change func(*frame.Frame)) func(*frame.Frame) {
	seen := 0
	return func(f *frame.Frame) {
		if seen++; seen%n == 0 {
			change(f)
		}
	}
}

// mirroring answers from the access point that was asked.
func (s faulty) mirroring() faulty {
	s.answers = func(f *frame.Frame) { f.SSAP, f.DSAP = s.service.saps() }
	return s
}

func only(s conformance.Suite, id string) conformance.Suite {
	return s.Select(regexp.MustCompile("^" + id + "$"))
}

func TestEachCaseCatchesAFaultySlaveAndAnInferredOneOnlyWarns(t *testing.T) {
	all := faults()
	for _, c := range suiteFor(t, "", Own).Cases {
		t.Run(c.ID, func(t *testing.T) {
			fault, ok := all[c.ID]
			require.True(t, ok, "the case has no faulty slave")
			run := func(s faulty) conformance.Result {
				return conformance.Run(t.Context(), nil, only(suiteFor(t, c.ID, s.implementation), c.ID)).Sections[0].Results[0]
			}
			want := conformance.Fail
			if c.Clause == inferred {
				want = conformance.Warn
			}
			r := run(fault)
			assert.Equal(t, want, r.Verdict, "%v", r)
			assert.NotContains(t, r.Reason, "panic", "the fault itself is broken")
			t.Log(r.Reason)
			r = run(faulty{})
			assert.Equal(t, conformance.Pass, r.Verdict, "the wrapper alone is caught: %v", r)
		})
	}
}

type dead struct {
	phl.Listener
	ownSlave
}

func (d dead) Receive(now phl.Time, ev *phl.Event) phl.Time { return d.Listener.Receive(now, ev) }
func (d dead) Advance(now phl.Time) (*phl.Frame, phl.Time)  { return d.Listener.Advance(now) }

func TestNoCasePassesADeadSlave(t *testing.T) {
	s := suiteFor(t, "", func(link phl.Info, address frame.Address, setup *gsd.Setup) (Slave, error) {
		sound, err := Own(link, address, setup)
		require.NoError(t, err)
		return dead{ownSlave: sound.(ownSlave)}, nil
	})
	for _, r := range conformance.Run(t.Context(), nil, s).Sections[0].Results {
		assert.NotEqual(t, conformance.Pass, r.Verdict, r.ID)
		assert.NotContains(t, r.Reason, "panic", r.ID)
	}
}
