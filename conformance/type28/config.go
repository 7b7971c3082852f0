package type28

import (
	"reflect"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

type change = func(*frame.Parameters)

// config returns the request that gives the node its present parameters, changed.
func (n *node) config(kind frame.ConfigKind, edit change) Config {
	r := Config{To: n.id, Setting: frame.Setting{Kind: kind, Parameters: n.view().Parameters}}
	edit(&r.Setting.Parameters)
	return r
}

// configure is a local request that succeeds.
func (n *node) configure(kind frame.ConfigKind, edit change) {
	n.does(n.config(kind, edit), dlmsSuccess)
}

// sentTo gives a configuration another destination.
func sentTo(destination frame.NodeID, r Config) Config {
	r.To = destination
	return r
}

// rejects checks that each local request gives the status, and changes nothing.
func (n *node) rejects(want Status, kind frame.ConfigKind, edits ...change) {
	for _, edit := range edits {
		before := n.view().Parameters
		n.does(n.config(kind, edit), want)
		n.runsWith(before)
	}
}

func withGroup(id frame.NodeID, members ...frame.NodeID) change {
	return func(p *frame.Parameters) {
		p.GroupCount, p.Groups = 16, []frame.Group{{ID: id, Members: frame.Nodes(members...)}}
	}
}

// groups gives every node a mapping in which those are the group's members.
func (n *node) groups(members ...frame.NodeID) {
	n.can(sentTo(frame.Broadcast, n.config(mappingConfig, withGroup(group, members...))))
}

// marked is the Max_Retry_Cnt by which a case knows that its configuration has arrived.
const marked = 19

func mark(p *frame.Parameters) { p.Timeouts.Retries = marked }

func (n *node) isMarked(want bool) {
	conformance.Equal(n.b.T, "whether "+n.calls.User+" has the new Max_Retry_Cnt", n.read(retries) == marked, want)
}

// runsWith checks all the node's parameters.
func (n *node) runsWith(want frame.Parameters) {
	got := n.view().Parameters
	n.b.Check(reflect.DeepEqual(got, want), "%s has the parameters %+v; expected %+v", n.calls.User, got, want)
}

// withAccess gives random access so many symbols from symbol 10 of each period.
func withAccess(bands ofdm.Bands, count, period ofdm.Symbols, uses uint16) change {
	return func(p *frame.Parameters) {
		p.Layout.Access, p.Layout.AccessPeriod, p.Layout.AccessUses = frame.Block{Bands: bands, Mode: 13, Start: 10, Count: count}, period, uses
	}
}

var configRules = []rule{
	{"config/local", "5.3.2.1 5.3.2.3 5.2.4", "A local basis configuration sets each time-out of Table 28 at its index", func(b *bench) {
		_, tn := b.pair()
		tn.configure(basisConfig, func(p *frame.Parameters) {
			p.Timeouts = frame.Timeouts{
				T1: 5000, T2: 6000, T3: 8000, Discovery: 70_000, Heartbeat: 200,
				RequestRetries: 1, ResponseRetries: 2, Retries: 3, AccessRequests: 4, EstablishRequests: 5, UpdateRequests: 6,
			}
		})
		tn.counts(Configured, 1)
		for i, want := range []uint32{5000, 6000, 8000, 70_000, 200, 1, 2, 3, 4, 5, 6} {
			conformance.Equal(b.T, "the value", tn.read(t1+Index(i)), want)
		}
	}},
	{"config/remote", "5.3.2.1", "A remote configuration is indicated and applied at its destination alone", func(b *bench) {
		mn, tn, other := b.trio()
		mn.does(tn.config(basisConfig, mark), dlmsSuccess)
		tn.isMarked(true)
		tn.reports(Event{Configured, manager, int64(basisConfig)})
		mn.isMarked(false)
		other.isMarked(false)
	}},
	{"config/type-selects", "5.3.2.3", "CfgType selects the part that is applied", func(b *bench) {
		_, tn := b.pair()
		tn.configure(mappingConfig, func(p *frame.Parameters) {
			mark(p)
			p.GroupCount = 3
		})
		conformance.Equal(b.T, "mc_num", tn.read(mcNum), 3)
		tn.isMarked(false)
	}},
	{"config/type-invalid", "5.3.2.3 5.3.1", "An invalid or reserved CfgType gives DLMS_ERR_PARA", func(b *bench) {
		_, tn := b.pair()
		for _, kind := range []frame.ConfigKind{0, basisConfig | addressConfig, 0x10} {
			tn.rejects(dlmsErrPara, kind, mark)
		}
	}},
	{"config/mac", "5.3.2.3", "With a MAC address, only the node that has it is configured", func(b *bench) {
		mn, tn := b.pair()
		r := tn.config(basisConfig, mark)
		r.Setting.MAC = macOf(absent)
		mn.does(r, dlmsNoEntity)
		tn.isMarked(false)
		r.Setting.MAC = macOf(tn.id)
		mn.does(r, dlmsSuccess)
		tn.isMarked(true)
	}},
	{"config/mac-among-many", "5.3.2.3", "With a MAC address, a request to all nodes or to a group configures only the node that has it", func(b *bench) {
		mn, named, other := b.trio()
		mn.groups(named.id, other.id)
		for _, to := range []frame.NodeID{frame.Broadcast, group} {
			named.write(retries, marked-1)
			r := named.config(basisConfig, mark)
			r.To, r.Setting.MAC = to, macOf(named.id)
			mn.ask(r).Wait()
			b.Net.Run(settling)
			named.isMarked(true)
			other.isMarked(false)
			mn.isMarked(false)
		}
	}},
	{"config/mac-local", "5.3.2.3", "A local request with another node's MAC address does not configure the local node", func(b *bench) {
		_, tn := b.pair()
		r := tn.config(basisConfig, mark)
		r.Setting.MAC = macOf(absent)
		tn.ask(r).Wait()
		tn.isMarked(false)
	}},
	{"config/all", "5.3.2.3", "With a MAC address of zero, all nodes are configured", func(b *bench) {
		mn, first, second := b.trio()
		mn.can(sentTo(frame.Broadcast, first.config(basisConfig, mark)))
		first.isMarked(true)
		second.isMarked(true)
	}},
	{"config/version", "5.3.2.3 5.2.2", "A configuration of another protocol version is refused, and one of another software version is not" + onCause, func(b *bench) {
		_, tn := b.pair()
		tn.rejects(dlmsNotSupport, basisConfig, func(p *frame.Parameters) { p.Version ^= 0x80 })
		tn.configure(basisConfig, func(p *frame.Parameters) { p.Version ^= 0x8000_0100 })
	}},
	{"config/version-remote", "5.3.2.3 5.2.2", "A configuration of another protocol version is refused by its receiver" + onCause, func(b *bench) {
		mn, tn := b.pair()
		tn.decodes(mn)
		tn.mishears = otherVersion
		mn.cannot(tn.config(basisConfig, mark))
		tn.isMarked(false)
	}},
	{"config/basis-ranges", "5.3.2.3", "A role, transmit mode, working mode or access status outside Table 27 is refused", func(b *bench) {
		_, tn := b.pair()
		tn.rejects(dlmsErrPara, basisConfig,
			func(p *frame.Parameters) { p.Role = 3 },
			func(p *frame.Parameters) { p.TransmitMode = 0x40 },
			func(p *frame.Parameters) { p.TransmitMode = 0x04 },
			func(p *frame.Parameters) { p.Modes.Upper = 22 },
			func(p *frame.Parameters) { p.Modes.Lower = 22 },
			func(p *frame.Parameters) { p.State = offline + 1 })
	}},
	{"config/working-mode", "5.3.2.3", "Connectionless data takes the default working mode of each sideband", func(b *bench) {
		mn, tn := b.pair()
		modes := ofdm.Modes{Upper: 21, Lower: 9}
		for _, n := range []*node{tn, mn} {
			n.configure(basisConfig, func(p *frame.Parameters) { p.Modes = modes })
		}
		b.Net.Run(settling)
		tn.does(data(frame.CLMDTA, manager, 1), dtsSuccess)
		conformance.Equal(b.T, "the working modes", tn.place(1).Modes, modes)
	}},
	{"config/addresses", "5.3.2.3", "The table of MAC addresses gives out NodeIDs, counting from StartNodeID", func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.configure(addressConfig, withAddresses(40, 3, macOf(7), macOf(8), macOf(9)))
		conformance.Equal(b.T, "the NodeID of the third", b.join(Setup{MAC: macOf(9)}).id, 42)
		conformance.Equal(b.T, "the NodeID of the first", b.join(Setup{MAC: macOf(7)}).id, 40)
	}},
	{"config/groups", "5.3.2.3 4.3.2.1", "Data for a group reaches the nodes in its bitmap, and no others", func(b *bench) {
		mn, tx, rx := b.trio()
		mn.groups(rx.id)
		tx.does(data(frame.CLMDTNA, group, 1), dtsSuccess)
		rx.gets(1)
		mn.holds()
	}},
	{"config/group-range", "5.3.2.3", "Group identifiers are 238 to 253", func(b *bench) {
		_, tn := b.pair()
		tn.rejects(dlmsErrPara, mappingConfig, withGroup(237, tn.id), withGroup(254, tn.id))
		tn.configure(mappingConfig, withGroup(238, tn.id))
	}},
	{"config/resource-ranges", "5.3.2.3", "The downlink has 2 half-band symbols by default, and a resource outside Table 31 is refused", func(b *bench) {
		mn := b.join(setupOf(manager))
		conformance.Equal(b.T, "DownStream_Symbol_Num", mn.view().Parameters.Layout.Downlink, 2)
		mn.rejects(dlmsErrPara, resourceConfig,
			func(p *frame.Parameters) { p.Layout.Downlink = 1 },
			func(p *frame.Parameters) { p.Layout.CycleFrames = 9 },
			func(p *frame.Parameters) { p.Layout.AccessUses = 513 },
			func(p *frame.Parameters) { p.Layout.Access.Bands = 4 },
			func(p *frame.Parameters) { p.Layout.Access.Mode = 22 },
			func(p *frame.Parameters) { p.Layout.AccessPeriod = 0 },
			func(p *frame.Parameters) { p.Layout.AccessPeriod = 513 },
			func(p *frame.Parameters) { p.Layout.Access.Start = 512 },
			func(p *frame.Parameters) { p.Layout.Access.Count = 0 },
			func(p *frame.Parameters) { p.Layout.Access.Bands = 0 },
			withAccess(ofdm.Both, 17, 16, 0))
		mn.configure(resourceConfig, func(p *frame.Parameters) {
			p.Layout = frame.Layout{Downlink: 3, CycleFrames: 8, Access: frame.Block{Bands: ofdm.Both, Mode: 21, Start: 511, Count: 1}, AccessPeriod: 512}
		})
		b.join(setupOf(2))
	}},
	{"config/random-access", "5.3.2.3 5.3.3.1", "A node asks for access in the symbols that are configured for it", func(b *bench) {
		mn := b.join(setupOf(manager))
		access := frame.Block{Bands: ofdm.Lower, Mode: 13, Start: 50, Count: 2}
		mn.configure(resourceConfig, func(p *frame.Parameters) { p.Layout.Access, p.Layout.AccessPeriod = access, ofdm.FrameSymbols })
		b.Net.Run(settling)
		tn := b.power(setupOf(2))
		blocks := tn.watch()
		tn.joins()
		b.Check(len(*blocks) > 0 && lies((*blocks)[0], access, ofdm.FrameSymbols), "the node's first blocks were at %v", *blocks)
	}},
	{"config/random-access-ends", "5.3.2.3", "A random access resource with a count of uses is released after them" + onUses, func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.configure(resourceConfig, func(p *frame.Parameters) { p.Layout.AccessUses = 2 })
		b.Net.Run(settling)
		tn := b.power(setupOf(2))
		b.Net.Run(4 * settling)
		b.Check(!tn.joined(), "a node joined without a random access resource")
		mn.configure(resourceConfig, func(p *frame.Parameters) { p.Layout.AccessUses = 0 })
		tn.joins()
	}},
	{"config/resource-clash", "5.3.2.3 5.3.1", "Random access cannot be moved onto a channel's symbols", func(b *bench) {
		mn, _, _ := b.uplink()
		mn.rejects(dlmsClash, resourceConfig, func(p *frame.Parameters) { p.Layout.Access.Start = 10 })
	}},
	{"config/members", "5.3.2.3", "Every member of a remote configuration arrives, and one out of range changes nothing", func(b *bench) {
		mn, tn := b.pair()
		basis := tn.config(basisConfig, func(p *frame.Parameters) {
			p.Role, p.TransmitMode, p.Modes, p.State = 2, 0x33, ofdm.Modes{Upper: 21}, paused
			p.Timeouts = frame.Timeouts{
				T1: 65_535, T2: 6000, T3: 8000, Discovery: 0x1234_5678, Heartbeat: 200,
				RequestRetries: 1, ResponseRetries: 2, Retries: 3, AccessRequests: 4, EstablishRequests: 5, UpdateRequests: 6,
			}
		})
		mn.can(basis)
		tn.runsWith(basis.Setting.Parameters)
		resource := tn.config(resourceConfig, func(p *frame.Parameters) {
			p.Layout = frame.Layout{Downlink: 4, CycleFrames: 7, Access: frame.Block{Bands: ofdm.Upper, Mode: 21, Start: 300, Count: 3}, AccessPeriod: 448, AccessUses: 512}
		})
		mn.can(resource)
		before := mn.view().Parameters
		for _, r := range []Config{
			tn.config(basisConfig, func(p *frame.Parameters) { p.Role = 3 }),
			tn.config(basisConfig, func(p *frame.Parameters) { p.Modes.Lower = 22 }),
			tn.config(resourceConfig, func(p *frame.Parameters) { p.Layout.CycleFrames = 9 }),
			tn.config(mappingConfig, withGroup(237, tn.id)),
		} {
			mn.does(r, dlmsErrPara)
			mn.does(sentTo(frame.Broadcast, r), dlmsErrPara)
		}
		tn.runsWith(resource.Setting.Parameters)
		mn.runsWith(before)
	}},
	{"config/random-access-shapes", "5.3.2.3 5.3.3.1", "Contending nodes keep to the sidebands and the period of random access", func(b *bench) {
		mn := b.join(setupOf(manager))
		for _, edit := range []change{withAccess(ofdm.Upper, 1, 16, 0), withAccess(ofdm.Lower, 4, 256, 0), withAccess(ofdm.Both, 1, 32, 0)} {
			mn.configure(resourceConfig, edit)
			layout := mn.view().Parameters.Layout
			b.Net.Run(wait)
			blocks := map[*node]*[]ofdm.Place{}
			for range 4 {
				tn := b.power(Setup{MAC: macOf(frame.NodeID(100 + b.starts))})
				tn.Garble, blocks[tn] = true, tn.watch()
			}
			b.Net.Run(2 * settling)
			for _, tn := range b.nodes[len(b.nodes)-4:] {
				strays := slices.DeleteFunc(*blocks[tn], func(at ofdm.Place) bool { return lies(at, layout.Access, layout.AccessPeriod) })
				b.Check(len(strays) == 0, "%s asked for access at %v", tn.calls.User, strays)
				tn.Garble = false
			}
			for _, tn := range b.nodes[len(b.nodes)-4:] {
				tn.joins()
			}
		}
	}},
	{"config/random-access-uses", "5.3.2.3", "Random access lasts for R_RT_Attr periods, and then a channel can have its symbols" + onUses, func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.configure(resourceConfig, withAccess(ofdm.Both, 2, 16, 200))
		tn := b.join(setupOf(2))
		for _, uses := range []uint16{1, 2, 5, 41} {
			mn.configure(resourceConfig, withAccess(ofdm.Both, 2, 16, uses))
			began, late := b.Elapsed(), b.power(setupOf(3))
			late.Garble = true
			b.Net.Run(began + framePeriod + time.Duration(uses)*16*symbolPeriod - b.Elapsed())
			late.quiet(settling)
			late.Node.Stop()
		}
		tn.converses(mn, 10)
	}},
	{"config/downlink", "5.3.2.3", "A longer downlink takes its symbols from channels", func(b *bench) {
		mn, tn := b.pair()
		mn.configure(resourceConfig, func(p *frame.Parameters) { p.Layout.Downlink, p.Layout.Access.Start = 6, 50 })
		tn.does(Establish{channel(tn.id, manager, 2)}, dlmsClash)
		tn.converses(mn, 3)
		mn.rejects(dlmsClash, resourceConfig, func(p *frame.Parameters) { p.Layout.Downlink = 8 }, func(p *frame.Parameters) { p.Layout.Access.Start = 2 })
	}},
	{"config/cycle", "5.3.2.3 5.3.5.3", "Resources lie within Cycle_Frame_Num frames, and with zero they are used once" + onUses, func(b *bench) {
		mn, tn := b.pair()
		mn.configure(resourceConfig, func(p *frame.Parameters) { p.Layout.CycleFrames = 2 })
		b.Net.Run(wait)
		ch := channel(tn.id, manager, 128+10)
		ch.Period = 128
		tn.cannot(Establish{ch})
		ch.Period, ch.Blocks[0].Start = 256, 10
		tn.cannot(Establish{ch})
		ch.Period, ch.Blocks[0].Start = 128, 126
		ch = tn.establish(ch)
		tn.delivers(mn, along(frame.CMDTA, ch, 1))
		tn.used(1, ch)
		once := mn.config(resourceConfig, func(p *frame.Parameters) { p.Layout.CycleFrames = 0 })
		mn.cannot(once)
		tn.can(Release{Channel: ch.ID})
		mn.has()
		b.Net.Run(settling)
		mn.can(once)
		tn.delivers(mn, along(frame.CMDTNA, tn.does(Establish{channel(tn.id, manager, 10)}, dlmsSuccess).Channel, 2))
		mn.has()
	}},
	{"config/confirm", "5.3.2.1 5.3.2.3", "The confirm of each type of configuration, local or remote, has the node's parameters" + onOutput, func(b *bench) {
		mn, tn := b.pair()
		for i, from := range []*node{tn, mn} {
			for _, r := range []Config{
				tn.config(basisConfig, func(p *frame.Parameters) { p.Timeouts.Retries = marked + uint8(i) }),
				tn.config(addressConfig, withAddresses(2, 9+uint8(i), macOf(2), macOf(7))),
				tn.config(resourceConfig, withAccess(ofdm.Upper, 2, 128, uint16(i))),
				tn.config(mappingConfig, withGroup(group, from.id)),
			} {
				got := from.does(r, dlmsSuccess).Parameters
				if got == nil {
					b.Skipf("the provider does not tell the CfgParamDesc of a confirm")
				}
				tn.runsWith(*got)
			}
		}
	}},
	{"config/timeout-ranges", "5.3.2.3 5.2.4", "A T1, T2 or T3 that Table 23 does not allow is refused in a configuration too", func(b *bench) {
		_, tn := b.pair()
		whole := frame.Microseconds(microseconds(framePeriod))
		tn.rejects(dlmsErrPara, basisConfig,
			func(p *frame.Parameters) { p.Timeouts.T1 = 1 << 16 },
			func(p *frame.Parameters) { p.Timeouts.T2 = whole + 1 },
			func(p *frame.Parameters) { p.Timeouts.T3 = whole - 1 },
			func(p *frame.Parameters) { p.Timeouts.T2 = 33 * whole },
			func(p *frame.Parameters) { p.Timeouts.T3 = 33 * whole })
	}},
	{"config/tables-agree", "5.3.2.3 5.2.3", "What a remote configuration sets is read at the indexes of Table 22, and each type is indicated", func(b *bench) {
		mn, tn := b.pair()
		mn.can(tn.config(addressConfig, withAddresses(2, 9)), tn.config(mappingConfig, withGroup(group, tn.id)), tn.config(resourceConfig, func(*frame.Parameters) {}))
		for _, state := range []frame.State{paused, running} {
			mn.can(tn.config(basisConfig, func(p *frame.Parameters) { p.Role, p.State = eitherRole, state }))
			for i, want := range []uint32{mayDoAny, uint32(state), 2, 9, 16} {
				conformance.Equal(b.T, "the value", tn.read(nodeRole+Index(i)), want)
			}
			conformance.Equal(b.T, "NodeState", mn.does(Discover{tn.id, queryStatus}, dlmsSuccess).Node.State, state)
		}
		for _, kind := range []frame.ConfigKind{basisConfig, addressConfig, resourceConfig, mappingConfig} {
			tn.reports(Event{Configured, manager, int64(kind)})
		}
		tn.delivers(mn, data(frame.CLMDTA, manager, 1))
	}},
	{"config/modes", "5.3.2.3", "Every transmit mode and working mode of Table 27 is taken", func(b *bench) {
		tn := b.power(setupOf(2))
		for i := range uint8(22) {
			r := tn.config(basisConfig, func(p *frame.Parameters) {
				p.TransmitMode, p.Modes = i/4%4<<4|i%4, ofdm.Modes{Upper: ofdm.Mode(i), Lower: ofdm.Mode(21 - i)}
			})
			tn.can(r)
			tn.runsWith(r.Setting.Parameters)
		}
	}},
}
