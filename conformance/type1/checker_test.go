package type1

import (
	"cmp"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	dl "github.com/fieldbus/fieldbus/type1"
)

const (
	testCEP  dl.CEPID  = 1
	testUser dl.UserID = 2
)

// step is one primitive at the DLCEP, in either direction.
type step func(*checker) error

func asked(service Service, id common.RequestID) step {
	return func(c *checker) error {
		r := Request{Service: service, ID: id, CEP: testCEP}
		if service == Connect || service == ConnectResponse {
			r.Connect.User, r.Response.User = testUser, testUser
		}
		return c.request(&r, &Output{CEP: testCEP})
	}
}

func told(p dl.Primitive) step {
	p.CEP, p.User = testCEP, cmp.Or(p.User, testUser)
	return func(c *checker) error { return c.primitive(&p) }
}

// lastBreach runs steps of which all but the last must be in order.
func lastBreach(t *testing.T, steps ...step) (breach error) {
	c := newChecker()
	for _, s := range steps {
		require.NoError(t, breach)
		breach = s(c)
	}
	return breach
}

// pathsTo gives a way into each state, by its number in Figure 15.
func pathsTo() map[int][]step {
	calling, called := []step{asked(Connect, 0)}, []step{told(dl.Primitive{Kind: dl.ConnectIndication})}
	ready := slices.Concat(calling, []step{told(dl.Primitive{Kind: dl.ConnectConfirm})})
	otherReset := slices.Concat(ready, []step{told(dl.Primitive{Kind: dl.ResetIndication})})
	return map[int][]step{
		1: nil, 2: calling, 3: called, 4: slices.Concat(called, []step{asked(ConnectResponse, 0)}), 5: ready,
		6: slices.Concat(ready, []step{asked(Reset, 9)}), 7: otherReset, 8: slices.Concat(otherReset, []step{asked(ResetResponse, 0)}),
	}
}

func TestEachPrimitiveIsAllowedInItsStateAndInNoOther(t *testing.T) {
	type arrow struct {
		name string
		step step
		from int
	}
	all := []arrow{
		{"connect request", asked(Connect, 0), 1}, {"connect response", asked(ConnectResponse, 0), 3},
		{"reset response", asked(ResetResponse, 0), 7}, {"reset confirm", told(dl.Primitive{Kind: dl.ResetConfirm, Request: 9}), 6},
	}
	for kind, from := range map[dl.Kind]int{
		dl.ConnectIndication: 1, dl.ConnectConfirm: 2, dl.ConnectionEstablished: 4, dl.DataIndication: 5, dl.BufferSent: 5,
		dl.BufferReceived: 5, dl.ResetIndication: 5, dl.ResetCompleted: 8,
	} {
		all = append(all, arrow{kind.String(), told(dl.Primitive{Kind: kind}), from})
	}
	for number, path := range pathsTo() {
		for _, a := range all {
			breach := lastBreach(t, slices.Concat(path, []step{a.step})...)
			assert.Equal(t, number == a.from, breach == nil, "%s in state %d: %v", a.name, number, breach)
		}
	}
}

func TestAReleaseLeadsFromEveryStateToIdle(t *testing.T) {
	for number, path := range pathsTo() {
		indication := []step{told(dl.Primitive{Kind: dl.DisconnectIndication, Unanswered: number == 3})}
		switch number {
		case 1:
			assert.ErrorContains(t, lastBreach(t, indication...), "state 1")
			continue
		case 6:
			assert.ErrorContains(t, lastBreach(t, slices.Concat(path, indication)...), "before the confirm")
			indication = slices.Insert(indication, 0, told(dl.Primitive{Kind: dl.ResetConfirm, Request: 9, Status: dl.Disconnection}))
		}
		for _, release := range [][]step{indication, {asked(Disconnect, 0)}} {
			assert.ErrorContains(t, lastBreach(t, slices.Concat(path, release, []step{told(dl.Primitive{Kind: dl.BufferSent})})...), "state 1")
		}
	}
}

func TestAProviderRejectsOnlyWhatItHasNotEstablished(t *testing.T) {
	for number, established := range map[int]bool{2: false, 4: false, 5: true, 8: true} {
		for _, originator := range []dl.Originator{dl.LocalProvider, dl.RemoteProvider} {
			rejection := told(dl.Primitive{Kind: dl.DisconnectIndication, Originator: originator, Reason: dl.ConnectTimedOut})
			breach := lastBreach(t, append(pathsTo()[number], rejection)...)
			assert.Equal(t, established && originator == dl.LocalProvider, breach != nil, "%v in state %d: %v", originator, number, breach)
		}
	}
}

func TestDataSucceedsOnlyWhenReadyAndMayFailAnywhere(t *testing.T) {
	for number, path := range pathsTo() {
		for _, status := range []dl.Status{dl.Success, dl.IncompatibleState} {
			breach := lastBreach(t, slices.Concat(path, []step{asked(Data, 1), told(dl.Primitive{Kind: dl.DataConfirm, Request: 1, Status: status})})...)
			assert.Equal(t, number == 5 || status != dl.Success, breach == nil, "%v in state %d: %v", status, number, breach)
		}
	}
}

func TestDataIsConfirmedAfterAResetRequestButBeforeItsConfirm(t *testing.T) {
	both := slices.Concat(pathsTo()[5], []step{asked(Data, 1), asked(Reset, 2)})
	data := told(dl.Primitive{Kind: dl.DataConfirm, Request: 1, Status: dl.ResetOrDisconnection})
	reset := told(dl.Primitive{Kind: dl.ResetConfirm, Request: 2})
	assert.NoError(t, lastBreach(t, slices.Concat(both, []step{data, reset})...))
	assert.ErrorContains(t, lastBreach(t, slices.Concat(both, []step{reset})...), "before the confirm")
}

func TestTheConfirmOfASequenceMustSuitItsType(t *testing.T) {
	for _, c := range []struct {
		cycle   dl.ScheduleType
		confirm dl.Primitive
		sound   bool
	}{
		{dl.OneTime, dl.Primitive{Start: 1}, true},
		{dl.Repetitive, dl.Primitive{}, true},
		{dl.Repetitive, dl.Primitive{Start: 1}, false},
		{dl.Periodic, dl.Primitive{Status: dl.CannotCommitPeriod}, true},
		{dl.Periodic, dl.Primitive{Status: dl.CannotCommitPeriod, Start: 1}, false},
		{dl.OneTime, dl.Primitive{Status: dl.CannotCommitPeriod}, false},
		{dl.OneTime, dl.Primitive{Status: dl.QueueFull}, false},
		{dl.OneTime, dl.Primitive{Status: dl.InvalidParameter}, true},
	} {
		c.confirm.Kind, c.confirm.Request = dl.ScheduleConfirm, 1
		request := func(k *checker) error {
			return k.request(&Request{Service: Schedule, ID: 1, Sequence: dl.Sequence{Type: c.cycle}}, &Output{})
		}
		breach := lastBreach(t, request, told(c.confirm))
		assert.Equal(t, c.sound, breach == nil, "%v, %v, start %v: %v", c.cycle, c.confirm.Status, c.confirm.Start, breach)
	}
}

func TestAPrimitiveMustHaveAKind(t *testing.T) {
	assert.ErrorContains(t, lastBreach(t, told(dl.Primitive{})), "no kind")
}
