package stage

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

// subscriberSAP returns the access point from which a flow asks for publications
// and at which others subscribe to them, or false if it has none.
func (r *run) subscriberSAP(flow int) (common.SAP, bool) {
	const first, most = 10, 32
	if flow >= most || r.Services[r.Flows[flow].Service].Common != common.Publish {
		return common.SAP{}, false
	}
	return common.SAPNumber(uint16(first + flow)), true
}

// subscribe binds a subscriber for each flow of publications between two other
// stations, if the publisher's address is known beforehand.
func (u *User) subscribe() error {
	u.subscriptions = map[*common.DLSAP]*story.Flow{}
	for i := range u.Flows() {
		f := &u.Flows()[i]
		sap, published := u.run.subscriberSAP(i)
		if !published || f.From == u.Station || f.To == u.Station {
			continue
		}
		if publisher, known := u.device.Address(f); known {
			publisher.SAP = f.Port.SAP()
			d, err := u.device.Bind(u.node.Now(), common.Binding{SAP: sap, Role: common.Subscriber, Remote: publisher})
			if err != nil {
				return err
			}
			u.subscriptions[d] = f
		}
	}
	return nil
}

func (u *User) takePublication(d *common.DLSAP, f *story.Flow) {
	sample, _ := d.Buffer.Peek()
	r := u.run
	r.Publications = append(r.Publications, oracle.Publication{Label: r.labels.Read(sample.Data), Publisher: f.To, Life: u.life, At: r.now()})
}
