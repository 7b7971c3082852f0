package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// timeFlags are the flags that each set one bus time.
var timeFlags = []struct {
	name, usage string
	field       func(*timing.Parameters) *phl.BitTimes
}{
	{"min-tsdr", "the least reply time", func(p *timing.Parameters) *phl.BitTimes { return &p.MinTSDR }},
	{"max-tsdr", "the greatest reply time", func(p *timing.Parameters) *phl.BitTimes { return &p.MaxTSDR }},
	{"tset", "the set-up time", func(p *timing.Parameters) *phl.BitTimes { return &p.SetupTime }},
	{"tqui", "the quiet time", func(p *timing.Parameters) *phl.BitTimes { return &p.QuietTime }},
	{"tsdi", "a master's own delay", func(p *timing.Parameters) *phl.BitTimes { return &p.InitiatorDelay }},
	{"ttd", "the line's delay", func(p *timing.Parameters) *phl.BitTimes { return &p.LineDelay }},
	{"tsl", "a slot time to check", func(p *timing.Parameters) *phl.BitTimes { return &p.SlotTime }},
	{"ttr", "the target rotation time", func(p *timing.Parameters) *phl.BitTimes { return &p.TargetRotation }},
	{"preamble", "the synchronous preamble", func(p *timing.Parameters) *phl.BitTimes { return &p.Preamble }},
}

type timingOptions struct {
	number      int
	rate        int64
	synchronous bool
	times       []int32 // as timeFlags
	network     timing.Network
}

func timingCommand(a *app) *cobra.Command {
	o := timingOptions{times: make([]int32, len(timeFlags))}
	cmd := &cobra.Command{
		Use:     "timing --type 3 --rate R",
		Short:   "Derive and check bus parameters, and the cycle time of a network",
		Long:    "Derive and check bus parameters. Times are bit times; those not given are the usual ones for the rate.",
		Example: "  fieldbus timing --type 3 --rate 1500000 --slaves 20 --request 16 --reply 16",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			p, err := o.parameters(cmd)
			if err != nil {
				return err
			}
			result := deriveTiming(&p, o.network)
			if err := printResult(a, result); err != nil || len(result.Problems) == 0 {
				return err
			}
			return negativeError{p.Validate()}
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&o.number, "type", 3, "the data-link type; only 3 has such parameters")
	flags.Int64Var(&o.rate, "rate", 0, "the data rate in bit/s")
	flags.BoolVar(&o.synchronous, "synchronous", false, "synchronous transmission, at 31250 bit/s")
	for i, f := range timeFlags {
		flags.Int32Var(&o.times[i], f.name, 0, f.usage)
	}
	flags.IntVar(&o.network.Masters, "masters", 1, "the number of masters")
	flags.IntVar(&o.network.Slaves, "slaves", 0, "the number of slaves polled in a cycle")
	flags.IntVar(&o.network.Request, "request", 0, "the octets sent to each slave")
	flags.IntVar(&o.network.Reply, "reply", 0, "the octets in each reply")
	flags.IntVar(&o.network.Retries, "retries", 0, "the retries to allow for in a cycle")
	requireFlags(cmd, "rate")
	return cmd
}

func (o *timingOptions) parameters(cmd *cobra.Command) (timing.Parameters, error) {
	p := timing.Defaults(phl.Rate(o.rate), timing.Strict)
	if o.synchronous {
		p = timing.SyncDefaults()
		p.Rate = phl.Rate(o.rate)
	}
	if o.number != 3 {
		return p, fmt.Errorf("--type is %d; only Type 3 has bus parameters to derive", o.number)
	}
	if err := p.Validate(); err != nil { // so far only the rate can be wrong
		return p, err
	}
	for i, f := range timeFlags {
		if cmd.Flags().Changed(f.name) {
			*f.field(&p) = phl.BitTimes(o.times[i])
		}
	}
	if !cmd.Flags().Changed("tsl") {
		p.SlotTime = max(p.SlotTime, p.MinSlotTime())
	}
	return p, o.network.Validate()
}

type timingResult struct {
	TSYN     phl.BitTimes `json:"tsyn"`
	TSM      phl.BitTimes `json:"tsm"`
	TID1     phl.BitTimes `json:"tid1"`
	TID2     phl.BitTimes `json:"tid2"`
	TSL      phl.BitTimes `json:"tsl"`
	SlotTime phl.BitTimes `json:"tsl_used"`
	TTO      phl.BitTimes `json:"tto"`
	TTP      phl.BitTimes `json:"ttp"`
	TMP      phl.BitTimes `json:"tmp,omitempty"`
	Cycle    phl.BitTimes `json:"cycle,omitempty"`
	MinTTR   phl.BitTimes `json:"min_ttr,omitempty"`
	TSR      phl.BitTimes `json:"tsr,omitempty"`
	MinTCT   phl.BitTimes `json:"min_tct,omitempty"`
	Problems []string     `json:"problems,omitempty"`
	rate     phl.Rate
}

func deriveTiming(p *timing.Parameters, n timing.Network) timingResult {
	r := timingResult{
		TSYN: p.SyncTime(), TSM: p.SafetyMargin(), TID1: p.Idle1(), TID2: p.Idle2(), TSL: p.MinSlotTime(),
		SlotTime: p.SlotTime, TTO: p.Timeout(0), TTP: p.TokenPeriod(), rate: p.Rate,
	}
	for _, problem := range p.Problems() {
		r.Problems = append(r.Problems, problem.String())
	}
	if n.Slaves > 0 && r.Problems == nil {
		c := p.Cycle(n)
		r.TMP, r.Cycle, r.MinTTR, r.TSR, r.MinTCT = c.Message, c.Rotation, c.MinRotation, c.Reaction, c.MinIsochronous
	}
	return r
}

func (r timingResult) String() string {
	lines := []string{fmt.Sprintf("%-7s %9s %12s  at %v", "", "bit times", "", r.rate)}
	for _, row := range []struct {
		name    string
		value   phl.BitTimes
		meaning string
	}{
		{"TSYN", r.TSYN, "idle line before a request or token"},
		{"TSM", r.TSM, "safety margin"},
		{"TID1", r.TID1, "a master's pause after a reply or token"},
		{"TID2", r.TID2, "its pause after a frame that gets no answer"},
		{"TSL", r.TSL, "the least slot time that works"},
		{"", r.SlotTime, "the slot time used below"},
		{"TTO", r.TTO, "silence before master 0 claims the token; each address adds two slots"},
		{"TTP", r.TTP, "one pass of the token"},
		{"TMP", r.TMP, "one poll, with the slowest reply"},
		{"cycle", r.Cycle, "all polls, retries and token passes"},
		{"min TTR", r.MinTTR, "the least target rotation time"},
		{"TSR", r.TSR, "the system reaction time"},
		{"min TCT", r.MinTCT, "the shortest isochronous cycle"},
	} {
		if row.value > 0 {
			lines = append(lines, fmt.Sprintf("%-7s %9d %12v  %s", row.name, row.value, r.rate.Duration(row.value), row.meaning))
		}
	}
	return strings.Join(lines, "\n")
}
