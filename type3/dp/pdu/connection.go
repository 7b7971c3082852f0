package pdu

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// Opening is the request that opens a class 2 connection.
//
//	57  reserved (3)  timeout (2)  features (2)  profile features (2)  profile (2)  addresses
type Opening struct {
	// Timeout is the longest that the master stays silent.
	Timeout time.Duration
	// Profile is the profile's ident number: 9700 for PA, or zero for none.
	Profile Ident
}

// appendTerms appends what a request and its reply share: reading and writing
// as the only feature, and two addresses without network parts.
func appendTerms(dst []byte, profile Ident) []byte {
	return append(binary.BigEndian.AppendUint16(append(dst, 1, 0, 0, 0), uint16(profile)), 0, 2, 0, 2, 0, 0, 0, 0)
}

func expect(f Function, data []byte, least int) error {
	if err := atLeast(f.String(), data, least); err != nil {
		return err
	}
	if Function(data[0]) != f {
		return malformed(f.String(), 0, "it is %v", Function(data[0]))
	}
	return nil
}

// DecodeOpening reads the request.
func DecodeOpening(data []byte) (Opening, error) {
	if err := expect(Initiate, data, 16); err != nil {
		return Opening{}, err
	}
	return Opening{readCentiseconds(data[4:]), Ident(binary.BigEndian.Uint16(data[10:]))}, nil
}

// Append appends the request.
func (o Opening) Append(dst []byte) []byte {
	return appendTerms(centiseconds(append(dst, byte(Initiate), 0, 0, 0), o.Timeout), o.Profile)
}

// Redirection is the resource manager's reply to an [Opening].
type Redirection struct {
	// Point is the connection's access point, below the resource manager's.
	Point Service
	// Timeout is the least that the slave accepts.
	Timeout time.Duration
}

// DecodeRedirection reads the reply.
func DecodeRedirection(data []byte) (Redirection, error) {
	if err := expect(Redirect, data, 4); err != nil {
		return Redirection{}, err
	}
	if Service(data[1]) >= ResourceManager {
		return Redirection{}, malformed("redirect", 1, "SAP is %d; allowed: 0 to %d", data[1], ResourceManager-1)
	}
	return Redirection{Service(data[1]), readCentiseconds(data[2:])}, nil
}

// Append appends the reply.
func (r Redirection) Append(dst []byte) []byte {
	return centiseconds(append(dst, byte(Redirect), byte(r.Point)), r.Timeout)
}

// Acceptance is the first reply at the connection's access point.
type Acceptance struct {
	// MaxSize is the most octets in one of the connection's data units.
	MaxSize uint8
	Profile Ident
}

// DecodeAcceptance reads the reply. A refusal is returned as a [Refusal].
func DecodeAcceptance(data []byte) (Acceptance, error) {
	if err := DecodeRefusal(data); err != nil {
		return Acceptance{}, err
	}
	if err := expect(Initiate, data, 12); err != nil {
		return Acceptance{}, err
	}
	return Acceptance{data[1], Ident(binary.BigEndian.Uint16(data[6:]))}, nil
}

// Append appends the reply.
func (a Acceptance) Append(dst []byte) []byte {
	return appendTerms(append(dst, byte(Initiate), a.MaxSize), a.Profile)
}

// AbortReason is why a class 2 connection ended: who ended it in bits 4 and 5,
// and the reason below. It matches common.ErrDisconnected.
type AbortReason uint8

// The reasons that this package's stations give.
const (
	AbortSequence   AbortReason = 0x11
	AbortBadRequest AbortReason = 0x12
	AbortTimeout    AbortReason = 0x13
	AbortByUser     AbortReason = 0x20
)

// Append appends the abort.
func (r AbortReason) Append(dst []byte) []byte { return append(dst, byte(Abort), 0, byte(r)) }

// Error explains the abort.
func (r AbortReason) Error() string {
	words := [...]string{"by the data link", "by the protocol", "by the user", "for no known reason"}[r>>4&3]
	if r >= AbortSequence && r <= 0x18 {
		words = "for " + [...]string{"a sequence error", "a bad request", "a time-out", "a bad reply", "a bad user service",
			"too short a time-out", "a bad address", "a missing confirmation"}[r-AbortSequence]
	}
	return fmt.Sprintf("connection aborted %s (%02X)", words, uint8(r))
}

// Unwrap returns the class.
func (AbortReason) Unwrap() error { return common.ErrDisconnected }
