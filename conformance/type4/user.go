package type4

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// maxIndications bounds what a station may tell its user in one case.
const maxIndications = 10_000

func (b *bench) note(format string, args ...any) {
	b.record("user", rig.Burst{From: b.line.Now()}, fmt.Sprintf(format, args...))
}

// take is the device's user. It acts when the device has returned.
func (b *bench) take(in Indication) {
	s := b.sim
	if len(s.indications) == maxIndications {
		b.Errorf("the station issued more than %d indications", maxIndications)
		return
	}
	in.Destination, in.Source, in.Data = slices.Clone(in.Destination), slices.Clone(in.Source), slices.Clone(in.Data)
	s.indications = append(s.indications, in)
	b.note("indication from %v to %v: %d octets, confirm %t, failed %t", in.Source, in.Destination, len(in.Data), in.Confirm, in.Failed)
	b.auditIndication(in)
	if user := s.user; in.Confirm {
		s.net.After(0, func() {
			acts := s.acts
			if user(in); s.acts == acts {
				b.needs("a user that responds at a set time, or never")
			}
		})
	}
}

// response returns the request primitive that echoes an indication, with its routes swapped (4.5).
func response(in Indication) Request {
	u := in.Unit
	u.Destination, u.Source = in.Source, in.Destination.and(noConfirm)
	return Request{Unit: u}
}

// The users.

func (b *bench) echo(in Indication) { b.alsoInside(func() { b.volunteer(response(in)) }) }

func (b *bench) acknowledge(in Indication) { b.acknowledgeTo(in.Source) }

func absent(Indication) {}

// slow returns a user that acts so long after the indication.
func (b *bench) slow(delay phl.BitTimes, user func(Indication)) func(Indication) {
	return func(in Indication) { b.sim.net.After(b.rate.Duration(delay), func() { user(in) }) }
}

func (b *bench) acknowledgeTo(destination Route) {
	b.needs("the device's user to issue a response primitive")
	b.sim.acts++
	b.note("response to %v", destination)
	b.sim.station.Respond(b.sim.net.Now(), destination)
	b.sim.node.Wake()
}

func (b *bench) try(r Request) error {
	b.needs("the device's user to send to %v", r.Destination)
	b.sim.acts++
	b.note("request from %v to %v: %d octets", r.Source, r.Destination, len(r.Data))
	defer b.sim.node.Wake()
	return b.sim.station.Request(b.sim.net.Now(), r)
}

// submit hands the device a request that it must accept.
func (b *bench) submit(r Request) Request {
	rig.Supported(b.T, b.try(r), "the request")
	return r
}

// volunteer hands the device a request that it may refuse. The case judges what is sent.
func (b *bench) volunteer(r Request) {
	if err := b.try(r); err != nil {
		b.note("refused: %v", err)
	}
}

// rejects checks that a confirmed request fails at once, and is not sent.
func (b *bench) rejects(what string, r Request) {
	err := b.try(r)
	b.sim.net.Run(0)
	if err == nil {
		found := b.indications()
		b.Check(len(found) == 1 && found[0].Failed, "%s was accepted", what)
	}
	b.finished(what)
}

// along returns a request with the usual content.
func (b *bench) along(destination, source Route) Request {
	return Request{Unit: Unit{Destination: destination, Source: source, Control: usualControl, Data: b.usual.Data}}
}

// query returns a confirmed request to the peer.
func (b *bench) query() Request { return b.along(b.at(peer, selector), Route{tag}) }

// message returns an unconfirmed request to the peer.
func (b *bench) message() Request { return b.along(b.at(peer, selector), Route{tag, noConfirm}) }

// sent submits a request, and returns the DLPDU that it becomes.
func (b *bench) sent(r Request) heard {
	b.submit(r)
	return b.next()
}

// sentInTurn is sent for a DLPDU that must begin in the device's very next turn.
func (b *bench) sentInTurn(r Request) heard {
	b.submit(r)
	return b.inTurn()
}

// indications removes and returns what the user has been told.
func (b *bench) indications() []Indication { return b.seen("what the device indicates to its user") }

// seen is indications for a case that looks for what is described.
func (b *bench) seen(what string) []Indication {
	b.needs("to see %s", what)
	b.sim.net.Run(0)
	found := b.sim.indications
	b.sim.indications = nil
	return found
}

// keepIndications returns a function that forgets the indications after this moment.
func (b *bench) keepIndications() func() {
	kept := len(b.sim.indications)
	return func() { b.sim.indications = b.sim.indications[:kept] }
}

// told returns the one indication since the last look.
func (b *bench) told() Indication {
	found := b.indications()
	b.count("indications", len(found), 1)
	return found[0]
}

// indicated checks that the user has been given the content of a DLPDU, and nothing else.
func (b *bench) indicated(p pdu) Indication {
	in := b.told()
	b.Check(!in.Failed, "the user was told of a failure, not of %v", p)
	b.carries(in.Unit, p.Unit)
	return in
}

// failed checks that the user has been told of one failure, and nothing else.
func (b *bench) failed() Indication {
	in := b.told()
	b.Check(in.Failed, "the indication reports no failure")
	return in
}

func (b *bench) notIndicated(what string) {
	b.Check(len(b.seen("that "+what+" is not indicated")) == 0, "%s was indicated to the user", what)
}

func (b *bench) confirms(in Indication, want bool) {
	conformance.Equal(b.T, "the indication's Confirm", in.Confirm, want)
}

// concludes checks the parameters of an indication that ends a request (4.4.4.2, 4.4.4.3).
func (b *bench) concludes(in Indication, r Request) {
	b.sameRoute("the indicated source", in.Source, r.Destination.and(noConfirm))
	b.sameRoute("the indicated destination", in.Destination, r.Source)
	b.confirms(in, false)
}

// holds checks the value of a variable.
func (b *bench) holds(v Variable, want int64) { conformance.Equal(b.T, string(v), b.get(v), want) }

func (b *bench) get(v Variable) int64 {
	b.needs("to read %s", v)
	b.sim.managed = true
	b.sim.node.Wake()
	b.sim.net.Run(0)
	got, err := b.sim.station.Get(v)
	rig.Supported(b.T, err, "reading "+string(v))
	b.note("%s is %d", v, got)
	return got
}

func (b *bench) trySet(v Variable, value int64) error {
	b.needs("to set %s", v)
	b.note("set %s to %d", v, value)
	defer b.sim.node.Wake()
	return b.sim.station.Set(b.sim.net.Now(), v, value)
}

// set changes a variable, and reads it back. The tester goes by the new value.
func (b *bench) set(v Variable, value int64) {
	rig.Supported(b.T, b.trySet(v, value), fmt.Sprintf("setting %s to %d", v, value))
	b.holds(v, value)
	switch v {
	case NodeAddress:
		b.setup.Address = Address(value)
	case Masters:
		b.setup.Masters = Address(value)
	case NormalClass:
		b.setup.Normal = value != 0
	}
}

// setBriefly changes a variable, and at once changes it back.
func (b *bench) setBriefly(change setting) {
	usual := b.get(change.variable)
	b.set(change.variable, change.value)
	b.set(change.variable, usual)
}

// limits checks that a variable takes a value, and keeps it when given any beyond.
func (b *bench) limits(v Variable, last int64, beyond ...int64) {
	b.set(v, last)
	for _, value := range beyond {
		err := b.trySet(v, value)
		b.Check(err != nil && !errors.Is(err, errors.ErrUnsupported), "setting %s to %d was not refused as out of range", v, value)
		b.holds(v, last)
	}
}
