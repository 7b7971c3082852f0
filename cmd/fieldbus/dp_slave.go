package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

type dpSlaveOptions struct {
	description
	inputs, blocks      octets
	echo, readdressable bool
	also                []string
	duration            span
	gsdOut              string
}

func dpSlaveCommand(a *app) *cobra.Command {
	var o dpSlaveOptions
	cmd := &cobra.Command{
		Use:   "slave URL --ident HEX --config HEX",
		Short: "Play a slave, and print each change of its state or outputs",
		Long: "Play a slave at the URL's address, described by --ident and --config or by --gsd, and print each change of its state or outputs.\n" +
			"With DP-V1 it has I&M0, and keeps each record that is written. --write-gsd gives the file for a PLC's tool.",
		Example: `  fieldbus dp slave 'type3+serial:///dev/ttyUSB1?rate=19200&address=8' --ident 4224 --config '11 21' --inputs 1234`,
		RunE: func(cmd *cobra.Command, args []string) error {
			config, err := o.slaveConfig(a)
			if err != nil {
				return err
			}
			url := endpoint.WithDefault(args[0], "role", "slave")
			if cmd.Flags().Changed("write-gsd") {
				return a.writeGSD(url, &config, &o)
			}
			return a.withType3(cmd.Context(), url, func(s *type3.Station) error { return a.playSlaves(cmd.Context(), url, s, config, &o) })
		},
	}
	o.addFlags(cmd)
	flags := cmd.Flags()
	flags.Var(&o.inputs, "inputs", "the inputs (default: zeros)")
	flags.BoolVar(&o.echo, "echo", false, "copy the outputs to the inputs")
	flags.Var(&o.blocks, "fault", "report a fault, with these blocks of diagnosis")
	flags.BoolVar(&o.readdressable, "readdressable", false, "let a master change the address (a GSD file says so itself)")
	flags.StringSliceVar(&o.also, "also", nil, "play the same device at these further `ADDRESSES`, on the same port")
	flags.Var(&o.duration, "for", "stop after this long (default: at Ctrl-C)")
	flags.StringVar(&o.gsdOut, "write-gsd", "", "write the slave's GSD file to `FILE`, or to standard output for -, and stop")
	cmd.MarkFlagsOneRequired("gsd", "config")
	cmd.MarkFlagsOneRequired("gsd", "ident")
	return cmd
}

func (o *dpSlaveOptions) slaveConfig(a *app) (dp.SlaveConfig, error) {
	setup, unchosen, err := o.setup(a)
	if err = cmp.Or(err, unchosen); err != nil {
		return dp.SlaveConfig{}, err
	}
	c := dp.SlaveConfig{
		GSD: setup, Ident: pdu.Ident(o.ident), Config: o.config, UserPrm: o.userPrm, Inputs: o.inputs,
		Readdressable: o.readdressable, DPV1: o.dpv1 || setup != nil && setup.File.DPV1,
	}
	if o.echo {
		c.Process = func(outputs dp.Outputs, inputs []byte) { copy(inputs, outputs.Data) }
	}
	return c, nil
}

func (a *app) writeGSD(url string, config *dp.SlaveConfig, o *dpSlaveOptions) error {
	station, err := type3.ParseURL(url)
	if err != nil {
		return err
	}
	text, err := config.GSDFile(station.Bus)
	if err != nil {
		return err
	}
	if o.gsdOut == "-" {
		_, err = a.stdout.Write(text)
		return err
	}
	file, err := openOutput(o.gsdOut, o.path)
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	return errors.Join(err, file.Close())
}

// recordStore keeps what is written: at most 240 octets for each slot and index.
type recordStore struct {
	mu      sync.Mutex
	records map[[2]uint8][]byte
}

func (s *recordStore) serve(r pdu.Record) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	place := [2]uint8{r.Slot, r.Index}
	data, written := s.records[place]
	switch {
	case r.Function == pdu.Transport:
		return nil, pdu.Unsupported
	case r.Index == pdu.CallIndex || r.Function == pdu.Read && !written:
		return nil, pdu.InvalidIndex
	case r.Function == pdu.Write:
		s.records[place] = r.Data
	}
	return data, nil
}

