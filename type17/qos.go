package type17

import (
	"cmp"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// QoS is the quality of service of 6.4, apart from the service subtype. In a
// binding, a field that is zero takes the station's default (5.7.2.4).
type QoS struct {
	// Priority is Normal unless the station's default is set.
	Priority Priority
	// ConfirmDelay bounds the time from request to confirm: 1 ms to 60 s, or
	// [Unlimited], which is the usual default.
	ConfirmDelay time.Duration
	// Authentication is the level of what the access point sends, and the least
	// that it takes. The station's own is [Code128] if it has keys, unless set.
	// An access point may have a higher level than its station, but no lower.
	Authentication Authentication
	// MaxResidualErrorRate, from 0 to 1, makes requests fail while the chance of
	// an undetected error in their frame is above it. The usual default is 1.
	MaxResidualErrorRate float64
	// Window is when DLSDUs may be sent. The usual default is always.
	Window Window
}

// Unlimited is the confirm delay that never runs out.
const Unlimited time.Duration = -1

// Priority is a DLL priority (6.4.2) in a [QoS], where zero is the default. A
// common.Message has a common.Priority instead.
type Priority uint8

// The priorities, lowest first.
const (
	TimeAvailable Priority = iota + 1
	Normal
	High
	Urgent
)

func (p Priority) common() common.Priority { return common.Priority(p - TimeAvailable) }

// Authentication is an authentication level (6.4.4): the length of the code
// that each frame carries.
type Authentication uint8

// The levels.
const (
	NoAuthentication Authentication = iota + 1
	Code64
	Code128
	Code256
)

func (a Authentication) level() frame.Level { return frame.Level(a - NoAuthentication) }

// Window is a transmission timing window (6.4.6). Macro cycles start whenever
// network time is a multiple of their length. A window may run on into the next
// cycle; one as long as the cycle is always open, and needs no network time.
type Window struct{ Start, Length time.Duration }

// or fills in what q leaves unspecified.
func (q QoS) or(defaults QoS) QoS {
	return QoS{
		Priority:             cmp.Or(q.Priority, defaults.Priority),
		ConfirmDelay:         cmp.Or(q.ConfirmDelay, defaults.ConfirmDelay),
		Authentication:       cmp.Or(q.Authentication, defaults.Authentication),
		MaxResidualErrorRate: cmp.Or(q.MaxResidualErrorRate, defaults.MaxResidualErrorRate),
		Window:               cmp.Or(q.Window, defaults.Window),
	}
}

// validate checks completed attributes against a station's parameters, and
// refuses with the status.
func (q *QoS) validate(c *Config, refusal Status) error {
	switch w := q.Window; {
	case q.Priority > Urgent:
		return refusal.errorf("priority is %d; allowed: TimeAvailable, Normal, High, Urgent", q.Priority)
	case q.ConfirmDelay != Unlimited && (q.ConfirmDelay < time.Millisecond || q.ConfirmDelay > common.MaxConfirmDelay):
		return refusal.errorf("confirm_delay is %v; allowed: 1ms to %v, or unlimited", q.ConfirmDelay, common.MaxConfirmDelay)
	case q.Authentication > Code256:
		return refusal.errorf("auth is %d; allowed: NoAuthentication, Code64, Code128, Code256", q.Authentication)
	case q.Authentication != NoAuthentication && len(c.Keys) == 0:
		return refusal.errorf("auth is %v, and the station has no key; give key_file or key_env", q.Authentication.level())
	case q.Authentication == NoAuthentication && len(c.Keys) > 0:
		return refusal.errorf("auth is none, and the station has a key; allowed with one: 64, 128, 256")
	case q.Authentication < c.QoS.Authentication:
		return refusal.errorf("auth is %v, below the station's %v", q.Authentication.level(), c.QoS.Authentication.level())
	case !(q.MaxResidualErrorRate > 0 && q.MaxResidualErrorRate <= 1):
		return refusal.errorf("max_residual_error_rate is %v; allowed: above 0, up to 1", q.MaxResidualErrorRate)
	case w != Window{} && (w.Start < 0 || w.Start >= c.MacroCycle || w.Length <= 0 || w.Length > c.MacroCycle):
		return refusal.errorf("the transmission window starts at %v and lasts %v; both must be within the macro cycle of %v", w.Start, w.Length, c.MacroCycle)
	}
	return nil
}
