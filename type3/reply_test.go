package type3_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// Requests from master 1 to the default SAP of station 8, and its replies.
const (
	srdFirst = "10 08 01 6C 75 16"
	srdFCB0  = "10 08 01 5C 65 16"
	srdFCB1  = "10 08 01 7C 85 16"
	sdaFirst = "68 04 04 68 08 01 63 01 6D 16"

	lowOne  = "68 04 04 68 01 08 08 01 12 16"
	lowTwo  = "68 04 04 68 01 08 08 02 13 16"
	highTwo = "68 04 04 68 01 08 0A 02 15 16"
	rs      = "10 01 08 03 0C 16"
	rr      = "10 01 08 02 0B 16"
)

var defaultSAP common.SAP

func TestResponderFollowsTable4(t *testing.T) {
	for name, c := range map[string]struct {
		between, request string
		isNew            bool
	}{
		"same FCB":             {"", srdFCB1, false},
		"toggled FCB":          {"", srdFCB0, true},
		"first request again":  {"", srdFirst, true},
		"after noise":          {"FF 00", srdFCB1, false},
		"after a token":        {"DC 02 01", srdFCB1, true},
		"after another's turn": {"10 07 01 6C 74 16", srdFCB1, true},
		"after a status":       {"10 08 01 49 52 16", srdFCB1, true},
	} {
		r := newRig(t, smallBus())
		slave := r.slave(8, type3.SAPConfig{})
		slave.update(defaultSAP, type3.Update{Data: one})
		require.Equal(t, lowOne, r.askHex(srdFirst))
		slave.update(defaultSAP, type3.Update{Data: []byte{2}})
		if c.between != "" {
			r.askHex(c.between)
		}
		want, indications := lowOne, 1
		if c.isNew {
			want, indications = lowTwo, 2
		}
		assert.Equal(t, want, r.askHex(c.request), name)
		assert.Len(t, slave.indications, indications, name)
	}
}

func TestHighReplyGoesFirstAndSingleGoesOnce(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.slave(8, type3.SAPConfig{})
	slave.update(defaultSAP, type3.Update{Data: one, Reference: 7})
	slave.update(defaultSAP, type3.Update{Data: []byte{2}, Priority: type3.High, Single: true, Reference: 9})
	assert.Equal(t, []string{highTwo, lowOne, lowOne}, []string{r.askHex(srdFirst), r.askHex(srdFCB0), r.askHex(srdFCB1)})
	slave.update(defaultSAP, type3.Update{Data: []byte{2}, Single: true})
	assert.Equal(t, []string{lowTwo, "E5"}, []string{r.askHex(srdFCB0), r.askHex(srdFCB1)})
	for i, want := range map[int]common.Indication{0: {Status: type3.DH, Reference: 9}, 1: {Status: type3.DL, Reference: 7}, 4: {Status: type3.NO}} {
		assert.Equal(t, want.Status, slave.indications[i].Status)
		assert.Equal(t, want.Reference, slave.indications[i].Reference)
	}
}

func TestSAPChecksGiveRS(t *testing.T) {
	for name, c := range map[string]type3.SAPConfig{
		"another SAP":     {SAP: type3.SAP(0)},
		"another master":  {Access: type3.Only(2)},
		"another service": {Responds: type3.SDN | type3.SRD},
		"no service":      {Responds: type3.NoService},
	} {
		r := newRig(t, smallBus())
		slave := r.slave(8, c)
		assert.Equal(t, rs, r.askHex(sdaFirst), name)
		assert.Empty(t, slave.indications)
	}
	r := newRig(t, smallBus())
	slave := r.slave(8, type3.SAPConfig{Access: type3.Only(2), Receive: type3.Lengths{Low: 1}})
	require.NoError(t, slave.SetAccess(defaultSAP, type3.Only(1)))
	assert.Equal(t, "E5", r.askHex(sdaFirst))
	assert.Equal(t, rs, r.askHex("68 05 05 68 08 01 63 01 01 6E 16"), "too long")
	assert.Equal(t, "E5", r.askHex("68 05 05 68 08 01 65 01 01 70 16"), "high priority has its own limit")
	_, err := slave.Activate(type3.SAPConfig{})
	assert.ErrorIs(t, err, type3.NO)
	_, err = slave.SAPStatus(type3.SAP(1))
	assert.ErrorIs(t, err, type3.LR)
}

