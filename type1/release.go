package type1

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// Disconnect is the DL-DISCONNECT request (6.6): it releases a DLCEP in any
// state, which also rejects an indication or abandons a request. The reason is
// one of a user's, and the data up to 128 octets. Requests that are still
// unconfirmed fail before the call returns.
func (e *Entity) Disconnect(now phl.Time, id CEPID, reason Reason, data []byte) error {
	e.at(now)
	c := e.cep(id)
	switch {
	case c == nil:
		return IncompatibleState.errorf("there is no DLCEP %d", id)
	case !reason.ByUser() || !reason.Disconnects():
		return invalid("%q is no reason for a user to disconnect", reason)
	}
	if err := checkNote(data); err != nil {
		return err
	}
	c.endRequests(Unspecified)
	c.close(reason, data)
	return nil
}

// condemn has the provider release the DLCEP once the user's call has returned.
func (c *cep) condemn(reason Reason, detail string) {
	c.doom, c.doomDetail = reason, detail
	c.e.arm(c.e.now)
}

// abort is a release by this provider, of which both users are told.
func (c *cep) abort(reason Reason, detail string) {
	c.indicateEnd(LocalProvider, reason, detail, nil)
	c.close(reason, nil)
}

// vanish releases a DLCEP whose other end is gone, nobody knows why.
func (c *cep) vanish() {
	c.indicateEnd(UnknownOriginator, Unspecified, "the other end no longer exists", nil)
	c.release()
}

// endRequests confirms all that is outstanding, as 6.7.1.3 and 6.7.3.3 ask before a release.
func (c *cep) endRequests(reason Reason) {
	status := ResetOrDisconnection
	if c.stream && c.state == outgoing {
		status = streamRejection(reason)
	}
	c.flush(status)
	c.e.finishAll(withdrawn, func(j *job) bool { return j.cep == c && j != c.job })
	c.e.confirm(c.reset.request, c, outcome{status: Disconnection})
	c.reset.request = request{}
}

func (c *cep) indicateEnd(by Originator, reason Reason, detail string, data []byte) {
	c.e.counters.disconnects++
	if c.endRequests(reason); c.stream {
		return
	}
	p := c.primitive(DisconnectIndication)
	p.Originator, p.Reason, p.Detail, p.Data, p.Unanswered = by, reason, detail, data, c.state == incoming
	c.e.observe(p)
}

// close releases the DLCEP, and tells the other end if that has to know.
func (c *cep) close(reason Reason, data []byte) {
	f := c.control(frame.Disconnect)
	f.Reason, f.Data = reason, data
	unheardOf := c.state == outgoing && c.peer == 0 && !c.called.Group && !c.taken && (c.job == nil || c.job.attempts == 0)
	// A publisher never learns of a subscriber's going (6.1).
	if unheardOf || c.theirs.Class == Publisher || c.state == outgoing && c.terms.Class == 0 {
		c.release()
		return
	}
	if c.remote.Group {
		f.Flags, f.Destination = 0, frame.All
	}
	c.part(&f)
}

// part releases the DLCEP, but keeps its tag alive until a last frame has gone.
func (c *cep) part(last *frame.Frame) {
	c.unbind()
	c.state, c.deadline = parting, c.e.arm(c.e.now.Add(patience))
	c.post(last)
}

// release ends the DLCEP without a word.
func (c *cep) release() {
	c.unbind()
	c.forget()
}

func (c *cep) unbind() {
	if source := c.out.source; source != nil {
		source.readers = slices.DeleteFunc(source.readers, func(reader *cep) bool { return reader == c })
	}
	c.out.source.detach(common.Reader)
	c.in.sink.detach(common.Writer)
	if c.own != frame.NoSelector {
		delete(c.e.selectors, c.own)
	}
	c.out.source, c.in.sink, c.own, c.doom = nil, nil, frame.NoSelector, 0
}

func (c *cep) forget() {
	e := c.e
	e.drop(c.job)
	if c.state = idle; e.polled == c {
		e.polled = nil
	}
	delete(e.cepByID, c.id)
	e.arm(e.now)
	e.forgotten(c.id)
}

func originator(reason Reason) Originator {
	if reason.ByUser() {
		return RemoteUser
	}
	return RemoteProvider
}

func (e *Entity) takeDisconnect(f *frame.Frame) {
	for _, c := range e.ceps {
		named := f.Tag == c.tag && !f.Broadcast()
		// One member's rejection does not end a call to a group.
		rejected := named && c.state == outgoing && c.peer == 0 && !c.remote.Group && c.remote.Node == f.Source
		ended := c.linked(f.Source, f.Peer) && (named || f.Tag == 0)
		if (rejected || ended) && c.live() && c.terms.Class != Publisher && f.Reason.Disconnects() {
			c.indicateEnd(originator(f.Reason), f.Reason, "", f.Data)
			c.release()
		}
	}
}
