package service

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

const (
	label  = "DLSDU#"
	digits = 4
)

// DLSDU returns short data that [Number] knows again. The number is 1 to 9,999.
func DLSDU(number int) []byte { return fmt.Appendf(nil, "%s%0*d", label, digits, number) }

// Long returns that DLSDU, continued to so many octets.
func Long(number, size int) []byte {
	data := rig.Pattern(size)
	copy(data, DLSDU(number))
	return data
}

// Number returns the number of the first DLSDU in the octets, or 0 if there is none.
func Number(octets []byte) int {
	if all := numbers(octets); len(all) > 0 {
		return all[0]
	}
	return 0
}

func numbers(octets []byte) (all []int) {
	for {
		_, rest, found := bytes.Cut(octets, []byte(label))
		if !found || len(rest) < digits {
			return all
		}
		if n, err := strconv.Atoi(string(rest[:digits])); err == nil {
			all = append(all, n)
		}
		octets = rest
	}
}

// Series returns the numbers from 1 to last.
func Series(last int) []int {
	series := make([]int, last)
	for i := range series {
		series[i] = i + 1
	}
	return series
}
