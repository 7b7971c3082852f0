package type3_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

var one = []byte{1}

func TestEveryReplyIsANamedResult(t *testing.T) {
	for reply, want := range map[string]struct {
		status type3.Status
		class  error
	}{
		"E5":                            {type3.NR, nil},
		"10 01 08 00 09 16":             {type3.OK, nil},
		"10 01 08 01 0A 16":             {type3.UE, common.ErrRefused},
		"10 01 08 02 0B 16":             {type3.RR, common.ErrNoResources},
		"10 01 08 03 0C 16":             {type3.RS, common.ErrNoSAP},
		"10 01 08 09 12 16":             {type3.NR, nil},
		"68 04 04 68 01 08 08 01 12 16": {type3.DL, nil},
		"68 04 04 68 01 08 0A 01 14 16": {type3.DH, nil},
		"68 04 04 68 01 08 0C 01 16 16": {type3.RDL, common.ErrNoResources},
		"68 04 04 68 01 08 0D 01 17 16": {type3.RDH, common.ErrNoResources},
		"10 01 08 04 0D 16":             {type3.NA, common.ErrTimeout},      // reserved
		"10 01 08 00 0A 16":             {type3.NA, common.ErrTimeout},      // bad checksum
		"10 01 07 00 08 16":             {type3.DS, common.ErrDisconnected}, // from another station
		"DC 03 02":                      {type3.DS, common.ErrDisconnected}, // a second token
	} {
		r := newRig(t, smallBus())
		master := r.master(1)
		master.submit(type3.SRD, type3.Request{To: 8})
		r.until(isData)
		r.wait(40)
		r.put(testenv.Hex(t, reply))
		c := master.confirmed()
		assert.Equal(t, want.status, c.Status, reply)
		assert.Equal(t, want.class, c.Status.Class(), reply)
	}
}

func TestFrameCountAndRetries(t *testing.T) {
	bus := smallBus()
	bus.Retries = 2
	r := newRig(t, bus)
	master, slave := r.master(1), r.slave(8, type3.SAPConfig{})
	exchange := func() (counts []frame.Count, status common.Status) {
		from := len(r.frames)
		status = master.call(type3.SDA, type3.Request{To: 8, Data: one}).Status
		for _, s := range r.frames[from:] {
			if isData(&s) {
				counts = append(counts, s.FC.Count())
			}
		}
		return counts, status
	}
	for i, step := range []struct {
		present bool
		counts  []frame.Count
		status  type3.Status
	}{
		{true, []frame.Count{frame.FirstCount}, type3.OK},
		{true, []frame.Count{frame.Count0}, type3.OK}, // E5 toggles too
		{false, []frame.Count{frame.Count1, frame.Count1, frame.Count1}, type3.NA},
		{false, []frame.Count{frame.FirstCount}, type3.NA}, // non-operational: no retry
		{true, []frame.Count{frame.FirstCount}, type3.OK},
		{true, []frame.Count{frame.Count0}, type3.OK},
	} {
		if r.line.Mend(); !step.present {
			r.line.Cut(slave.node)
		}
		counts, status := exchange()
		assert.Equal(t, step.counts, counts, "step %d", i)
		assert.Equal(t, step.status, status, "step %d", i)
	}
	assert.Len(t, slave.indications, 4)
	assert.Equal(t, common.Number(8), master.get("dlpdu_sent_count"))
	assert.Equal(t, common.Number(2), master.get("retry_count"))
	assert.EqualValues(t, 4, master.get("error_count").(common.List)[8])
	require.NoError(t, master.set("retry_count", common.Number(0)))
	assert.Equal(t, common.Number(0), master.get("dlpdu_sent_count"), "a pair is cleared together")
}

