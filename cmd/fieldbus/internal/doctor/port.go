package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/serial"
)

// checkPort asks a serial port's driver, and reports whether to go on.
func (e *Exam) checkPort() bool {
	path := e.given.Where
	abilities, err := serial.Probe(path)
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		e.report("port", true, "%s: only on Linux can the driver be asked for its real rates and parity", path)
		e.adapter = "ftdi"
		return true
	case err != nil:
		e.report("port", false, "%v", err)
		return false
	case abilities.Pseudo:
		e.report("port", true, "%s is a pseudo-terminal: it has no parity, and passes frames at any rate", path)
		if e.givenRate() == 0 && e.tunable() {
			e.set("rate", number(followedRate))
		}
		return true
	}
	ports, _ := serial.List() // without it, the port only lacks its names
	var info serial.PortInfo
	target, _ := filepath.EvalSymlinks(path)
	if at := slices.IndexFunc(ports, func(p serial.PortInfo) bool { return p.Path == target }); at >= 0 {
		info = ports[at]
	}
	e.report("port", true, "%s is free; its driver is %s", path, strings.TrimSpace(cmp.Or(info.Driver, "unknown")+" "+info.Product))
	if info.StablePath != "" {
		e.url = strings.Replace(e.url, path, info.StablePath, 1)
	}
	switch {
	case abilities.LowLatency:
		e.suggest("low_latency", "on")
		if e.adapter = "ftdi"; e.has("low_latency") {
			e.adapter = "ftdi-low-latency"
		}
	case info.Product != "":
		e.adapter = "ch340"
	default:
		e.adapter = "16550"
	}
	if e.given.Has("direction") && !abilities.RTS {
		e.report("direction", false, "the driver cannot tell when a frame has left, so the line is let go 2 ms late; use an adapter that switches by itself")
	}
	return e.checkParity(abilities) && e.checkRates()
}

func (e *Exam) checkParity(a serial.Abilities) bool {
	ok, remark := a.EvenParity, ""
	switch {
	case e.has("in_band"):
		return true
	case e.Type.Usual == phl.AddressBit:
		if ok = a.AddressBit; !ok {
			remark = ", so it cannot carry the address bit; use an on-board or PCI UART"
		}
	case !ok:
		e.report("parity", false, "the port has no parity bit; on a Raspberry Pi, use the PL011 in place of the mini UART")
		return false
	case a.Parity == serial.NotReported:
		remark = ", so only a frame's checksum finds damage"
	}
	e.report("parity", ok, "the driver reports parity errors %v%s", a.Parity, remark)
	return ok
}

func (e *Exam) checkRates() bool {
	asked := e.Type.Rates
	if rate := e.givenRate(); rate != 0 {
		asked = []phl.Rate{rate}
	}
	actual, err := serial.ProbeRates(e.given.Where, asked...)
	if err != nil {
		e.report("rates", false, "%v", err)
		return false
	}
	var has, misses []string
	for i, rate := range actual {
		switch {
		case serial.Near(rate, asked[i]):
			has = append(has, asked[i].String())
		case rate != 0:
			misses = append(misses, fmt.Sprintf("%v (it runs at %v)", asked[i], rate))
		}
	}
	switch {
	case len(asked) == 0:
	case has == nil && misses == nil:
		e.report("rates", true, "the driver does not tell what rate the adapter really runs at")
	case has == nil:
		e.report("rates", false, "the port misses %s; use another adapter", strings.Join(misses, ", "))
		return false
	case misses == nil:
		e.report("rates", true, "the port has %s", strings.Join(has, ", "))
	default:
		e.report("rates", true, "the port has %s, and none of the other usual rates", strings.Join(has, ", "))
	}
	return true
}
