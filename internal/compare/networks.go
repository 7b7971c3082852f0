package compare

import "fmt"

// networks gives, for each type, the URL parameters of station i, from 0. They
// are the type's defaults on sim://, except for what an engineer must set for
// so many stations. The first stations are active: they make requests, and the
// others only answer. Station 0 coordinates the network, and station 1 stands
// by where that takes a setting.
var networks = map[int]func(i, active int) string{
	1: func(i, active int) string {
		if i >= active {
			return fmt.Sprintf("address=%d&role=basic", i+1)
		}
		return fmt.Sprintf("address=%d", i+1)
	},
	3: func(i, active int) string {
		if i >= active {
			return fmt.Sprintf("address=%d&role=slave", i+1)
		}
		return fmt.Sprintf("address=%d&hsa=%d", i+1, active)
	},
	4: func(i, active int) string { return fmt.Sprintf("address=%d&masters=%d", i+1, active) },
	17: func(i, _ int) string {
		if i <= 1 {
			return fmt.Sprintf("address=%d&time=master", i+1)
		}
		return fmt.Sprintf("address=%d", i+1)
	},
}
