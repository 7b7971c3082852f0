package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
)

type sendOptions struct {
	to         uint32
	group      bool
	via        []uint
	service    string
	dsap, ssap uint16
	priority   common.Priority
	data       octets
	timeout    time.Duration
}

func sendCommand(a *app) *cobra.Command {
	var o sendOptions
	cmd := &cobra.Command{
		Use:     "send URL --to A --service S",
		Short:   "Send one request and print its result",
		Long:    "Send one request and print its result. The services are:\n\n" + serviceList(),
		Example: `  fieldbus send 'type3+serial:///dev/ttyUSB0?rate=19200&address=2' --to 8 --service srd --dsap 60 --ssap 62`,
		Args:    oneArgument("endpoint URL"),
		RunE: func(cmd *cobra.Command, args []string) error {
			m, err := o.message(cmd)
			if err != nil {
				return err
			}
			return a.send(cmd.Context(), args[0], &o, m)
		},
	}
	flags := cmd.Flags()
	flags.Uint32Var(&o.to, "to", 0, "the destination's address")
	flags.BoolVar(&o.group, "group", false, "the address is a group's")
	flags.UintSliceVar(&o.via, "via", nil, "the address and port of each gateway on the way, nearest first (Type 4)")
	flags.StringVar(&o.service, "service", "", "the type's name for the service")
	flags.Uint16Var(&o.dsap, "dsap", 0, "the remote access point (default: the type's default one)")
	flags.Uint16Var(&o.ssap, "ssap", 0, "the local access point (default: the type's default one)")
	flags.TextVar(&o.priority, "priority", common.High, "low, normal, high or urgent")
	flags.Var(&o.data, "data", "the octets to send")
	flags.DurationVar(&o.timeout, "timeout", 30*time.Second, "how long to wait, for joining the bus too")
	a.capture.addFlags(cmd)
	requireFlags(cmd, "to", "service")
	return cmd
}

func serviceNames(t *linktype.Type) string {
	return strings.Join(slices.Sorted(maps.Keys(t.Services)), ", ")
}

func serviceList() string {
	var list strings.Builder
	for _, t := range typetable.Types() {
		fmt.Fprintf(&list, "  Type %-3d%s\n", t.Number, serviceNames(t))
	}
	return list.String()
}

func (o *sendOptions) message(cmd *cobra.Command) (common.Message, error) {
	m := common.Message{To: common.Address{Node: common.Node(o.to), Group: o.group}, Priority: o.priority, Data: o.data}
	if cmd.Flags().Changed("dsap") {
		m.To.SAP = common.SAPNumber(o.dsap)
	}
	if cmd.Flags().Changed("ssap") {
		m.From = common.SAPNumber(o.ssap)
	}
	var route []byte
	for _, gateway := range o.via {
		if gateway > 255 {
			return m, fmt.Errorf("--via has %d; allowed: 0 to 255", gateway)
		}
		route = append(route, byte(gateway))
	}
	m.To.Via = common.Route(route)
	return m, nil
}

type sendResult struct {
	Status string `json:"status"`
	Data   octets `json:"data,omitempty"`
}

func (r sendResult) String() string {
	return strings.TrimSpace(fmt.Sprintf("%s % X", r.Status, []byte(r.Data)))
}

func (a *app) send(ctx context.Context, url string, o *sendOptions, m common.Message) error {
	t, err := typetable.OfURL(url)
	if err != nil {
		return err
	}
	service, ok := t.Services[strings.ToLower(o.service)]
	if !ok {
		return fmt.Errorf("--service is %q; allowed for Type %d: %s", o.service, t.Number, serviceNames(t))
	}
	ctx, cancel := context.WithTimeout(ctx, o.timeout)
	defer cancel()
	return a.withStation(ctx, url, func(station common.Station) error {
		result, err := service.Request(ctx, station, m)
		for _, mistake := range []error{common.ErrInvalid, common.ErrTooLong, errors.ErrUnsupported} {
			if errors.Is(err, mistake) && result.Attempts == 0 {
				return err
			}
		}
		if status, ok := errors.AsType[common.Status](err); ok {
			result.Status = status
		}
		if result.Status != nil {
			if err := printResult(a, sendResult{result.Status.String(), result.Data}); err != nil {
				return err
			}
		}
		if err != nil {
			return negativeError{errors.Join(err, lastEvents(station))}
		}
		return nil
	})
}

// lastEvents returns what the station has reported, which often explains a failure.
func lastEvents(station common.Station) error {
	past, cancel := context.WithCancel(context.Background())
	cancel()
	var names []string
	for range 256 {
		ev, err := station.NextEvent(past)
		if err != nil {
			break
		}
		if !slices.Contains(names, string(ev.Name)) {
			names = append(names, string(ev.Name))
		}
	}
	if names == nil {
		return nil
	}
	return fmt.Errorf("the station's events: %s", strings.Join(names, ", "))
}
