package common_test

import (
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Data that has lain in a buffer for longer than the window is no longer timely.
func ExampleTimeliness() {
	buffer, err := common.NewBuffer(common.Retentive, 8)
	if err == nil {
		err = buffer.Put(0, common.Sample{Data: []byte{42}, Timely: true})
	}
	if err != nil {
		panic(err)
	}
	rule := common.Timeliness{Class: common.Residence, Window: time.Second}
	for _, age := range []time.Duration{999 * time.Millisecond, time.Second} {
		sample, _ := buffer.Get()
		fmt.Println(sample.Data[0], age, rule.Holds(phl.Never, sample.Written, phl.Time(age)))
	}
	// Output:
	// 42 999ms true
	// 42 1s false
}
