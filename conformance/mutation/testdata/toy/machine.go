package toy

type status int

const (
	ok status = iota
	failed
)

func outcome(attempts, limit int, stopped bool) status {
	if attempts > limit || stopped {
		return failed
	}
	return ok
}

func checksum(octets []byte) (sum byte) {
	for len(octets) != 0 {
		sum = sum + octets[0]
		octets = octets[1:]
	}
	return sum
}