func TestBadRequestsAreRefusedBeforeAnythingIsSent(t *testing.T) {
	r := newRig(t, smallBus())
	master := r.add(type3.Config{Address: 1, QueueDepth: 1})
	_, err := master.Activate(type3.SAPConfig{SAP: type3.SAP(5), Initiates: type3.SDA, Send: type3.Lengths{Low: 2}})
	require.NoError(t, err)
	master.submit(type3.SRD, type3.Request{To: 8, Priority: type3.High})
	for want, c := range map[string]struct {
		service type3.Service
		request type3.Request
		class   error
	}{
		"destination address is 127; allowed for SRD: 0 to 126 (IV)":     {type3.SRD, type3.Request{To: 127}, common.ErrInvalid},
		"destination address is 200; allowed: 0 to 127 (IV)":             {type3.SDN, type3.Request{To: 200, Data: one}, common.ErrInvalid},
		"DSAP is 63; allowed for SDA: 0 to 62 (IV)":                      {type3.SDA, type3.Request{To: 8, DSAP: type3.SAP(63), Data: one}, common.ErrInvalid},
		"SSAP is 300; allowed: 0 to 62 (IV)":                             {type3.SRD, type3.Request{To: 8, SSAP: type3.SAP(300)}, common.ErrInvalid},
		"data has 0 octets; SDA needs 1 to 246 (IV)":                     {type3.SDA, type3.Request{To: 8}, common.ErrInvalid},
		"data has 247 octets; with these addresses at most 246 fit (IV)": {type3.SRD, type3.Request{To: 8, Data: make([]byte, 247)}, common.ErrTooLong},
		"1 is the station's own address (IV)":                            {type3.SRD, type3.Request{To: 1}, common.ErrInvalid},
		"DXM cannot be requested (IV)":                                   {type3.DXM, type3.Request{To: 8}, common.ErrInvalid},
		"local SAP 5 is not activated for SRD (LS)":                      {type3.SRD, type3.Request{To: 8, SSAP: type3.SAP(5)}, common.ErrNoSAP},
		"data has 3 octets; SAP 5 allows 2 (LR)":                         {type3.SDA, type3.Request{To: 8, SSAP: type3.SAP(5), Data: make([]byte, 3)}, common.ErrTooLong},
		"1 requests of this priority are waiting already (LR)":           {type3.SRD, type3.Request{To: 8, Priority: type3.High}, common.ErrNoResources},
	} {
		err := master.Submit(0, 99, c.service, &c.request)
		assert.EqualError(t, err, want)
		assert.ErrorIs(t, err, c.class)
	}
	r.net.Run(100 * time.Millisecond)
	assert.Len(t, master.confirms, 1)
}

func TestAnnexARefusalsAreOptional(t *testing.T) {
	r := newRig(t, smallBus())
	master := r.add(type3.Config{Address: 1, RequireRing: true, RequireSAP: true})
	assert.ErrorIs(t, master.Submit(0, 1, type3.SRD, &type3.Request{To: 8}), type3.LS)
	_, err := master.Activate(type3.SAPConfig{})
	require.NoError(t, err)
	assert.ErrorIs(t, master.Submit(0, 1, type3.SRD, &type3.Request{To: 8}), type3.DS)
	slave := r.slave(8)
	assert.ErrorIs(t, slave.Submit(0, 1, type3.SRD, &type3.Request{To: 1}), type3.DS)
	assert.ErrorIs(t, slave.Request(0, 1, &common.Request{Service: common.Exchange}), errors.ErrUnsupported)
}

func TestConfirmDelayAndCancelWithdrawAWaitingRequest(t *testing.T) {
	r := newRig(t, smallBus())
	master := r.master(9) // claims the token after 9.6 ms
	master.submit(type3.SRD, type3.Request{To: 8})
	assert.True(t, master.Cancel(0, master.lastID))
	c := master.call(type3.SRD, type3.Request{To: 8, ConfirmDelay: 5 * time.Millisecond})
	assert.Equal(t, type3.Expired, c.Status)
	assert.False(t, c.MaybeSent)
	assert.Equal(t, 5*time.Millisecond, time.Duration(r.net.Now()))

	master.submit(type3.SRD, type3.Request{To: 7})
	assert.EqualValues(t, 7, r.until(isData).DA)
	assert.False(t, master.Cancel(0, master.lastID), "it has left")
	assert.True(t, master.confirmed().MaybeSent)
	assert.Len(t, master.confirms, 2)
}

