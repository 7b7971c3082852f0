package type28

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// Parameters returns a copy of the node's parameters. State is the present one.
func (e *Entity) Parameters() frame.Parameters { return cloneParameters(&e.node.Params) }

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
	p, err := merge(*DefaultParameters(frame.TerminalNode, *e.node.Profile), s.Kind, &s.Parameters)
	if err == nil {
		err = validateRanges(&p, e.node.Profile)
	}
	own := frame.Setting{Kind: s.Kind, MAC: s.MAC, Parameters: p}
	if err == nil && (to == frame.Broadcast || e.node.Params.GroupMembers(to).Has(e.node.Address)) {
		err = e.configured(e.node.Address, &frame.Header{To: to}, &own)
	}
	if err == nil {
		e.outbox.PostBody(id, frame.Header{Service: frame.Config, To: to}, &own)
	}
	return err
}

// configured takes a setting that was addressed to this node or to a group.
func (e *Entity) configured(from frame.NodeID, h *frame.Header, s *frame.Setting) error {
	group, other := h.To.IsGroup(), s.MAC != frame.MAC{} && s.MAC != e.config.MAC
	p := s.Parameters
	switch {
	case group && from != e.node.Address && from != e.node.ManagerID:
		return refuse(DLMSNotSupport, "only the management node may configure a group")
	case group && other:
		return nil
	case other:
		return refuse(DLMSNoEntity, "the MAC address of node %d is %v, not %v", e.node.Address, e.config.MAC, s.MAC)
	case group || h.Ref == frame.KeepRole:
		p.Role, p.State = e.node.Params.Role, e.node.Params.State
	}
	if err := e.apply(s.Kind, &p); err != nil {
		return err
	}
	e.node.Event(EventConfigured, common.List{int64(from), int64(s.Kind)})
	return nil
}

// apply puts one kind of parameters into force, or changes nothing.
func (e *Entity) apply(kind frame.ConfigKind, o *frame.Parameters) error {
	p, err := merge(e.node.Params, kind, o)
	if err == nil {
		err = e.config.validateParameters(&p)
	}
	switch {
	case err != nil:
		return err
	case e.Managing():
		if err := e.mac.Manager.Configure(&p, kind); err != nil {
			return explain(err)
		}
	case e.Joined() && p.Role == frame.ManagementNode && p.Role != e.node.Params.Role:
		return refuse(DLMSClashConfig, "node %d manages the network", e.node.ManagerID)
	case e.Joined() && !p.Permits(e.node.Address, e.config.MAC):
		return refuse(DLMSClashConfig, "%v is on the network as node %d", e.config.MAC, e.node.Address)
	}
	before, wanted := e.node.Params, p.State
	p.State = before.State
	if e.node.Params = p; wanted != before.State {
		e.mac.SetState(wanted)
	}
	if p.Role != before.Role && wanted != frame.Offline {
		e.mac.RoleChanged()
	}
	return nil
}
