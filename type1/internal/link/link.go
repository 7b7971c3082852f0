// Package link is a station's traffic on one link, above medium access. It picks
// what to send while the medium is lent, repeats what goes unanswered, and has a
// frame that arrives twice carried out once. It knows frames, and no service.
package link

import (
	"math"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/history"
	"github.com/fieldbus/fieldbus/type1/internal/mac"
)

// Services is the rest of the station. Its three Next methods put a frame in
// [Link.Out] if they have one that [Link.Fits], and take it for sent.
type Services interface {
	// BeginSlot says that the medium is lent for a slot, and reports whether that is known.
	BeginSlot(id frame.Tag) bool
	// NextInSlot goes on with that slot's run, or with an earlier one that is unfinished.
	NextInSlot() bool
	NextRepetition(p frame.Priority) bool
	NextData(p frame.Priority) bool
	// Take is given each frame for the station, but no repetition of a transfer. It returns any reply.
	Take(f *frame.Frame) *frame.Frame
	// Passed says what the first bridge has made of a Data frame of the station's that has no Ask.
	Passed(f *frame.Frame, verdict Verdict)
	// Arrived is as in mac.Host.
	Arrived(frame.Node)
	Event(name common.EventName, detail common.Value)
}

// Counts are the statistics of the traffic.
type Counts struct {
	Repeated, Unanswered, Duplicates, Discarded, Resets, Disconnects common.Counter
	Forwarded, Overflows, Unrouted                                   common.Counter
}

// Link is one station on one link.
type Link struct {
	*mac.MAC
	Retries int
	Counts  Counts
	// Now is the time of whatever the station does, and no timer is due before Wake.
	Now, Wake phl.Time
	// Reserved says that the medium is being used for a slot's run. Token counts the loans that are not for one.
	Reserved bool
	Token    uint64
	// Polled is the tag of the DLCEP whose receipt is due, or 0.
	Polled     frame.Tag
	Out, Reply frame.Frame
	// OutBuffered says that the latest Data frame in Out is from a buffer.
	OutBuffered bool

	services Services
	inSlot   bool // the medium is lent for a slot
	serial   uint32
	sources  [1 << 8]*history.Source
	jobs     [relayLists + ControlList]*pending.List[Job]
	asked    *Job // whose reply is due
	// retrying goes before all other jobs, because a destination keeps only its latest reply.
	retrying  *Job
	dataFirst bool // jobs and connections take turns

	// passed counts the tokens since a priority last had its turn.
	passed [ControlList]int
	// Repetitive sequences and transfers take turns: those that did not send last are first on the next token.
	repeatedLast, transfersFirst [ControlList]bool
	// So do unfinished runs and the rest: after a token on which those went first, they go last.
	ranOnToken, runsLast bool
	// While other stations have frames of the priority floor, a token is good for one lesser frame.
	floor      frame.Priority
	lesserSent bool

	// The search for the next frame.
	room, need time.Duration
	priority   frame.Priority
	blocked    bool
	outData    []byte

	routing
	relaying
	farEnds
}

// New returns a station that listens once it is started.
func New(config mac.Config, retries int, services Services) *Link {
	l := &Link{Retries: retries, Wake: phl.Never, services: services}
	l.MAC = mac.New(config, host{l})
	l.ports, l.farSources = []*Link{l}, map[farSource]*history.Source{}
	for i := range l.jobs {
		l.jobs[i] = pending.NewList[Job](math.MaxInt)
	}
	return l
}

// Start begins listening. Transfers are numbered from serial on.
func (l *Link) Start(serial uint32) {
	l.serial = serial
	l.MAC.Start(l.Now)
}

// Arm has the timers looked at no later than t, and returns t.
func (l *Link) Arm(t phl.Time) phl.Time {
	l.Wake = min(l.Wake, t)
	return t
}

// Due reports whether t has come, and otherwise has the timers looked at then.
func (l *Link) Due(t phl.Time) bool { return l.Now >= t || l.Now >= l.Arm(t) }

// After returns when a confirm delay that starts now runs out.
func (l *Link) After(delay time.Duration) phl.Time {
	if delay <= 0 {
		return phl.Never
	}
	return l.Now.Add(delay)
}

// NextSerial numbers a transfer.
func (l *Link) NextSerial() uint32 {
	l.serial++
	return l.serial
}

// Address is an access point or a DLCEP of a station, or a group's.
type Address struct {
	Node     frame.Node
	Selector frame.Selector
	Group    bool
	Link     frame.LinkNumber
}

// Local returns an address without its link, if that is the station's own.
func (l *Link) Local(a Address) Address {
	if a.Link == l.Number {
		a.Link = 0
	}
	return a
}

// Reach directs a frame to the address's station, or to its group's number.
func (a Address) Reach(f *frame.Frame) {
	if f.Destination, f.ToLink = a.Node, a.Link; a.Link == frame.AllLinks {
		f.ToLink, f.Copies = 0, a.Link.Set()
	}
}

// Sent reports whether a frame comes from the address's station.
func (a Address) Sent(f *frame.Frame) bool { return a.Node == f.Source && a.Link == f.FromLink }

// Aim addresses a frame. Only one station can be asked for a reply.
func (a Address) Aim(f *frame.Frame, ask bool) {
	a.Reach(f)
	f.To = a.Selector
	f.Set(frame.Group, a.Group)
	f.Set(frame.Ask, ask && !a.Group)
}

// Calling returns the address that a frame comes from.
func Calling(f *frame.Frame) Address {
	return Address{Node: f.Source, Selector: f.From, Link: f.FromLink}
}

// Called returns the address that a frame is for.
func Called(f *frame.Frame) Address {
	return Address{f.Destination, f.To, f.Has(frame.Group), f.ToLink}
}
