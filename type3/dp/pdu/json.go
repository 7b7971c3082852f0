package pdu

import (
	"encoding/hex"
	"encoding/json"

	"github.com/fieldbus/fieldbus/type3/frame"
)

// MarshalJSON gives an object with "ident", "master", "flags" and "blocks". An
// absent slave has no ident, and one that nobody owns no master.
func (d Diagnosis) MarshalJSON() ([]byte, error) {
	object := struct {
		Ident  *Ident         `json:"ident,omitempty"`
		Master *frame.Address `json:"master,omitempty"`
		Flags  []string       `json:"flags"`
		Blocks []Block        `json:"blocks"`
	}{Flags: d.Flags.Names(), Blocks: append([]Block{}, d.Blocks()...)}
	if d.Flags != Absent {
		object.Ident = &d.Ident
	}
	if d.Master != NoMaster {
		object.Master = &d.Master
	}
	return json.Marshal(object)
}

// MarshalJSON gives an object with "kind", "hex" and "text", and the numbers of
// that kind.
func (b Block) MarshalJSON() ([]byte, error) {
	object := struct {
		Kind    string        `json:"kind"`
		Hex     string        `json:"hex"`
		Text    string        `json:"text"`
		Vendor  []string      `json:"vendor,omitempty"`
		Modules []int         `json:"modules,omitempty"`
		Module  *uint8        `json:"module,omitempty"`
		Channel *uint8        `json:"channel,omitempty"`
		Fault   *ChannelFault `json:"fault,omitempty"`
		Type    *AlarmType    `json:"type,omitempty"`
		Slot    *uint8        `json:"slot,omitempty"`
	}{Kind: b.Kind.String(), Hex: hex.EncodeToString(b.Octets), Text: b.String(), Vendor: b.Texts, Modules: b.Modules}
	switch b.Kind {
	case ChannelBlock:
		object.Module, object.Channel, object.Fault = &b.Channel.Module, &b.Channel.Number, &b.Channel.Fault
	case AlarmBlock, StatusBlock:
		object.Type, object.Slot = &b.Alarm.Type, &b.Alarm.Slot
	}
	return json.Marshal(object)
}
