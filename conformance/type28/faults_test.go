package type28

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/conformtest"
	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// alters changes the requests of one type.
func alters[R Request](edit func(*R)) func(Request) Request {
	return func(r Request) Request {
		if typed, ok := r.(R); ok {
			edit(&typed)
			return typed
		}
		return r
	}
}

// serves provides one service in place of another.
func serves(asked, given frame.Service) func(Request) Request {
	return alters(func(r *Data) {
		if r.Service == asked {
			r.Service = given
		}
	})
}

// levels gives all requests of a service one priority.
func levels(s frame.Service) func(Request) Request {
	return alters(func(r *Data) {
		if r.Service == s {
			r.Priority = 0
		}
	})
}

// overlooksMAC ignores the MAC address in a configuration for one destination.
func overlooksMAC(to frame.NodeID) func(Request) Request {
	return alters(func(r *Config) {
		if r.To == to {
			r.Setting.MAC = frame.MAC{}
		}
	})
}

// stores keeps another value for a parameter than that which is written.
func stores(i Index, wrong func(uint32) uint32) func(Request) Request {
	return alters(func(r *Write) {
		if r.Index == i {
			r.Value = wrong(r.Value)
		}
	})
}

func oneMore(n uint32) uint32 { return n + 1 }

func says(right, wrong Status) func(*Confirm) {
	return func(c *Confirm) {
		if c.Status == right {
			c.Status = wrong
		}
	}
}

func changes(edit func(*Indication)) func(Indication) []Indication {
	return func(in Indication) []Indication {
		edit(&in)
		return []Indication{in}
	}
}

// misstates adds to the value of each event of a kind.
func misstates(kind EventKind, by int64) func(*Event) {
	return func(e *Event) {
		if e.Kind == kind {
			e.Value += by
		}
	}
}

