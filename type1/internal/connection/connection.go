// Package connection is the protocol of Type 1's connections: establishment,
// data with its recovery, reset and release. It knows terms and frames; buffers,
// queues and primitives are its user's.
package connection

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
	"github.com/fieldbus/fieldbus/type1/internal/window"
)

// State is that of a DLCEP (Figure 15).
type State uint8

// The states.
const (
	Idle            State = iota // 1
	Outgoing                     // 2: outgoing connection pending
	Incoming                     // 3: incoming connection pending
	Completing                   // 4: connection completion pending
	Ready                        // 5: data transfer ready
	OwnReset                     // 6: local DLS-user initiated reset pending
	OtherReset                   // 7: other reset pending
	ResetCompleting              // 8: reset completion pending
	// Parting is idle to the user, while a last frame is on its way.
	Parting
)

var stateNames = [...]string{
	"idle", "connecting", "awaiting the user's response", "completing the connection", "ready",
	"being reset", "awaiting the user's reset response", "completing a reset", "idle",
}

// String describes the state for a message.
func (s State) String() string { return stateNames[s] }

// Originator is who caused a release or a reset (6.6.2.4).
type Originator uint8

// The originators.
const (
	UnknownOriginator Originator = iota
	RemoteUser
	RemoteProvider
	LocalProvider
)

// Inference is what the sequence numbers tell of a DLSDU (6.7.2.2.3).
type Inference uint8

// The inferences.
const (
	NoInference Inference = iota
	Duplicate             // the sender's buffer has not been written since the copy before
	Loss                  // a content that was sent in between did not arrive
)

// User is the rest of a DLCEP. Requested says that this end asked for what has happened.
type User interface {
	Connected(requested bool, data []byte)
	Released(by Originator, reason frame.Reason, detail string, data []byte)
	// Unbind gives up the stores and the address; Forget follows when the last frame has gone.
	Unbind()
	Forget()
	ResetBegun(by Originator, reason frame.Reason, data []byte)
	ResetDone(requested bool, data []byte)
	// Confirm ends a data request, of which some has left if begun is set.
	Confirm(id common.RequestID, end link.Ending, begun bool)
	Full() bool
	Deliver(dlsdu window.Segment, inference Inference)
	// Content reads the sending buffer, and ContentSent says that it has gone.
	Content() (s common.Sample, stamped bool, writes uint64)
	ContentSent()
	// Relayed takes a DLSDU that another binding has put in the sending queue (6.3.2.9 c).
	Relayed() (data []byte, ok bool)
}

// End is a DLCEP: one end of a connection.
type End struct {
	User  User
	Tag   frame.Tag
	State State
	// From is the selector of its access point, and Own its DLCEP-address or NoSelector.
	From, Own frame.Selector
	// Called is the address in the connect request, at both ends.
	Called, Remote link.Address
	ToDLCEP        bool
	Terms, Theirs  frame.Terms
	// Explicit has data wait to be compelled. Stream marks a connection of the common
	// stream service. AnswersResets has the provider respond to a reset for the user.
	Explicit, Stream, AnswersResets bool
	// AfterHole says that DLSDUs of the stream may have been lost before this connection.
	AfterHole bool
	// Audience has the other links that a publisher has had a subscriber on.
	Audience frame.LinkSet
	// Shared is the station address that a bridge's publisher sends from, unless it is 0.
	Shared frame.Node
	// Refusal is the code of the bridge, or of the lack of one, that the requests being confirmed have failed for.
	Refusal frame.Code
	// Doom is a release by the provider that a user's call has brought about, and Cause the reason of any release.
	Doom, Cause frame.Reason

	table *Table
	link  *link.Link
	// peer is the other end's tag. It is 0 until that is known, and at an established publisher.
	peer frame.Tag
	// subscribed says that a subscriber has been merged into this publisher.
	subscribed bool
	// unanswered says that a Connect has had no answer, and so may have been indicated.
	unanswered bool
	// note is the user's data for the frame that the present state repeats, and
	// answerNote the other user's for the confirm.
	note, answerNote []byte
	doomDetail       string

	job      *link.Job // the control frame under way
	taken    bool      // the other end has had that frame
	deadline phl.Time  // of the connect or reset
	proceeds phl.Time  // when the state's next step is due
	heard    phl.Time

	epoch uint8
	reset resetting
	out   sender
	in    receiver
}

// Live reports whether the DLCEP exists for its user.
func (c *End) Live() bool { return c.State != Idle && c.State != Parting }

