package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

const dpRecordHelp = "\nClass 2, the default, leaves the slave to its master. Class 1 starts it with safe outputs, and takes the description that dp run does.\n" +
	"DP-V1 follows manuals' examples, and has not been checked against a device."

// recordOptions is the flags of the DP-V1 commands.
type recordOptions struct {
	target
	class   int
	profile identNumber
	record  pdu.Record
}

// records is the way to one slave's records, in either class.
type records interface {
	Request(context.Context, pdu.Record) ([]byte, error)
	Identify(ctx context.Context, slot uint8) (pdu.Identification, error)
}

type class1 struct {
	master *dp.Master
	slave  type3.Address
}

func (c class1) Request(ctx context.Context, r pdu.Record) ([]byte, error) {
	return c.master.Request(ctx, c.slave, r)
}

func (c class1) Identify(ctx context.Context, slot uint8) (pdu.Identification, error) {
	return c.master.Identify(ctx, c.slave, slot)
}

// command completes a command with the shared flags, and has it call use.
func (o *recordOptions) command(a *app, cmd *cobra.Command, use func(context.Context, records) error) *cobra.Command {
	o.addRequestFlags(cmd)
	o.addFlags(cmd)
	cmd.Flags().IntVar(&o.class, "class", 2, "the class of master to be: 1 or 2")
	cmd.Flags().Var(&o.profile, "profile", "the profile to ask for in class 2: 9700 for PA")
	cmd.Flags().Uint8Var(&o.record.Slot, "slot", 0, "the slot; 0 is the device itself")
	cmd.Long = cmd.Short + "." + dpRecordHelp
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		device, err := o.device(a, o.class == 1)
		switch {
		case err != nil:
			return err
		case o.class != 1 && o.class != 2:
			return fmt.Errorf("--class is %d; allowed: 1, 2", o.class)
		case len(o.record.Data) > pdu.MaxRecord || o.record.Length > pdu.MaxRecord:
			return fmt.Errorf("a record has at most %d octets", pdu.MaxRecord)
		}
		return o.request(cmd, a, args[0], func(ctx context.Context, s *type3.Station) error {
			err := o.reach(ctx, s, device, use)
			if errors.Is(err, type3.NA) && o.record.Function != pdu.Write { // a reply that was lost is not given again
				err = o.reach(ctx, s, device, use)
			}
			return err
		})
	}
	return cmd
}

func (o *recordOptions) reach(ctx context.Context, s *type3.Station, device dp.Device, use func(context.Context, records) error) error {
	if o.class == 1 {
		return inClass1(ctx, s, device, use)
	}
	c, err := dp.Connect(ctx, s, device.Address, dp.ConnectionConfig{Profile: pdu.Ident(o.profile)})
	if err != nil {
		return err
	}
	defer c.Close()
	return use(ctx, c)
}

func inClass1(ctx context.Context, station *type3.Station, device dp.Device, use func(context.Context, records) error) error {
	device.DPV1, device.MinInterval = true, dpInterval
	master, err := dp.NewMaster(station, dp.MasterConfig{Slaves: []dp.Device{device}})
	if err != nil {
		return mistakeError{err}
	}
	defer master.Close()
	for silences := 0; ; {
		e, err := master.NextEvent(ctx)
		switch {
		case err != nil:
			status, _ := master.Status(device.Address) // the master is open
			return fmt.Errorf("%w; %v", err, status)
		case e.State == dp.DataExchange, e.State == dp.NotReady && !e.Diagnosis.Flags.Has(pdu.NotReady):
			return use(ctx, class1{master, device.Address})
		case e.State == dp.Refused, e.State == dp.Locked:
			return errors.New(e.String())
		case e.State == dp.Absent && silences == 0:
			silences++
			if _, err := dp.ReadDiagnosis(ctx, station, device.Address); err != nil {
				return errors.New(e.String())
			}
		}
	}
}

func (o *recordOptions) addIndexFlag(cmd *cobra.Command) {
	cmd.Flags().Uint8Var(&o.record.Index, "index", 0, "the record's index")
	requireFlags(cmd, "index")
}

