package type1

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	dl "github.com/fieldbus/fieldbus/type1"
)

// shownOctets is how much of a DLSDU the evidence shows.
const shownOctets = 12

// line is one line of evidence: a primitive, and those of its parameters that are set.
type line []string

func note[V comparable](l *line, name string, value V) {
	var zero V
	if value != zero {
		*l = append(*l, fmt.Sprintf("%s %v", name, value))
	}
}

func (l *line) data(data []byte) {
	if len(data) > 0 {
		*l = append(*l, fmt.Sprintf("%d octets %q", len(data), data[:min(len(data), shownOctets)]))
	}
}

func (l *line) qos(q *dl.QoS) {
	note(l, "class", q.Class)
	note(l, "priority", q.Priority)
	note(l, "authentication", q.Authentication)
	note(l, "sends", q.Send.Delivery)
	note(l, "of at most", q.Send.MaxSize)
	note(l, "receives", q.Receive.Delivery)
	note(l, "of at most", q.Receive.MaxSize)
}

func describeRequest(r *Request, out *Output, err error) string {
	l := line{string(r.Service)}
	note(&l, "request", r.ID)
	note(&l, "store", cmp.Or(r.Store, out.Store))
	note(&l, "DLSAP", cmp.Or(r.SAP, out.SAP, r.Connect.From, r.Action.SAP))
	note(&l, "DLCEP", cmp.Or(r.CEP, out.CEP, r.Action.CEP))
	note(&l, "merged into", r.Response.Merge)
	note(&l, "sequence", cmp.Or(r.Schedule, out.Schedule))
	note(&l, "address", cmp.Or(r.To, r.Bind.Address, r.Connect.To, r.Unitdata.To, r.Action.Remote))
	note(&l, "priority", cmp.Or(r.Unitdata.Priority, r.Action.Priority, r.Sequence.Priority))
	l.qos(new(cmp.Or(r.Connect.QoS, r.Response.QoS)))
	note(&l, "reason", r.Reason)
	note(&l, "name", r.Name)
	if value := cmp.Or(r.Value, out.Value); value != nil {
		l = append(l, "value "+value.String())
	}
	note(&l, "DL-time", cmp.Or(out.Time, out.Item.Produced).Sub(0))
	note(&l, "timely", r.Timely || out.Item.RemoteTimely)
	note(&l, "locally timely", out.Item.LocalTimely)
	l.data(slices.Concat(r.Data, r.Connect.Data, r.Response.Data, r.Unitdata.Data, out.Item.Data))
	if err != nil {
		l = append(l, "refused: "+err.Error())
	}
	return strings.Join(l, ", ")
}

func describePrimitive(p *dl.Primitive) string {
	l := line{p.Kind.String()}
	note(&l, "request", p.Request)
	note(&l, "DLSAP", p.SAP)
	note(&l, "DLCEP", p.CEP)
	note(&l, "sequence", p.Schedule)
	note(&l, "store", p.Store)
	note(&l, "remote", p.Remote)
	note(&l, "priority", p.Priority)
	l.qos(new(cmp.Or(p.QoS, p.Offer)))
	note(&l, "originator", p.Originator)
	note(&l, "reason", p.Reason)
	note(&l, "inference", p.Inference)
	note(&l, "start", p.Start.Sub(0))
	note(&l, "failure:", p.Status)
	l.data(p.Data)
	return strings.Join(l, ", ")
}
