package contract

import "github.com/fieldbus/fieldbus/common"

func init() {
	own[4] = Network{
		Type: 4,
		URLs: [3]string{
			"type4+sim://NAME?address=1&masters=2",
			"type4+sim://NAME?address=2&masters=2",
			"type4+sim://NAME?address=40&masters=2",
		},
		Services: []common.Service{common.Send, common.SendAcked, common.Exchange, common.Multicast},
		Absent:   9,
	}
}
