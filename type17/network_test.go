package type17_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type17"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// trickle sends a DLSDU every millisecond.
func (m *member) trickle(service type17.Service, to common.Node, count int) {
	for range count {
		m.send(service, to, int(m.lastID))
		m.rig.net.Run(ms)
	}
}

func (m *member) longestGap() (gap time.Duration) {
	for i := 1; i < len(m.got); i++ {
		gap = max(gap, m.got[i].Received.Sub(m.got[i-1].Received))
	}
	return gap
}

func TestTrafficFailsOverAndReturns(t *testing.T) {
	for name, c := range map[string]struct {
		set func(r *rig, a, b *member, sound bool)
		gap time.Duration
	}{
		"sender's link":   {func(r *rig, a, _ *member, up bool) { r.networks[0].SetLink(a.node, up) }, 3 * ms},
		"receiver's link": {func(r *rig, _, b *member, up bool) { r.networks[0].SetLink(b.node, up) }, 3 * ms},
		"silent cut": {func(r *rig, _, b *member, sound bool) {
			if r.networks[0].Cut(b.node); sound {
				r.networks[0].Mend()
			}
		}, 22 * ms},
	} {
		for _, service := range services {
			t.Run(name+"/"+service.String(), func(t *testing.T) {
				r := newRig(t)
				a, b := r.pair(type17.Config{})
				a.trickle(service, 2, 20)
				c.set(r, a, b, false)
				a.trickle(service, 2, 100)
				c.set(r, a, b, true)
				a.trickle(service, 2, 600)
				require.LessOrEqual(t, b.longestGap(), c.gap)
				switch service {
				case type17.AUS:
					require.Equal(t, upTo(720), slices.Sorted(slices.Values(b.numbers())))
				case type17.ASS, type17.MUS, type17.MSS:
					require.Equal(t, upTo(720), b.numbers())
				}
				if service < type17.MUS {
					require.Len(t, a.details(type17.Failover), 1)
					require.Len(t, a.details(type17.Failback), 1)
					require.Zero(t, r.data()[len(r.data())-1].Network)
				}
			})
		}
	}
}

func TestFailoverIsPerDestinationAndIdlePathsAreDiagnosed(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	c := r.add(type17.Config{Address: 3})
	r.addOn(type17.Config{Address: 4}, r.networks[0])
	r.net.Run(100 * ms)
	r.networks[type17.Primary].Cut(b.node)
	r.networks[type17.Secondary].Cut(c.node)
	r.net.Run(time.Second)
	require.Equal(t, common.List{3, 4}, a.get("primary_paths"))
	require.Equal(t, common.List{2}, a.get("secondary_paths"))
	require.Equal(t, common.List{2}, a.get("on_secondary"))
	for to, network := range map[common.Node]common.Number{2: 1, 3: 0, 4: 0} {
		require.Equal(t, 1, a.await(a.send(type17.AUS, to, 0)).Attempts)
		used, err := a.act("locate", common.Number(to))
		require.NoError(t, err)
		require.Equal(t, network, used)
	}
}

func TestASlowPeerCausesNoFailover(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	a.trickle(type17.UUS, 2, 20)
	b.faults.Delay = 100 * ms
	a.trickle(type17.UUS, 2, 1000)
	require.Empty(t, a.details(type17.PathDown))
}

func TestASilentPeerIsLostAndFoundAgain(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	for _, silence := range []time.Duration{3 * time.Second, 10 * time.Minute} {
		for _, network := range r.networks {
			network.Cut(b.node)
		}
		r.net.Run(silence)
		require.Empty(t, a.get("peers"))
		for _, network := range r.networks {
			network.Mend()
		}
		require.Equal(t, type17.Success, a.try(type17.AUS, 2, 0))
	}
	require.Len(t, a.details(type17.PeerLost), 2)
	require.Empty(t, a.details(type17.PeerRestarted))
}

func TestARestartedPeerIsNotItsFormerSelf(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{})
	a.drop = func(f *frame.Frame) bool { return f.Kind == frame.AUSAck }
	unsure := a.send(type17.AUS, 2, 0)
	r.net.Run(ms)
	former := r.frames
	// The new self's heartbeats are lost, so only the repeat can reveal it.
	a.drop = func(f *frame.Frame) bool { return f.Greeting.Beat != 0 }
	b.start()
	require.Equal(t, type17.SequenceError, a.await(unsure).Status)
	for _, s := range former {
		a.inject(s)
	}
	require.Equal(t, type17.Success, a.try(type17.AUS, 2, 1))
	require.Equal(t, 1, a.count("peer_restarts"))

	// A new sender's first DLSDU has the channel and the sequence of the former's.
	for n := 2; n < 4; n++ {
		a.start()
		require.Equal(t, type17.Success, a.try(type17.AUS, 2, n))
	}
	require.Equal(t, upTo(4), b.numbers())
}

