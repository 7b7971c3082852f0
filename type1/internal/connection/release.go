package connection

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// Condemn has the provider release the DLCEP once the user's call has returned.
func (c *End) Condemn(reason frame.Reason, detail string) {
	c.Doom, c.doomDetail = reason, detail
	c.link.Arm(c.link.Now)
}

// Abort is a release by this provider, of which both users are told.
func (c *End) Abort(reason frame.Reason, detail string) {
	c.indicateEnd(LocalProvider, reason, detail, nil)
	c.Close(reason, nil)
}

// vanish releases a DLCEP whose other end is gone, nobody knows why.
func (c *End) vanish() {
	c.indicateEnd(UnknownOriginator, frame.Unspecified, "the other end no longer exists", nil)
	c.Release()
}

// EndRequests fails all data requests and compels, as 6.7.1.3 asks before a release.
func (c *End) EndRequests(reason frame.Reason) {
	c.Cause = reason
	c.flush()
	c.link.FinishAll(link.Withdrawn, func(j *link.Job) bool { return j.Owner == c && j.Frame.Kind == frame.Compel })
}

func (c *End) indicateEnd(by Originator, reason frame.Reason, detail string, data []byte) {
	c.link.Counts.Disconnects++
	c.EndRequests(reason)
	c.User.Released(by, reason, detail, data)
}

// Evict releases a DLCEP whose address is being unbound (5.4.4).
func (c *End) Evict() {
	c.indicateEnd(LocalProvider, frame.PermanentFailure, "the local address was unbound", nil)
	c.Close(frame.Unbound, nil)
}

// Close releases the DLCEP, and tells the other end if that has to know.
func (c *End) Close(reason frame.Reason, data []byte) {
	offered := c.taken || c.unanswered || c.job != nil && c.job.Attempts > 0
	unheardOf := c.State == Outgoing && c.peer == 0 && !c.Called.Group && !offered && !c.subscribed
	// A publisher never learns of a subscriber's going (6.1).
	if unheardOf || c.Theirs.Class == frame.Publisher || c.State == Outgoing && c.Terms.Class == 0 {
		c.Release()
		return
	}
	if c.Terms.Class == frame.Publisher {
		c.Audience |= c.Remote.Link.Set()
	}
	if c.subscribed && c.peer != 0 { // the first caller, which may lack the Accept, is told on its own
		c.link.PushCourtesy(c.farewell(c.toAudience(frame.Disconnect), reason, data), nil)
	}
	f := c.farewell(c.control(frame.Disconnect), reason, data)
	if c.Remote.Group {
		f.Flags, f.Destination = 0, frame.All
	}
	c.part(f)
}

// farewell completes a Disconnect.
func (c *End) farewell(f frame.Frame, reason frame.Reason, data []byte) *frame.Frame {
	if f.Reason, f.Data = reason, data; f.ToLink != 0 || f.Copies != 0 {
		f.Priority = c.Terms.Priority
	}
	return &f
}

// part releases the DLCEP, but keeps its tag alive until a last frame has gone.
func (c *End) part(last *frame.Frame) {
	c.unbind()
	c.dropJob()
	c.State, c.deadline, c.job = Parting, phl.Never, c.link.PushPatient(last, c)
}

// Release ends the DLCEP without a word.
func (c *End) Release() {
	c.unbind()
	c.forget()
}

func (c *End) unbind() {
	c.User.Unbind()
	c.Own, c.Doom = frame.NoSelector, 0
}

func (c *End) forget() {
	c.dropJob()
	if c.State = Idle; c.link.Polled == c.Tag {
		c.link.Polled = 0
	}
	delete(c.table.tagged, c.Tag)
	c.link.Arm(c.link.Now)
	c.User.Forget()
}

// disown answers data for a DLCEP that does not exist, so that its sender stops.
func (t *Table) disown(f *frame.Frame) {
	told := t.link.Find(func(j *link.Job) bool { return j.Frame.Kind == frame.Disconnect && j.Frame.Peer == f.Tag }) != nil
	if !told && t.Tagged(f.Tag) == nil {
		refusal := frame.Frame{Kind: frame.Disconnect, Flags: frame.Ask, Peer: f.Tag, Reason: frame.PermanentFailure}
		link.Calling(f).Reach(&refusal)
		t.link.PushCourtesy(&refusal, nil)
	}
}

func originator(reason frame.Reason) Originator {
	if reason.ByUser() {
		return RemoteUser
	}
	return RemoteProvider
}

func (t *Table) takeDisconnect(f *frame.Frame) {
	for _, c := range t.Ends {
		named := f.Tag == c.Tag && !f.Broadcast()
		// One member's rejection does not end a call to a group.
		rejected := named && c.State == Outgoing && c.peer == 0 && !c.Remote.Group && t.link.Local(c.Remote).Sent(f)
		ended := c.Linked(link.Calling(f), f.Peer) && (named || f.Tag == 0)
		if (rejected || ended) && c.Live() && c.Terms.Class != frame.Publisher && f.Reason.Disconnects() {
			c.indicateEnd(originator(f.Reason), f.Reason, "", f.Data)
			c.Release()
		}
	}
}