func (o *dpSlaveOptions) start(station *type3.Station, config dp.SlaveConfig) (*dp.Slave, error) {
	if config.DPV1 {
		config.Records = (&recordStore{records: map[[2]uint8][]byte{}}).serve
		config.Identification = &pdu.Identification{
			Order: "fieldbus dp slave", Serial: fmt.Sprint(station.Node()), Hardware: 1, Software: pdu.Revision{Letter: 'V', Major: 1}, Version: 0x0101,
		}
	}
	slave, err := dp.NewSlave(station, config)
	if err != nil {
		return nil, err
	}
	return slave, slave.SetDiagnosis(dp.Report{Fault: len(o.blocks) > 0, Blocks: o.blocks})
}

// openBeside opens one more station like the URL's, on the same port.
func openBeside(ctx context.Context, url string, address type3.Address) (*type3.Station, error) {
	config, err := type3.ParseURL(url)
	if err != nil {
		return nil, err
	}
	port, err := type3.OpenPort(ctx, url)
	if err != nil {
		return nil, err
	}
	config.Address = address
	return type3.New(port, config)
}

func (a *app) playSlaves(ctx context.Context, url string, first *type3.Station, config dp.SlaveConfig, o *dpSlaveOptions) error {
	stations, names := []*type3.Station{first}, []string{fmt.Sprint(first.Node())}
	for _, text := range o.also {
		var address stationAddress
		if err := address.Set(text); err != nil {
			return fmt.Errorf("--also has %q; %w", text, err)
		}
		name := fmt.Sprint(uint8(address))
		if slices.Contains(names, name) {
			return fmt.Errorf("two slaves would have address %s", name)
		}
		station, err := openBeside(ctx, url, type3.Address(address))
		if err != nil {
			return err
		}
		defer station.Close()
		stations, names = append(stations, station), append(names, name)
	}
	slaves := make([]*dp.Slave, len(stations))
	for i, station := range stations {
		var err error
		if slaves[i], err = o.start(station, config); err != nil {
			return err
		}
	}
	fmt.Fprintf(a.stderr, "ready: waiting for a master at %s\n", strings.Join(names, ", "))
	ctx, cancel := lasting(ctx, time.Duration(o.duration))
	defer cancel()
	printer := &app{stdout: &lockedWriter{to: a.stdout}, json: a.json}
	failures := make([]error, len(slaves))
	var watching sync.WaitGroup
	for i, slave := range slaves {
		watching.Go(func() {
			failures[i] = printer.watchSlave(ctx, slave)
			cancel()
		})
	}
	watching.Wait()
	return cmp.Or(failures...)
}

func (a *app) watchSlave(ctx context.Context, slave *dp.Slave) error {
	var shown dpSlaveResult
	status, err := slave.Status()
	for ; err == nil; status, err = slave.Next(ctx) {
		r := dpSlaveResult{Address: status.Address, State: status.State, Outputs: status.Outputs.Data, Driven: status.Outputs.Valid, Problem: status.Problem}
		if status.Master != pdu.NoMaster {
			r.Master = new(status.Master)
		}
		if reflect.DeepEqual(r, shown) {
			continue
		}
		if err := printResult(a, r); err != nil {
			return err
		}
		shown = r
	}
	if errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

type dpSlaveResult struct {
	Address type3.Address  `json:"address"`
	State   dp.State       `json:"state"`
	Master  *type3.Address `json:"master,omitempty"`
	Outputs octets         `json:"outputs,omitempty"`
	Driven  bool           `json:"driven"`
	Problem string         `json:"problem,omitempty"`
}

func (r dpSlaveResult) String() string {
	text := fmt.Sprintf("slave %d: %v", r.Address, r.State)
	if r.Master != nil {
		text += fmt.Sprintf(", master %d", *r.Master)
	}
	if len(r.Outputs) > 0 {
		text += fmt.Sprintf(", outputs % X%s", []byte(r.Outputs), mark(!r.Driven, " (safe)"))
	}
	return text + mark(r.Problem != "", ": "+r.Problem)
}
