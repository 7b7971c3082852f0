package oracle

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

// Kind is a way to break a promise. It starts with the promise's number.
type Kind string

// The kinds of breach.
const (
	Misdelivered  Kind = "1 delivered to another device"
	Mislabelled   Kind = "1 wrong source"
	Corrupted     Kind = "1 corrupt"
	Duplicated    Kind = "1 delivered twice"
	FalseSuccess  Kind = "1 success without delivery"
	FalseFailure  Kind = "1 delivered though said to be unsent"
	WrongReply    Kind = "1 another request's reply"
	FormerReply   Kind = "1 the reply to a request from before a restart"
	LostReply     Kind = "1 success without the reply"
	StrayConfirm  Kind = "1 confirm without a request"
	Misordered    Kind = "2 out of order"
	GapUntold     Kind = "2 receiver not told of a gap"
	LossUntold    Kind = "2 sender not told of a loss"
	LostInCalm    Kind = "2 lost without a fault"
	WrongAccount  Kind = "2 wrong count"
	Starved       Kind = "3 starved"
	Outranked     Kind = "3 starved by a higher priority"
	NoRoom        Kind = "3 starved by a schedule"
	HeldUp        Kind = "3 timed out behind others"
	UrgentLate    Kind = "3 urgent and late"
	NotAdmitted   Kind = "3 not admitted"
	FailedInCalm  Kind = "3 failed without a fault"
	NotRecovered  Kind = "4 not recovered"
	NotReleased   Kind = "4 held for ever"
	Crashed       Kind = "4 panic or endless loop"
	NotSilent     Kind = "5 sends after leaving"
	UpsetByOthers Kind = "5 upset without a fault"
)

// Finding is one breach.
type Finding struct {
	Kind Kind
	// Service is the name of the one concerned, if any.
	Service string
	Detail  string
}

// Title is the same for findings of one kind and service.
func (f Finding) Title() string {
	if f.Service == "" {
		return string(f.Kind)
	}
	return string(f.Kind) + ": " + f.Service
}

// Bound is one of the times that a type must keep.
type Bound uint8

// The bounds. docs/swarm.md defines them.
const (
	Urgent Bound = iota
	Turn
	Resume
	Join
	Recovery
	Release
	Bounds
)

// String gives the manual's name.
func (b Bound) String() string {
	return [...]string{"urgent", "turn", "resume", "join", "recovery", "release"}[b]
}

// Exception is a breach that a standard allows.
type Exception struct {
	Name, Clause string
	Kinds        []Kind
	// During, unless empty, are the faults of which one must have struck
	// while the request was under way.
	During []story.FaultKind
	// Services, unless empty, are the only ones that it applies to.
	Services []string
}

// Rules is what the oracle is told of a network.
type Rules struct {
	Bounds [Bounds]time.Duration
	// Share is how many places a slow reader may give each other flow while one waits.
	Share      int
	Exceptions []Exception
	// Oversize are the flows whose frames may not fit between those that are scheduled.
	Oversize []int
}

// IsOversize reports whether a flow is one of those.
func (r *Rules) IsOversize(flow int) bool { return slices.Contains(r.Oversize, flow) }

// Verdict is the oracle's judgement of one run.
type Verdict struct {
	// Breaches has the first finding of each title.
	Breaches []Finding
	// Excused counts the breaches that each exception allowed, by its name.
	Excused map[string]int
	// Judged counts the waits that were held against each bound, and Used is
	// the greatest part of it that one took.
	Judged [Bounds]int
	Used   [Bounds]float64
}
