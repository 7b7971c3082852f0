package type1

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

// call is a request that has a confirm.
type call struct {
	place
	Output
	service Service
	kind    dl.Kind
	issued  phl.Time
	// refusal is set if the request failed at once. Otherwise wait sets confirm.
	refusal error
	confirm seen
}

func (s *station) submit(r Request) *call {
	r.ID = common.RequestID(s.bench.name())
	c := &call{place: place{s, func(p *dl.Primitive) bool { return p.Request == r.ID }}, service: r.Service, issued: s.bench.Net.Now()}
	for kind, service := range confirms {
		if service == r.Service {
			c.kind = kind
		}
	}
	c.Output, c.refusal = s.try(r)
	return c
}

// wait returns the request's failure, from the call or from its confirm.
func (c *call) wait() error {
	if c.refusal != nil {
		return c.refusal
	}
	if c.confirm.Kind == 0 {
		c.confirm = c.expect(c.kind)
	}
	if c.confirm.Status != dl.Success {
		return c.confirm.Status
	}
	return nil
}

func (c *call) succeeds() seen {
	c.at.bench.NoError(c.wait(), string(c.service))
	return c.confirm
}

func (c *call) fails(statuses ...dl.Status) {
	c.at.bench.refused(c.wait(), string(c.service), statuses...)
}

func succeed(requests []*call) {
	for _, r := range requests {
		r.succeeds()
	}
}

func fail(requests []*call, statuses ...dl.Status) {
	for _, r := range requests {
		r.fails(statuses...)
	}
}

// failsAtOnce checks that no time passes before the failure.
func (c *call) failsAtOnce(status dl.Status) {
	c.fails(status)
	equal(c.at.bench, "the time to the failure", c.at.bench.Net.Now().Sub(c.issued), 0)
}

// timesOut checks that the request fails as its confirm delay, bound, runs out.
func (c *call) timesOut(status dl.Status) {
	c.fails(status)
	c.at.bench.Between("the time to the confirm", c.confirm.at.Sub(c.issued), bound-tick, bound+tick)
}

// stillOpen checks that the request is neither refused nor confirmed, once the link has settled.
func (c *call) stillOpen() {
	c.at.bench.NoError(c.refusal, string(c.service))
	c.none(c.kind)
}
