package type3

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

const (
	masterURL = "type3+sim://target?rate=19200&address=8&hsa=12&tsl=1000&max_tsdr=200"
	slaveURL  = masterURL + "&role=slave"
	ringURL   = "type3+sim://target?rate=19200&address=4&hsa=10&tsl=1000&min_tsdr=60&max_tsdr=200&ttr=20000&gap_factor=2&retries=2"
)

func echo(_ context.Context, in common.Indication) ([]byte, error) { return in.Data, nil }

// serveEcho runs a station with an echo at SAP 60, under any layers.
func serveEcho(t *testing.T, url string, layers ...phl.Layer) *type3.Station {
	station, err := type3.Open(t.Context(), url, layers...)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, station.Close()) })
	_, err = station.Activate(type3.SAPConfig{SAP: type3.SAP(60), Responds: type3.SDN | type3.SDA | type3.SRD | type3.MSRD}, echo)
	require.NoError(t, err)
	return station
}

// occupy runs any entity on the target's line.
func occupy(t *testing.T, e phl.Entity) {
	port, err := type3.OpenPort(t.Context(), slaveURL)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, port.Close()) })
	require.NoError(t, port.Run(e))
}

func runTarget(t *testing.T, url string, d Device, cases string) conformance.Section {
	suite, port, err := Target(t.Context(), url, d)
	require.NoError(t, err)
	defer port.Close()
	return conformance.Run(t.Context(), nil, suite.Select(regexp.MustCompile(cases))).Sections[0]
}

func verdicts(s conformance.Section) map[string]conformance.Verdict {
	byID := map[string]conformance.Verdict{}
	for _, r := range s.Results {
		byID[r.ID] = r.Verdict
	}
	return byID
}

// keepPolling has a master send SRD to station 20 until the test ends.
func keepPolling(t *testing.T, station *type3.Station) {
	go func() {
		for t.Context().Err() == nil {
			_, _ = station.Exchange(t.Context(), common.Message{To: common.Address{Node: 20}}) // the suite judges what is sent
			select {
			case <-time.After(200 * time.Millisecond):
			case <-t.Context().Done():
			}
		}
	}()
}

func TestATargetIsJudgedByAllThatAPortShowsAndEachSkipSaysWhy(t *testing.T) {
	const (
		n = "does not apply: "
		u = "cannot be tested this way: "
	)
	for _, c := range []struct {
		url    string
		polls  *Address
		passes []string
		skips  map[string]string
	}{
		{slaveURL, nil, []string{"status/slave", "damage/any-bit", "slave/never-initiates", "character/pause", "fcb/retry-not-delivered"}, map[string]string{
			"gap/range": n + "the rule is for masters", "listen/ready": n + "the rule is for masters", "ident/layout": n + "the device does not declare IDENT",
			"ident/order": n + "the device does not declare IDENT", "character/overrun": u + "it needs to put a fault into a frame: overrun",
			"character/parity": u + "it needs to put a fault into a frame: parity error", "sda/indicated": u + "it needs to see the SDA indication",
			"sap/access": "declare one as reserved_sap", "segment/differs": n + "the device has no segment", "format/shortest": "declare default_sap",
			"time/timeout-of-slave": "to see the event time_out", "srd/low-reply": "the device's user to request REPLY-UPDATE",
		}},
		{masterURL, nil, []string{"token/three-offers", "claim/lost-token", "time/token-slot", "time/timeout-in-ring"}, map[string]string{
			"status/slave": n + "the rule is for slaves", "gap/range": u + "the tester plays masters on both sides", "polling/retries": u + "the master must keep",
			"listen/no-token": u + "it needs a master that has just been switched on", "time/timeout-of-slave": n + "the rule is for slaves",
			"retry/limit": "to set max_retry_limit=1",
		}},
		{ringURL, new(Address(20)), []string{
			"gap/range", "gap/admits-master", "token/next-but-one", "token/stranger-repeats", "token/three-offers",
			"polling/toggles", "polling/retries", "polling/damaged-answer", "polling/starts-afresh", "polling/slot-time",
			"retry/cut-short", "retry/wrong-responder", "retry/second-token", "master/responds", "token/request-while-watching", "token/ascending", "token/wraps",
			"listen/silent-start", "listen/not-ready", "listen/ready", "listen/no-service", "claim/two-tokens", "claim/searches-upwards",
			"claim/lower-address-first", "idle/duplicate-address", "idle/passed-over", "gap/wraps-at-hsa", "gap/update-time", "gap/slave-recorded",
		}, nil},
	} {
		synctest.Test(t, func(t *testing.T) {
			if station := serveEcho(t, c.url); c.polls != nil {
				keepPolling(t, station)
			}
			section := runTarget(t, c.url, Device{Services: []Service{"sda", "srd", "msrd"}, InactiveSAP: new(uint8(3)), Echo: true, Polls: c.polls}, "")
			t.Log(section.Counts())
			for _, r := range section.Results {
				assert.Contains(t, []conformance.Verdict{conformance.Pass, conformance.Skip}, r.Verdict, "%v", r)
				assert.Contains(t, r.String(), c.skips[r.ID])
			}
			got := verdicts(section)
			for _, id := range append(c.passes, "format/longest", "sap/not-activated", "msrd/reply-to-all", "fcb/retry-repeats-reply", "time/max-tsdr") {
				assert.Equal(t, conformance.Pass, got[id], id)
			}
		})
	}
}

