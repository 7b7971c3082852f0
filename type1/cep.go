package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// state is that of a DLCEP (Figure 15).
type state uint8

const (
	idle            state = iota // 1
	outgoing                     // 2: outgoing connection pending
	incoming                     // 3: incoming connection pending
	completing                   // 4: connection completion pending
	ready                        // 5: data transfer ready
	ownReset                     // 6: local DLS-user initiated reset pending
	otherReset                   // 7: other reset pending
	resetCompleting              // 8: reset completion pending
	// parting is idle to the user, while a last frame is on its way.
	parting
)

var stateNames = [...]string{
	"idle", "connecting", "awaiting the user's response", "completing the connection", "ready",
	"being reset", "awaiting the user's reset response", "completing a reset", "idle",
}

const (
	residualInterval = time.Second
	// residualSilence is how long a receiver goes without residual activity before it asks.
	residualSilence = 4 * residualInterval
)

// cep is a DLCEP: one end of a connection.
type cep struct {
	e     *Entity
	id    CEPID
	tag   frame.Tag
	user  UserID
	state state
	sap   *sap     // nil at the sender of a stream
	own   Selector // the DLCEP-address, or NoSelector

	// called is the address in the connect request, at both ends.
	called  Address
	toDLCEP bool
	remote  Address
	// peer is the other end's tag. It is 0 until that is known, and at an established publisher.
	peer          frame.Tag
	terms, theirs frame.Terms
	// subscribed says that a subscriber has been merged into this publisher.
	subscribed bool
	// note is the user's data for the frame that the present state repeats, and
	// answerNote the other user's for the confirm.
	note, answerNote []byte

	job *job // the control frame under way
	// taken says that the other end has had that frame.
	taken    bool
	deadline phl.Time // of the connect or reset
	proceeds phl.Time // when the state's next step is due
	heard    phl.Time
	// doom is a release by the provider that a user's call has brought about.
	doom       Reason
	doomDetail string

	epoch uint8
	reset resetting
	out   sender
	in    receiver
	// transferred is when a buffer was last sent or received here.
	transferred phl.Time

	// stream is set for a connection of the common stream service.
	stream bool
	// full, if not nil, reports that the user can take no data now.
	full func() bool
	// answersResets has the provider respond to a reset indication for the user.
	answersResets bool
}

func (e *Entity) newCEP(s *sap, st state) *cep {
	id := e.newID()
	c := &cep{
		e: e, id: CEPID(id), tag: e.tagOf(id), state: st, sap: s, own: frame.NoSelector,
		deadline: phl.Never, proceeds: phl.Never, transferred: phl.Never, heard: e.now,
	}
	c.out.requests = pending.NewList[dataHeader](maxDepth)
	e.ceps, e.cepByID[c.id] = append(e.ceps, c), c
	return c
}

func (c *cep) live() bool { return c.state != idle && c.state != parting }

func (c *cep) established() bool { return c.state >= ready && c.live() }

// cep returns a DLCEP that a user may name, or nil.
func (e *Entity) cep(id CEPID) *cep {
	if c := e.cepByID[id]; c != nil && c.live() && !c.stream {
		return c
	}
	return nil
}

// cepIn returns a DLCEP if it is in the state that a primitive needs.
func (e *Entity) cepIn(now phl.Time, id CEPID, need state) (*cep, error) {
	e.at(now)
	switch c := e.cep(id); {
	case c == nil:
		return nil, IncompatibleState.errorf("there is no DLCEP %d", id)
	case c.doom != 0:
		return nil, IncompatibleState.errorf("the DLCEP is being released")
	case c.state != need:
		return nil, IncompatibleState.errorf("the DLCEP is %s, not %s", stateNames[c.state], stateNames[need])
	default:
		return c, nil
	}
}

func (e *Entity) readyPublisher(now phl.Time, id CEPID) (*cep, error) {
	c, err := e.cepIn(now, id, ready)
	if err == nil && c.terms.Class != Publisher {
		return nil, IncompatibleState.errorf("the DLCEP is a %v, not a publisher", c.terms.Class)
	}
	return c, err
}

// tagged returns the DLCEP that has the tag, also a parting one, or nil.
func (e *Entity) tagged(tag frame.Tag) *cep { return e.cepByID[CEPID(tag-e.tagBase)] }

// linked reports whether the other end is that station's DLCEP with that tag.
func (c *cep) linked(node Node, tag frame.Tag) bool {
	return c.state != idle && c.peer == tag && tag != 0 && c.remote.Node == node
}

// follows is linked for a subscriber, or for one whose user has yet to respond.
func (c *cep) follows(node Node, tag frame.Tag) bool {
	return c.theirs.Class == Publisher && c.linked(node, tag) && c.live()
}

