package networks

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

// The bounds. docs/swarm.md has the same table, and explains the terms.
var (
	limits1 = Limits{Share: 2, Bounds: [oracle.Bounds]Formula{
		oracle.Urgent:   formula("1.1 * stations * token * stretch"),
		oracle.Turn:     formula("7 * urgent * (1 + 2*hops)"),
		oracle.Join:     formula("1.5*s + 2*token*stretch"),
		oracle.Recovery: formula("5*s + 6*urgent + hops*(30*s + 12*urgent)"),
		oracle.Release:  formula("70*s + 8*urgent + hops*(60*s + 12*urgent)"),
	}}
	limits3 = Limits{Share: 2, Bounds: [oracle.Bounds]Formula{
		oracle.Urgent:   formula("ttr + masters*(2*cycle + 3*pass) + cycle"),
		oracle.Turn:     formula("(4*masters + 6) * urgent"),
		oracle.Join:     formula("timeout + 2*urgent + gap_factor*ttr + (hsa + 1)*turn"),
		oracle.Recovery: formula("2 * (timeout + (gap_factor + hsa + masters + 3)*urgent)"),
	}}
	limits4 = Limits{Share: 2, Bounds: [oracle.Bounds]Formula{
		oracle.Urgent:   formula("masters * dlpdu"),
		oracle.Turn:     formula("links * urgent"),
		oracle.Join:     formula("2000*bit + 2*urgent + 14*dlpdu"),
		oracle.Recovery: formula("join + (links + 2)*response_time + 10*s"),
	}}
	limits17 = Limits{Share: 8, Bounds: [oracle.Bounds]Formula{
		oracle.Urgent:   formula("2*ms + 8*datagram + macro_cycle"),
		oracle.Turn:     formula("urgent + stations*datagram"),
		oracle.Resume:   formula("40 * retry_time"),
		oracle.Join:     formula("heartbeat"),
		oracle.Recovery: formula("peer_timeout + 2*heartbeat + takeover + decay + dead*(peer_timeout + 25*retries*retry_time)"),
	}}
	limits28 = Limits{Share: 2, Bounds: [oracle.Bounds]Formula{
		oracle.Urgent:   formula("(3 + 6*stations/grants) * frame"),
		oracle.Turn:     formula("urgent"),
		oracle.Resume:   formula("(retries + 1) * (t1 + turn)"),
		oracle.Join:     formula("(256 + 2*stations + 512*dynamic) * frame"),
		oracle.Recovery: formula("(2*timeout + highest + 64)*frame + join + dead*discovery"),
		oracle.Release:  formula("(timeout + 512 + 16)*frame + 4*turn"),
	}}
)

// dead is the term that is 1 if a station is gone for good.
func dead(s *story.Story) float64 {
	if slices.ContainsFunc(s.Faults, func(f story.Fault) bool { return f.Kind.Lasting() }) {
		return 1
	}
	return 0
}
