package type4

import (
	"errors"
	"io"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/pipe"
	"github.com/fieldbus/fieldbus/phl"
)

// Exec is [Suites] for an implementation in another program. One that crashes,
// hangs or talks nonsense fails the case, and is started again for the next.
// Each gateway of a chain is a process of its own. Close them after the run.
func Exec(p conformance.Program) ([]conformance.Suite, io.Closer) {
	program := pipe.NewProgram(p, 4)
	var suites []conformance.Suite
	for _, m := range []medium{serialLine, ipNetwork} {
		s := bind(m, p.Command, func(t *conformance.T) *bench {
			session := program.Begin(t)
			b := simulatedBench(t, m, piped(session))
			b.sim.switchOff = session.SwitchOff
			return b
		})
		s.Timeout = program.Timeout()
		suites = append(suites, s)
	}
	return suites, program
}

// Serve is the other end of [Exec]: it plays an implementation until the input ends.
func Serve(in io.Reader, out io.Writer, implementation Implementation) error {
	return pipe.Serve(in, out, 4, &adapter{implementation: implementation})
}

func piped(session *pipe.Session) Implementation {
	return func(links []phl.Info, setup Setup, user func(Indication)) (Station, error) {
		station, err := session.Start(links, setupLines.Lines(setup), func(l *pipe.Line) error {
			switch l.Verb {
			case "indication":
				return pipe.Deliver(l, Indication{}, (*Indication).fields, user)
			case "tune":
				return tune(l, links[0].Tuner)
			}
			return pipe.ErrUnknownVerb
		})
		return pipedStation{station}, err
	}
}

// tuning is the Ph-SETVALUE request for the bit rate (4.1.3.1.1).
type tuning struct{ rate phl.Rate }

func (t *tuning) fields(l *pipe.Line) { pipe.Number(l, "rate", &t.rate) }

func tune(l *pipe.Line, tuner phl.Tuner) error {
	var t tuning
	if err := l.Scan(t.fields); err != nil {
		return err
	}
	if tuner == nil {
		return errors.New("the link has no rate to set")
	}
	return tuner.SetRate(t.rate)
}

// pipedTuner passes a change of rate on to the suite.
type pipedTuner struct{ *pipe.Server }

func (t pipedTuner) SetRate(rate phl.Rate) error {
	t.Say("tune", (&tuning{rate}).fields)
	return nil
}

type pipedStation struct{ *pipe.Station }

func (s pipedStation) Request(now phl.Time, r Request) error {
	return s.Order("request", now, r.fields)
}

func (s pipedStation) Respond(now phl.Time, destination Route) {
	u := Unit{Destination: destination}
	_ = s.Order("respond", now, u.fields) // the case judges what is sent
}

func (s pipedStation) Get(v Variable) (int64, error) {
	var result setting
	err := s.Call(pipe.Format("get", (&setting{variable: v}).fields), result.fields)
	return result.value, err
}

func (s pipedStation) Set(now phl.Time, v Variable, value int64) error {
	return s.Order("set", now, (&setting{v, value}).fields)
}

type adapter struct {
	implementation Implementation
	setup          Setup
	station        Station
}

func (a *adapter) Setup(l *pipe.Line) error { return setupLines.Read(&a.setup, l) }

func (a *adapter) Start(links []phl.Info, s *pipe.Server) (_ phl.Entity, err error) {
	if len(links) == 1 && links[0].Framing.Characters() {
		links[0].Tuner = pipedTuner{s}
	}
	a.station, err = a.implementation.start(links, a.setup, func(in Indication) { s.Say("indication", in.fields) })
	return a.station, err
}

func (a *adapter) Call(l *pipe.Line, s *pipe.Server) error {
	var now phl.Time
	var r Request
	var given, result setting
	if err := l.Scan(pipe.Timed(&now, func(l *pipe.Line) { r.fields(l); given.fields(l) })); err != nil {
		return err
	}
	var outcome error
	switch l.Verb {
	case "request":
		outcome = a.station.Request(now, r)
	case "respond":
		a.station.Respond(now, r.Destination)
	case "get":
		result.value, outcome = a.station.Get(given.variable)
	case "set":
		outcome = a.station.Set(now, given.variable, given.value)
	default:
		return pipe.ErrUnknownVerb
	}
	s.Answer(outcome, result.fields)
	return nil
}

// setting is a variable and its value.
type setting struct {
	variable Variable
	value    int64
}

func (s *setting) fields(l *pipe.Line) {
	pipe.Word(l, "variable", &s.variable)
	pipe.Number(l, "value", &s.value)
}

var setupLines = pipe.Setup[Setup, Net]{
	Fields: (*Setup).fields, Verb: "net", Entries: func(s *Setup) *[]Net { return &s.Nets }, EntryFields: (*Net).fields,
}

func (s *Setup) fields(l *pipe.Line) {
	pipe.Number(l, "address", &s.Address)
	pipe.Number(l, "masters", &s.Masters)
	l.Flag("normal", &s.Normal)
	pipe.Number(l, "retries", &s.Retries)
	l.Flag("ack_confirmed", &s.AckConfirmed)
	l.Flag("ack_unconfirmed", &s.AckUnconfirmed)
	pipe.Word(l, "check", &s.Check)
	l.Flag("full_duplex", &s.FullDuplex)
	l.Flag("forward", &s.Forward)
	l.Flag("buffered", &s.buffered)
	pipe.Word(l, "tuner", &s.tuner)
	l.Flag("unattended", &s.Unattended)
}

func (n *Net) fields(l *pipe.Line) {
	pipe.Number(l, "id", &n.ID)
	l.Addr("base", &n.Base)
	l.Flag("udp_range", &n.UDPRange)
	pipe.Number(l, "router", &n.Router)
	pipe.Number(l, "host_bits", &n.HostBits)
}

func (u *Unit) fields(l *pipe.Line) {
	pipe.Numbers(l, "destination", &u.Destination)
	pipe.Numbers(l, "source", &u.Source)
	pipe.Number(l, "control", &u.Control)
	pipe.Number(l, "info", &u.Info)
	pipe.Octets(l, "data", &u.Data)
}

func (r *Request) fields(l *pipe.Line) {
	r.Unit.fields(l)
	pipe.Number(l, "priority", &r.Priority)
	pipe.Number(l, "retry_time", &r.RetryTime)
}

func (in *Indication) fields(l *pipe.Line) {
	in.Unit.fields(l)
	l.Flag("confirm", &in.Confirm)
	l.Flag("failed", &in.Failed)
}