func (c *cep) primitive(kind Kind) *Primitive {
	p := c.e.primitive(kind)
	p.CEP, p.User = c.id, c.user
	return p
}

// control returns a frame to the other end, or from a publisher to all.
func (c *cep) control(kind frame.Kind) frame.Frame {
	if c.terms.Class == Publisher && c.peer == 0 {
		return frame.Frame{Kind: kind, Peer: c.tag}
	}
	return frame.Frame{Kind: kind, Flags: frame.Ask, Destination: c.remote.Node, Tag: c.peer, Peer: c.tag}
}

// post sends a control frame in place of any that is under way.
func (c *cep) post(f *frame.Frame) {
	c.e.drop(c.job)
	c.job = c.e.push(controlList, f, phl.Never)
	c.job.cep = c
}

func (c *cep) proceedAfter(d time.Duration) { c.proceeds = c.e.arm(c.e.now.Add(d)) }

// begin enters a state that must end within the control delay.
func (c *cep) begin(s state) {
	c.state, c.taken, c.heard, c.deadline = s, false, c.e.now, c.e.arm(c.e.deadline(c.terms.ControlDelay))
}

// becomeReady enters state 5.
func (c *cep) becomeReady() {
	c.e.drop(c.job)
	c.state, c.deadline, c.heard = ready, phl.Never, c.e.now
	c.out.fruitless, c.out.reportAt, c.in.complaints = 0, c.e.now.Add(residualInterval), 0
	c.proceedAfter(0)
}

func (c *cep) runTimers() {
	e := c.e
	switch {
	case c.state == idle:
		return
	case c.doom != 0:
		c.abort(c.doom, c.doomDetail)
	case !e.due(c.deadline):
	case c.state == parting:
		c.forget()
	case c.state == outgoing || c.state == completing:
		c.abort(ConnectTimedOut, "")
	default:
		c.abort(TimedOut, "the reset did not complete")
	}
	if c.live() {
		c.expireData()
	}
	if c.live() && e.due(c.proceeds) {
		c.proceeds = phl.Never
		c.proceed()
	}
}

// proceed takes the step that the state calls for.
func (c *cep) proceed() {
	switch c.state {
	case outgoing, completing:
		c.proceedToConnect()
	case ready:
		c.deliver()
		c.supervise()
	case ownReset, otherReset, resetCompleting:
		c.proceedToReset()
	default:
	}
}

// supervise watches an established connection for silence.
func (c *cep) supervise() {
	switch {
	case c.state != ready:
	case c.stream:
		c.superviseStream()
	case !c.terms.Receive.Residual:
	case c.e.now.Sub(c.heard) >= residualSilence:
		c.suspect()
	default:
		c.proceeds = c.e.arm(c.heard.Add(residualSilence))
	}
}

// suspect asks whether the other end still exists.
func (c *cep) suspect() {
	if c.job == nil {
		f := c.control(frame.Probe)
		c.post(&f)
	}
}

func (e *Entity) takeProbe(f *frame.Frame) frame.Code {
	for _, c := range e.ceps {
		publishes := c.tag == f.Tag && c.terms.Class == Publisher && c.state != idle
		if publishes || c.linked(f.Source, f.Peer) && (f.Tag == 0 || f.Tag == c.tag) {
			return frame.OK
		}
	}
	return frame.Unknown
}

// jobEnded takes the end of one of the DLCEP's control frames.
func (c *cep) jobEnded(j *job, end ending, reply *frame.Frame) {
	if j != c.job {
		c.e.confirm(j.request, c, invitationOutcome(j, end, reply))
		return
	}
	code := frame.OK
	if c.job = nil; end == answered {
		code, c.heard = reply.Code, c.e.now
	}
	switch {
	case c.state == parting:
		c.forget()
	case j.frame.Kind == frame.Connect || j.frame.Kind == frame.Accept:
		c.offerEnded(j, end, code)
	case code != frame.OK:
		c.vanish()
	case end == unanswered:
		c.retry()
	case j.frame.Kind == frame.Reset:
		c.taken = true
		c.awaitReset()
	default:
		c.proceedAfter(askInterval)
	}
}

// retry has the state's frame sent again, unless the other end has been silent for too long.
func (c *cep) retry() {
	switch {
	case c.e.now.Sub(c.heard) < patience || c.deadline != phl.Never:
		c.proceedAfter(roundPause)
	case c.state == ready:
		c.abort(TimedOut, "the other end has fallen silent")
	default:
		c.abort(TransientFailure, "the other end does not answer")
	}
}
