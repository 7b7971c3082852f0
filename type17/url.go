package type17

import (
	"context"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

var peerParameters = [...]string{Primary: "peers", Secondary: "secondary_peers"}

// Open opens a station on the endpoint that a URL names, under any layers:
//
//	type17+udp://127.0.1.1:17017?address=1
//	type17+udp://10.0.1.5:17017?address=5&domain=2&secondary=10.0.2.5:17017&key_file=plant.key
//	type17+sim://plant?address=1
//
// Stations find each other by multicast if they use one port number. The
// context bounds only the opening.
func Open(ctx context.Context, url string, layers ...phl.Layer) (*Station, error) {
	config, port, err := urls.Open(ctx, url)
	if err != nil {
		return nil, err
	}
	return New(phl.Wrap(port, layers...), config)
}

// OpenPort opens only the networks that a URL names, for [New] or for a
// listener. The URL needs no address.
func OpenPort(ctx context.Context, url string) (phl.Port, error) {
	_, port, err := urls.Open(ctx, endpoint.WithDefault(url, "address", strconv.Itoa(frame.MaxStation)))
	return port, err
}

// ParseURL checks an endpoint URL without opening it, and returns the
// configuration that it describes. It reads the keys that the URL points to.
func ParseURL(url string) (Config, error) {
	config, _, err := urls.Parse(url)
	return config, err
}

var urls = endpoint.Type[Config]{Number: 17, Media: []string{"udp", "sim"}, Read: readURL}

func readURL(u *endpoint.URL) (Config, endpoint.Opener, func() error) {
	c, readMedium := readStation(u), readUDP
	readNetworks(u, &c)
	readKeys(u, &c)
	c.QoS = readQoS(u)
	if u.Medium == "sim" {
		readMedium = readSim
	}
	open, links := readMedium(u, &c)
	return c, open, func() error {
		complete := c.complete()
		return complete.validate(links)
	}
}

func readStation(u *endpoint.URL) Config {
	var c Config
	var domain, number uint8
	u.Require("address", "1 to 254")
	endpoint.Number(u, "address", 1, frame.MaxStation, &number)
	endpoint.Number(u, "domain", 0, frame.MaxDomain, &domain)
	c.Address = At(domain, number)
	endpoint.Choice(u, "side", &c.Side, "single", "a", "b")
	endpoint.Choice(u, "time", &c.TimeRole, "follower", "master", "domain")
	endpoint.Number(u, "queue", 1, common.MaxQueueDepth, &c.QueueDepth)
	endpoint.Number(u, "window", 1, frame.MaxWindow, &c.Window)
	endpoint.Number(u, "retries", 1, maxRetries, &c.Retries)
	for _, t := range timers {
		u.Duration(t.name, t.least, t.most, t.field(&c))
	}
	return c
}

func readNetworks(u *endpoint.URL, c *Config) {
	endpoint.Choice(u, "prefer", &c.Preferred, networkNames[:]...)
	endpoint.Number(u, "rate", minRate, maxRate, &c.Rate)
	endpoint.Number(u, "datagram", minDatagram, frame.MaxSize, &c.MaxDatagram)
	if text, ok := u.Text("multicast"); ok {
		var err error
		c.NoMulticast = strings.EqualFold(text, "off")
		if c.Multicast, err = netip.ParseAddr(text); err != nil && !c.NoMulticast {
			u.Failf("parameter multicast is %q; allowed: off, or an address such as 239.192.17.0", text)
		}
	}
	for l, name := range peerParameters {
		if list, ok := u.Text(name); ok {
			for text := range strings.SplitSeq(list, ",") {
				c.Peers[l] = append(c.Peers[l], readAddress(u, "an address in "+name, strings.TrimSpace(text)))
			}
		}
	}
}

func readKeys(u *endpoint.URL, c *Config) {
	path, inFile := u.Text("key_file")
	name, inEnv := u.Text("key_env")
	var err error
	switch {
	case inFile && inEnv:
		u.Failf("parameters key_file and key_env exclude each other")
	case inFile:
		c.Keys, err = KeysFromFile(path)
	case inEnv:
		c.Keys, err = KeysFromEnv(name)
	}
	if err != nil {
		u.Failf("%v", err)
	}
}

func readQoS(u *endpoint.URL) QoS {
	var q QoS
	endpoint.Choice(u, "priority", &q.Priority, "", "time-available", "normal", "high", "urgent")
	if text, _ := u.Text("auth"); resemblesKey(text) {
		u.Failf("parameter auth looks like a key; allowed: none, 64, 128, 256, with the key in key_file or key_env")
	}
	endpoint.Choice(u, "auth", &q.Authentication, "", "none", "64", "128", "256")
	u.Duration("confirm_delay", time.Millisecond, common.MaxConfirmDelay, &q.ConfirmDelay)
	u.Duration("window_start", 0, time.Minute, &q.Window.Start)
	u.Duration("window_length", time.Microsecond, time.Minute, &q.Window.Length)
	if text, ok := u.Text("max_residual_error_rate"); ok {
		var err error
		if q.MaxResidualErrorRate, err = strconv.ParseFloat(text, 64); err != nil || q.MaxResidualErrorRate == 0 {
			u.Failf("parameter max_residual_error_rate is %q; allowed: above 0, up to 1, such as 1e-12", text)
		}
	}
	return q
}
