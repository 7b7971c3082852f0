package contract

import "github.com/fieldbus/fieldbus/common"

func init() {
	own[28] = Network{
		Type: 28,
		URLs: [3]string{"type28+sim://NAME?address=1", "type28+sim://NAME?address=2", "type28+sim://NAME?address=3"},
		Services: []common.Service{
			common.Send, common.SendAcked, common.Exchange, common.Multicast, common.Publish, common.Stream, common.NetworkTime,
		},
		Absent: 9,
		Group:  253,
	}
}
