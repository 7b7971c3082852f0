package type3

import (
	"cmp"
	"errors"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// Access says which masters may use an access point. The zero Access admits all.
type Access struct {
	only       Address
	restricted bool
}

// Only returns the access of one master.
func Only(master Address) Access { return Access{master, true} }

// Master returns the one master that is admitted, or false if all are.
func (a Access) Master() (Address, bool) { return a.only, a.restricted }

func (a Access) admits(master Address) bool { return !a.restricted || a.only == master }

func (a Access) validate() error {
	if a.only > frame.MaxStation {
		return invalid("access is for master %d; allowed: 0 to %d", a.only, frame.MaxStation)
	}
	return nil
}

// Lengths is the most octets of user data at each priority. Zero selects 246.
type Lengths struct{ Low, High int }

// NoData is the length of an access point that takes no user data.
const NoData = -1

func (l Lengths) limit(high bool) int {
	return max(0, cmp.Or([...]int{l.Low, l.High}[level(high)], frame.MaxDataUnit))
}

// IndicationMode says which exchanges the user is told of.
type IndicationMode uint8

// The modes.
const (
	// IndicateAll reports every request.
	IndicateAll IndicationMode = iota
	// IndicateData leaves out an SRD that carried data neither way.
	IndicateData
	// IndicateNone drops all indications, so the receive queue never fills.
	IndicateNone
)

// SAPConfig describes an access point to activate. It joins the standard's
// three activations: for initiator or responder, for SRD, and for subscriber.
type SAPConfig struct {
	// SAP is 0 to 62 or the default one. SAP 63 takes SDN to the global access
	// address, which otherwise goes to every access point.
	SAP common.SAP
	// EverySAP stands in for all access points that are not activated, in place of SAP.
	EverySAP bool
	Access   Access
	// Responds is the services that others may use here. Zero selects SDN, SDA
	// and SRD. MSRD makes it a publisher; DXM a subscriber, to the replies
	// whose request came from this SAP's number.
	Responds Service
	// Initiates is the services that the user may request from here. Zero selects all.
	Initiates Service
	// Receive, Reply and Send limit incoming data, reply updates and requests.
	Receive, Reply, Send Lengths
	Indicate             IndicationMode
	// Deferred has the user answer each SRD, through the indication's ticket.
	// If max TSDR passes first, the reply goes from the update buffers.
	Deferred bool
	// Depth is that of the receive queue. Zero selects common.DefaultDepth.
	// While it is full, SDA gets RR, SRD gets RR, RDL or RDH, and SDN is dropped.
	// A subscriber has as much room again for published replies.
	Depth int
}

const dataServices = SDN | SDA | SRD | MSRD

func (c *SAPConfig) validate() error {
	number, _ := c.SAP.Number()
	for _, l := range [...]Lengths{c.Receive, c.Reply, c.Send} {
		if min(l.Low, l.High) < NoData || max(l.Low, l.High) > frame.MaxDataUnit {
			return invalid("lengths are %d and %d; allowed: NoData, or 0 to %d", l.Low, l.High, frame.MaxDataUnit)
		}
	}
	switch {
	case number > frame.GlobalSAP:
		return invalid("SAP is %d; allowed: 0 to %d", number, frame.GlobalSAP)
	case c.Responds&^(dataServices|DXM|NoService) != 0, c.Initiates&^(dataServices|NoService) != 0:
		return invalid("a SAP responds to %v and initiates %v", dataServices|DXM, dataServices)
	case c.Indicate > IndicateNone:
		return invalid("indication mode is %d; allowed: 0 to %d", c.Indicate, IndicateNone)
	case c.Deferred && c.Indicate == IndicateNone:
		return invalid("a deferred reply needs its indication")
	}
	return c.Access.validate()
}

// accessPoint is an entry of the SAP list (Table A.2).
type accessPoint struct {
	*common.DLSAP
	config SAPConfig
	// updates holds the reply buffers by priority and retention. The low,
	// retentive one is the DLSAP's.
	updates [2][2]*common.Buffer
	// quietPublisher is the common service's publisher, whose user is not told of each poll.
	quietPublisher bool
	// A subscriber's queue has depth places for published replies, and as many
	// for requests (rows 43 and 210). queued says which each entry is.
	depth        int
	queued       []bool
	publications int
}

// hasRoom reports whether a published reply, or else a request, would be queued.
func (p *accessPoint) hasRoom(published bool) bool {
	if p.depth == 0 || p.Full() {
		return !p.Full()
	}
	for ; len(p.queued) > p.Inbox.Len(); p.queued = p.queued[1:] { // the user has read these
		if p.queued[0] {
			p.publications--
		}
	}
	if published {
		return p.publications < p.depth
	}
	return len(p.queued)-p.publications < p.depth
}

// maxSubscribers bounds the work that one published reply causes.
const maxSubscribers = 1024

// sapList holds the activated access points.
type sapList struct {
	numbered    [frame.GlobalSAP + 2]*accessPoint // the default one is last
	every       *accessPoint
	subscribers []*common.DLSAP // bound through the common service
}

// slot returns the place of an access point, whose number must be valid.
func (l *sapList) slot(sap common.SAP) **accessPoint {
	if n, ok := sap.Number(); ok {
		return &l.numbered[n]
	}
	return &l.numbered[frame.GlobalSAP+1]
}

func (l *sapList) find(sap common.SAP) *accessPoint { return cmp.Or(*l.slot(sap), l.every) }

// activated is find for a SAP that the user names.
func (l *sapList) activated(sap common.SAP, absent Status) (*accessPoint, error) {
	if n, _ := sap.Number(); n > frame.GlobalSAP {
		return nil, invalid("SAP is %d; allowed: 0 to %d", n, frame.GlobalSAP)
	}
	if p := l.find(sap); p != nil {
		return p, nil
	}
	return nil, &common.Error{Class: common.ErrNoSAP, Status: absent, Reason: sap.String() + " is not activated"}
}

// checkInitiator is CHECK_SAP and RESOURCE of Table A.10.
func (l *sapList) checkInitiator(service Service, r *Request, required bool) error {
	p := l.find(r.SSAP)
	switch {
	case p == nil && !required:
		return nil
	case p == nil || p.config.Initiates&service == 0:
		return common.StatusErrorf(LS, "local %v is not activated for %v", r.SSAP, service)
	}
	return checkLength(r.Data, p.config.Send.limit(r.Priority >= High), r.SSAP)
}

func checkLength(data []byte, limit int, sap common.SAP) error {
	if len(data) > limit {
		return withStatus(LR, common.Errorf(common.ErrTooLong, "data has %d octets; %v allows %d", len(data), sap, limit))
	}
	return nil
}

// Activate is DLM-DLSAP-ACTIVATE. [Entity.Unbind] deactivates.
func (e *Entity) Activate(c SAPConfig) (*common.DLSAP, error) {
	role := common.Responder
	if c.Responds&MSRD != 0 {
		role = common.Publisher
	}
	p, depth := &accessPoint{config: c}, c.Depth
	if c.Responds&DXM != 0 && c.Responds&dataServices != 0 && depth >= 0 && depth <= common.MaxQueueDepth {
		p.depth = cmp.Or(depth, common.DefaultDepth)
		depth = min(2*p.depth, common.MaxQueueDepth)
	}
	return e.activate(p, common.Binding{
		SAP: c.SAP, EverySAP: c.EverySAP, Role: role, Depth: depth, DiscardIndications: c.Indicate == IndicateNone,
	})
}

func (e *Entity) activate(p *accessPoint, b common.Binding) (*common.DLSAP, error) {
	c := &p.config
	c.Responds, c.Initiates = cmp.Or(c.Responds, SDN|SDA|SRD), cmp.Or(c.Initiates, dataServices)
	if err := c.validate(); err != nil {
		return nil, err
	}
	slot := e.saps.slot(c.SAP)
	if c.EverySAP {
		slot = &e.saps.every
	}
	if *slot != nil || !c.EverySAP && *e.applications.point(c.SAP) != nil {
		return nil, withStatus(NO, common.Errorf(common.ErrInUse, "the SAP is activated already"))
	}
	d, err := common.NewDLSAP(b, &e.capabilities, frame.MaxDataUnit)
	if err != nil {
		return nil, withStatus(IV, err)
	}
	p.DLSAP, p.updates[level(false)][common.Retentive] = d, d.Buffer
	*slot = p
	return d, nil
}

// Bind implements common.Provider.
func (e *Entity) Bind(_ phl.Time, b common.Binding) (*common.DLSAP, error) {
	if slices.ContainsFunc(b.Groups, func(g common.Node) bool { return g != common.Node(Broadcast) }) {
		return nil, common.Errorf(errors.ErrUnsupported, "Type 3 has no groups but %d, all stations", Broadcast)
	}
	c := SAPConfig{SAP: b.SAP, EverySAP: b.EverySAP, Deferred: b.Role == common.Answerer}
	switch b.Role {
	case common.Basic:
		c.Responds = SDN | SDA
	case common.Publisher:
		c.Responds = dataServices
	case common.Subscriber:
		return e.subscribe(b)
	}
	return e.activate(&accessPoint{config: c, quietPublisher: true}, b)
}

// subscribe binds a buffer to one publisher. It takes no SAP of this station.
func (e *Entity) subscribe(b common.Binding) (*common.DLSAP, error) {
	if n, _ := b.Remote.SAP.Number(); b.Remote.Group || b.Remote.Node > common.Node(frame.MaxStation) || n > frame.MaxSAP {
		return nil, invalid("the publisher is %v; allowed: station 0 to %d, SAP 0 to %d", b.Remote, frame.MaxStation, frame.MaxSAP)
	}
	if len(e.saps.subscribers) == maxSubscribers {
		return nil, common.StatusErrorf(LR, "a station has at most %d subscribers", maxSubscribers)
	}
	d, err := common.NewDLSAP(b, &e.capabilities, frame.MaxDataUnit)
	if err != nil {
		return nil, withStatus(IV, err)
	}
	e.saps.subscribers = append(e.saps.subscribers, d)
	return d, nil
}

// Unbind implements common.Provider. It is DLM-DLSAP-DEACTIVATE.
func (e *Entity) Unbind(_ phl.Time, d *common.DLSAP) {
	l := &e.saps
	l.subscribers = slices.DeleteFunc(l.subscribers, func(s *common.DLSAP) bool { return s == d })
	for i, p := range l.numbered {
		if p != nil && p.DLSAP == d {
			l.numbered[i] = nil
		}
	}
	if l.every != nil && l.every.DLSAP == d {
		l.every = nil
	}
	if e.clock.receiver.dlsap == d {
		e.clock.receiver.dlsap = nil
	}
}

// deactivateAll is RESET_LIST of Table A.10.
func (e *Entity) deactivateAll() {
	all := append(e.saps.subscribers, e.clock.receiver.dlsap)
	for _, p := range append(e.saps.numbered[:], e.saps.every) {
		if p != nil {
			all = append(all, p.DLSAP)
		}
	}
	e.saps, e.clock.receiver.dlsap = sapList{}, nil
	for _, d := range all {
		if d != nil {
			d.Unbound = true
			e.user.Indicate(d)
		}
	}
}

// SetAccess changes who may use an access point, and nothing else. It is the
// standard's activation with the indication mode UNCHANGED.
func (e *Entity) SetAccess(sap common.SAP, access Access) error {
	p, err := e.saps.activated(sap, NO)
	if err == nil {
		err = access.validate()
	}
	if err == nil {
		p.config.Access = access
	}
	return err
}

// SAPStatus is DLM-DLSAP-STATUS for a local access point.
func (e *Entity) SAPStatus(sap common.SAP) (SAPConfig, error) {
	p, err := e.saps.activated(sap, LR)
	if err != nil {
		return SAPConfig{}, err
	}
	return p.config, nil
}
