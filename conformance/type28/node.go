package type28

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// node is a provider with its user.
type node struct {
	*service.Wire
	b        *bench
	id       frame.NodeID
	position time.Duration
	provider Provider
	calls    service.Calls[Confirm]
	inbox    []Indication
	events   []timedEvent
	// asked has the requests that await their confirms, and interrupts how many of each type may still come.
	asked      map[common.RequestID]Request
	interrupts map[IntType]int
	// noDownlink keeps the downlink from the node, which so has no turn to send.
	noDownlink bool
	// mishears, if set, edits the blocks that reach the node.
	mishears func(*frame.Traffic)
	// beforeBlock, if set, is called just before the provider is given a block.
	beforeBlock func()
	// downlinkOnly keeps all blocks but the downlink from the node, which so goes on sending.
	downlinkOnly bool
	// nearer is how much sooner blocks seem to reach the node, as if its cable had been shortened.
	nearer time.Duration
	// serves, if set, gives the response with which the user answers each request at once.
	serves func(request []byte) []byte
}

type timedEvent struct {
	Event
	at time.Duration
}

func (n *node) confirm(id common.RequestID, c Confirm) {
	n.calls.Confirm(id, c)
	n.auditConfirm(n.asked[id], c)
	delete(n.asked, id)
}

func (n *node) indicate(in Indication) {
	n.b.Notef(n.calls.User, "indication from %d: %s", in.From, describe(in.Data))
	n.b.auditIndication(n, in)
	n.inbox = append(n.inbox, in)
	if n.serves != nil && in.Ticket != 0 {
		n.b.Net.After(0, func() { n.respond(common.Response{Ticket: in.Ticket, Data: n.serves(in.Octets)}) })
	}
}

func (n *node) event(e Event) {
	n.b.Notef(n.calls.User, "indication: %+v", e)
	n.auditEvent(e)
	n.events = append(n.events, timedEvent{e, n.b.Elapsed()})
}

func describe(r Request) string {
	switch r := r.(type) {
	case Data:
		return fmt.Sprintf("%v of DLSDU %d (%d octets) to %d, channel %d", r.Service, service.Number(r.Octets), len(r.Octets), r.To, r.Channel)
	case Config:
		return fmt.Sprintf("Config of type %#x to %d", r.Setting.Kind, r.To)
	case Write:
		return fmt.Sprintf("Write of %d to %#x", r.Value, r.Index)
	case Read:
		return fmt.Sprintf("Read of %#x", r.Index)
	}
	return strings.TrimPrefix(fmt.Sprintf("%T%+v", r, r), "type28.")
}

func (n *node) ask(r Request) *call {
	c := n.calls.New(describe(r))
	n.asked[c.ID] = r
	n.b.record(n, r, c)
	rig.Supported(n.b.T, n.provider.Request(n.Node.Now(), c.ID, r), c.What)
	n.Node.Wake()
	return c
}

// asks makes several requests at once.
func (n *node) asks(requests ...Request) (calls []*call) {
	for _, r := range requests {
		calls = append(calls, n.ask(r))
	}
	return calls
}

// can checks that each request in turn succeeds.
func (n *node) can(requests ...Request) {
	for _, r := range requests {
		n.does(r, success(r))
	}
}

// cannot checks that each fails, with any status.
func (n *node) cannot(requests ...Request) {
	for _, r := range requests {
		n.b.fails(n.ask(r))
	}
}

// does makes a request, and checks the status of its confirm.
func (n *node) does(r Request, want Status) Confirm { return n.b.ends(n.ask(r), want) }

// gives is does, where several statuses fit.
func (n *node) gives(r Request, allowed ...Status) Status {
	c := n.ask(r)
	status := c.Wait().Status
	n.b.Check(slices.Contains(allowed, status), "%s gave %v; expected one of %v", c.What, status, allowed)
	return status
}

func (n *node) view() View { return n.provider.View(n.Node.Now()) }

func (n *node) read(i Index) uint32 { return n.does(Read{i}, dlmsSuccess).Value }

func (n *node) write(i Index, value uint32) { n.does(Write{i, value}, dlmsSuccess) }

func (n *node) joined() bool {
	v := n.view()
	return v.Members.Has(v.Node)
}

func (n *node) joins() {
	n.b.until("access of "+n.calls.User, n.joined)
	n.id = n.view().Node
}

// knows waits until the node takes exactly those for the members.
func (n *node) knows(members ...frame.NodeID) {
	n.b.until(fmt.Sprintf("list of members %v at %s", members, n.calls.User), func() bool { return n.view().Members == frame.Nodes(members...) })
}

// data returns the request for a numbered DLSDU.
func data(s frame.Service, to frame.NodeID, number int) Data {
	return Data{Service: s, To: to, Octets: service.DLSDU(number)}
}

// at gives a request a priority.
func (d Data) at(priority frame.Priority) Data {
	d.Priority = priority
	return d
}

// take returns the indications that have come since the last call.
func (n *node) take() (all []Indication) {
	all, n.inbox = n.inbox, nil
	return all
}

// holds checks which DLSDUs those are.
func (n *node) holds(want ...int) {
	var got []int
	for _, in := range n.take() {
		got = append(got, service.Number(in.Octets))
	}
	n.b.Numbers(n.calls.User+" got", got, want...)
}

// gets is holds, once all that is under way has had time to come.
func (n *node) gets(want ...int) {
	n.b.Net.Run(settling)
	n.holds(want...)
}

// next waits for an indication.
func (n *node) next() (in Indication) {
	n.b.Await(joining, "indication at "+n.calls.User, func() bool { return len(n.inbox) > 0 })
	in, n.inbox = n.inbox[0], n.inbox[1:]
	return in
}

func (n *node) respond(r common.Response) {
	n.b.Notef(n.calls.User, "response: DLSDU %d (%d octets), refusal: %t", service.Number(r.Data), len(r.Data), r.Refuse)
	rig.Supported(n.b.T, n.provider.Respond(n.Node.Now(), r), "the response")
	n.Node.Wake()
}

// answer responds to an indication with a numbered DLSDU.
func (n *node) answer(in Indication, number int) {
	n.respond(common.Response{Ticket: in.Ticket, Data: service.DLSDU(number)})
}

// reports waits until the node has had an event.
func (n *node) reports(want Event) {
	n.b.until(fmt.Sprintf("indication %+v at %s", want, n.calls.User), func() bool {
		return slices.ContainsFunc(n.events, func(e timedEvent) bool { return e.Event == want })
	})
}

// times returns when the node had events of a kind.
func (n *node) times(kind EventKind) (all []time.Duration) {
	for _, e := range n.events {
		if e.Kind == kind {
			all = append(all, e.at)
		}
	}
	return all
}

// values returns the values of its events of a kind.
func (n *node) values(kind EventKind) (all []int64) {
	for _, e := range n.events {
		if e.Kind == kind {
			all = append(all, e.Value)
		}
	}
	return all
}

// counts checks how many of them it has had.
func (n *node) counts(kind EventKind, want int) {
	got := len(n.times(kind))
	n.b.Check(got == want, "%s was %s %d times; expected %d", n.calls.User, kind, got, want)
}
