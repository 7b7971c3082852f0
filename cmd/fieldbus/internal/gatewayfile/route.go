package gatewayfile

import (
	"encoding"
	"encoding/hex"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/internal/endpoint"
)

type routeEntry struct {
	Name     string            `toml:"name"`
	Kind     gateway.Kind      `toml:"kind"`
	From     sourceEntry       `toml:"from"`
	To       []targetEntry     `toml:"to"`
	Queue    *int              `toml:"queue"`
	WhenFull gateway.Policy    `toml:"when_full"`
	Period   tomlfile.Duration `toml:"period"`
	MaxAge   tomlfile.Duration `toml:"max_age"`
	Timeout  tomlfile.Duration `toml:"timeout"`
	Repeats  int               `toml:"repeats"`
	Reply    gateway.ReplyMode `toml:"reply"`
	Values   []valueEntry      `toml:"values"`
	OnChange bool              `toml:"on_change"`
	Every    tomlfile.Duration `toml:"every"`
}

// stationEntry is what a source and a target have in common. SAP is the other
// station's if there is one, and otherwise the gateway's own.
type stationEntry struct {
	Endpoint string  `toml:"endpoint"`
	Address  *uint32 `toml:"address"`
	Via      []uint8 `toml:"via"`
	SAP      *uint16 `toml:"sap"`
	LocalSAP *uint16 `toml:"local_sap"`
	Priority string  `toml:"priority"`
}

type sourceEntry struct {
	stationEntry
	EverySAP bool          `toml:"every_sap"`
	Groups   []common.Node `toml:"groups"`
	Senders  []common.Node `toml:"senders"`
	Request  string        `toml:"request"`
	placeEntry
}

type targetEntry struct {
	stationEntry
	Group      *uint32                  `toml:"group"`
	Buffer     gateway.BufferKind       `toml:"buffer"`
	Service    string                   `toml:"service"`
	Addresses  map[string]common.Node   `toml:"addresses"`
	KeepSAP    bool                     `toml:"keep_sap"`
	SAPs       map[string]tomlfile.Word `toml:"saps"`
	Priorities map[string]string        `toml:"priorities"`
	MarkStale  bool                     `toml:"mark_stale"`
	Probe      string                   `toml:"probe"`
	placeEntry
}

func (r *reader) route(place string, e *routeEntry) gateway.Route {
	route := gateway.Route{
		Name: e.Name, Kind: e.Kind, From: r.source(place+".from", &e.From, e.Kind), WhenFull: e.WhenFull,
		Period: e.Period.Duration, MaxAge: e.MaxAge.Duration, Timeout: e.Timeout.Duration, Repeats: e.Repeats, Reply: e.Reply,
		OnChange: e.OnChange, Every: e.Every.Duration,
	}
	for i := range e.Values {
		route.Values = append(route.Values, r.value(place+".values."+strconv.Itoa(i), &e.Values[i]))
	}
	if e.Queue != nil {
		if route.Queue = *e.Queue; route.Queue == 0 {
			r.failf(place+".queue", "queue is 0; allowed: 1 to %d", common.MaxQueueDepth)
		}
	}
	for i := range e.To {
		route.To = append(route.To, r.target(place+".to."+strconv.Itoa(i), &e.To[i]))
	}
	return route
}

func (r *reader) source(place string, e *sourceEntry, kind gateway.Kind) gateway.Source {
	s := gateway.Source{EverySAP: e.EverySAP, Groups: e.Groups, Senders: e.Senders, Request: r.octets(place, "request", e.Request)}
	switch s.Endpoint, s.Place = r.place(place, e.Endpoint, &e.placeEntry); {
	case s.Place != nil:
		r.noStation(place, &e.stationEntry, s.Place)
	case kind == gateway.Poll, kind == gateway.Mirror:
		s.SAP, s.Remote = sap(e.LocalSAP), r.station(place, e.Address, e.SAP, e.Via)
	case kind == gateway.Forward, kind == gateway.Proxy:
		s.SAP = r.ownSAP(place, &e.stationEntry, "for a route that listens; to take only some stations, use senders")
	}
	if e.Priority != "" {
		r.word(place+".priority", e.Priority, &s.Priority)
	}
	return s
}

// octets reads a key that is hexadecimal.
func (r *reader) octets(place, key, text string) []byte {
	data, err := hex.AppendDecode(nil, []byte(strings.Join(strings.Fields(text), "")))
	if err != nil {
		r.failf(place+"."+key, `%s is %q; write pairs of hexadecimal digits, such as "01 A0"`, key, text)
	}
	return data
}

