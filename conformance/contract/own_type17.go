package contract

import "github.com/fieldbus/fieldbus/common"

func init() {
	own[17] = Network{
		Type:     17,
		URLs:     [3]string{"type17+sim://NAME?address=1&time=master", "type17+sim://NAME?address=2", "type17+sim://NAME?address=3&secondary=off"},
		Services: []common.Service{common.Send, common.SendAcked, common.Multicast, common.Stream, common.NetworkTime},
		Absent:   9,
		Group:    7,
	}
}