// The device keeps other parameters than the tester is told.
func TestWrongTimesAndRetriesAreCaughtThroughAPort(t *testing.T) {
	for id, change := range map[string][2]string{
		"time/token-slot": {"tsl=1000", "tsl=800"}, "time/timeout-in-ring": {"tsl=1000", "tsl=1200"}, "polling/slot-time": {"tsl=1000", "tsl=1200"},
		"polling/retries": {"retries=2", "retries=3"}, "time/min-tsdr": {"min_tsdr=60", "min_tsdr=11"},
		"gap/update-time": {"gap_factor=2", "gap_factor=1"}, "gap/wraps-at-hsa": {"hsa=10", "hsa=11"},
	} {
		synctest.Test(t, func(t *testing.T) {
			keepPolling(t, serveEcho(t, strings.Replace(ringURL, change[0], change[1], 1)))
			r := runTarget(t, ringURL, Device{Polls: new(Address(20))}, id).Results[0]
			assert.Equal(t, conformance.Fail, r.Verdict, "%v", r)
		})
	}
}

// serveSAPs runs a slave in segment 9 that is set up for every key of a declaration, and returns that.
func serveSAPs(t *testing.T) Device {
	config, err := type3.ParseURL(slaveURL + "&segment=9")
	require.NoError(t, err)
	config.Ident = frame.Ident{Vendor: "V", Controller: "C", HardwareRelease: "H", SoftwareRelease: "S"}
	port, err := type3.OpenPort(t.Context(), slaveURL)
	require.NoError(t, err)
	station, err := type3.New(port, config)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, station.Close()) })
	for _, c := range []type3.SAPConfig{
		{}, {SAP: type3.SAP(60)}, {SAP: type3.SAP(62)}, {SAP: type3.SAP(0)},
		{SAP: type3.SAP(20), Responds: type3.SDA}, {SAP: type3.SAP(21), Responds: type3.SDA, Access: type3.Only(9)},
		{SAP: type3.SAP(22), Responds: type3.SDA, Receive: type3.Lengths{Low: 4}},
	} {
		_, err := station.Activate(c, echo)
		require.NoError(t, err)
	}
	return Device{
		Echo: true, DefaultSAP: true, OtherSAPs: []int{0, 62}, Ident: []string{"V", "C", "H", "S"},
		SDAOnlySAP: new(uint8(20)), ReservedSAP: new(uint8(21)), ShortSAP: new(uint8(22)),
	}
}

