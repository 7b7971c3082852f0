// Package transfer is the five data services of Table 6, on top of package network.
package transfer

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// The events. Package type17 documents them.
const (
	SequenceBroken common.EventName = "sequence_broken"
	SequenceGap    common.EventName = "sequence_gap"
)

// Status is a transfer status, in the order of 6.7.5.
type Status uint8

// The statuses. Package type17 documents them.
const (
	Success Status = iota
	QueueFull
	NoData
	QoSUnavailable
	InvalidCaller
	Unbound
	ResponderLimit
	ResponderFault
	HighErrorRate
	TimeoutBefore
	TimeoutAfter
	SequenceError
	Unspecified
)

// Outcome is how a request ends.
type Outcome struct {
	Status    Status
	Reason    string
	MaybeSent bool
}

// refusals are the outcomes of a receiver's results.
var refusals = [...]Outcome{
	frame.Taken:       {Success, "", false},
	frame.Full:        {ResponderLimit, "the remote queue is full", true},
	frame.NoRoom:      {ResponderLimit, "the remote queue stayed full", false},
	frame.NoSAP:       {ResponderFault, "the remote SAP is not bound for this service", false},
	frame.TooLong:     {ResponderLimit, "the data is longer than the remote queue allows", false},
	frame.WeakCode:    {QoSUnavailable, "the remote SAP demands a higher authentication level", false},
	frame.BadSequence: {SequenceError, "the remote station has lost its place in the sequence", true},
}

// Host is the service layer. Arguments are valid only during a call.
type Host interface {
	Confirm(id common.RequestID, o Outcome, attempts int, sent phl.Time)
	// Admit returns Taken if an access point is bound for the frame, and since when.
	Admit(f *frame.Frame) (frame.Result, phl.Time)
	// Room returns how often Deliver can be called before it returns Full.
	Room(f *frame.Frame) int
	// Deliver admits a DLSDU and queues it, or returns Full.
	Deliver(f *frame.Frame, afterLoss bool) frame.Result
	// Settled says that no DLSDU of an ASS sequence is unacknowledged any more.
	Settled()
	Event(name common.EventName, detail common.Value)
}

// Config is the services' parameters, complete and valid.
type Config struct {
	Window, Retries         int
	PeerTimeout, MacroCycle time.Duration
}

// Counters are the services' statistics.
type Counters struct {
	Retransmissions, Abandoned                      common.Counter
	Delivered, Duplicates, Overflows, Refused, Lost common.Counter
}

// key names a channel: the remote address, the service, both access points and,
// for a service that keeps no order, the priority.
type key uint64

func keyOf(remote frame.Address, service frame.Kind, f *frame.Frame) key {
	k := key(remote)<<48 | key(f.SSAP)<<32 | key(f.DSAP)<<16 | key(service)<<8
	if service != frame.ASS && service != frame.MSS {
		k |= key(f.Priority)
	}
	return k
}
