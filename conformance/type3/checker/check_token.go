package checker

import "github.com/fieldbus/fieldbus/type3/frame"

// tokenWatch knows who may send. It knows nothing in a log without tokens.
type tokenWatch struct {
	known bool
	// The latest token. Until its receiver sends, its sender may offer it again.
	from, to frame.Address
	taken    bool
	offers   int
}

// checkHolder reports a master that sends without the token.
func (c *checker) checkHolder(master frame.Address, act string) {
	t := &c.tokens
	if t.known && master != t.to {
		c.report.Findf("5.3.2.2", "master %d %s while master %d holds the token", master, act, t.to)
		t.known = false
	}
	t.taken = true
}

func (c *checker) checkToken(f *frame.Frame) {
	t := &c.tokens
	again := t.known && !t.taken && f.SA == t.from && t.from != t.to
	offers := 1
	switch {
	case again && f.DA == t.to:
		if offers = t.offers + 1; offers > 3 {
			c.report.Findf("5.3.2.3", "master %d offers the token to %d for the %dth time; three are allowed", f.SA, f.DA, offers)
		}
	case again && t.offers < 3:
		c.report.Findf("5.3.2.3", "master %d gives up on %d after %d offers of the token; three are due", f.SA, t.to, t.offers)
	case again:
	case f.SA == f.DA && c.bus == nil: // without times, this may be a claim after a time-out
	default:
		c.checkHolder(f.SA, "passes the token")
	}
	if c.bus != nil && max(f.SA, f.DA) > c.bus.HighestAddress {
		c.report.Findf("5.3.2.4", "the token names a station above HSA %d", c.bus.HighestAddress)
	}
	*t = tokenWatch{known: true, from: f.SA, to: f.DA, offers: offers}
}