type dpRecordResult struct {
	Address type3.Address `json:"address"`
	Slot    uint8         `json:"slot"`
	Index   uint8         `json:"index"`
	Data    octets        `json:"data,omitempty"`
	Written *int          `json:"written,omitempty"`
}

func (r dpRecordResult) String() string {
	place := fmt.Sprintf("slave %d, slot %d, index %d", r.Address, r.Slot, r.Index)
	switch {
	case r.Written != nil:
		return fmt.Sprintf("%s: %s written", place, count(*r.Written, "octet"))
	case len(r.Data) == 0:
		return place + ": no data"
	}
	return fmt.Sprintf("%s: % X", place, []byte(r.Data))
}

// transfer makes the read or write, and prints its result.
func (o *recordOptions) transfer(a *app) func(context.Context, records) error {
	return func(ctx context.Context, slave records) error {
		data, err := slave.Request(ctx, o.record)
		if err != nil {
			return err
		}
		r := dpRecordResult{Address: type3.Address(o.to), Slot: o.record.Slot, Index: o.record.Index, Data: data}
		if o.record.Function == pdu.Write {
			r.Written = new(len(o.record.Data))
		}
		return printResult(a, r)
	}
}

func dpReadCommand(a *app) *cobra.Command {
	o := &recordOptions{record: pdu.Record{Function: pdu.Read}}
	cmd := o.command(a, &cobra.Command{
		Use:     "read URL --to A --slot S --index I",
		Short:   "Read a DP-V1 record",
		Example: "  fieldbus dp read " + dpExampleURL + " --to 8 --slot 3 --index 48",
	}, o.transfer(a))
	o.addIndexFlag(cmd)
	cmd.Flags().Uint8Var(&o.record.Length, "length", pdu.MaxRecord, "the most octets to ask for")
	return cmd
}

func dpWriteCommand(a *app) *cobra.Command {
	o := &recordOptions{record: pdu.Record{Function: pdu.Write}}
	cmd := o.command(a, &cobra.Command{
		Use:     "write URL --to A --slot S --index I --data HEX",
		Short:   "Write a DP-V1 record",
		Example: "  fieldbus dp write " + dpExampleURL + " --to 8 --slot 0 --index 4 --data 02",
	}, o.transfer(a))
	o.addIndexFlag(cmd)
	cmd.Flags().Var((*octets)(&o.record.Data), "data", "the octets to write")
	requireFlags(cmd, "data")
	return cmd
}

func dpIdentifyCommand(a *app) *cobra.Command {
	o := &recordOptions{}
	return o.command(a, &cobra.Command{
		Use:     "identify URL --to A",
		Short:   "Read a device's type plate, I&M0",
		Example: "  fieldbus dp identify " + dpExampleURL + " --to 8",
	}, func(ctx context.Context, slave records) error {
		id, err := slave.Identify(ctx, o.record.Slot)
		if err != nil {
			return err
		}
		return printResult(a, dpIdentifyResult{
			type3.Address(o.to), id.Manufacturer, id.Order, id.Serial, id.Hardware, id.Software.String(), id.Changes, id.Profile, id.ProfileType,
		})
	})
}

type dpIdentifyResult struct {
	Address      type3.Address `json:"address"`
	Manufacturer uint16        `json:"manufacturer"`
	Order        string        `json:"order_number,omitempty"`
	Serial       string        `json:"serial_number,omitempty"`
	Hardware     uint16        `json:"hardware_revision"`
	Software     string        `json:"software_revision"`
	Changes      uint16        `json:"revision_counter"`
	Profile      uint16        `json:"profile"`
	ProfileType  uint16        `json:"profile_type"`
}

func (r dpIdentifyResult) String() string {
	return strings.Join([]string{
		fmt.Sprintf("manufacturer  %d", r.Manufacturer),
		fmt.Sprintf("order number  %q", r.Order),
		fmt.Sprintf("serial number %q", r.Serial),
		fmt.Sprintf("revision      hardware %d, software %s, %s of parameters", r.Hardware, r.Software, count(int(r.Changes), "change")),
		fmt.Sprintf("profile       %04X, type %04X", r.Profile, r.ProfileType),
	}, "\n")
}