func TestFullQueueRefusesDataAndStillReplies(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.slave(8, type3.SAPConfig{Depth: 1})
	slave.hoard = true
	assert.Equal(t, []string{"E5", rr, rr}, []string{r.askHex(sdaFirst), r.askHex(sdaFirst), r.askHex(srdFirst)})
	slave.update(defaultSAP, type3.Update{Data: one})
	assert.Equal(t, "68 04 04 68 01 08 0C 01 16 16", r.askHex(srdFirst), "RDL")
	assert.Equal(t, common.Number(3), slave.get("overflows"))
}

func TestIndicateDataLeavesOutEmptyExchanges(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.slave(8, type3.SAPConfig{Indicate: type3.IndicateData})
	r.askHex(srdFirst)
	assert.Empty(t, slave.indications)
	slave.update(defaultSAP, type3.Update{Data: one})
	r.askHex(srdFirst)
	assert.Len(t, slave.indications, 1)
}

func TestGlobalSAPReachesEveryAccessPoint(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.slave(8, type3.SAPConfig{}, type3.SAPConfig{SAP: type3.SAP(1)}, type3.SAPConfig{SAP: type3.SAP(2), Responds: type3.SRD})
	assert.Empty(t, r.askHex("68 05 05 68 FF 01 44 3F 01 84 16"))
	assert.Len(t, slave.indications, 2)
	assert.Equal(t, rs, r.askHex("68 05 05 68 88 01 63 3F 01 2C 16"), "only SDN may use it")
	assert.Empty(t, r.askHex("10 7F 01 6C EC 16"), "a broadcast is never answered")
}

func TestDeferredReplyGoesInTimeOrNotAtAll(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.slave(8, type3.SAPConfig{Deferred: true})
	slave.update(defaultSAP, type3.Update{Data: one})
	respond := func() error {
		defer slave.node.Wake()
		return slave.Respond(r.net.Now(), &common.Response{Ticket: slave.indications[len(slave.indications)-1].Ticket, Data: []byte{2}})
	}
	ask := func() time.Duration {
		r.wait(100)
		r.put(testenv.Hex(t, srdFirst))
		return time.Duration(r.net.Now())
	}

	asked := ask()
	r.wait(30)
	require.NoError(t, respond())
	reply := r.until(anyFrame)
	assert.Equal(t, []byte{2}, reply.Data)
	assert.Equal(t, 30*bitTime, time.Duration(reply.start)-asked)

	asked = ask()
	reply = r.until(anyFrame)
	assert.Equal(t, one, reply.Data, "the stored reply goes instead")
	assert.Equal(t, 100*bitTime, time.Duration(reply.start)-asked, "at max TSDR")
	assert.ErrorIs(t, respond(), common.ErrTimeout)
	assert.Equal(t, common.Number(1), slave.get("late_answers"))
}

func TestStaleDataIsNotSent(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.slave(8)
	d, err := slave.Bind(0, common.Binding{Role: common.Responder, Timeliness: common.Timeliness{Class: common.Residence, Window: time.Second}})
	require.NoError(t, err)
	require.NoError(t, d.Buffer.Put(0, common.Sample{Data: one, Timely: true}))
	assert.Equal(t, lowOne, r.askHex(srdFirst))
	r.net.Run(time.Second)
	assert.Equal(t, "E5", r.askHex(srdFirst))
}

func TestStrictReceiverNeedsIdleBeforeAndNoneWithin(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.slave(8, type3.SAPConfig{})
	request := testenv.Hex(t, srdFirst)
	for _, idle := range []struct {
		before, within int
		answered       bool
	}{{32, 0, false}, {33, 0, true}, {40, 5, false}} {
		r.wait(1000)
		r.put([]byte{0xE5})
		r.net.Run(time.Duration(idle.before) * bitTime)
		r.put(request[:3])
		r.net.Run(time.Duration(idle.within) * bitTime)
		r.put(request[3:])
		r.wait(100)
		assert.Equal(t, idle.answered, r.frames[len(r.frames)-1].Kind == frame.SC, "%+v", idle)
	}
	assert.Len(t, slave.indications, 1)
}

