package contract

import "github.com/fieldbus/fieldbus/common"

// Own returns a network of this module's stations for each type. The package's
// test and "fieldbus conform" run the contract on them.
func Own() []Network {
	return []Network{
		{
			Type:     1,
			URLs:     [3]string{"type1+sim://NAME?address=1", "type1+sim://NAME?address=2", "type1+sim://NAME?address=3&role=basic"},
			Services: []common.Service{common.Send, common.SendAcked, common.Exchange, common.Multicast, common.Publish, common.Stream, common.NetworkTime},
			Absent:   9,
			Group:    7,
		},
		{
			Type: 3,
			URLs: [3]string{
				"type3+sim://NAME?address=1&hsa=3&rate=93750&tcsi=10000&time_master=on",
				"type3+sim://NAME?address=2&hsa=3&rate=93750&tcsi=10000",
				"type3+sim://NAME?address=8&role=slave&rate=93750&tcsi=10000",
			},
			Services: []common.Service{common.Send, common.SendAcked, common.Exchange, common.Multicast, common.Publish, common.NetworkTime},
			Absent:   9,
		},
		{
			Type: 4,
			URLs: [3]string{
				"type4+sim://NAME?address=1&masters=2",
				"type4+sim://NAME?address=2&masters=2",
				"type4+sim://NAME?address=40&masters=2",
			},
			Services: []common.Service{common.Send, common.SendAcked, common.Exchange, common.Multicast},
			Absent:   9,
		},
		{
			Type:     17,
			URLs:     [3]string{"type17+sim://NAME?address=1&time=master", "type17+sim://NAME?address=2", "type17+sim://NAME?address=3&secondary=off"},
			Services: []common.Service{common.Send, common.SendAcked, common.Multicast, common.Stream, common.NetworkTime},
			Absent:   9,
			Group:    7,
		},
		{
			Type: 28,
			URLs: [3]string{"type28+sim://NAME?address=1", "type28+sim://NAME?address=2", "type28+sim://NAME?address=3"},
			Services: []common.Service{
				common.Send, common.SendAcked, common.Exchange, common.Multicast, common.Publish, common.Stream, common.NetworkTime,
			},
			Absent: 9,
			Group:  253,
		},
	}
}
