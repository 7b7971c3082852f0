package common_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

func TestQueueIsABoundedFIFO(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		depth := rapid.IntRange(0, 9).Draw(t, "depth")
		q, err := common.NewQueue(depth, 4)
		require.NoError(t, err)
		var model []string
		t.Repeat(map[string]func(*rapid.T){
			"put": func(t *rapid.T) {
				data := rapid.SliceOfN(rapid.Byte(), 0, 5).Draw(t, "data")
				switch err := q.Put(&common.Indication{Data: data}); {
				case len(data) > 4:
					require.ErrorIs(t, err, common.ErrTooLong)
				case len(model) == depth:
					require.ErrorIs(t, err, common.ErrNoResources)
				default:
					require.NoError(t, err)
					model = append(model, string(data))
				}
				clear(data) // the queue has its own copy
			},
			"get": func(t *rapid.T) {
				if in := q.Get(); len(model) == 0 {
					require.Nil(t, in)
				} else {
					require.Equal(t, model[0], string(in.Data))
					model = model[1:]
				}
			},
			"": func(t *rapid.T) { require.Equal(t, []int{len(model), depth - len(model)}, []int{q.Len(), q.Free()}) },
		})
	})
}

func TestOnlyANonRetentiveBufferIsEmptiedByReading(t *testing.T) {
	for retention, kept := range map[common.Retention]bool{common.Retentive: true, common.NonRetentive: false} {
		b, err := common.NewBuffer(retention, 2)
		require.NoError(t, err)
		require.NoError(t, b.Put(5, common.Sample{Data: []byte{1, 2}}))
		assert.ErrorIs(t, b.Put(6, common.Sample{Data: []byte{3, 4, 5}}), common.ErrTooLong)
		s, ok := b.Get()
		assert.True(t, ok)
		assert.Equal(t, common.Sample{Data: []byte{1, 2}, Written: 5}, s, "data is untimely unless said (5.4.5.2.3)")
		_, ok = b.Get()
		assert.Equal(t, kept, ok)
		require.NoError(t, b.Put(7, common.Sample{}))
		_, ok = b.Get()
		assert.False(t, ok, "a put without data empties it (5.4.5.2.2)")
	}
}

func TestWritersAndReadersOfClause5_4_1_2_4(t *testing.T) {
	queue, _ := common.NewQueue(1, 1)
	retentive, _ := common.NewBuffer(common.Retentive, 1)
	nonRetentive, _ := common.NewBuffer(common.NonRetentive, 1)
	for a, several := range map[*common.Attachments][2]bool{
		&queue.Attachments:        {common.Writer: true},
		&retentive.Attachments:    {common.Reader: true},
		&nonRetentive.Attachments: {},
	} {
		for _, d := range []common.Direction{common.Writer, common.Reader} {
			require.NoError(t, a.Attach(d))
			assert.Equal(t, !several[d], errors.Is(a.Attach(d), common.ErrInUse))
			a.Detach(d)
			assert.Equal(t, several[d], a.Attached(d))
		}
	}
}

func TestTimelinessEquations(t *testing.T) {
	for _, c := range []struct {
		class   common.TimelinessClass
		s, w, r phl.Time
		timely  bool
	}{
		{common.Residence, phl.Never, 100, 109, true},
		{common.Residence, phl.Never, 100, 110, false},
		{common.Update, 100, 109, 500, true},
		{common.Update, 100, 110, 110, false},
		{common.Update, 100, 99, 100, false},
		{common.Update, phl.Never, 100, 100, false},
		{common.Synchronized, 100, 100, 109, true},
		{common.Synchronized, 100, 105, 110, false},
		{common.Synchronized, 100, 99, 105, false},
		{common.Transparent, phl.Never, 0, 1e15, true},
		{common.NoTimeliness, 100, 100, 100, false},
	} {
		assert.Equal(t, c.timely, common.Timeliness{Class: c.class, Window: 10 * time.Nanosecond}.Holds(c.s, c.w, c.r), "%+v", c)
	}
	assert.ErrorIs(t, common.Timeliness{Class: common.Residence}.Validate(), common.ErrInvalid)
}

func TestSAPZeroIsNotTheDefaultSAP(t *testing.T) {
	assert.NotEqual(t, common.SAP{}, common.SAPNumber(0))
	assert.Equal(t, "station 8", common.Address{Node: 8}.String())
	assert.Equal(t, "station 8 via [1 2], SAP 0", common.Address{Node: 8, SAP: common.SAPNumber(0), Via: "\x01\x02"}.String())
}

func TestWhatATypeLacksIsUnsupported(t *testing.T) {
	c := &common.Capabilities{Type: 17, Offers: []common.Offer{{Service: common.Send, Name: "UUS", MinSize: 1}}}
	message := common.Message{Data: []byte{1}}
	assert.NoError(t, c.Check(&common.Request{Service: common.Send, Message: message}))
	assert.ErrorIs(t, c.Check(&common.Request{Service: common.Exchange, Message: message}), errors.ErrUnsupported)
	assert.ErrorIs(t, c.Check(&common.Request{Service: common.Send}), common.ErrInvalid)
	message.ConfirmDelay = time.Minute + 1
	assert.ErrorIs(t, c.Check(&common.Request{Service: common.Send, Message: message}), common.ErrInvalid)
	for _, role := range []common.Role{common.Responder, common.Answerer, common.Publisher, common.Subscriber} {
		_, err := common.NewDLSAP(common.Binding{Role: role}, c, 1)
		assert.ErrorIs(t, err, errors.ErrUnsupported)
	}
}

func TestManagementStatusesOfClause9(t *testing.T) {
	var m common.Management
	limit, frames, errs := common.Number(1), common.Counter(5), common.Counter(2)
	common.Declare(&m, "limit", func() common.Number { return limit }, func(_ phl.Time, n common.Number) error { limit = n; return nil })
	common.Declare(&m, "state", func() common.Text { return "idle" }, nil)
	m.DeclareCounter("frames", &frames, &errs)

	require.NoError(t, m.Set(0, "limit", common.Number(3)))
	assert.ErrorIs(t, m.Set(0, "limit", common.Flag(true)), common.ErrInvalid)
	assert.ErrorIs(t, m.Set(0, "limit", nil), common.ErrInvalid)
	assert.ErrorIs(t, m.Set(0, "state", common.Text("busy")), common.ErrInvalid)
	assert.ErrorIs(t, m.Set(0, "frames", common.Number(1)), common.ErrInvalid)
	assert.Equal(t, common.Number(3), limit)
	assert.Equal(t, map[string]common.Counter{"frames": 5}, m.Counters())
	require.NoError(t, m.Set(0, "frames", common.Number(0)))
	assert.Zero(t, frames+errs)

	_, err := m.Get("limits")
	assert.EqualError(t, err, `no object "limits"; there are [frames limit state]`)
	_, err = m.Act(0, "reset", nil)
	assert.ErrorIs(t, err, common.ErrUnknown)
}