// Rows 43 and 210.
func TestPublishedRepliesHaveAQueueOfTheirOwn(t *testing.T) {
	r := newRig(t, smallBus())
	r.slave(7, type3.SAPConfig{Responds: type3.MSRD, Indicate: type3.IndicateNone}).update(common.SAP{}, type3.Update{Data: one})
	subscriber, master := r.slave(8), r.ring(2)[0]
	d, err := subscriber.Activate(type3.SAPConfig{Responds: type3.SRD | type3.DXM, Depth: 2})
	require.NoError(t, err)
	subscriber.hoard = true
	exchange := func() common.Status { return master.call(type3.SRD, type3.Request{To: 8, Data: one}).Status }
	for range 3 {
		master.call(type3.MSRD, type3.Request{To: 7})
	}
	assert.Equal(t, []common.Status{type3.NR, type3.NR, type3.RR}, []common.Status{exchange(), exchange(), exchange()})
	assert.Equal(t, common.Number(2), subscriber.get("overflows"))
	d.Inbox.Get()
	assert.Equal(t, type3.RR, exchange(), "reading a publication makes no room for a request")
	d.Inbox.Get()
	d.Inbox.Get()
	assert.Equal(t, type3.NR, exchange())
}

// Table A.10.
func TestASAPCanTakeNoData(t *testing.T) {
	r := newRig(t, smallBus())
	r.slave(8, type3.SAPConfig{Receive: type3.Lengths{Low: type3.NoData, High: 4}})
	master := r.ring(2)[0]
	assert.Equal(t, type3.RS, master.call(type3.SRD, type3.Request{To: 8, Data: one}).Status)
	assert.Equal(t, type3.NR, master.call(type3.SRD, type3.Request{To: 8}).Status)
	assert.Equal(t, type3.NR, master.call(type3.SRD, type3.Request{To: 8, Priority: type3.High, Data: one}).Status)
}

func TestTheUserIsToldOfAReplyThatDoesNotFit(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.slave(8, type3.SAPConfig{SAP: type3.SAP(60), Indicate: type3.IndicateData})
	slave.update(type3.SAP(60), type3.Update{Data: make([]byte, 245)})
	c := r.ring(2)[0].call(type3.SRD, type3.Request{To: 8, DSAP: type3.SAP(60), SSAP: type3.SAP(62), Data: one})
	assert.Equal(t, type3.UE, c.Status)
	assert.Equal(t, common.Number(1), slave.get("refused_requests"))
	assert.Contains(t, slave.detail(type3.ReplyTooLong), "245 octets, and station 2's request leaves room for 244")
}

// 6.3.3 b.
func TestANamesakeInAnotherSegmentIsAnswered(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.add(type3.Config{Address: 5, Role: type3.Slave, Segment: frame.SegmentNumber(2)})
	_, err := slave.Activate(type3.SAPConfig{})
	require.NoError(t, err)
	assert.Equal(t, "E5", r.askHex("68 06 06 68 85 85 65 42 41 01 F3 16"), "SDA from segment 1, station 5")
	require.Len(t, slave.indications, 1)
	assert.Equal(t, frame.SegmentNumber(1), type3.SourceSegment(&slave.indications[0]))
	assert.Equal(t, common.Number(0), slave.get("own_address_heard"))
	assert.Empty(t, r.askHex("68 06 06 68 85 85 65 42 42 01 F4 16"), "from the station itself")
}

// Table A.24, rows 23 to 30.
func TestOnlyTheStartDelimiterDecidesWhichCounterCounts(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.slave(8)
	counts := func() []common.Value { return []common.Value{slave.get("sd_count"), slave.get("sd_error_count")} }
	r.askHex("10 08 02 49 00 16")
	assert.Equal(t, []common.Value{common.Number(1), common.Number(0)}, counts())
	r.askHex("11 08 02 49 53 16")
	assert.Equal(t, []common.Value{common.Number(1), common.Number(1)}, counts())
}
