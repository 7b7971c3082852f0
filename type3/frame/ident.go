package frame

import (
	"strings"

	"github.com/fieldbus/fieldbus/common"
)

// MaxIdentText is the most characters in each of a station's own ident strings (Table A.2).
const MaxIdentText = 32

// Ident is a station's description of itself (6.6.2).
type Ident struct {
	Vendor, Controller, HardwareRelease, SoftwareRelease string
}

func (id *Ident) texts() [4]*string {
	return [...]*string{&id.Vendor, &id.Controller, &id.HardwareRelease, &id.SoftwareRelease}
}

// Append appends the user data of an ident response: four lengths, then four
// strings. Each must be at most [MaxIdentText] printable ASCII characters.
func (id Ident) Append(dst []byte) ([]byte, error) {
	out := dst
	for _, text := range id.texts() {
		if len(*text) > MaxIdentText || !printable(*text) {
			return dst, common.Errorf(common.ErrInvalid, "ident text is %q; allowed: up to %d printable ASCII characters", *text, MaxIdentText)
		}
		out = append(out, byte(len(*text)))
	}
	for _, text := range id.texts() {
		out = append(out, *text...)
	}
	return out, nil
}

func printable(text string) bool {
	return !strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c > '~' })
}

// DecodeIdent reads the user data of an ident response. The strings are as the
// station sent them: quote them before showing them.
func DecodeIdent(data []byte) (Ident, error) {
	var id Ident
	at := 4
	for i, text := range id.texts() {
		if len(data) < at {
			return Ident{}, flawAt(len(data), truncated, len(data), at).explain()
		}
		end := at + int(data[i])
		if len(data) < end {
			return Ident{}, flawAt(len(data), truncated, len(data), end).explain()
		}
		*text, at = string(data[at:end]), end
	}
	return id, nil
}
