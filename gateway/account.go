package gateway

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/common"
)

// Cause is why a message was not delivered.
type Cause string

// The causes of a failure: the gateway tried, and did not succeed.
const (
	Timeout      Cause = "timeout" // no answer; the message may have arrived
	NoResources  Cause = "no_resources"
	NoSAP        Cause = "no_sap"
	TooLong      Cause = "too_long" // for the target, or a reply for the requester
	Invalid      Cause = "invalid"
	Refused      Cause = "refused"
	Disconnected Cause = "disconnected"
	Transformer  Cause = "transform"  // a transform returned an error
	LateReply    Cause = "late_reply" // the target answered, but the requester had given up
	Interrupted  Cause = "interrupted"
	Damaged      Cause = "damaged" // in the spool
)

// The causes of a drop: the gateway did not try, or stopped before anything was sent.
const (
	QueueFull    Cause = "queue_full"
	Superseded   Cause = "superseded"
	Expired      Cause = "stale"
	Filtered     Cause = "filtered"
	WrongService Cause = "wrong_service" // a proxy got something other than an exchange
	Shutdown     Cause = "shutdown"
)

var causeOfClass = []struct {
	class error
	cause Cause
}{
	{common.ErrTooLong, TooLong},
	{common.ErrTimeout, Timeout},
	{context.DeadlineExceeded, Timeout},
	{common.ErrNoResources, NoResources},
	{common.ErrNoSAP, NoSAP},
	{common.ErrRefused, Refused},
	{common.ErrDisconnected, Disconnected},
	{common.ErrState, Disconnected},
	{common.ErrClosed, Interrupted},
	{context.Canceled, Interrupted},
}

func causeOf(err error) Cause {
	for _, c := range causeOfClass {
		if errors.Is(err, c.class) {
			return c.cause
		}
	}
	return Invalid
}

// maybeSent reports whether a request that failed may have arrived.
func maybeSent(err error) bool {
	e, ok := errors.AsType[*common.Error](err)
	return ok && e.MaybeSent
}

// Causes counts messages by cause.
type Causes map[Cause]uint64

// Total adds them up.
func (c Causes) Total() uint64 {
	var sum uint64
	for _, n := range c {
		sum += n
	}
	return sum
}

// String gives the total and its parts: "3 (2 timeout, 1 too_long)".
func (c Causes) String() string {
	if len(c) == 0 {
		return "0"
	}
	var parts []string
	for _, cause := range slices.Sorted(maps.Keys(c)) {
		parts = append(parts, fmt.Sprintf("%d %s", c[cause], cause))
	}
	return fmt.Sprintf("%d (%s)", c.Total(), strings.Join(parts, ", "))
}

// Account tells what became of the messages for one target. At all times,
// Received is the sum of Delivered, Failed, Dropped and Queued. A marker,
// which only tells that a value is stale, is no message.
type Account struct {
	Received  uint64 `json:"received"`
	Delivered uint64 `json:"delivered"`
	Failed    Causes `json:"failed,omitempty"`
	Dropped   Causes `json:"dropped,omitempty"`
	// Queued includes the message that is being sent.
	Queued uint64 `json:"queued"`
}

// Balanced reports whether every message is accounted for.
func (a *Account) Balanced() bool {
	return a.Received == a.Delivered+a.Failed.Total()+a.Dropped.Total()+a.Queued
}

func (a *Account) add(other *Account) {
	a.Received += other.Received
	a.Delivered += other.Delivered
	a.Queued += other.Queued
	for cause, n := range other.Failed {
		a.Failed[cause] += n
	}
	for cause, n := range other.Dropped {
		a.Dropped[cause] += n
	}
}

// outcome is the end of one message. The zero outcome is a delivery.
type outcome struct {
	cause   Cause
	dropped bool
	err     error
	// marked says that the target was told that the data is stale.
	marked bool
}

func (o outcome) String() string {
	if o.err == nil {
		return string(o.cause)
	}
	return o.err.Error()
}

func failure(err error) outcome { return outcome{cause: causeOf(err), err: err} }

func drop(cause Cause) outcome { return outcome{cause: cause, dropped: true} }

func (a *Account) enter(o outcome) {
	switch {
	case o.cause == "":
		a.Delivered++
	case o.dropped:
		a.Dropped[o.cause]++
	default:
		a.Failed[o.cause]++
	}
}
