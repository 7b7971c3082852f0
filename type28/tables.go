package type28

import (
	"math"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// Index selects a parameter of the information tables.
type Index uint16

// The parameters of Tables 21 and 22.
const (
	IndexVersion Index = 0x1000 // ps_version, read-only

	IndexNodeRole     Index = 0x1002 // bit 0: management node; bit 1: terminal node
	IndexAccessStatus Index = 0x1003 // a frame.State
	IndexStartNodeID  Index = 0x1004
	IndexNodeCount    Index = 0x1005 // uc_num
	IndexGroupCount   Index = 0x1006 // mc_num
)

// The parameters of Table 23, as in frame.Timeouts.
const (
	IndexT1 Index = 0x1100 + iota
	IndexT2
	IndexT3
	IndexDiscoveryTimeout
	IndexHeartbeatTimeout
	IndexRequestRetries
	IndexResponseRetries
	IndexRetries
	IndexAccessRequests
	IndexEstablishRequests
	IndexUpdateRequests

	lastIndex Index = 0x1FFF
)

// object is one row of the tables. It is read-only if it belongs to no kind of configuration.
type object struct {
	index       Index
	name        string
	kind        frame.ConfigKind
	least, most uint32
	get         func(*frame.Parameters) uint32
	set         func(*frame.Parameters, uint32)
}

func row[T ~uint8 | ~uint32](index Index, name string, kind frame.ConfigKind, most T, field func(*frame.Parameters) *T) object {
	return object{
		index: index, name: name, kind: kind, most: uint32(most),
		get: func(p *frame.Parameters) uint32 { return uint32(*field(p)) },
		set: func(p *frame.Parameters, v uint32) { *field(p) = T(v) },
	}
}

func timeoutRow[T ~uint8 | ~uint32](index Index, name string, most T, field func(*frame.Timeouts) *T) object {
	return row(index, name, frame.BasisConfig, most, func(p *frame.Parameters) *T { return field(&p.Timeouts) })
}

var objects = []object{
	row(IndexVersion, "ps_version", 0, math.MaxUint32, func(p *frame.Parameters) *uint32 { return &p.Version }),
	{ // The bits of Table 22 are one more than the numbers of Table 27.
		index: IndexNodeRole, name: "node_role", kind: frame.BasisConfig, least: 1, most: uint32(frame.AnyRole) + 1,
		get: func(p *frame.Parameters) uint32 { return uint32(p.Role) + 1 },
		set: func(p *frame.Parameters, bits uint32) { p.Role = frame.Role(bits - 1) },
	},
	row(IndexAccessStatus, "acc_status", frame.BasisConfig, frame.Offline, func(p *frame.Parameters) *frame.State { return &p.State }),
	row(IndexStartNodeID, "start_node_id", frame.AddressConfig, math.MaxUint8, func(p *frame.Parameters) *frame.NodeID { return &p.StartNode }),
	row(IndexNodeCount, "uc_num", frame.AddressConfig, math.MaxUint8, func(p *frame.Parameters) *uint8 { return &p.NodeCount }),
	row(IndexGroupCount, "mc_num", frame.MappingConfig, maxGroups, func(p *frame.Parameters) *uint8 { return &p.GroupCount }),
	timeoutRow(IndexT1, "t1", maxTimer, func(t *frame.Timeouts) *frame.Microseconds { return &t.T1 }),
	timeoutRow(IndexT2, "t2", maxTimer, func(t *frame.Timeouts) *frame.Microseconds { return &t.T2 }),
	timeoutRow(IndexT3, "t3", maxTimer, func(t *frame.Timeouts) *frame.Microseconds { return &t.T3 }),
	timeoutRow(IndexDiscoveryTimeout, "max_discovery_timeout", math.MaxUint32, func(t *frame.Timeouts) *frame.Microseconds { return &t.Discovery }),
	timeoutRow(IndexHeartbeatTimeout, "max_heartbeat_timeout", math.MaxUint8, func(t *frame.Timeouts) *uint8 { return &t.Heartbeat }),
	timeoutRow(IndexRequestRetries, "max_retry_req_cnt", math.MaxUint8, func(t *frame.Timeouts) *uint8 { return &t.RequestRetries }),
	timeoutRow(IndexResponseRetries, "max_retry_rsp_cnt", math.MaxUint8, func(t *frame.Timeouts) *uint8 { return &t.ResponseRetries }),
	timeoutRow(IndexRetries, "max_retry_cnt", math.MaxUint8, func(t *frame.Timeouts) *uint8 { return &t.Retries }),
	timeoutRow(IndexAccessRequests, "max_reqin_cnt", math.MaxUint8, func(t *frame.Timeouts) *uint8 { return &t.AccessRequests }),
	timeoutRow(IndexEstablishRequests, "max_establish_req_retry_cnt", math.MaxUint8, func(t *frame.Timeouts) *uint8 { return &t.EstablishRequests }),
	timeoutRow(IndexUpdateRequests, "max_update_req_retry_cnt", math.MaxUint8, func(t *frame.Timeouts) *uint8 { return &t.UpdateRequests }),
}

func findObject(index Index) (*object, error) {
	for i := range objects {
		if objects[i].index == index {
			return &objects[i], nil
		}
	}
	if index < IndexVersion || index > lastIndex {
		return nil, refuse(DLMSErrPara, "the index is %#x; allowed: %#x to %#x", uint16(index), uint16(IndexVersion), uint16(lastIndex))
	}
	return nil, refuse(DLMSNotSupport, "the index %#x is reserved", uint16(index))
}

// Read returns a parameter of Tables 21 to 23.
func (e *Entity) Read(index Index) (uint32, error) {
	o, err := findObject(index)
	if err != nil {
		return 0, err
	}
	return o.get(&e.node.Params), nil
}

// Write sets a parameter of Tables 22 and 23. A refusal changes nothing.
func (e *Entity) Write(now phl.Time, index Index, value uint32) error {
	e.setTime(now)
	o, err := findObject(index)
	switch {
	case err != nil:
		return err
	case o.kind == 0:
		return refuse(DLMSNotSupport, "%s is read-only", o.name)
	case value < o.least || value > o.most:
		return refuse(DLMSErrPara, "%s is %d; allowed: %d to %d", o.name, value, o.least, o.most)
	}
	p := e.node.Params
	o.set(&p, value)
	return e.apply(o.kind, &p)
}