func TestMastersAnswerEachOther(t *testing.T) {
	r := newRig(t, smallBus())
	ident := frame.Ident{Vendor: "v", Controller: "c"}
	a, b := r.master(1), r.add(type3.Config{Address: 2, Ident: ident})
	r.settle(a, b)
	_, err := b.Activate(type3.SAPConfig{})
	require.NoError(t, err)
	b.update(common.SAP{}, type3.Update{Data: one})
	assert.Equal(t, one, a.call(type3.SRD, type3.Request{To: 2}).Data)
	assert.Equal(t, []byte{byte(frame.MasterInRing)}, a.call(type3.StatusRequest, type3.Request{To: 2}).Data)
	assert.Equal(t, "\x01\x01\x00\x00vc", string(a.call(type3.IdentRequest, type3.Request{To: 2}).Data))
	assert.Equal(t, type3.NR, b.call(type3.IdentRequest, type3.Request{To: 1}).Status)
}

func TestPublishedReplyReachesSubscribers(t *testing.T) {
	r := newRig(t, smallBus())
	master := r.master(1)
	publisher := r.slave(8, type3.SAPConfig{SAP: type3.SAP(3), Responds: type3.MSRD})
	subscriber := r.slave(9, type3.SAPConfig{SAP: type3.SAP(4), Responds: type3.DXM})
	bystander := r.slave(7, type3.SAPConfig{SAP: type3.SAP(4)})
	publisher.update(type3.SAP(3), type3.Update{Data: one})
	c := master.call(type3.MSRD, type3.Request{To: 8, DSAP: type3.SAP(3), SSAP: type3.SAP(4)})
	assert.Equal(t, one, c.Data)
	reply := r.frames[len(r.frames)-1]
	assert.Equal(t, type3.Broadcast, reply.DA)
	assert.Equal(t, bitTime*100, r.until(anyFrame).start.Sub(reply.end), "TID2 follows (Figure 6)")
	require.Len(t, subscriber.indications, 1)
	assert.Equal(t, common.Address{Node: 8, SAP: type3.SAP(3)}, subscriber.indications[0].From)
	assert.Empty(t, bystander.indications)
	assert.Equal(t, type3.RS, master.call(type3.MSRD, type3.Request{To: 7, DSAP: type3.SAP(4)}).Status, "not a publisher")
}

// bitTime is that of smallBus.
const bitTime = 2 * time.Microsecond

func TestSegmentsAreCheckedAndMirrored(t *testing.T) {
	r := newRig(t, smallBus())
	master := r.add(type3.Config{Address: 1, Segment: frame.SegmentNumber(2)})
	slave := r.add(type3.Config{Address: 8, Role: type3.Slave, Segment: frame.SegmentNumber(5)})
	_, err := slave.Activate(type3.SAPConfig{})
	require.NoError(t, err)
	slave.update(common.SAP{}, type3.Update{Data: one})
	assert.Equal(t, type3.DL, master.call(type3.SRD, type3.Request{To: 8, Segment: frame.SegmentNumber(5)}).Status)
	assert.Equal(t, testenv.Hex(t, "68 06 06 68 81 88 08 42 45 01 99 16"), r.frames[len(r.frames)-1].raw)
	assert.Equal(t, type3.NA, master.call(type3.SRD, type3.Request{To: 8, Segment: frame.SegmentNumber(6)}).Status)
	assert.Equal(t, type3.DL, master.call(type3.SRD, type3.Request{To: 8}).Status)
}
