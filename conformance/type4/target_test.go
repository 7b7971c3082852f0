package type4

import (
	"context"
	"regexp"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4"
)

// serving opens a station whose user echoes after a delay.
func serving(t *testing.T, url string, delay time.Duration, layers ...phl.Layer) *type4.Station {
	station, err := type4.Open(t.Context(), url, layers...)
	require.NoError(t, err)
	t.Cleanup(func() { station.Close() })
	_, err = station.Serve(common.Binding{EverySAP: true}, func(ctx context.Context, in common.Indication) ([]byte, error) {
		select {
		case <-time.After(delay):
		case <-ctx.Done():
		}
		return in.Data, nil
	})
	require.NoError(t, err)
	return station
}

func targeted(t *testing.T, url, cases string) conformance.Suite {
	suite, port, err := Target(t.Context(), url, Device{Echo: true})
	require.NoError(t, err)
	t.Cleanup(func() { port.Close() })
	return suite.Select(regexp.MustCompile(cases))
}

const threeCases = "format/(request|least-data|most-data)$"

// givesUp checks that a case fails for a reason, and that those after it are not run.
func givesUp(t *testing.T, report *conformance.Report, passed int, reason string) {
	results := report.Sections[0].Results
	require.Equal(t, conformance.Counts{Pass: passed, Fail: 1, Inconclusive: len(results) - passed - 1}, report.Counts(), results)
	assert.Contains(t, results[passed].Reason, reason)
	assert.Contains(t, results[passed+1].Reason, "given up")
}

// babbler sends one frame at every multiple of a period.
type babbler struct {
	frame        phl.Frame
	period, sent phl.Time
}

func (*babbler) Receive(now phl.Time, _ *phl.Event) phl.Time { return now }

func (b *babbler) Advance(now phl.Time) (send *phl.Frame, next phl.Time) {
	if due := now - now%b.period; due > b.sent {
		send, b.sent = &b.frame, due
	}
	return send, b.sent + b.period
}

func babbling(t *testing.T, url string, frame phl.Frame, period time.Duration) {
	port, err := type4.OpenPort(t.Context(), url)
	require.NoError(t, err)
	t.Cleanup(func() { port.Close() })
	require.NoError(t, port.Run(&babbler{frame: frame, period: phl.Time(period)}))
}

const (
	simpleURL = "type4+sim://target?address=40"
	normalURL = "type4+sim://target?address=2&masters=4"
)

func TestAnyBabbleEndsTheRunWithOneVerdict(t *testing.T) {
	sound := NormalCheck.encode(routed(Unit{Destination: Route{9}, Source: Route{8}, Control: usualControl, Data: []byte{1, 2, 3}}))
	for name, frame := range map[string]phl.Frame{
		"data characters": {Data: []byte{0x55, 0x55}},
		"fragments":       {Data: []byte{0x01, 0x02, 0x7F}, Marked: true},
		"another master":  {Data: sound, Marked: true},
	} {
		for _, period := range []time.Duration{5 * time.Millisecond, 700 * time.Millisecond} {
			t.Run(name+" every "+period.String(), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					babbling(t, normalURL, frame, period)
					began := time.Now()
					givesUp(t, conformance.Run(t.Context(), nil, targeted(t, normalURL, "")), 0, "the target is babbling")
					assert.Less(t, time.Since(began), 15*time.Second)
				})
			})
		}
	}
}

// With the standard's times, as a device keeps them.
func TestATargetPassesWhetherItsUserIsPromptOrSlow(t *testing.T) {
	for _, c := range []struct {
		url    string
		delay  time.Duration
		answer kind
		passes []string
	}{
		{simpleURL, 0, immediateReply, []string{"duplicate/reply", "duplicate/by-route", "duplicate/several", "duplicate/first-damaged",
			"check/normal-single", "check/normal-column", "character/address-restarts"}},
		{simpleURL, 50 * time.Millisecond, ackWait, []string{"ack/wait", "ack/fields", "ack/after-30", "duplicate/acknowledge"}},
		{normalURL, 0, immediateReply, []string{"duplicate/unconfirmed", "reply/only-once", "sync/period",
			"duplicate/own-reply", "ack/unconfirmed-empty", "address/broadcast-beyond"}},
		{normalURL + "&ack_unconfirmed=off", 0, immediateReply, []string{"ack/unconfirmed-off"}},
		{simpleURL + "&frame_check=reduced", 0, immediateReply, []string{"check/reduced-single"}},
		{simpleURL + "&stretch=20", 0, immediateReply, []string{"reply/in-time"}},
	} {
		synctest.Test(t, func(t *testing.T) {
			serving(t, c.url, c.delay)
			section := conformance.Run(t.Context(), nil, targeted(t, c.url, "")).Sections[0]
			for _, r := range section.Results {
				assert.Contains(t, []conformance.Verdict{conformance.Pass, conformance.Skip}, r.Verdict, "%v: %v", c, r)
				if slices.Contains(c.passes, r.ID) {
					assert.Equal(t, conformance.Pass, r.Verdict, "%v: %v", c, r)
				}
			}
			t.Log(section.Counts())
			assert.GreaterOrEqual(t, section.Counts().Pass, 25)
			assert.Contains(t, section.Results[0].Transcript(), c.answer)
		})
	}
}