func TestWhatADeviceDeclaresIsJudgedThroughAPort(t *testing.T) {
	const (
		url   = slaveURL + "&segment=9"
		cases = "^format/(shortest|longest-reply|four-extensions)$|^extension/.*-only|^segment/|^sap/(range|service|access|length)$|ident/order|fcb/other-segment"
	)
	synctest.Test(t, func(t *testing.T) {
		d := serveSAPs(t)
		section := runTarget(t, url, d, cases)
		assert.Equal(t, conformance.Counts{Pass: 16, Skip: 4}, section.Counts(), "%v", section.Results)
		assert.Equal(t, conformance.Skip, verdicts(section)["segment/station-has-none"])

		d.SDAOnlySAP, d.ReservedSAP, d.ShortSAP, d.Ident = new(uint8(60)), d.ShortSAP, d.SDAOnlySAP, []string{"C", "V", "H", "S"}
		assert.Equal(t, conformance.Counts{Fail: 4}, runTarget(t, url, d, "^sap/(service|access|length)$|ident/order").Counts())
		assert.Equal(t, conformance.Counts{Fail: 1}, runTarget(t, slaveURL+"&segment=8", d, "segment/matches").Counts())
	})
}

func TestARuleOfAServiceThatTheDeviceLacksDoesNotApply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		serveEcho(t, slaveURL)
		for _, r := range runTarget(t, slaveURL, Device{Services: []Service{SRD}}, "^sda/|^sap/(access|length)$|ident/").Results {
			assert.Equal(t, conformance.NotApplicable, r.Omission, "%v", r)
		}
	})
}

func TestACaseInWhichTheTesterWasLateIsRunAgain(t *testing.T) {
	for stalls, want := range map[int]conformance.Verdict{attempts - 1: conformance.Pass, attempts: conformance.Inconclusive} {
		synctest.Test(t, func(t *testing.T) {
			serveEcho(t, masterURL)
			target, port, err := openTarget(t.Context(), masterURL, Device{}, nil)
			require.NoError(t, err)
			defer port.Close()
			r := conformance.Suite{Timeout: time.Hour}.RunCase(t.Context(), conformance.Case{Run: func(c *conformance.T) {
				target.newBench(c).run(func(b *bench) {
					b.partner()
					b.give()
					b.nextToken()
					if stalls--; stalls >= 0 {
						time.Sleep(b.rate.Duration(3 * b.setup.SlotTime / 2))
					}
					b.stationType(inRing)
				})
			}})
			assert.Equal(t, want, r.Verdict, "%v", r)
		})
	}
}

func TestAMasterThatGoesOffLineIsNotTakenForASlave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		station := serveEcho(t, masterURL)
		suite, port, err := Target(t.Context(), masterURL, Device{})
		require.NoError(t, err)
		defer port.Close()
		stop := func(conformance.Result) { assert.NoError(t, station.Close()) }
		results := conformance.Run(t.Context(), stop, suite.Select(regexp.MustCompile("^token/(format|in-ring)$"))).Sections[0].Results
		assert.Equal(t, conformance.Pass, results[0].Verdict)
		assert.Contains(t, results[1].Reason, "has fallen silent")
	})
}

func TestARefusalFailsOnlyAServiceThatIsDeclared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		serveEcho(t, slaveURL)
		elsewhere := Device{SAP: new(uint8(5))}
		assert.Equal(t, conformance.Counts{Skip: 1}, runTarget(t, slaveURL, elsewhere, "sda/acknowledged").Counts())
		elsewhere.Services = []Service{SDA}
		assert.Equal(t, conformance.Counts{Fail: 1}, runTarget(t, slaveURL, elsewhere, "sda/acknowledged").Counts())
	})
}

