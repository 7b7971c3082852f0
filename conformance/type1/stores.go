package type1

import (
	"errors"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// sendsFrom is the QoS of an end that sends a buffer or an explicitly scheduled queue.
func sendsFrom(s *store, d dl.Delivery) dl.QoS {
	return dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Delivery: d, Store: s.id}}
}

var storeRules = []rule{
	{"store/starts-empty", "5.4.1 5.4.6", "A new buffer or queue is empty, and each kind has its own status for that", func(b *bench) {
		b.near.buffer().isEmpty(dl.EmptyBuffer)
		b.near.store(dl.BufferNR).isEmpty(dl.EmptyBuffer)
		b.near.queue(1).isEmpty(dl.EmptyQueue)
	}},
	{"store/retentive", "5.4.1 5.4.6", "Reading leaves a retentive buffer as it is", func(b *bench) {
		buffer := b.near.buffer()
		buffer.put(1)
		buffer.gives(1)
		buffer.gives(1)
	}},
	{"store/non-retentive", "5.4.1", "Reading empties a non-retentive buffer", func(b *bench) {
		buffer := b.near.store(dl.BufferNR)
		buffer.put(1)
		buffer.gives(1)
		buffer.isEmpty(dl.EmptyBuffer)
	}},
	{"store/overwrite", "5.4.5", "A put replaces all of a buffer's contents, and no other buffer's", func(b *bench) {
		buffer, other := b.near.buffer(), b.near.buffer()
		other.put(2)
		b.NoError(buffer.tryPut(rig.Pattern(bufferSize)), "DL-PUT of the greatest size")
		buffer.put(1)
		buffer.gives(1)
		other.gives(2)
	}},
	{"store/put-too-long", "5.4.5 5.4.1", "A put of more than the buffer's size fails, and changes nothing", func(b *bench) {
		buffer := b.near.buffer()
		buffer.put(1)
		b.refused(buffer.tryPut(rig.Pattern(bufferSize+1)), "DL-PUT", dl.InvalidSize)
		buffer.gives(1)
	}},
	{"store/put-nothing", "5.4.5", "A put without data empties a buffer", func(b *bench) {
		buffer := b.near.buffer()
		buffer.put(1)
		b.NoError(buffer.tryPut(nil), "DL-PUT")
		buffer.isEmpty(dl.EmptyBuffer)
	}},
	{"store/put-nothing-at-dlcep", "5.4.5 6.3.2.9", "A put without data fails if the buffer is bound to a DLCEP", func(b *bench) {
		sender, _ := b.mirror(dl.QoS{}, dl.Timeliness{})
		sender.store.put(1)
		b.refused(sender.store.tryPut(nil), "DL-PUT", dl.InvalidSize)
		sender.store.gives(1)
	}},
	{"store/put-on-queue", "6.3.2.9 7.5.1", "A put on a sending queue is not permitted", func(b *bench) {
		queue := b.near.queue(2)
		_, receiver := b.connect(dl.QoS{Send: dl.Flow{Store: queue.id}}, dl.QoS{})
		b.refused(queue.tryPut(dlsdu(1)), "DL-PUT")
		receiver.receives()
	}},
	{"store/depths", "5.4.1", "A queue of depth 1 to 4 holds so many DLSDUs, first in and first out", func(b *bench) {
		from := b.near.basic()
		for depth := 1; depth <= 4; depth++ {
			queue := b.far.queue(depth)
			to := b.far.bind(dl.SAPConfig{Receive: queue.usual()})
			for n := range depth + 1 {
				from.send(to.address, n).succeeds()
			}
			to.exactly(depth, dl.UnitdataIndication)
			for n := range depth {
				queue.gives(n)
			}
			queue.isEmpty(dl.EmptyQueue)
		}
	}},
	{"store/delete", "5.4.2", "Deleting releases the identifier", func(b *bench) {
		buffer := b.near.buffer()
		buffer.put(1)
		b.NoError(buffer.delete(), "DL-DELETE")
		b.refused(buffer.tryGet(), "DL-GET after DL-DELETE")
		b.refused(buffer.delete(), "a second DL-DELETE")
	}},
	{"store/delete-bound", "5.4.2 5.4.4", "A store that is bound to an address can be deleted only after the unbind", func(b *bench) {
		queue := b.near.queue(1)
		address := b.near.bind(dl.SAPConfig{Receive: queue.usual()})
		b.refused(queue.delete(), "DL-DELETE", dl.ResourceInUse)
		address.unbind()
		b.NoError(queue.delete(), "DL-DELETE after DL-UNBIND")
	}},
	{"store/delete-connected", "5.4.2 6.6.1", "A store that is bound to a DLCEP can be deleted only after the release", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		b.refused(sender.store.delete(), "the sender's DL-DELETE", dl.ResourceInUse)
		b.refused(receiver.store.delete(), "the receiver's DL-DELETE", dl.ResourceInUse)
		sender.releases(dl.NormalEnd, receiver)
		b.NoError(errors.Join(sender.store.delete(), receiver.store.delete()), "DL-DELETE after the release")
	}},
	{"store/one-writer", "5.4.1", "A buffer that a binding writes takes no second one, and no put", func(b *bench) {
		for _, queuing := range []dl.Queuing{dl.BufferR, dl.BufferNR} {
			buffer := b.near.store(queuing)
			writer := dl.SAPConfig{Role: dl.Initiator, Receive: buffer.usual()}
			b.near.bind(writer)
			b.near.cannotBind("a second writer", writer, dl.InvalidBinding)
			b.refused(buffer.tryPut(dlsdu(1)), "DL-PUT")
		}
	}},
	{"store/one-reader", "5.4.1", "A queue or non-retentive buffer that a binding reads takes no second one, and no get", func(b *bench) {
		buffer := b.near.store(dl.BufferNR)
		buffer.put(1)
		for _, reader := range []dl.SAPConfig{{Send: b.near.queue(1).usual()}, {Role: dl.Initiator, Send: buffer.usual()}} {
			b.near.bind(reader)
			b.near.cannotBind("a second reader", reader, dl.InvalidBinding)
		}
		b.refused(buffer.tryGet(), "DL-GET")
	}},
	{"store/many-readers", "5.4.1", "A retentive buffer can be sent at several DLCEPs", func(b *bench) {
		buffer := b.near.buffer()
		buffer.put(1)
		first, one := b.connect(sendsFrom(buffer, dl.Unordered), dl.QoS{})
		second, other := b.connect(sendsFrom(buffer, dl.Unordered), dl.QoS{})
		first.compel()
		second.compel()
		one.receives(1)
		other.receives(1)
	}},
	{"store/many-writers", "5.4.1 5.4.6", "A queue takes data from a DLCEP and an address, and a get tells which it was", func(b *bench) {
		sender, receiver := b.intoQueue(dl.QoS{}, 2)
		to := b.far.bind(dl.SAPConfig{Receive: receiver.store.usual()})
		sender.send(1)
		receiver.expect(dl.DataIndication)
		b.near.basic().send(to.address, 2)
		to.expect(dl.UnitdataIndication)
		first, second := receiver.store.gives(1), receiver.store.gives(2)
		equal(b, "the identifier with the first DLSDU", first.User, receiver.agreed.User)
		b.Check(first.CEP == receiver.id && first.SAP == 0 && first.Remote == dl.Address{} && first.Priority == 0, "the first DLSDU is not shown as the DLCEP's alone")
		equal(b, "the identifier with the second DLSDU", second.User, to.user)
		b.Check(second.SAP == to.id && second.CEP == 0, "the second DLSDU is not shown as the address's alone")
	}},
	{"store/limits", "5.4.1 5.4.5", "A store holds one octet or more, has one of the three policies, and takes no put once it is deleted", func(b *bench) {
		for _, c := range []dl.StoreConfig{{}, {Queuing: dl.Queue + 1, MaxSize: 1}, {Queuing: dl.Queue, Depth: -1, MaxSize: 1}} {
			b.refused(b.near.attempt(Request{Service: Create, Create: c}), string(Create))
		}
		buffer := b.near.create(dl.StoreConfig{MaxSize: 1})
		b.NoError(buffer.tryPut([]byte{1}), "DL-PUT")
		b.NoError(buffer.delete(), "DL-DELETE")
		b.refused(buffer.tryPut([]byte{1}), "DL-PUT after DL-DELETE")
	}},
}
