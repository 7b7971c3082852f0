package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scan"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pause"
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
	waking     time.Duration
	count      int
	interval   time.Duration
	poll       bool
}

func sendCommand(a *app) *cobra.Command {
	var o sendOptions
	cmd := &cobra.Command{
		Use:     "send URL --to A --service S",
		Short:   "Send a request and print its result",
		Long:    "Send a request and print its result. The services are:\n\n" + serviceList(),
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
	flags.UintSliceVar(&o.via, "via", nil, "the address and port of each gateway on the way, nearest first (Type 4), or the number of the link (Type 1)")
	flags.StringVar(&o.service, "service", "", "the type's name for the service")
	flags.Uint16Var(&o.dsap, "dsap", 0, "the remote access point (default: the type's default one)")
	flags.Uint16Var(&o.ssap, "ssap", 0, "the local access point (default: the type's default one)")
	flags.TextVar(&o.priority, "priority", common.High, "low, normal, high or urgent")
	flags.Var(&o.data, "data", "the octets to send")
	flags.DurationVar(&o.timeout, "timeout", 30*time.Second, "how long to wait for each result, for joining the bus too")
	flags.IntVar(&o.count, "count", 1, "how many times to send the request")
	flags.DurationVar(&o.interval, "interval", 0, "the time from one request to the next, with --count")
	flags.BoolVar(&o.poll, "poll", false, "if the reply has no data, ask again with empty requests until one has (srd)")
	addWakeFlag(cmd, &o.waking)
	a.capture.addFlags(cmd)
	requireFlags(cmd, "to", "service")
	return cmd
}

func addWakeFlag(cmd *cobra.Command, waking *time.Duration) {
	cmd.Flags().DurationVar(waking, "wake", linktype.UsualWaking, "how long to keep asking for a Type 3 slave that may be finding the rate; 0 asks once")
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
	switch {
	case o.count < 1:
		return m, fmt.Errorf("--count is %d; allowed: 1 or more", o.count)
	case o.interval < 0 || o.waking < 0:
		return m, fmt.Errorf("--interval is %v and --wake is %v; allowed: 0 or more", o.interval, o.waking)
	}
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
	scan.Description
}

func (r sendResult) String() string {
	return strings.TrimSpace(r.Status + " " + cmp.Or(r.Description.String(), fmt.Sprintf("% X", []byte(r.Data))))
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
	if o.poll && !service.Deferrable {
		return fmt.Errorf("--poll is for Type 3's srd, not Type %d's %s", t.Number, o.service)
	}
	return a.withStation(ctx, url, func(station common.Station) error {
		s := sender{sendOptions: o, kind: t, Service: service, station: station}
		return a.repeat(ctx, &s, m)
	})
}

// repeat goes on after a request that the bus has answered, or failed to.
func (a *app) repeat(ctx context.Context, s *sender, m common.Message) error {
	sent, failed := 0, 0
	for next := time.Now(); sent < s.count && (sent == 0 || pause.For(ctx, time.Until(next)) == nil); sent++ {
		result, err := s.request(ctx, m)
		if next = s.began.Add(s.interval); sent > 0 && errors.Is(err, context.Canceled) {
			break
		}
		if isMistake(err) && result.Attempts == 0 {
			return err
		}
		if err := a.printSent(s, result); err != nil {
			return err
		}
		if err == nil {
			continue
		}
		if err = withEvents(err, s.station); s.count == 1 || result.Status == nil || errors.Is(err, common.ErrDisconnected) {
			return negativeError{err}
		}
		failed++
		fmt.Fprintf(a.stderr, "request %d: %v\n", sent+1, err)
	}
	if failed > 0 {
		return negativeError{fmt.Errorf("%d of %s failed", failed, count(sent, "request"))}
	}
	return nil
}

func isMistake(err error) bool {
	return errors.Is(err, common.ErrInvalid) || errors.Is(err, common.ErrTooLong) || errors.Is(err, errors.ErrUnsupported)
}

func (a *app) printSent(s *sender, result common.Result) error {
	if result.Status == nil {
		return nil
	}
	line := sendResult{Status: result.Status.String(), Data: result.Data}
	if s.Describe != nil {
		line.Description = scan.Describe(s.Describe(result.Data))
	}
	return printResult(a, line)
}

// sender makes the requests of one run.
type sender struct {
	*sendOptions
	linktype.Service
	kind    *linktype.Type
	station common.Station
	began   time.Time // the latest request
}

// request never sends the data twice: a station that may be deaf is probed first.
func (s *sender) request(ctx context.Context, m common.Message) (common.Result, error) {
	const pollPause = 10 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	if s.began.IsZero() && s.Answered && !m.To.Group {
		s.kind.Survey.Rouse(ctx, s.station, m.To.Node, s.waking)
	}
	s.began = time.Now()
	result, err := s.Request(ctx, s.station, m)
	for polls := 0; s.poll && err == nil && len(result.Data) == 0; polls++ {
		acknowledged := result
		if m.Data = nil; pause.For(ctx, pollPause) == nil {
			result, err = s.Request(ctx, s.station, m)
		}
		if ctx.Err() != nil && len(result.Data) == 0 {
			return acknowledged, fmt.Errorf("the request was acknowledged, but no data came to %s: %w", count(polls, "poll"), ctx.Err())
		}
	}
	if status, ok := errors.AsType[common.Status](err); ok {
		result.Status = status
	}
	return result, err
}