func TestADuplicateAddressIsReported(t *testing.T) {
	r := newRig(t)
	a, _ := r.pair(type17.Config{})
	r.add(type17.Config{Address: 1, Side: type17.SideB})
	r.net.Run(time.Second)
	require.Equal(t, []string{"duplicate_address (10.2.0.1:17017)"}, a.details(type17.DuplicateAddress))
}

func redundant(r *rig) (client, a, b *member) {
	client = r.add(type17.Config{Address: 1})
	a, b = r.add(type17.Config{Address: 2, Side: type17.SideA}), r.add(type17.Config{Address: 2, Side: type17.SideB})
	require.Equal(r, type17.Success, client.try(type17.AUS, 2, 0))
	return client, a, b
}

func TestTheStandbyTakesOverAndTheFormerNodeStaysStandby(t *testing.T) {
	r := newRig(t)
	client, a, b := redundant(r)
	require.Equal(t, type17.Unspecified, b.try(type17.UUS, 1, 0))
	client.send(type17.MUS, 0, 1)
	r.net.Run(time.Second)
	a.node.Stop()
	r.net.Run(210 * ms)
	require.Equal(t, type17.Success, client.try(type17.AUS, 2, 2))
	a.start()
	r.net.Run(time.Second)
	require.Equal(t, type17.Success, client.try(type17.AUS, 2, 3))
	_, err := a.act("switch_over", nil)
	require.ErrorIs(t, err, common.ErrState)
	_, err = b.act("switch_over", nil)
	require.NoError(t, err)
	r.net.Run(ms)
	require.Equal(t, type17.Success, client.try(type17.AUS, 2, 4))
	require.Equal(t, []int{0, 1, 4}, a.numbers())
	require.Equal(t, []int{1, 2, 3}, b.numbers())
}

func TestAPairHasOneActiveNodeAfterAnyCut(t *testing.T) {
	r := newRig(t)
	client, a, b := redundant(r)
	active := func() []common.Value {
		r.net.Run(time.Second)
		return []common.Value{a.get("active"), b.get("active")}
	}
	r.networks[0].Cut(a.node)
	require.Equal(t, []common.Value{common.Flag(true), common.Flag(false)}, active(), "one network is enough")
	r.networks[1].Cut(a.node)
	require.Equal(t, common.Flag(true), active()[1])
	require.Equal(t, type17.Success, client.try(type17.AUS, 2, 1))
	r.networks[0].Mend()
	require.Equal(t, []common.Value{common.Flag(false), common.Flag(true)}, active())
	require.Equal(t, type17.Success, client.try(type17.AUS, 2, 2))
	require.Equal(t, []int{1, 2}, b.numbers())
}

func TestGroupsReachTheirDomains(t *testing.T) {
	r := newRig(t)
	a, near, far := r.add(type17.Config{Address: type17.At(1, 1)}), r.add(type17.Config{Address: type17.At(1, 2)}), r.add(type17.Config{Address: type17.At(2, 2)})
	for n, to := range []common.Node{type17.Everyone, type17.Domain(1), type17.Domain(2), group, group + 1} {
		m := numbered(to, n)
		m.To.Group = true
		require.Equal(t, type17.Success, a.status(a.submit(type17.MUS, m)))
	}
	require.Equal(t, type17.Success, a.try(type17.AUS, 2*256+2, 5))
	require.Equal(t, []int{0, 1, 3}, near.numbers())
	require.Equal(t, []int{0, 2, 3, 5}, far.numbers())
}

func TestAPeerThatAlsoHearsMulticastsGetsThemOnce(t *testing.T) {
	r := newRig(t)
	a, b := r.pair(type17.Config{Peers: [2][]netip.AddrPort{{netip.MustParseAddrPort("10.0.0.2:17017")}}})
	a.send(type17.MUS, 0, 0)
	r.net.Run(ms)
	require.Equal(t, []int{0}, b.numbers())
	require.Equal(t, 2, b.count("twins"))
}

func TestAFollowerKeepsItsTimeWhenItsMasterStopsHearingIt(t *testing.T) {
	for name, lost := range map[string]func(*frame.Frame) bool{
		"on the primary network": func(f *frame.Frame) bool { return f.Network == uint8(type17.Primary) },
		"on both":                func(*frame.Frame) bool { return true },
	} {
		r := newRig(t)
		first := r.add(type17.Config{Address: 1, TimeRole: type17.TimeMaster})
		r.add(type17.Config{Address: 2, TimeRole: type17.TimeMaster})
		follower := r.add(type17.Config{Address: 3})
		r.net.Run(2 * time.Second)
		first.drop = lost
		for range 30 {
			r.net.Run(time.Second)
			_, err := follower.NetworkTime(follower.node.Now())
			require.NoError(t, err, name)
		}
	}
}