var faults = []fault{
	{name: "never awaits an acknowledgement", caughtBy: "clmdta/recovers", asks: serves(frame.CLMDTA, frame.CLMDTNA)},
	{name: "repeats CLMDTNA", caughtBy: "clmdtna/local-confirm", asks: serves(frame.CLMDTNA, frame.CLMDTA)},
	{name: "never repeats CLMDTRA", caughtBy: "clmdtra/response-lost", asks: serves(frame.CLMDTRA, frame.CLMDTRRNA)},
	{name: "repeats the response of CLMDTRRNA", caughtBy: "clmdtrrna/response-lost", asks: serves(frame.CLMDTRRNA, frame.CLMDTRA)},
	{name: "confirms CMDTA locally", caughtBy: "cmdta/multipoint", asks: serves(frame.CMDTA, frame.CMDTNA)},
	{name: "sends CMDTNA outside its channel", caughtBy: "cmdtna/fixed-bandwidth", asks: alters(func(r *Data) { r.Service, r.Channel = frame.CLMDTNA, 0 })},
	{name: "inverts priorities", caughtBy: "clmdta/priority", asks: alters(func(r *Data) { r.Priority = ^r.Priority })},
	{name: "has 128 priorities", caughtBy: "clmdta/priority", asks: alters(func(r *Data) { r.Priority /= 2 })},
	{name: "ignores priority in CLMDTNA", caughtBy: "clmdtna/priority", asks: levels(frame.CLMDTNA)},
	{name: "ignores priority in CLMDTRA", caughtBy: "clmdtra/priority", asks: levels(frame.CLMDTRA)},
	{name: "ignores priority in CLMDTRRNA", caughtBy: "clmdtrrna/priority", asks: levels(frame.CLMDTRRNA)},
	{name: "ignores priority in CMDTA", caughtBy: "cmdta/priority", asks: levels(frame.CMDTA)},
	{name: "ignores priority in CMDTNA", caughtBy: "cmdtna/priority", asks: levels(frame.CMDTNA)},
	{name: "tries CLMDTRRNA twice", caughtBy: "clmdtrrna/request-once", triesTwice: frame.CLMDTRRNA},
	{name: "broadcasts everything", caughtBy: "clmdtna/unicast", asks: alters(func(r *Data) { r.To = frame.Broadcast })},
	{name: "indicates twice", caughtBy: "clmdta/one-recipient", indicates: func(in Indication) []Indication { return []Indication{in, in} }},
	{name: "has one Ack_ID", caughtBy: "clmdta/ack-id", indicates: changes(func(in *Indication) { in.ID = 1 })},
	{name: "has lengths of 15 bits", caughtBy: "clmdta/lengths", indicates: changes(func(in *Indication) { in.Octets = in.Octets[:len(in.Octets)&0x7FFF] })},
	{name: "leaves the channel out", caughtBy: "cmdta/parameters", indicates: changes(func(in *Indication) { in.Channel = 0 })},
	{name: "retries once too often", caughtBy: "clmdta/retries", asks: stores(retries, oneMore)},
	{name: "repeats a response once too often", caughtBy: "clmdtra/response-retries", asks: stores(responseRetries, oneMore)},
	{name: "waits half of T1", caughtBy: "clmdta/t1", asks: stores(t1, func(n uint32) uint32 { return n / 2 })},
	{name: "measures the round trip", caughtBy: "measure/by-manager", confirms: func(c *Confirm) { c.Delay.Current *= 2 }},
	{name: "has sequence numbers of 8 bits", caughtBy: "measure/sequence", asks: alters(func(r *Measure) { r.Sequence &= 0xFF })},
	{name: "leaves its delay out of the time", caughtBy: "synchronize/delay", views: func(v *View) {
		if v.Node != manager {
			v.Time = v.Time.Add(-distance * spacing)
		}
	}},
	{name: "gives a time within the frame", caughtBy: "synchronize/frame-start", confirms: func(c *Confirm) { c.Time.Time = c.Time.Time.Add(time.Microsecond) }},
	{name: "interrupts once too often", caughtBy: "interrupt/frame", asks: alters(func(r *Interrupt) { r.Count++ })},
	{name: "takes hours for minutes", caughtBy: "interrupt/hour", asks: alters(func(r *Interrupt) { r.Unit = max(r.Unit, eachMinute) })},
	{name: "clamps mc_num", caughtBy: "table/groups", asks: stores(mcNum, func(n uint32) uint32 { return min(n, 16) })},
	{name: "ignores the MAC address", caughtBy: "config/mac", asks: alters(func(r *Config) { r.Setting.MAC = frame.MAC{} })},
	{name: "ignores it in a broadcast", caughtBy: "config/mac-among-many", asks: overlooksMAC(frame.Broadcast)},
	{name: "ignores it for a group", caughtBy: "config/mac-among-many", asks: overlooksMAC(group)},
	{name: "ignores it in a local request", caughtBy: "config/mac-local", asks: overlooksMAC(2)},
	{name: "numbers nodes from one too high", caughtBy: "config/addresses", asks: alters(func(r *Config) { r.Setting.StartNode++ })},
	{name: "asks for access once too often", caughtBy: "discovery/access-limit", asks: stores(accessRequests, oneMore)},
	{name: "keeps its needs to itself", caughtBy: "discovery/query", setup: func(s *Setup) { s.Needs = frame.Needs{} }},
	{name: "waits twice the heartbeat time-out", caughtBy: "maintain/heartbeat-timeout", asks: stores(heartbeatTimeout, func(n uint32) uint32 { return 2 * n })},
	{name: "hides alarms", caughtBy: "maintain/alarm", hides: Alarmed},
	{name: "grants taken symbols", caughtBy: "establish/clash", confirms: says(dlmsClash, dlmsSuccess)},
	{name: "asks for a channel once too often", caughtBy: "establish/requests", asks: stores(establishRequests, oneMore)},
	{name: "releases whole channels", caughtBy: "release/designated", asks: alters(func(r *Release) { r.Sequence = 0 })},
	{name: "has no lock", caughtBy: "update/lock-protects", asks: alters(func(r *Update) { r.Mode |= coverUnlocked })},
	{name: "always covers", caughtBy: "update/parameters-locked", asks: alters(func(r *Update) { r.Mode &^= parametersLocked })},
	{name: "cannot be unresponsive", caughtBy: "update/unresponsive", setup: func(s *Setup) { s.Unresponsive = false }},
	{name: "has the wrong coding of success", caughtBy: "clmdta/peers", confirms: says(dtsSuccess, 0)},
	{name: "mixes up the tables of statuses", caughtBy: "role/clock", confirms: says(clockNotSupport, dlmsNotSupport)},
	{name: "gives the wrong source", caughtBy: "clmdta/peers", indicates: changes(func(in *Indication) { in.From++ })},
	{name: "acknowledges what it drops", caughtBy: "role/rivals", indicates: func(Indication) []Indication { return nil }},
	{name: "sends outside the grid", caughtBy: "clmdta/peers", lag: symbolPeriod / 3},
	{name: "confirms with priority 0", caughtBy: "clmdta/parameters", confirms: func(c *Confirm) { c.Priority = new(frame.Priority) }},
	{name: "confirms empty parameters", caughtBy: "config/confirm", confirms: func(c *Confirm) { c.Parameters = &frame.Parameters{} }},
	{name: "interrupts with another type", caughtBy: "interrupt/off-and-local", tells: misstates(Interrupted, -1)},
	{name: "interrupts with a failure", caughtBy: "interrupt/frame", tells: misstates(InterruptStatus, 1)},
	{name: "indicates a time within the frame", caughtBy: "synchronize/indication", tells: misstates(TimeHeard, 1000)},
	{name: "indicates another precision", caughtBy: "synchronize/indication", tells: misstates(PrecisionHeard, 1)},
	{name: "does not average", caughtBy: "measure/average", confirms: func(c *Confirm) { c.Delay.Average = c.Delay.Current }},
	{name: "keeps its first delay", caughtBy: "measure/updates", confirms: func(c *Confirm) { c.Delay.Average = distance * spacing }},
	{name: "refuses APPBW with another status", caughtBy: "discovery/bandwidth", confirms: says(dlmsNoResource, dlmsClash)},
	{name: "calls a bad bitmap bad data", caughtBy: "group/bitmap", confirms: says(dlmsErrPara, dlmsErrData)},
	{name: "calls a bad end bad data", caughtBy: "establish/ends-invalid", confirms: says(dlmsErrPara, dlmsErrData)},
	{name: "overlooks a member's refusal", caughtBy: "group/refusal-first", confirms: says(dtsErrConnect, dtsSuccess)},
	{name: "has 254 retries at most", caughtBy: "table/greatest-retries", asks: stores(retries, func(n uint32) uint32 { return min(n, 254) })},
	{name: "has a limit of 7 bits", caughtBy: "table/greatest-requests", asks: stores(updateRequests, func(n uint32) uint32 { return n & 0x7F })},
	{name: "has an IntCount of 7 bits", caughtBy: "interrupt/counts", asks: alters(func(r *Interrupt) { r.Count &= 0x7F })},
	{name: "has a T1 when it is off", caughtBy: "restart/early-no-time-out", asks: stores(t1, func(n uint32) uint32 { return max(n, 65_535) })},
	{name: "leaves when it gets both roles", caughtBy: "role/both", asks: stores(nodeRole, func(n uint32) uint32 { return n &^ manages })},
	{name: "stays offline", caughtBy: "discovery/initialised-offline", asks: stores(accStatus, func(uint32) uint32 { return offline })},
	{name: "takes a node offline too soon", caughtBy: "maintain/heartbeat-exact", asks: stores(heartbeatTimeout, func(n uint32) uint32 { return n - 1 })},
	{name: "hides CRC errors", caughtBy: "status/dts-crc", confirms: says(dtsErrCRC, dtsFailed)},
}

func TestEachFaultyProviderIsCaughtByItsCase(t *testing.T) {
	for _, f := range faults {
		t.Run(f.name, func(t *testing.T) { conformtest.Catches(t, Suites(f.name, f.implementation)[0], f.caughtBy) })
	}
}

func TestAProviderThatDoesNotWeighBandwidthSkipsThoseCases(t *testing.T) {
	suite := Suites("lenient", fault{setup: func(s *Setup) { s.Needs.Bandwidth = 0 }}.implementation)[0]
	for _, id := range []string{"discovery/bandwidth", "discovery/bandwidth-left"} {
		i := slices.IndexFunc(suite.Cases, func(c conformance.Case) bool { return c.ID == id })
		assert.Equal(t, conformance.Skip, suite.RunCase(t.Context(), suite.Cases[i]).Verdict, id)
	}
}

// Otherwise the wrapper, and not the fault, might be what is caught.
func TestTheWrapperWithoutAFaultPassesAndSeesEveryStatus(t *testing.T) {
	seen := map[Status]string{}
	coverage.AllPass(t, Suites("wrapped", fault{confirms: func(c *Confirm) { seen[c.Status] = c.Status.String() }}.implementation))
	assert.Equal(t, statusNames, seen)
}
