package type28

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// Parameters returns a copy of the node's parameters. State is the present one.
func (e *Entity) Parameters() frame.Parameters { return cloneParameters(&e.params) }

// Configure is DLME-Config (5.3.2). It sets the part of s that s.Kind selects,
// and is confirmed with the node's frame.Parameters as they then stand.
//
// To is zero for this node, which need not be on a network. Only the management
// node may address a group or frame.Broadcast. Then Role and State are left as
// they are, it applies the setting too if it belongs, and the confirm has no data.
func (e *Entity) Configure(now phl.Time, id common.RequestID, to frame.NodeID, s *frame.Setting) error {
	if err := e.check(now, frame.Config, to); err != nil {
		return err
	}
	if to.IsGroup() && !e.mayManage() {
		return refuse(DLMSNotSupport, "only the management node may configure a group")
	}
	// Only the chosen part travels, so the rest of s cannot be wrong.
	p, err := merge(*DefaultParameters(frame.TerminalNode, *e.profile), s.Kind, &s.Parameters)
	if err == nil {
		err = validateRanges(&p, e.profile)
	}
	own := frame.Setting{Kind: s.Kind, MAC: s.MAC, Parameters: p}
	if err == nil && (to == frame.Broadcast || e.params.GroupMembers(to).Has(e.address)) {
		err = e.configured(e.address, &frame.Header{To: to}, &own)
	}
	if err == nil {
		e.postBody(id, frame.Header{Service: frame.Config, To: to}, &own)
	}
	return err
}

// configured takes a setting that was addressed to this node or to a group.
func (e *Entity) configured(from frame.NodeID, h *frame.Header, s *frame.Setting) error {
	group, other := h.To.IsGroup(), s.MAC != frame.MAC{} && s.MAC != e.config.MAC
	p := s.Parameters
	switch {
	case group && from != e.address && from != e.network.manager:
		return refuse(DLMSNotSupport, "only the management node may configure a group")
	case group && other:
		return nil
	case other:
		return refuse(DLMSNoEntity, "the MAC address of node %d is %v, not %v", e.address, e.config.MAC, s.MAC)
	case group || h.Ref == frame.KeepRole:
		p.Role, p.State = e.params.Role, e.params.State
	}
	if err := e.apply(s.Kind, &p); err != nil {
		return err
	}
	e.event(EventConfigured, common.List{int64(from), int64(s.Kind)})
	return nil
}

// apply puts one kind of parameters into force, or changes nothing.
func (e *Entity) apply(kind frame.ConfigKind, o *frame.Parameters) error {
	p, err := merge(e.params, kind, o)
	if err == nil {
		err = e.config.validateParameters(&p)
	}
	switch {
	case err != nil:
		return err
	case e.manager != nil:
		if err := e.manager.configure(&p, kind, e.profile); err != nil {
			return managementOutcome(err).err()
		}
	case e.Joined() && p.Role == frame.ManagementNode:
		return refuse(DLMSClashConfig, "node %d manages the network", e.network.manager)
	case e.Joined() && !p.Permits(e.address, e.config.MAC):
		return refuse(DLMSClashConfig, "%v is on the network as node %d", e.config.MAC, e.address)
	}
	before, wanted := e.params, p.State
	p.State = before.State
	if e.params = p; wanted != before.State {
		e.setState(wanted)
	}
	switch {
	case p.Role == before.Role || wanted == frame.Offline:
	case e.manager != nil && p.Role == frame.TerminalNode:
		e.leave(0, true)
	case !e.Joined():
		e.network.following = false
		e.listen(listenFrames)
	}
	return nil
}
