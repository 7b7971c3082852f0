package frame

import (
	"encoding/binary"

	"github.com/fieldbus/fieldbus/phl/ofdm"
)

// Service says what a message is for.
type Service uint8

// The six data services, the two answers, and the management messages.
const (
	CLMDTA Service = iota + 1
	CLMDTNA
	CLMDTRA
	CLMDTRRNA
	CMDTA
	CMDTNA
	Reply       // answers the message in Ref
	Publication // answers CLMDTRRNA, to all
	Config
	Query
	Leave
	NodeStates
	Diagnose
	Alarm
	Announce
	Establish
	Update
	Release
	Assign // the management node tells an end of a channel its resource
	Revoke // and takes it back
	Measure
	Synchronize
)

var services = [...]struct {
	name                         string
	unacked, replied, persistent bool
}{
	CLMDTA: {name: "CLMDTA"}, CLMDTNA: {name: "CLMDTNA", unacked: true}, CLMDTRA: {name: "CLMDTRA", replied: true},
	CLMDTRRNA: {name: "CLMDTRRNA", unacked: true, replied: true}, CMDTA: {name: "CMDTA", persistent: true}, CMDTNA: {name: "CMDTNA", unacked: true},
	Reply: {name: "reply"}, Publication: {name: "publication", unacked: true},
	Config: {name: "config", replied: true}, Query: {name: "query", replied: true}, Leave: {name: "leave", unacked: true},
	NodeStates: {name: "node-states", unacked: true}, Diagnose: {name: "diagnose", replied: true}, Alarm: {name: "alarm"},
	Announce: {name: "announce", unacked: true}, Establish: {name: "establish", replied: true},
	Update: {name: "update", replied: true}, Release: {name: "release", persistent: true},
	Assign: {name: "assign", persistent: true}, Revoke: {name: "revoke", persistent: true},
	Measure: {name: "measure", replied: true}, Synchronize: {name: "synchronize", replied: true},
}

func (s Service) known() bool { return s >= CLMDTA && s <= Synchronize }

// String names the service.
func (s Service) String() string {
	if !s.known() {
		return "unknown service"
	}
	return services[s].name
}

// Acked reports whether the receiver acknowledges a message of the service.
func (s Service) Acked() bool { return s.known() && !services[s].unacked }

// Replied reports whether a message of the service gets a reply.
func (s Service) Replied() bool { return s.known() && services[s].replied }

// Persistent reports whether a refused message of the service is sent again (4.3.5.1).
func (s Service) Persistent() bool { return s.known() && services[s].persistent }

// CarriesData reports whether the service is one of the six of 4.2.
func (s Service) CarriesData() bool { return s >= CLMDTA && s <= CMDTNA }

// OnChannel reports whether the service is of connection mode.
func (s Service) OnChannel() bool { return s == CMDTA || s == CMDTNA }

// MessageID is the Ack_ID, Req_ID or Rsp_ID of 4.3. Each sender counts its own.
type MessageID uint32

// Priority orders a node's messages. The smaller value goes first.
type Priority uint8

// Header is what all segments of a message share.
type Header struct {
	Service Service
	To      NodeID
	// Lane tells apart the messages that the sender has under way.
	Lane       uint8
	Priority   Priority
	DSAP, SSAP SAP
	ID         MessageID
	// Born is the frame in which the message was first sent.
	Born ofdm.FrameNumber
	// Ref is the message that a reply answers, the channel in connection mode,
	// the command of Diagnose, the sequence number of Measure, or [KeepRole].
	Ref uint32
	// Status is that of a reply or, in a stream's CMDTA, of the DLSDUs before it.
	Status Code
	// Total is the length of the whole DLSDU.
	Total uint16
}

// KeepRole is the Ref of a Config that leaves the node's role and state as they are.
const KeepRole = 1

// Segment is a part of a DLSDU, or all of it.
type Segment struct {
	Header
	Offset uint16
	Data   []byte
}

// Last reports whether the segment holds the DLSDU's end.
func (s *Segment) Last() bool { return int(s.Offset)+len(s.Data) == int(s.Total) }

// append writes what read reads. Segments are most of the traffic, so unlike the
// other parts they are not coded by a call of the coder for each field.
func (s *Segment) append(dst []byte) []byte {
	be := binary.BigEndian
	dst = append(dst, byte(s.Service), byte(s.To), s.Lane, byte(s.Priority), byte(s.DSAP), byte(s.SSAP))
	dst = be.AppendUint32(be.AppendUint32(be.AppendUint32(dst, uint32(s.ID)), uint32(s.Born)), s.Ref)
	dst = be.AppendUint16(be.AppendUint16(dst, uint16(s.Status)), s.Total)
	dst = be.AppendUint16(be.AppendUint16(dst, s.Offset), uint16(len(s.Data)))
	return append(dst, s.Data...)
}

func (s *Segment) read(c *coder) {
	ranged(c, "service", &s.Service, CLMDTA, Synchronize)
	ranged(c, "destination", &s.To, 1, Broadcast)
	if !c.has(SegmentSize - 2) {
		for _, size := range [...]int{1, 1, 1, 1, 4, 4, 4, 2, 2, 2, 2} { // to name the field that is cut short
			c.take(size)
		}
		*s = Segment{}
		return
	}
	be, b := binary.BigEndian, (*[SegmentSize - 2]byte)(c.take(SegmentSize-2))
	s.Lane, s.Priority, s.DSAP, s.SSAP = b[0], Priority(b[1]), SAP(b[2]), SAP(b[3])
	s.ID, s.Born, s.Ref = MessageID(be.Uint32(b[4:])), ofdm.FrameNumber(be.Uint32(b[8:])), be.Uint32(b[12:])
	s.Status, s.Total, s.Offset = Code(be.Uint16(b[16:])), be.Uint16(b[18:]), be.Uint16(b[20:])
	length := be.Uint16(b[22:])
	c.within("the segment's end", 2, int(s.Offset)+int(length), 0, int(s.Total))
	s.Data = c.take(int(length))
}
