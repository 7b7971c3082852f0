package mqtt

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/internal/jsontext"
)

// timeLayout is RFC 3339 of a fixed length.
const timeLayout = "2006-01-02T15:04:05.000Z"

// appendJSON appends the object for a message.
func appendJSON(b []byte, m *gateway.Message, fields gateway.Fields) []byte {
	b = append(m.Time.UTC().AppendFormat(append(b, `{"time":"`...), timeLayout), '"')
	if len(m.Data) > 0 || !m.Stale {
		b = append(hex.AppendEncode(append(b, `,"data":"`...), m.Data), '"')
	}
	b = strconv.AppendBool(append(b, `,"fresh":`...), !m.Stale)
	if len(fields) == 0 || len(m.Data) == 0 {
		return append(b, '}')
	}
	b = append(b, `,"values":{`...)
	for i := range fields {
		b = append(fields[i].AppendJSON(append(jsontext.AppendString(b, fields[i].Name), ':'), m.Data), ',')
	}
	if b[len(b)-1] = '}'; slices.ContainsFunc(fields, func(f gateway.Field) bool { return f.Unit != "" }) {
		b = append(b, `,"units":{`...)
		for i := range fields {
			if f := &fields[i]; f.Unit != "" {
				b = append(jsontext.AppendString(append(jsontext.AppendString(b, f.Name), ':'), f.Unit), ',')
			}
		}
		b[len(b)-1] = '}'
	}
	return append(b, '}')
}

// object is a message as others publish it. Unknown keys are refused, since a
// misspelt "time" would let a late command through.
type object struct {
	Time   *time.Time                 `json:"time"`
	Data   *string                    `json:"data"`
	Fresh  *bool                      `json:"fresh"`
	Values map[string]json.RawMessage `json:"values"`
	Units  map[string]string          `json:"units"`
}

// parse returns the message in a payload that was published no earlier than a time.
func parse(payload []byte, end *gateway.End, published time.Time) (gateway.Message, error) {
	m := gateway.Message{Time: published, Data: payload, Stale: len(payload) == 0}
	if end.Place.(Topic).Format == Raw {
		return m, nil
	}
	var o object
	decoder := json.NewDecoder(strings.NewReader(string(payload)))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&o); err != nil || len(strings.TrimSpace(string(payload[decoder.InputOffset():]))) > 0 {
		return m, fmt.Errorf(`%.60q is not one object like {"data":"01a0"} or {"values":{...}}, with at most time (RFC 3339) and fresh besides`, payload)
	}
	if maxAge := end.Route.MaxAge; o.Time != nil && maxAge > 0 && time.Until(*o.Time) > maxAge {
		return m, fmt.Errorf("its time is %v ahead of the gateway's clock; set both clocks", time.Until(*o.Time).Round(time.Millisecond))
	} else if o.Time != nil && o.Time.Before(m.Time) {
		// The zero time would mean now, and one near it has an age that no Duration holds.
		if m.Time = *o.Time; m.Time.Unix() < 0 {
			m.Time = time.Unix(0, 0)
		}
	}
	var err error
	switch m.Data, m.Stale = nil, o.Fresh != nil && !*o.Fresh; {
	case o.Data != nil:
		if m.Data, err = hex.DecodeString(strings.ReplaceAll(*o.Data, " ", "")); err != nil {
			err = fmt.Errorf("data is %.60q; write pairs of hexadecimal digits", *o.Data)
		}
	case len(o.Values) > 0:
		m.Data, err = end.Route.Values.Encode(o.Values, end.Size)
	case !m.Stale:
		err = errors.New("it has neither data nor values")
	}
	if err == nil && !m.Stale && end.Size > 0 && len(m.Data) != end.Size {
		err = fmt.Errorf("it has %d octets; the route takes %d", len(m.Data), end.Size)
	}
	return m, err
}
