package dp

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// Explain returns a sentence on what keeps a slave from data exchange, as far as
// its diagnosis alone tells, or "" if nothing does. A master knows what it sent,
// and says more in [Status.Problem].
func Explain(d pdu.Diagnosis) string {
	switch f := d.Flags; {
	case f.Has(pdu.MasterLock):
		return fmt.Sprintf("Master %d owns it. Stop that master or take the slave out of its configuration; the slave is free once it is released, or its watchdog expires.", d.Master)
	case f.Has(pdu.PrmFault):
		return fmt.Sprintf("It refused its parameters. Check that the master has the GSD file for ident number %v, and the user parameters.", d.Ident) + details(d)
	case f.Has(pdu.CfgFault):
		return "It refused its configuration. Choose the modules that are plugged in, in their order." + details(d)
	case f.Has(pdu.NotSupported) && f.Has(pdu.NotReady|pdu.PrmReq):
		return "It was asked for a function that it lacks, such as sync, freeze or DP-V1. Ask only for what its GSD file offers." + details(d)
	case f.Has(pdu.PrmReq):
		return "No master has started it."
	case f.Has(pdu.StatDiag):
		return "It has no valid data, and asks the master to wait (Stat_Diag). If that lasts, check its load voltage, its modules and whatever lies behind it." + details(d)
	case f.Has(pdu.NotReady):
		return "It has its parameters, and is not ready yet. If that lasts, check its modules and its own display." + details(d)
	}
	return ""
}

// details returns a sentence with the blocks of a diagnosis, if it has any.
func details(d pdu.Diagnosis) string {
	var texts []string
	for _, b := range d.Blocks() {
		texts = append(texts, b.String())
	}
	if texts == nil {
		return ""
	}
	return " It reports: " + strings.Join(texts, "; ") + "."
}

func (p *peer) explainParameters(d pdu.Diagnosis) string {
	switch {
	case d.Ident != p.Ident && d.Ident != 0:
		return explainIdent(d.Ident, p.Ident)
	case !d.Flags.Has(pdu.PrmFault):
		return Explain(d)
	case len(p.UserPrm) == 0:
		return fmt.Sprintf("It refuses to start without user parameters. Give its GSD file, whose name usually ends in %v, or the parameters themselves.", d.Ident) + details(d)
	}
	return fmt.Sprintf("It refuses the user parameters % X. Check their values, and that the GSD file and modules are those of this device.", p.UserPrm) + details(d)
}

func explainIdent(reported, sent pdu.Ident) string {
	return fmt.Sprintf("Its ident number is %v, and %v was sent. Check the address, or use the GSD file whose name ends in %v.", reported, sent, reported)
}

func (p *peer) explainIgnoring() string {
	switch {
	case p.step == comparing:
		return explainConfig(p.Config, nil)
	case p.greetedAs != p.Ident && p.greetedAs != 0:
		return explainIdent(p.greetedAs, p.Ident)
	}
	service, advice := adviseOn(p.step)
	return fmt.Sprintf("It answers Slave_Diag, but not %s. %s", service, advice)
}

// octets counts them in words.
func octets(n int) string {
	if n == 1 {
		return "1 octet"
	}
	return fmt.Sprint(n, " octets")
}

func describeConfig(config []byte) string {
	if size, err := pdu.DecodeConfiguration(config); err == nil {
		return fmt.Sprintf("% X (%v)", config, size)
	}
	return fmt.Sprintf("% X", config)
}

func explainConfig(sent, reported []byte) string {
	switch {
	case len(reported) == 0:
		return fmt.Sprintf("It refuses the configuration %s, and reports none of its own. Choose the modules that are plugged in, in their order.", describeConfig(sent))
	case bytes.Equal(sent, reported):
		return fmt.Sprintf("It refuses the configuration %s, though it reports the same. Choose its modules from its GSD file, which also gives the parameters that go with them.", describeConfig(sent))
	}
	return fmt.Sprintf("It refuses the configuration %s, and reports %s. Choose the modules that are plugged in, in their order.", describeConfig(sent), describeConfig(reported))
}

