package type28

import "slices"

// parts says which nodes are the sender and the receiver of a case.
type parts uint8

const (
	betweenTerminals parts = iota
	fromManager
	toManager
)

// ofPeers are the rules that are tried again with the management node at either end, since all nodes are peers (4.3.1.2).
var ofPeers = []string{
	"clmdta/no-retry", "clmdta/priority", "clmdta/t1-values",
	"clmdtra/slow-user", "clmdtra/request-brings-response", "clmdtra/long-response-lost",
	"clmdtrrna/request-once", "clmdtrrna/later-request", "cmdta/retries",
	"transfer/clmdtra-parts", "transfer/response-parts", "transfer/long-response", "timeout/response-incomplete",
}

// withManager returns those further rules.
func withManager(rules []rule) (more []rule) {
	for _, r := range rules {
		if slices.Contains(ofPeers, r.ID) {
			more = append(more, fromManager.recast(r, "-from-manager", "From the management node: "), toManager.recast(r, "-to-manager", "To the management node: "))
		}
	}
	return more
}

func (p parts) recast(r rule, suffix, heading string) rule {
	run := r.Run
	r.ID, r.Title = r.ID+suffix, heading+r.Title
	r.Run = func(b *bench) {
		b.parts = p
		run(b)
	}
	return r
}
