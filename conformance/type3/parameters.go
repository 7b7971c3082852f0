package type3

import (
	"strings"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

// ranges checks that a variable takes each valid value, and that each invalid one
// gets IV and changes nothing. Tables A.2 and A.10 disagree, so cases use only values on which they agree.
func (b *bench) ranges(v Variable, valid []int64, invalid ...int64) {
	for _, value := range valid {
		b.set(v, value)
		b.holds(v, value)
	}
	for _, value := range append(invalid, -1) {
		b.gets(Request{Service: SetValue, Variable: v, Value: value}, "IV")
		b.holds(v, valid[len(valid)-1])
	}
}

// setOctets sets a variable that holds octets, and reads it back.
func (b *bench) setOctets(v Variable, data []byte) {
	b.do(Request{Service: SetValue, Variable: v, Data: data})
	b.EqualOctets(string(v), b.do(Request{Service: GetValue, Variable: v}).Data, data)
}

var parameterRules = []rule{
	{"manage/get", "8.1", "The operating parameters read as they were given", func(b *bench) {
		b.master()
		b.holds("ts", int64(device))
		b.holds("tsl", int64(b.setup.SlotTime))
		b.holds("min_tsdr", int64(b.setup.MinTSDR))
		b.holds("max_tsdr", int64(b.setup.MaxTSDR))
		b.holds("tqui", int64(b.setup.QuietTime))
		b.holds("tset", int64(b.setup.SetupTime))
		b.holds("data_rate", int64(b.rate))
		b.holds("in_ring_desired", 1)
		b.holds("ttr", int64(b.setup.TargetRotation))
		b.holds("g", int64(b.setup.GapFactor))
		b.holds("hsa", int64(highest))
		b.holds("max_retry_limit", int64(b.setup.Retries))
	}},
	{"manage/set", "8.1 A.4", "A parameter that is set takes effect on the line", func(b *bench) {
		b.slave()
		b.set("min_tsdr", 80)
		b.replyDelays(80, b.setup.MaxTSDR)
	}},
	{"manage/range", "A.4", "A value out of range is refused, and changes nothing", func(b *bench) {
		b.master()
		b.ranges("g", []int64{100, 1}, 0, 101)
		b.ranges("ttr", []int64{1<<24 - 1, 20_000}, 0, 1<<24)
		b.ranges("hsa", []int64{int64(device), 126}, 127, 256+126)
		b.ranges("ts", []int64{0, 126, int64(device)}, 127, 256+int64(device))
		b.ranges("max_retry_limit", []int64{1, 8}, 16)
		b.ranges("tsl", []int64{300, 1<<16 - 1}, 0, 1<<16)
		b.ranges("max_tsdr", []int64{1000}, 0, 1<<16)
		b.ranges("min_tsdr", []int64{500}, 0, 1<<16)
		b.ranges("tset", []int64{1, 255}, 0, 256)
		b.ranges("tqui", []int64{32}, 256)
	}},
	{"manage/clock-range", "A.4 8.1", "TCSI can be set within its range", func(b *bench) {
		b.slave(clocked)
		b.holds("tcsi", int64(clockInterval))
		b.ranges("tcsi", []int64{1, 1<<32 - 1}, 1<<32)
	}},
	{"manage/isochronous-range", "A.4 8.1", "The parameters of isochronous mode can be set within their ranges", func(b *bench) {
		b.master(isochronous(correctCycle))
		b.holds("tct", int64(cycleTime))
		b.ranges("tct", []int64{1<<24 - 1, 5000}, 1<<32)
		b.ranges("max_tsh", []int64{1, 256}, 0, 257)
		b.ranges("isochronous_mode", []int64{0, 3, 2}, 4, 256+1)
		b.setOctets("syncht", nil)
		b.setOctets("syncht", []byte{0, 0xFF})
		for _, n := range []int{1, 3} {
			b.gets(Request{Service: SetValue, Variable: "syncht", Data: rig.Pattern(n)}, "IV")
		}
	}},
	{"manage/releases", "A.4 6.6.2", "A release is 0 to 32 visible characters, and one that is set shows in the ident", func(b *bench) {
		b.slave()
		for i, v := range []Variable{"hw_release", "sw_release"} {
			for _, text := range []string{"", " ~" + strings.Repeat(string(v[:1]), 30)} {
				b.setOctets(v, []byte(text))
				b.setup.Ident[2+i] = text
			}
			for _, text := range []string{strings.Repeat("x", 33), "\x1F", "\x7F", "\x80"} {
				b.gets(Request{Service: SetValue, Variable: v, Data: []byte(text)}, "IV")
			}
			b.replies(pdu{da: device, sa: b.tester, fc: identRequest}, replyDL, identData(b.setup.Ident)...)
		}
	}},
	{"manage/read-only", "A.4", "The real rotation time cannot be set", func(b *bench) {
		b.joined()
		b.Check(b.outcome(b.submit(Request{Service: SetValue, Variable: "trr", Value: 5})).Status != "OK", "trr was set")
	}},
	{"manage/set-in-operation", "A.4", "Setting a parameter leaves a master in its ring, with its requests and frame counts, and a kept reply kept", func(b *bench) {
		b.operational()
		b.order(SDA, 1)
		kept := b.opened()
		b.set("g", 3)
		b.set("ttr", 12_000)
		b.takesAsRetry(b.srd().counted(0), kept)
		b.counts(b.exchange(), fcv)
		b.set("max_retry_limit", 4)
		b.order(SDA, 2)
		b.count("attempts", b.attempts(), 1+4)
	}},
	{"manage/set-slave", "A.4", "Setting a parameter leaves a slave its counters and its kept reply, and its address is at most 126", func(b *bench) {
		b.slave()
		kept := b.opened()
		counted := b.value("sd_count", 0)
		b.set("min_tsdr", 20)
		b.holds("sd_count", counted)
		b.takesAsRetry(b.srd().counted(0), kept)
		b.ranges("ts", []int64{126}, 127, 128)
	}},
	{"manage/redundancy", "A.4", "The medium reads as redundant just if setting it so was confirmed", func(b *bench) {
		b.slave()
		want := b.value("medium_redundancy", 0)
		if b.outcome(b.submit(Request{Service: SetValue, Variable: "medium_redundancy", Value: 1})).Status == "OK" {
			want = 1
		}
		b.holds("medium_redundancy", want)
	}},
	{"manage/new-address", "A.4 6.3.3", "A slave whose address is set answers at the new one alone", func(b *bench) {
		b.slave()
		b.set("ts", int64(highest+1))
		b.setup.Address = highest + 1
		b.ignores("a request to its old address", status(b.tester, device))
		b.stationType(isSlave)
	}},
}
