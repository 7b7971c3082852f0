package connection

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/type1/frame"
)

var (
	// Counterpart is the class of the other end.
	Counterpart = [...]frame.Class{frame.Peer: frame.Peer, frame.Publisher: frame.Subscriber, frame.Subscriber: frame.Publisher}
	// Upgraded is the one change that negotiation may make to a direction's features (6.3.2.2).
	Upgraded = [...]frame.Delivery{frame.Unordered: frame.Ordered, frame.Ordered: frame.Ordered, frame.Disordered: frame.Classical, frame.Classical: frame.Classical, frame.NoData: frame.NoData}
)

// Agree returns the terms that hold at one end, given both offers (6.5.2.3).
// The two ends of a connection come to the same result.
func Agree(own, theirs *frame.Terms) (frame.Terms, error) {
	t := *own
	switch {
	case theirs.Class != Counterpart[own.Class]:
		return t, fmt.Errorf("a %v cannot be connected to a %v", own.Class, theirs.Class)
	case own.Class == frame.Publisher:
		_, err := Agree(theirs, own)
		return t, err
	case own.Class == frame.Subscriber:
		t.Priority, t.Authentication = theirs.Priority, max(t.Authentication, theirs.Authentication)
		err := subscribe(&t.Receive, &theirs.Send)
		if err == nil && t.Send.Delivery != frame.NoData {
			err = agreeFlow(&t.Send, &theirs.Receive, true)
		}
		return t, err
	}
	t.Priority, t.Authentication = min(t.Priority, theirs.Priority), max(t.Authentication, theirs.Authentication)
	err := cmp.Or(agreeFlow(&t.Send, &theirs.Receive, true), agreeFlow(&t.Receive, &theirs.Send, false))
	return t, err
}

var errQueueToBuffer = errors.New("a queue cannot send to a buffer")

func agreeFlow(own, theirs *frame.Flow, sends bool) error {
	sender, receiver := own, theirs
	if !sends {
		sender, receiver = theirs, own
	}
	switch {
	case Upgraded[own.Delivery] != Upgraded[theirs.Delivery]:
		return fmt.Errorf("one end's delivery is %v, and the other's %v", own.Delivery, theirs.Delivery)
	case own.Delivery != frame.NoData && !sender.Buffered && receiver.Buffered:
		return errQueueToBuffer
	case own.Delivery != theirs.Delivery:
		own.Delivery = Upgraded[own.Delivery]
	}
	own.MaxSize, own.Residual = min(own.MaxSize, theirs.MaxSize), own.Residual || theirs.Residual
	return nil
}

// subscribe takes a publisher's flow as it is, if the subscriber's allows (6.3.2.8).
// One that asks for residual activity and gets none probes its publisher instead.
func subscribe(own, publisher *frame.Flow) error {
	switch {
	case own.Delivery != publisher.Delivery && Upgraded[own.Delivery] != publisher.Delivery:
		return fmt.Errorf("the subscriber asks for %v delivery, and the publisher's is %v", own.Delivery, publisher.Delivery)
	case own.MaxSize < publisher.MaxSize:
		return fmt.Errorf("the subscriber takes %d octets, and the publisher sends up to %d", own.MaxSize, publisher.MaxSize)
	case own.Delivery != frame.NoData && own.Buffered && !publisher.Buffered:
		return errQueueToBuffer
	}
	own.Delivery, own.MaxSize, own.Residual = publisher.Delivery, publisher.MaxSize, own.Residual || publisher.Residual
	return nil
}