func TestTimeComesFromTheMasterThroughDomainMasters(t *testing.T) {
	r := newRig(t)
	var all []*member
	for i, role := range []type17.TimeRole{type17.TimeMaster, type17.TimeMaster, type17.DomainMaster, type17.TimeFollower} {
		m := r.add(type17.Config{Address: type17.At(uint8(1+i/2), uint8(1+i%2)), TimeRole: role})
		m.node.SetClock(time.Duration(i)*time.Hour, sim.PPM(50-i%2*100))
		m.start()
		all = append(all, m)
	}
	read := func(m *member) phl.Time {
		now, err := m.NetworkTime(m.node.Now())
		require.NoError(t, err)
		return now
	}
	agree := func(members ...*member) {
		for range 40 {
			r.net.Run(77 * ms)
			for _, m := range members {
				require.Less(t, read(m).Sub(r.net.Now()).Abs(), 2*ms, "the first master's time goes on")
				require.Less(t, read(m).Sub(read(members[0])).Abs(), 150*time.Microsecond)
			}
		}
	}
	_, err := all[3].NetworkTime(all[3].node.Now())
	require.ErrorIs(t, err, common.ErrState)
	r.net.Run(10 * ms)
	agree(all...)
	require.Equal(t, []int{0, 257, 257, 513}, []int{all[0].count("time_source"), all[1].count("time_source"), all[2].count("time_source"), all[3].count("time_source")})

	all[0].node.Stop()
	r.net.Run(10 * time.Second)
	agree(all[1:]...)
	require.Equal(t, 258, all[2].count("time_source"))

	all[2].node.Stop()
	r.net.Run(9 * time.Second)
	_, err = all[3].NetworkTime(all[3].node.Now())
	require.ErrorIs(t, err, common.ErrState)
	require.Len(t, all[3].details(type17.ClockLost), 1)
}

func TestAPartnerTakesOverFromANodeThatSendsButIsDeaf(t *testing.T) {
	r := newRig(t)
	sender := r.add(type17.Config{Address: 1})
	a, b := r.add(type17.Config{Address: 2, Side: type17.SideA}), r.add(type17.Config{Address: 2, Side: type17.SideB})
	r.net.Run(time.Second)
	a.drop = func(*frame.Frame) bool { return true }
	r.net.Run(500 * ms)
	require.Equal(t, common.Flag(true), b.get("active"))
	require.Equal(t, type17.Success, sender.try(type17.AUS, 2, 7))
	require.Equal(t, []int{7}, b.numbers())
}

func TestADeafStandbyDoesNotDrawTheStationsTraffic(t *testing.T) {
	r := newRig(t)
	r.networks = r.networks[:1]
	client, a, b := redundant(r)
	r.net.Run(time.Second)
	b.drop = func(*frame.Frame) bool { return true }
	for n := 1; n < 100; n++ {
		require.Equal(t, type17.Success, client.try(type17.AUS, 2, n))
		r.net.Run(10 * ms)
	}
	require.Equal(t, upTo(100), a.numbers())
}

func TestTheNodeThatHasServedStaysActiveWhenItsPartnerIsPluggedIn(t *testing.T) {
	for _, side := range []type17.Side{type17.SideA, type17.SideB} {
		for _, away := range []time.Duration{195 * ms, 700 * ms, 5 * time.Second} {
			r := newRig(t)
			r.networks = r.networks[:1]
			client, serving := r.add(type17.Config{Address: 1}), r.add(type17.Config{Address: 2, Side: side})
			r.net.Run(time.Second)
			partner := r.add(type17.Config{Address: 2, Side: type17.SideA + type17.SideB - side})
			for range 2 { // from power on, and then as the standby
				r.networks[0].Cut(partner.node)
				r.net.Run(away)
				r.networks[0].Mend()
				r.net.Run(time.Second)
				require.Empty(t, serving.details(type17.BecameStandby), "%v after %v", side, away)
				require.Equal(t, common.Flag(false), partner.get("active"))
				require.Equal(t, type17.Success, client.try(type17.AUS, 2, 0))
			}
		}
	}
}

func TestANodeThatServesOutbidsADeafPartnersHigherTerm(t *testing.T) {
	r := newRig(t)
	r.networks = r.networks[:1]
	client, a, b := redundant(r)
	r.networks[0].Cut(a.node)
	r.net.Run(time.Second)
	b.drop = func(*frame.Frame) bool { return true }
	r.networks[0].Mend()
	r.net.Run(2 * time.Second)
	require.Equal(t, type17.Success, client.try(type17.AUS, 2, 1))
	require.Equal(t, upTo(2), a.numbers())
}

func TestOfTwoActiveNodesASenderChoosesTheOneThatAnswers(t *testing.T) {
	r := newRig(t)
	r.networks = r.networks[:1]
	client, a, b := redundant(r)
	a.drop = func(*frame.Frame) bool { return true }
	b.start() // it cannot verify its partner, and so never learns its Term
	r.net.Run(time.Second)
	require.Equal(t, type17.Success, client.try(type17.AUS, 2, 1))
	require.Equal(t, []int{1}, b.numbers())
}
