package mqtt

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/fieldbus/fieldbus/gateway"
)

// Topic is the gateway.Place of a route's source or target at a broker.
type Topic struct {
	// Name may have the wildcards + and # in a source.
	Name string
	// QoS is 0 for at most once, or 1 for at least once.
	QoS uint8
	// Retain has the broker keep a target's last message. In a source it accepts
	// messages that are published so, but still only as they are published.
	Retain bool
	// Format is [JSON] if empty.
	Format Format
}

// Format is how data is put into an MQTT message.
type Format string

// The formats.
const (
	// JSON is an object with time, data, fresh and any values.
	JSON Format = "json"
	// Raw is the data itself, and an empty message for a value that is stale.
	Raw Format = "raw"
)

// String gives "topic plant/valves".
func (t Topic) String() string { return "topic " + t.Name }

// Feeds reports whether a source subscribes to the topic.
func (t Topic) Feeds(source gateway.Place) bool {
	filter, ok := source.(Topic)
	return ok && overlap(filter.Name, t.Name)
}

// maxText is the length of the longest string in a packet (MQTT 5, 1.5.4).
const maxText = 1<<16 - 1

// isText refuses what a broker may close the connection for, and what hides in a listing.
func isText(text string) bool {
	return len(text) <= maxText && utf8.ValidString(text) && !strings.ContainsFunc(text, func(c rune) bool { return !unicode.IsGraphic(c) })
}

// checkTopic applies MQTT 5, 4.7.
func checkTopic(name string, filter bool) error {
	switch {
	case name == "" || !isText(name):
		return errors.New("a topic is 1 to 65535 octets of text, without control characters")
	case !filter && strings.ContainsAny(name, "+#"):
		return errors.New("nothing can be published to a wildcard; remove + and #")
	case !filter && name[0] == '$', strings.HasPrefix(name, "$share/"):
		return errors.New("a topic that begins with $ is the broker's own; choose another")
	}
	levels := strings.Split(name, "/")
	for i, level := range levels {
		if strings.ContainsAny(level, "+#") && level != "+" && (level != "#" || i < len(levels)-1) {
			return errors.New("a wildcard is a whole level, and # is the last")
		}
	}
	return nil
}

// overlap reports whether some topic matches both filters. A topic is a filter too.
func overlap(a, b string) bool {
	if strings.HasPrefix(a, "$") != strings.HasPrefix(b, "$") { // no wildcard matches a leading $
		return false
	}
	for {
		x, restA, moreA := strings.Cut(a, "/")
		y, restB, moreB := strings.Cut(b, "/")
		switch {
		case x == "#" || y == "#":
			return true
		case x != y && x != "+" && y != "+":
			return false
		case !moreA || !moreB:
			return moreA == moreB || restA+restB == "#"
		}
		a, b = restA, restB
	}
}
