// Package auth computes and checks authentication codes: HMAC-SHA-256, cut to
// the length of the level.
package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"hash"
)

// Ring is a station's keys. The first signs, and all verify. It is not safe
// for concurrent use.
type Ring struct {
	macs []hash.Hash
	sum  [sha256.Size]byte
}

// NewRing returns a ring of the keys.
func NewRing(keys [][]byte) *Ring {
	r := &Ring{}
	for _, key := range keys {
		r.macs = append(r.macs, hmac.New(sha256.New, key))
	}
	return r
}

// Sign implements frame.Signer. The ring must have a key.
func (r *Ring) Sign(message []byte) []byte { return r.compute(r.macs[0], message) }

// Verify reports whether one of the keys gives a code that is not empty.
func (r *Ring) Verify(message, code []byte) bool {
	for _, mac := range r.macs {
		if len(code) > 0 && hmac.Equal(code, r.compute(mac, message)[:len(code)]) {
			return true
		}
	}
	return false
}

func (r *Ring) compute(mac hash.Hash, message []byte) []byte {
	mac.Reset()
	mac.Write(message)
	return mac.Sum(r.sum[:0])
}
