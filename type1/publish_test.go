package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// confirms keeps the statuses of a station's common requests.
type confirms struct {
	common.NoUser
	statuses []common.Status
}

func (c *confirms) Confirm(in *common.Confirm) { c.statuses = append(c.statuses, in.Status) }

func (d *device) commonPublisher(size int) *common.Queue {
	point := must(d.Bind(d.now(), common.Binding{Role: common.Publisher}))
	d.ok(point.Buffer.Put(d.now(), common.Sample{Data: make([]byte, size), Timely: true}))
	return point.Inbox
}

func (d *device) requestPublication(from *device, size int) *confirms {
	c := new(confirms)
	d.Attach(c)
	message := common.Message{To: common.Address{Node: from.Node()}, Data: make([]byte, size)}
	d.ok(d.Request(d.now(), d.rig.id(), &common.Request{Service: common.Publish, Message: message}))
	return c
}

func TestAPublishWithTheMostDataBothWaysGetsALongerToken(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	inbox := a.commonPublisher(256)
	c := b.requestPublication(a, 256)
	r.run(2 * round(2))
	assert.Equal(t, []common.Status{type1.Success}, c.statuses)
	assert.Equal(t, 1, inbox.Len())
}

func TestAPublicationConfirmsOnlyTheRequestThatItAnswers(t *testing.T) {
	r := newSwitchRig(t, 1)
	publisher, first, second := r.trio()
	inbox := publisher.commonPublisher(1)
	var publication []byte
	r.watch(func(_ phl.Time, f *frame.Frame) {
		switch {
		case f.Kind == frame.Data && publication == nil:
			publication = must(f.Append(nil))
		case f.Kind == frame.Compel && f.Source == 3:
			// The answer to the first comes late.
			r.net.After(0, func() {
				second.Receive(second.now(), &phl.Event{Kind: phl.Received, Frame: phl.Frame{Data: publication}})
			})
		}
	})
	first.requestPublication(publisher, 1)
	r.run(time.Second)
	publisher.loseFirst(1, frame.Compel)
	c := second.requestPublication(publisher, 1)
	r.run(time.Second)
	require.Equal(t, []common.Status{type1.Success}, c.statuses)
	assert.Equal(t, 2, inbox.Len())
}