// Established reports whether it is in state 5 or a reset.
func (c *End) Established() bool { return c.State >= Ready && c.Live() }

// Linked reports whether the other end is that station's DLCEP with that tag.
func (c *End) Linked(station link.Address, tag frame.Tag) bool {
	return c.State != Idle && c.peer == tag && tag != 0 && c.Remote.Node == station.Node && c.Remote.Link == station.Link
}

// Follows is Linked for a subscriber, or for one whose user has yet to respond.
func (c *End) Follows(station link.Address, tag frame.Tag) bool {
	return c.Theirs.Class == frame.Publisher && c.Linked(station, tag) && c.Live()
}

// control returns a frame to the other end, or from a publisher to all.
func (c *End) control(kind frame.Kind) frame.Frame {
	if c.Terms.Class == frame.Publisher && c.peer == 0 {
		return c.toAudience(kind)
	}
	f := frame.Frame{Kind: kind, Flags: frame.Ask, Tag: c.peer, Peer: c.Tag}
	c.Remote.Reach(&f)
	return f
}

// toAudience returns a frame from a publisher to all its subscribers.
func (c *End) toAudience(kind frame.Kind) frame.Frame {
	return frame.Frame{Kind: kind, Source: c.Shared, Peer: c.Tag, Way: frame.Way{Copies: c.Audience}}
}

// post sends a control frame in place of any that is under way.
func (c *End) post(f *frame.Frame) {
	c.dropJob()
	c.job = c.link.Push(link.ControlList, f, phl.Never, c)
}

func (c *End) dropJob() {
	c.link.Drop(c.job)
	c.job = nil
}

func (c *End) proceedAfter(d time.Duration) { c.proceeds = c.link.Arm(c.link.Now.Add(d)) }

// begin enters a state that must end within the control delay.
func (c *End) begin(s State) {
	c.State, c.taken, c.heard, c.deadline = s, false, c.link.Now, c.link.Arm(c.link.After(c.Terms.ControlDelay))
}

// becomeReady enters state 5.
func (c *End) becomeReady() {
	c.dropJob()
	c.State, c.deadline, c.heard = Ready, phl.Never, c.link.Now
	c.out.fruitless, c.out.reportAt, c.in.complaints = 0, c.link.Now.Add(residualInterval), 0
	c.proceedAfter(0)
}

func (c *End) runTimers() {
	switch {
	case c.State == Idle:
		return
	case c.Doom != 0:
		c.Abort(c.Doom, c.doomDetail)
	case !c.link.Due(c.deadline):
	case c.State == Outgoing || c.State == Completing:
		c.Abort(frame.ConnectTimedOut, "")
	default:
		c.Abort(frame.TimedOut, "the reset did not complete")
	}
	if c.Live() {
		c.expireData()
		c.watchRoute()
	}
	if c.Live() && c.link.Due(c.proceeds) {
		c.proceeds = phl.Never
		c.proceed()
	}
}

// proceed takes the step that the state calls for.
func (c *End) proceed() {
	switch c.State {
	case Outgoing, Completing:
		c.proceedToConnect()
	case Ready:
		c.deliver()
		c.supervise()
	case OwnReset, OtherReset, ResetCompleting:
		c.proceedToReset()
	default:
	}
}

// Prepare implements link.Owner.
func (c *End) Prepare(j *link.Job) { c.table.Prepare(j) }

// Ended implements link.Owner.
func (c *End) Ended(j *link.Job, end link.Ending, reply *frame.Frame) (kept bool) {
	if j.Frame.Kind == frame.Compel {
		if end == link.Answered && reply.Code == frame.Unknown && j.Frame.Tag != 0 && c.Live() {
			c.suspect()
		}
		c.in.partial = end == link.Answered && reply.Kind == frame.Data && !reply.Has(frame.Last)
		return false
	}
	code, refusal := frame.OK, frame.OK
	if c.job = nil; end == link.Answered && reply.Code >= frame.NoRoute {
		end, refusal = link.Unanswered, reply.Code // it was a bridge that answered
	} else if end == link.Answered {
		code, c.heard = reply.Code, c.link.Now
	}
	switch {
	case c.State == Parting:
		c.forget()
	case j.Frame.Kind == frame.Connect || j.Frame.Kind == frame.Accept:
		c.offerEnded(j, end, code, refusal)
	case code != frame.OK:
		c.vanish()
	case end == link.Unanswered:
		c.retry()
	case j.Frame.Kind == frame.Reset:
		c.taken = true
		c.awaitReset()
	default:
		c.proceedAfter(link.AskInterval)
	}
	return false
}
