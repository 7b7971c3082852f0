package contract

import "github.com/fieldbus/fieldbus/common"

func init() {
	own[1] = Network{
		Type:     1,
		URLs:     [3]string{"type1+sim://NAME?address=1", "type1+sim://NAME?address=2", "type1+sim://NAME?address=3&role=basic"},
		Services: []common.Service{common.Send, common.SendAcked, common.Exchange, common.Multicast, common.Publish, common.Stream, common.NetworkTime},
		Absent:   9,
		Group:    7,
	}
}
