package type28_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// frugal is a user that keeps nothing.
type frugal struct {
	common.NoUser
	tb        testing.TB
	confirmed bool
}

func (u *frugal) Confirm(c *common.Confirm) {
	if u.confirmed = true; c.Status != type28.DTSSuccess {
		u.tb.Fatal(c.Status, c.Reason)
	}
}

func (u *frugal) Indicate(d *common.DLSAP) { d.Inbox.Get() }

// steady returns a function that makes one request from node 2 to node 3, and runs until its confirm.
func steady(tb testing.TB, service frame.Service, size int) func() {
	r := uncheckedRig(tb, 1).populate(3)
	_, b, c := r.three()
	request := type28.Request{To: 3, Data: make([]byte, size)}
	if b.expect(type28.DLMSSuccess, establish(octets(1, 3, 2000, 64))); service.OnChannel() {
		request.Channel = 1
	}
	c.offer(request.Data)
	user := &frugal{tb: tb}
	b.Attach(user)
	c.Attach(user)
	done := func() bool { return user.confirmed }
	once := func() {
		user.confirmed = false
		if err := b.Submit(b.now(), 1, service, &request); err != nil {
			tb.Fatal(err)
		}
		b.place.Wake()
		r.net.RunUntil(patience, done)
	}
	for range 200 {
		once()
	}
	return once
}

func TestASteadyExchangeAllocatesNothing(t *testing.T) {
	for _, service := range dataServices {
		for _, size := range []int{32, 4000} {
			once := steady(t, service, size)
			assert.Zero(t, testing.AllocsPerRun(2, func() {
				for range 60 {
					once()
				}
			}), "%v of %d octets", service, size)
		}
	}
}

func BenchmarkExchange(b *testing.B) {
	once := steady(b, frame.CLMDTRA, 32)
	b.ReportAllocs()
	for b.Loop() {
		once()
	}
}