func TestEachSkipOnAPortSaysWhatTheCaseNeeds(t *testing.T) {
	for _, c := range []struct{ url, id, reason string }{
		{simpleURL, "sync/lost", "does not apply: the rule is for normal class"},
		{normalURL, "class/simple-routes-only", "does not apply: the rule is for simple class"},
		{normalURL, "sync/lost", "cannot be tested this way: it needs the device's user to send to 3.64"},
		{simpleURL, "ack/wait", "cannot be tested this way: the device's user responded at once"},
		{simpleURL, "address/highest", "it needs to set address=125"},
		{simpleURL, "reply/indication", "it needs to see what the device indicates"},
		{normalURL, "duplex/no-sync", "does not apply: the rule is for full duplex"},
		{normalURL, "check/reduced-sent", "does not apply: the rule is for the reduced frame check"},
		{normalURL + "&frame_check=reduced", "check/normal-sent", "does not apply: the rule is for the normal frame check"},
		{normalURL, "request/confirmed-off", "does not apply: the rule holds while V(ACPDU) is false"},
		{normalURL, "request/unconfirmed-off", "does not apply: the rule holds while V(AUPDU) is false"},
		{normalURL, "management/initial", "cannot be tested this way"},
		{normalURL, "class/simple-never-initiates", "does not apply: the rule is for simple class"},
		{normalURL, "polling/retries", "declare that as polls"},
		{simpleURL, "polling/retries", "does not apply: the rule is for normal class"},
		{simpleURL, "reply/after-11", "it needs to see the idle time before the reply to the bit"},
	} {
		synctest.Test(t, func(t *testing.T) {
			serving(t, c.url, 0)
			assert.Contains(t, conformance.Run(t.Context(), nil, targeted(t, c.url, "^"+c.id+"$")).Sections[0].Results[0].String(), c.reason)
		})
	}
}

func TestAWrongCountOfMastersShowsInTheTimeOfTheSyncSPDU(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		serving(t, "type4+sim://target?address=2&masters=5", 0)
		r := conformance.Run(t.Context(), nil, targeted(t, normalURL, "sync/period")).Sections[0].Results[0]
		assert.Equal(t, conformance.Fail, r.Verdict, "%v", r)
	})
}

// keepPolling has a master send a request to node 40 every four seconds, until the test ends.
func keepPolling(t *testing.T, station *type4.Station) {
	go func() {
		for t.Context().Err() == nil {
			_, _ = station.Exchange(t.Context(), common.Message{To: common.Address{Node: 40}, Data: []byte{1, 2, 3}}) // the suite judges what is sent
			select {
			case <-time.After(4 * time.Second):
			case <-t.Context().Done():
			}
		}
	}()
}

func TestAMasterThatPollsShowsItsRetriesAndWaitThroughAPort(t *testing.T) {
	const url = normalURL + "&stretch=50"
	for _, c := range []struct {
		device, cases string
		want          conformance.Verdict
	}{
		{url, "^polling/|only-once|sync/period", conformance.Pass},
		{url + "&retries=2", "polling/retries", conformance.Fail},
		{url + "&retries=4", "polling/retries", conformance.Fail},
		{normalURL + "&stretch=80", "polling/retry-time", conformance.Fail},
	} {
		synctest.Test(t, func(t *testing.T) {
			keepPolling(t, serving(t, c.device, 0))
			suite, port, err := Target(t.Context(), url, Device{Echo: true, Polls: new(Address(40))})
			require.NoError(t, err)
			defer port.Close()
			results := conformance.Run(t.Context(), nil, suite.Select(regexp.MustCompile(c.cases))).Sections[0].Results
			require.NotEmpty(t, results)
			for _, r := range results {
				assert.Equal(t, c.want, r.Verdict, "%s: %v", c.device, r)
			}
		})
	}
}

// The device counts four times as many bits for a period as the tester is told.
func TestAnAnswerThatIsTooLateIsCaughtThroughAPort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		serving(t, simpleURL+"&stretch=400", 100*time.Millisecond)
		r := conformance.Run(t.Context(), nil, targeted(t, simpleURL+"&stretch=100", "reply/in-time")).Sections[0].Results[0]
		assert.Equal(t, conformance.Fail, r.Verdict, "%v", r)
	})
}

func TestAUserThatNeverRespondsLeavesACaseInconclusive(t *testing.T) {
	for _, url := range []string{simpleURL, normalURL} {
		synctest.Test(t, func(t *testing.T) {
			serving(t, url, time.Hour)
			r := conformance.Run(t.Context(), nil, targeted(t, url, "format/request")).Sections[0].Results[0]
			assert.Equal(t, conformance.Inconclusive, r.Verdict, r)
			assert.Contains(t, r.Reason, "did not respond")
		})
	}
}

func TestAMistakeInATargetsDeclarationIsRefusedWithItsCause(t *testing.T) {
	const line = "type4+sim://mistakes?address=2"
	for cause, given := range map[string]struct {
		url string
		Device
	}{
		"Instruction, must not be 0":           {line, Device{Control: new(byte(0x48))}},
		"data has 2 octets; allowed: 3 to 63":  {line, Device{Data: []byte{1, 2}}},
		"data has 64 octets; allowed: 3 to 63": {line, Device{Data: make([]byte, 64)}},
		"selector is 126":                      {line, Device{Selector: new(everyone)}},
		"polls is 2":                           {line, Device{Polls: new(Address(2))}},
		"tester is 2":                          {line, Device{Tester: new(Address(2))}},
		"tester is 0":                          {line, Device{Tester: new(noConfirm)}},
		"must be half duplex":                  {url: line + "&full_duplex=on"},
		"ack_confirmed=on":                     {url: line + "&ack_confirmed=off"},
		"one by one":                           {url: line + "&line=a|" + line + "&line=b"},
		"needs a type4+udp:// URL":             {url: line + "&ip=on"},
		"no free node address":                 {url: "type4+udp://127.0.44.200?address=2"},
		"address":                              {url: "type4+sim://mistakes"},
	} {
		_, _, err := Target(t.Context(), given.url, given.Device)
		assert.ErrorContains(t, err, cause)
	}
}
