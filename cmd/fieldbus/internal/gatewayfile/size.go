package gatewayfile

import (
	"fmt"
	"strconv"
	"strings"
)

// size is a number of octets with its unit, such as "64MiB". It is a struct so
// that a bare number is refused.
type size struct{ octets int64 }

var units = map[string]int64{"kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *size) UnmarshalText(text []byte) error {
	written := strings.ToLower(strings.ReplaceAll(string(text), " ", ""))
	unit := strings.TrimLeft(written, "0123456789")
	n, err := strconv.ParseUint(strings.TrimSuffix(written, unit), 10, 31)
	if s.octets = int64(n) * units[unit]; err != nil || s.octets == 0 {
		return fmt.Errorf(`%q is not a size; write a whole number with its unit, such as "64MiB"`, text)
	}
	return nil
}
