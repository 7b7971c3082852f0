package outbox

import (
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// onChannel reports whether the message goes on that channel, or in grants if it is zero.
func (m *Message) onChannel(id frame.ChannelID) bool {
	if m.Service.OnChannel() {
		return id != 0 && m.Ref == uint32(id)
	}
	return id == 0
}

// Uses reports whether any message is for a channel.
func (o *Outbox) Uses(id frame.ChannelID) bool {
	return o.list.Find(func(m *Message) bool { return m.onChannel(id) }) != nil
}

// Unlock fails what is under way on a channel that is updated without lock protection.
func (o *Outbox) Unlock(id frame.ChannelID) {
	for m := range o.messages() {
		if m.onChannel(id) && (m.phase == sending || m.phase == waiting) {
			o.fail(m, result.Data.Offline, "channel %d was updated without lock protection", id)
		}
	}
}

// CheckChannels fails the messages that need a channel which has gone. One of a
// stream that has not begun waits for another.
func (o *Outbox) CheckChannels() {
	for m := range o.messages() {
		o.checkChannel(m)
	}
}

func (o *Outbox) checkChannel(m *Message) {
	switch {
	case !m.Service.OnChannel() || m.Ref == 0 || o.host.HasChannel(frame.ChannelID(m.Ref)):
	case m.phase > sending && !m.stream: // its acknowledgement may yet come
	case m.stream && m.phase == queued:
		m.Ref = 0
	default:
		o.fail(m, result.Data.Offline, "channel %d has been released", m.Ref)
	}
}
