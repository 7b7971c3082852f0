package type3

import (
	"io"
	"slices"
	"strconv"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/pipe"
	"github.com/fieldbus/fieldbus/phl"
)

// optional is the services and events that a program's station may declare that it lacks.
var optional = []string{
	string(SDA), string(SDN), string(SRD), string(MSRD), string(Ident), string(DXM), string(ClockValue),
	"time_out", "not_synchronized", "in_ring", "out_of_ring", "double_token", "duplicate_address", "hsa_error", "faulty_transceiver",
	"state_conflict", "synch", "synch_delay",
}

// Exec is [Suites] for an implementation in another program. One that crashes,
// hangs or talks nonsense fails the case, and is started again for the next.
// Close it after the run.
func Exec(p conformance.Program) ([]conformance.Suite, io.Closer) {
	program := pipe.NewProgram(p, 3, optional...)
	suites := simulated(p.Command, func(t *conformance.T) Implementation { return piped(program.Begin(t)) })
	for i := range suites {
		suites[i].Timeout = program.Timeout()
	}
	return suites, program
}

// Serve is the other end of [Exec]: it plays an implementation until the input ends.
func Serve(in io.Reader, out io.Writer, implementation Implementation) error {
	return pipe.Serve(in, out, 3, &adapter{implementation: implementation})
}

func piped(session *pipe.Session) Implementation {
	return func(link phl.Info, setup Setup, user func(Primitive)) (Station, error) {
		session.SwitchOff()
		station, err := session.Start([]phl.Info{link}, setupLines.Lines(setup), func(l *pipe.Line) error {
			if kind := Kind(l.Verb); kind == Confirm || kind == Indication || kind == Event {
				return pipe.Deliver(l, Primitive{Kind: kind}, (*Primitive).fields, user)
			}
			return pipe.ErrUnknownVerb
		})
		return pipedStation{station}, err
	}
}

type pipedStation struct{ *pipe.Station }

func (s pipedStation) Request(now phl.Time, r Request) error {
	return s.Order("request", now, r.fields)
}

// provides skips the case if a program has declared that its station lacks a service or an event.
func (b *bench) provides(name, act string) {
	if b.sim == nil {
		return
	}
	if s, ok := b.sim.station.(pipedStation); ok && slices.Contains(s.Lacking, name) {
		b.Skipf("the program's station does not %s %s", act, name)
	}
}

type adapter struct {
	implementation Implementation
	setup          Setup
	station        Station
}

func (a *adapter) Setup(l *pipe.Line) error { return setupLines.Read(&a.setup, l) }

func (a *adapter) Start(links []phl.Info, s *pipe.Server) (_ phl.Entity, err error) {
	if a.setup.Buffered {
		links[0].Exact, links[0].Pacing = false, phl.Paced
	}
	a.station, err = a.implementation(links[0], a.setup, func(p Primitive) { s.Say(string(p.Kind), p.fields) })
	return a.station, err
}

func (a *adapter) Call(l *pipe.Line, s *pipe.Server) error {
	if l.Verb != "request" {
		return pipe.ErrUnknownVerb
	}
	var now phl.Time
	var r Request
	if err := l.Scan(pipe.Timed(&now, r.fields)); err != nil {
		return err
	}
	s.Answer(a.station.Request(now, r), nil)
	return nil
}

// sapField is left out for the default access point, which is not number 0.
func sapField(l *pipe.Line, key string, sap *common.SAP) {
	var text string
	if number, named := sap.Number(); named {
		text = strconv.Itoa(int(number))
	}
	l.Field(key, text, func(text string) error {
		number, err := pipe.ParseInteger[uint8](text)
		*sap = common.SAPNumber(uint16(number))
		return err
	})
}

var setupLines = pipe.Setup[Setup, AccessPoint]{
	Fields: (*Setup).fields, Verb: "sap", Entries: func(s *Setup) *[]AccessPoint { return &s.SAPs }, EntryFields: (*AccessPoint).fields,
}

func (s *Setup) fields(l *pipe.Line) {
	pipe.Number(l, "address", &s.Address)
	l.Flag("master", &s.Master)
	pipe.Number(l, "segment", &s.Segment)
	pipe.Number(l, "tsl", &s.SlotTime)
	pipe.Number(l, "min_tsdr", &s.MinTSDR)
	pipe.Number(l, "max_tsdr", &s.MaxTSDR)
	pipe.Number(l, "tqui", &s.QuietTime)
	pipe.Number(l, "tset", &s.SetupTime)
	pipe.Number(l, "ttr", &s.TargetRotation)
	pipe.Number(l, "g", &s.GapFactor)
	pipe.Number(l, "max_retry_limit", &s.Retries)
	pipe.Number(l, "hsa", &s.HighestAddress)
	for i, key := range []string{"vendor", "controller", "hardware", "software"} {
		pipe.Octets(l, key, &s.Ident[i])
	}
	pipe.Number(l, "tcsi", &s.ClockInterval)
	l.Flag("time_master", &s.TimeMaster)
	pipe.Number(l, "isochronous", &s.IsochronousMode)
	pipe.Number(l, "tct", &s.Cycle)
	pipe.Number(l, "max_tsh", &s.MaxShift)
	pipe.Octets(l, "synch", &s.Synch)
	l.Flag("buffered", &s.Buffered)
	pipe.Number(l, "latency", &s.Latency)
}

func (a *AccessPoint) fields(l *pipe.Line) {
	sapField(l, "sap", &a.SAP)
	pipe.Words(l, "services", &a.Services)
	pipe.Number(l, "only", &a.Only)
	pipe.Number(l, "max_data", &a.MaxData)
	l.Flag("one_buffer", &a.OneBuffer)
	pipe.Words(l, "initiates", &a.Initiates)
	pipe.Number(l, "send_low", &a.SendLow)
	pipe.Number(l, "send_high", &a.SendHigh)
	l.Flag("data_only", &a.DataOnly)
}

func (r *Request) fields(l *pipe.Line) {
	pipe.Number(l, "id", &r.ID)
	pipe.Word(l, "service", &r.Service)
	pipe.Number(l, "to", &r.To)
	sapField(l, "dsap", &r.DSAP)
	sapField(l, "ssap", &r.SSAP)
	l.Flag("high", &r.High)
	l.Flag("single", &r.Single)
	pipe.Word(l, "variable", &r.Variable)
	pipe.Number(l, "value", &r.Value)
	pipe.Number(l, "segment", &r.Segment)
	pipe.Number(l, "reference", &r.Reference)
	r.Point.fields(l)
	pipe.Octets(l, "data", &r.Data)
}

func (p *Primitive) fields(l *pipe.Line) {
	pipe.Number(l, "id", &p.ID)
	pipe.Word(l, "name", &p.Event)
	pipe.Word(l, "service", &p.Service)
	pipe.Number(l, "from", &p.From)
	sapField(l, "dsap", &p.DSAP)
	sapField(l, "ssap", &p.SSAP)
	l.Flag("high", &p.High)
	pipe.Word(l, "status", &p.Status)
	pipe.Numbers(l, "values", &p.Values)
	pipe.Number(l, "delay", &p.Delay)
	pipe.Number(l, "to", &p.To)
	pipe.Number(l, "segment", &p.Segment)
	pipe.Number(l, "reference", &p.Reference)
	pipe.Octets(l, "data", &p.Data)
}
