package contract_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/conformtest"
	"github.com/fieldbus/fieldbus/conformance/contract"
	"github.com/fieldbus/fieldbus/phl"
)

func TestEveryTypeKeepsTheContract(t *testing.T) {
	for _, n := range contract.Own() {
		t.Run(fmt.Sprint("type", n.Type), func(t *testing.T) {
			assert.Zero(t, conformtest.Run(t, contract.Suite(n)).Counts().Inconclusive)
		})
	}
}

// faulty is a station whose requests go through a fault.
type faulty struct {
	common.Station
	fault fault
}

type fault func(ctx context.Context, s common.Station, r common.Request) (common.Result, error)

func (f faulty) Request(ctx context.Context, r common.Request) (common.Result, error) {
	return f.fault(ctx, f.Station, r)
}

func before(change func(*common.Request)) fault {
	return func(ctx context.Context, s common.Station, r common.Request) (common.Result, error) {
		change(&r)
		return s.Request(ctx, r)
	}
}

func after(change func(error) error) fault {
	return func(ctx context.Context, s common.Station, r common.Request) (common.Result, error) {
		result, err := s.Request(ctx, r)
		return result, change(err)
	}
}

func TestTheContractCatchesFaultyStations(t *testing.T) {
	for _, c := range []struct {
		name, caughtBy string
		fault          fault
	}{
		{"cuts data to fit", "size-never-cut", before(func(r *common.Request) { r.Data = r.Data[:min(len(r.Data), 200)] })},
		{"forgets the source SAP", "source-sap", before(func(r *common.Request) { r.From = common.SAP{} })},
		{"imitates a stream", "unsupported-request", before(func(r *common.Request) { r.Service = common.SendAcked })},
		{"does not wait for the acknowledgement", "absent-station", before(func(r *common.Request) { r.Service = common.Send })},
		{"panics", "send", before(func(*common.Request) { panic("oh") })},
		{"hides a full queue", "full-queue", after(func(error) error { return nil })},
		{"loses the class", "unbound-sap", after(func(err error) error { return errors.New(fmt.Sprint(err)) })},
		{"denies having sent", "cancel-maybe-sent", after(func(err error) error {
			if e, ok := errors.AsType[*common.Error](err); ok {
				e.MaybeSent = false
			}
			return err
		})},
		{"sends twice", "send-acked", func(ctx context.Context, s common.Station, r common.Request) (common.Result, error) {
			_, _ = s.Request(ctx, r)
			return s.Request(ctx, r)
		}},
		{"ignores its context", "cancelled-before", func(ctx context.Context, s common.Station, r common.Request) (common.Result, error) {
			return s.Request(context.WithoutCancel(ctx), r)
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			n := ownType3()
			n.Open = func(ctx context.Context, url string, layers ...phl.Layer) (common.Station, error) {
				s, err := fieldbus.Open(ctx, url, layers...)
				return faulty{s, c.fault}, err
			}
			conformtest.Catches(t, contract.Suite(n), "contract/"+c.caughtBy)
		})
	}
}

func ownType3() (n contract.Network) {
	for _, n = range contract.Own() {
		if n.Type == 3 {
			break
		}
	}
	return n
}
