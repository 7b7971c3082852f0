package serial

// Telnet's commands (RFC 854), each after an iac, and the options that matter here.
const (
	endSub   = 240
	beginSub = 250
	will     = 251
	wont     = 252
	do       = 253
	dont     = 254
	iac      = 255

	optionBinary    = 0
	optionEcho      = 1
	optionNoGoAhead = 3
	optionComPort   = 44

	negotiationSize = 3 // iac, one of will to dont, and an option
	// longestSub bounds what is kept of a subnegotiation. Only a signature is longer.
	longestSub = 8
)

// telnetDecoder separates data from commands, however they are chunked.
type telnetDecoder struct {
	negotiated    func(verb, option byte)
	subnegotiated func(parameters []byte)

	escaped, inSub bool
	verb           byte // which awaits its option
	sub            []byte
}

// strip returns the data among the octets, in their storage.
func (d *telnetDecoder) strip(octets []byte) []byte {
	data := octets[:0]
	for _, octet := range octets {
		escaped := d.escaped
		d.escaped = false
		switch {
		case d.verb != 0:
			d.negotiated(d.verb, octet)
			d.verb = 0
		case octet == iac && !escaped:
			d.escaped = true
		case octet != iac && escaped:
			d.command(octet)
		case !d.inSub:
			data = append(data, octet)
		case len(d.sub) < longestSub:
			d.sub = append(d.sub, octet)
		}
	}
	return data
}

func (d *telnetDecoder) command(code byte) {
	if d.inSub && code == endSub {
		d.subnegotiated(d.sub)
	}
	if d.inSub, d.sub = code == beginSub, d.sub[:0]; code >= will {
		d.verb = code
	}
}

// appendTelnet appends data, with each iac doubled.
func appendTelnet(dst, data []byte) []byte { return appendEscaped(dst, data, false) }