// noStation refuses a station's keys at an end that has a place.
func (r *reader) noStation(place string, e *stationEntry, p gateway.Place) {
	if e.Address != nil || e.Via != nil || e.SAP != nil || e.LocalSAP != nil || e.Priority != "" {
		r.failf(place, "address, via, sap, local_sap and priority have no meaning for %v; remove them", p)
	}
}

func (r *reader) target(place string, e *targetEntry) gateway.Target {
	t := gateway.Target{SAP: sap(e.LocalSAP), Buffer: e.Buffer, KeepSAP: e.KeepSAP, MarkStale: e.MarkStale, Probe: r.octets(place, "probe", e.Probe)}
	switch t.Endpoint, t.Place = r.place(place, e.Endpoint, &e.placeEntry); {
	case t.Place != nil && e.Group != nil:
		r.failf(place+".group", "group has no meaning for %v; remove it", t.Place)
	case t.Place != nil:
		r.noStation(place, &e.stationEntry, t.Place)
	case e.Group != nil && (e.Address != nil || e.Buffer != ""):
		r.failf(place+".group", "a target has one of address, group and buffer; remove the others")
	case e.Buffer != "":
		t.SAP = r.ownSAP(place, &e.stationEntry, "for a buffer; remove it")
	case e.Group != nil:
		t.Remote = r.station(place, e.Group, e.SAP, e.Via)
		t.Remote.Group = true
	case e.Address == nil:
		r.failf(place, "the target has no destination; add address, group or buffer, or else slave, topic, or a register or bit")
	default:
		t.Remote = r.station(place, e.Address, e.SAP, e.Via)
	}
	if e.Service != "" {
		r.word(place+".service", e.Service, &t.Service)
	}
	t.Nodes = table(e.Addresses, func(sender string, to common.Node) (common.Node, common.Node) {
		return common.Node(r.number(place+".addresses", sender, 1<<32-1)), to
	})
	t.SAPs = table(e.SAPs, func(from string, to tomlfile.Word) (common.SAP, common.SAP) {
		return r.namedSAP(place+".saps", from), r.namedSAP(place+".saps", to.Text)
	})
	t.Priorities = r.priorities(place, e)
	return t
}

// priorities joins the table of priorities with the one for all others.
func (r *reader) priorities(place string, e *targetEntry) map[common.Priority]common.Priority {
	mapped := table(e.Priorities, func(from, to string) (in, out common.Priority) {
		r.word(place+".priorities", from, &in)
		r.word(place+".priorities", to, &out)
		return in, out
	})
	if e.Priority == "" {
		return mapped
	}
	var fixed common.Priority
	r.word(place+".priority", e.Priority, &fixed)
	all := map[common.Priority]common.Priority{}
	for p := range common.Urgent + 1 {
		all[p] = fixed
	}
	maps.Copy(all, mapped)
	return all
}

// table converts the pairs of a table, in the order of their keys.
func table[W any, T comparable](written map[string]W, convert func(string, W) (T, T)) map[T]T {
	if len(written) == 0 {
		return nil
	}
	converted := map[T]T{}
	for _, key := range slices.Sorted(maps.Keys(written)) {
		from, to := convert(key, written[key])
		converted[from] = to
	}
	return converted
}

func sap(number *uint16) common.SAP {
	if number == nil {
		return common.SAP{}
	}
	return common.SAPNumber(*number)
}

// ownSAP reads an end that has no other station.
func (r *reader) ownSAP(place string, e *stationEntry, remedy string) common.SAP {
	switch {
	case e.Address != nil:
		r.failf(place+".address", "address has no meaning %s", remedy)
	case e.Via != nil:
		r.failf(place+".via", "via has no meaning %s", remedy)
	case e.LocalSAP != nil:
		r.failf(place+".local_sap", "here sap is the gateway's own access point; write sap in place of local_sap")
	}
	return sap(e.SAP)
}

func (r *reader) station(place string, address *uint32, number *uint16, via []uint8) common.Address {
	if address == nil {
		r.failf(place, "address is missing; add that of the other station, or else slave, topic, or a register or bit")
		return common.Address{}
	}
	return common.Address{Node: common.Node(*address), SAP: sap(number), Via: common.Route(via)}
}

func (r *reader) word(place, text string, into encoding.TextUnmarshaler) {
	if err := into.UnmarshalText([]byte(text)); err != nil {
		r.failf(place, "%v", err)
	}
}

func (r *reader) number(place, text string, most int64) int64 {
	n, err := endpoint.ParseNumber(text)
	if err != nil || n < 0 || n > most {
		r.failf(place, "%q is not a number from 0 to %d; write one", text, most)
	}
	return n
}

func (r *reader) namedSAP(place, text string) common.SAP {
	if text == "default" {
		return common.SAP{}
	}
	return common.SAPNumber(uint16(r.number(place, text, 1<<16-1)))
}
