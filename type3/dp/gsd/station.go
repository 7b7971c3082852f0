package gsd

import (
	"math"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// rates has each rate's spelling in keywords.
var rates = []struct {
	name string
	rate phl.Rate
}{
	{"9.6", 9_600}, {"19.2", 19_200}, {"31.25", 31_250}, {"45.45", 45_450}, {"93.75", 93_750}, {"187.5", 187_500},
	{"500", 500_000}, {"1.5m", 1_500_000}, {"3m", 3_000_000}, {"6m", 6_000_000}, {"12m", 12_000_000},
}

// alarms has the keywords' stems, from bit 2 of DP-V1's second status octet.
var alarms = []string{"update", "status", "manufacturer_specific", "diagnostic", "process", "pull_plug"}

// inStation takes a keyword of the device itself.
func (p *parser) inStation(keyword string, t *tokens) {
	if _, isNumber := parseNumber(keyword); isNumber && t.more() && t.rest[0] == ',' {
		t.fail(`these octets belong to no keyword; does the line above lack its \?`)
	}
	if !t.more() || t.rest[0] != '=' {
		return
	}
	p.keywords[keyword] = trimLeft(t.rest[1:])
	switch value := p.keywords[keyword]; {
	case keyword == "user_prm_data":
		t.expect("=")
		p.plainPrm = t.octets()
	case keyword == "ident_number":
		p.numbers[keyword] = t.value(math.MaxUint16)
	case keyword == "user_prm_data_len":
		p.numbers[keyword] = t.value(maxUnit)
	case strings.HasPrefix(value, `"`):
		p.keywords[keyword] = strings.TrimSuffix(value[1:], `"`)
	default:
		if n := t.value(anyNumber); t.err == nil {
			p.numbers[keyword] = n
		} else if strings.HasSuffix(keyword, "_supp") || strings.HasPrefix(keyword, "max") || strings.HasPrefix(keyword, "min") {
			p.warn(p.line, "%.40s is passed over: %v", keyword, t.err)
		}
		t.err = nil
	}
}

// describe fills in the File from the device's keywords.
func (p *parser) describe() {
	flag := func(keyword string) bool { return p.numbers[keyword] != 0 }
	limit := func(keyword string, most int64) int {
		if n, ok := p.numbers[keyword]; ok {
			return int(min(n, most))
		}
		return int(most)
	}
	acyclic := func(class string) Acyclic {
		return Acyclic{
			Supported: flag(class + "_read_write_supp"),
			MaxData:   int(min(p.numbers[class+"_max_data_len"], maxUnit)),
			Timeout:   time.Duration(p.numbers[class+"_response_timeout"]) * 10 * time.Millisecond,
		}
	}
	p.Ident, p.Master = uint16(p.numbers["ident_number"]), flag("station_type")
	p.Vendor, p.Model, p.Revision = p.keywords["vendor_name"], p.keywords["model_name"], p.keywords["revision"]
	for _, r := range rates {
		if flag(r.name + "_supp") {
			p.Rates = append(p.Rates, Rate{r.rate, phl.BitTimes(min(p.numbers["maxtsdr_"+r.name], math.MaxUint16))})
		}
	}
	p.MinInterval = time.Duration(p.numbers["min_slave_intervall"]) * 100 * time.Microsecond
	p.Sync, p.Freeze, p.SetAddress, p.AutoRate = flag("sync_mode_supp"), flag("freeze_mode_supp"), flag("set_slave_add_supp"), flag("auto_baud_supp")
	p.FailSafeRequired = flag("fail_safe_required")
	p.FailSafe = flag("fail_safe") || p.FailSafeRequired
	p.DPV1, p.Watchdog1ms, p.Class1, p.Class2 = flag("dpv1_slave"), flag("wd_base_1ms_supp"), acyclic("c1"), acyclic("c2")
	for i, stem := range alarms {
		if flag(stem + "_alarm_supp") {
			p.Alarms |= 4 << i
		}
		if flag(stem + "_alarm_required") {
			p.RequiredAlarms |= 4 << i
		}
	}
	p.Modular, p.fixedPresets = flag("modular_station"), flag("fixpresetmodules")
	p.Limits = Limits{
		Modules: limit("max_module", maxUnit), Inputs: limit("max_input_len", maxUnit), Outputs: limit("max_output_len", maxUnit),
		Data: limit("max_data_len", 2*maxUnit), UserPrm: limit("max_user_prm_data_len", maxUserPrm), Diagnosis: limit("max_diag_data_len", maxUnit),
	}
}
