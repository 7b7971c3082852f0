package contract

import "github.com/fieldbus/fieldbus/common"

func init() {
	own[3] = Network{
		Type: 3,
		URLs: [3]string{
			"type3+sim://NAME?address=1&hsa=3&rate=93750&tcsi=10000&time_master=on",
			"type3+sim://NAME?address=2&hsa=3&rate=93750&tcsi=10000",
			"type3+sim://NAME?address=8&role=slave&rate=93750&tcsi=10000",
		},
		Services: []common.Service{common.Send, common.SendAcked, common.Exchange, common.Multicast, common.Publish, common.NetworkTime},
		Absent:   9,
	}
}