func TestFaultsThatShowOnTheLineAreCaughtThroughAPort(t *testing.T) {
	visible := []string{
		"answers a status request with SC", "does not mirror the addresses", "does not mirror the SAPs", "compares six address bits",
		"ignores the checksum", "ignores LEr", "delivers a duplicate", "takes reserved codes for SRD", "has a short buffer", "offers the token twice",
	}
	for _, f := range faults {
		if !slices.Contains(visible, f.name) {
			continue
		}
		url, id := slaveURL, f.caughtBy
		switch f.name {
		case "offers the token twice":
			url = masterURL
		case "delivers a duplicate":
			id = "fcb/retry-repeats-reply"
		}
		synctest.Test(t, func(t *testing.T) {
			serveEcho(t, url, func(inner phl.Entity, links []phl.Info) phl.Entity {
				sound := func(phl.Info, Setup, func(Primitive)) (Station, error) { return userless{inner}, nil }
				station, _ := f.fault(sound)(links[0], Setup{}, nil)
				return station
			})
			assert.Equal(t, conformance.Fail, verdicts(runTarget(t, url, Device{Echo: true}, id))[id], f.name)
		})
	}
}

type userless struct{ phl.Entity }

func (userless) Request(phl.Time, Request) error { return nil }

// babbler sends the same octets again and again, every 10 ms and any pause.
type babbler struct {
	phl.Listener
	octets []byte
	pause  time.Duration
	next   phl.Time
}

func (b *babbler) Receive(phl.Time, *phl.Event) phl.Time { return b.next }

func (b *babbler) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if now < b.next {
		return nil, b.next
	}
	b.next = now.Add(10*time.Millisecond + b.pause)
	return &phl.Frame{Data: b.octets}, b.next
}

func TestAnUnusableTargetEndsTheRunWithOneVerdict(t *testing.T) {
	noise, tokens := []byte{0x55, 0x55}, asynchronous.encode(token(8, 8))
	for _, c := range []struct {
		name, url, reason string
		entity            phl.Entity
	}{
		{"silent slave", slaveURL, "the target is silent", phl.Listener{}},
		{"silent master", masterURL, "the target is silent", phl.Listener{}},
		{"babbling slave", slaveURL, "the target is babbling", &babbler{octets: noise}},
		{"babbling master", masterURL, "the target is babbling", &babbler{octets: noise}},
		{"slave that babbles in bursts", slaveURL, "the target is babbling", &babbler{octets: noise, pause: time.Second}},
		{"endless headers", slaveURL, "the target is babbling", &babbler{octets: []byte{sd2, 0xF0}}},
		{"master that admits nobody", masterURL, "did not admit the tester", &babbler{octets: tokens}},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				occupy(t, c.entity)
				began := time.Now()
				section := runTarget(t, c.url, Device{}, "")
				assert.Contains(t, section.Results[0].Reason, c.reason)
				assert.Equal(t, conformance.Counts{Fail: 1, Inconclusive: len(section.Results) - 1}, section.Counts())
				assert.Less(t, time.Since(began), time.Minute)
			})
		})
	}
}

func TestAWrongDeclarationIsRefusedWithItsKey(t *testing.T) {
	for want, d := range map[string]Device{
		`services has "sdx"`:          {Services: []Service{"sdx"}},
		"sap is 63":                   {SAP: new(uint8(63))},
		"inactive_sap are both 60":    {InactiveSAP: new(uint8(60))},
		"tester is 8":                 {Tester: new(Address(8))},
		"tester is 13; allowed: 0 to": {Tester: new(Address(13))},
		"other_saps has 63":           {OtherSAPs: []int{63}},
		"short_sap is 63":             {ShortSAP: new(uint8(63))},
		"ident has 1 texts":           {Ident: []string{"Vendor"}},
		"polls is 8":                  {Polls: new(Address(8))},
		"data has 245 octets":         {Data: make([]byte, 245)},
		"echo needs srd":              {Echo: true, Services: []Service{SDA}},
	} {
		_, _, err := Target(t.Context(), masterURL, d)
		assert.ErrorContains(t, err, want)
	}
}
