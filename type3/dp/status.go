package dp

import (
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/internal/enum"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// State is how far a slave has come. A slave itself knows only WaitPrm, WaitCfg
// and DataExchange; the others are its master's view.
type State uint8

// The states.
const (
	Searching    State = iota // it has not been asked yet
	Absent                    // it does not answer
	Locked                    // another master owns it
	Refused                   // it will not start as described; the master keeps trying
	WaitPrm                   // it waits for parameters
	WaitCfg                   // it has them, and waits for the configuration
	NotReady                  // it has both, and no valid data yet
	DataExchange              // it exchanges data
	Stopped                   // the master is in Stop
)

var stateNames = [...]string{"searching", "absent", "locked", "refused", "wait_prm", "wait_cfg", "not_ready", "data_exchange", "stopped"}

// String names the state in one word: "data_exchange".
func (s State) String() string { return enum.Name(s, "unknown", stateNames[:]...) }

// MarshalText gives the state's name.
func (s State) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// Mode is what a master does with its slaves.
type Mode uint8

// The modes.
const (
	Operate Mode = iota // it reads inputs and drives outputs
	Clear               // it reads inputs, and all outputs are safe
	Stop                // it has released its slaves, and stays in the token ring
)

// String names the mode in one word.
func (m Mode) String() string { return enum.Name(m, "unknown", "operate", "clear", "stop") }

// Status is what a master knows of one slave.
type Status struct {
	Address type3.Address
	State   State
	// Problem is a sentence on why the slave is not in data exchange, and what
	// to change. It is empty if nothing is known to be wrong.
	Problem string
	// Diagnosis is the latest, with the flags that the master adds. It is nil
	// until the slave has been asked.
	Diagnosis *pdu.Diagnosis
	// Driven says that the slave is sent the program's outputs, not safe ones.
	Driven bool
}

// String explains the status on one line.
func (s Status) String() string {
	switch {
	case s.Problem != "":
		return fmt.Sprintf("slave %d: %v: %s", s.Address, s.State, s.Problem)
	case s.Diagnosis != nil && len(s.Diagnosis.Extended) > 0:
		return fmt.Sprintf("slave %d: %v: %v", s.Address, s.State, s.Diagnosis)
	}
	return fmt.Sprintf("slave %d: %v", s.Address, s.State)
}

// Event is a change of a slave's [Status].
type Event struct {
	Status
	Time phl.Time
	// Alarms are the DP-V1 alarms that came with it. The master acknowledges them.
	Alarms []pdu.Alarm
	// Lost counts the events before this one that were dropped unread.
	Lost int
}

// maxEvents has room for 125 slaves to start before anybody reads.
const maxEvents = 1024

// eventQueue keeps the latest events.
type eventQueue struct {
	events []Event
	added  type3.Signal
}

func (q *eventQueue) add(e Event) {
	if len(q.events) == maxEvents {
		oldest, _ := q.take()
		q.events[0].Lost = oldest.Lost + 1
	}
	q.events = append(q.events, e)
	q.added.Raise()
}

func (q *eventQueue) take() (e Event, ok bool) {
	if len(q.events) == 0 {
		return e, false
	}
	e, q.events = q.events[0], q.events[1:]
	return e, true
}

// Inputs is a slave's input data, all from one reply.
type Inputs struct {
	// Data is the latest that was valid. It is empty if there has been none.
	Data []byte
	// Valid says that the slave is in data exchange, and vouches for Data.
	Valid bool
	// Age is the time since Data arrived.
	Age time.Duration
}