func explainOutputs(given int, config []byte, size pdu.Configuration) string {
	due := fmt.Sprint(size.Outputs)
	if size.Outputs == 0 {
		due = "none"
	}
	return fmt.Sprintf("It reports the configuration %s, and the outputs given have %s. Give %s.", describeConfig(config), octets(given), due)
}

// lastingSymptom is how many requests in a row must fail alike to change the
// explanation of an absent slave. The first may have met a frame that broke off
// as the slave lost power, and noise must not make an event of each.
const lastingSymptom = 3

// symptom is what the data link heard in place of a slave's latest replies.
type symptom struct {
	text  string
	times int
}

// lasts notes the reason of a failure, and reports whether it has just proved lasting.
func (s *symptom) lasts(reason string) bool {
	_, text, ok := strings.Cut(reason, ": ")
	if !ok {
		return false
	}
	if text != s.text {
		*s = symptom{text: text}
	}
	s.times = min(s.times+1, lastingSymptom+1)
	return s.times == lastingSymptom
}

func (p *peer) explainSilence(reason string) string {
	bus := p.master.station.Config().Bus
	if p.GSD != nil && len(p.GSD.File.Rates) > 0 {
		rates := p.GSD.File.Rates
		i := slices.IndexFunc(rates, func(r gsd.Rate) bool { return r.Rate == bus.Rate })
		if i < 0 {
			return fmt.Sprintf("It does not answer, and its GSD file does not offer %v. Choose another rate.", bus.Rate)
		}
		if bus.MaxTSDR = rates[i].MaxTSDR; bus.ReplySlot() > bus.SlotTime {
			return fmt.Sprintf("It does not answer, and its GSD file allows it %d bit times to do so. Raise tsl to %d or more.", bus.MaxTSDR, bus.ReplySlot())
		}
	}
	if _, heard, ok := strings.Cut(reason, ": "); ok { // the data link says what it heard, and what to check
		return fmt.Sprintf("It does not answer at %v: %s.", bus.Rate, heard)
	}
	return fmt.Sprintf("It does not answer at %v. Check its power and address, the rate, and the wiring.", bus.Rate)
}

const explainJoining = "The master has not joined the token ring yet. If the bus has other masters, check the rate, and that its address is no higher than their HSA."

func explainOffLine(reason string) string { return "The master cannot send: " + reason + "." }

func explainRefusal(s step, status type3.Status) string {
	service, advice := adviseOn(s)
	return fmt.Sprintf("It refuses %s with %s. %s", service, status.String(), advice)
}

// adviseOn returns a step's service, and what to change if the slave does not take it.
func adviseOn(s step) (service, advice string) {
	switch s {
	case asking:
		return "Get_Cfg", "Give its configuration, or its GSD file and modules."
	case parameters, releasing:
		return "Set_Prm", "Check that no other master owns it, and the length of the user parameters."
	case checking:
		return "Chk_Cfg", "Check the parameters, and the number of modules."
	}
	return "Slave_Diag", "Check that the station at this address is a DP slave."
}

func explainDropOut(status type3.Status, watchdog time.Duration) string {
	return fmt.Sprintf("It refuses Data_Exchange with %s: it has restarted, or its watchdog of %v has expired. If that recurs, lengthen the watchdog.", status.String(), watchdog)
}

func explainForgetting(watchdog time.Duration) string {
	return fmt.Sprintf("It asks for parameters again after each start-up, and names no fault. Lengthen its watchdog of %v, and check that no two stations have its address.", watchdog)
}

func explainStall(watchdog time.Duration) string {
	return fmt.Sprintf("The master has had no turn to poll it for %v. Check the other masters, or lengthen the watchdog.", watchdog)
}

func explainLength(got, want int) string {
	return fmt.Sprintf("It sent %s of input, and its configuration has %d. Check the modules, and that no two stations have its address.", octets(got), want)
}
