// Package oracle judges a run of the swarm test by what the users saw. It knows
// no protocol: only what each service promises, the bounds, and the exceptions
// that a standard allows.
package oracle

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

// Never is the time of what has not happened.
const Never = time.Duration(1 << 62)

// Record is what the users saw in one run. Its times are the story's.
type Record struct {
	*story.Story
	// Flows are the story's, and then those that only probe the network.
	Flows        []story.Flow
	Requests     []Request
	Deliveries   []Delivery
	Publications []Publication
	Lives        []Life
	// Notices are the resets, releases and other tidings of loss that users got.
	Notices []Notice
	// Upsets are the times when a station lost its place, its time or its schedule.
	Upsets []Upset
	// Waits are those for the network to form, admit, recover and release.
	Waits []Wait
	// Flaws are breaches that show at once, such as a second confirm.
	Flaws []Finding
	// LetGo is when the users released their connections, or 0 if they never did.
	LetGo time.Duration
	// Stopped is when the run ended.
	Stopped time.Duration
}

// Life is a station from power on to power off.
type Life struct {
	Station int
	On, Off time.Duration
	// Dropped is what its counters say that it has had no room for.
	Dropped uint64
	// Accounts are its counters that the oracle can check.
	Accounts []Account
}

// Account is a counter's last value.
type Account struct {
	Name  string
	Of    Quantity
	Value uint64
}

// Quantity is what a counter counts.
type Quantity uint8

// The quantities.
const (
	Delivered Quantity = iota // DLSDUs that were handed to the user
	Missed                    // DLSDUs to a group, with gaps told, that were not
)

// Outcome is how a request ended.
type Outcome uint8

// The outcomes.
const (
	Pending   Outcome = iota
	Succeeded         // confirmed
	Failed            // confirmed with an error
	Refused           // at once
	Withdrawn         // by the user
	Orphaned          // its station was switched off first
	Outcomes
)

// String names the outcome.
func (o Outcome) String() string {
	return [...]string{"unconfirmed", "succeeded", "failed", "refused", "withdrawn", "orphaned"}[o]
}

// Request is one request and its confirm. Its index in the record is its name.
type Request struct {
	Flow, Life  int
	Size        int
	Made, Ended time.Duration
	Outcome     Outcome
	MaybeSent   bool
	// Status is that of a failure, and Class its class.
	Status, Class error
	// Reply is what came back.
	Reply Label
	// Answered says that the remote user's response was accepted.
	Answered bool
	// Arrived is when the DLSDU first reached its device, or Never.
	Arrived time.Duration
}

// Delivery is one DLSDU that a user was given.
type Delivery struct {
	Label
	Life int
	At   time.Duration
	// AfterGap says that the indication told of a loss before it.
	AfterGap bool
	// Mislabelled says that it named another source than the sender.
	Mislabelled bool
}

// Publication is what a subscriber's buffer was given.
type Publication struct {
	Label
	// Publisher is the station that it subscribed to.
	Publisher, Life int
	At              time.Duration
}

// Notice is word to one end of a flow that DLSDUs may have been lost.
type Notice struct {
	Flow, Life int
	At         time.Duration
}

// Upset is harm that a station has come to.
type Upset struct {
	Life int
	At   time.Duration
	What string
}

// Wait is the time that the network took for something that has a bound.
type Wait struct {
	Bound Bound
	// What says what was still amiss if it took too long, and Service with which.
	What, Service string
	Began, Took   time.Duration
	// Turns is the backlog that had to be sent first, and Hopeless counts its
	// requests to stations that are gone. Each may have to find that out.
	Turns, Hopeless int
}
