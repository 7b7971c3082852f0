// Package mqtt is a side of a gateway that publishes to, and subscribes at, an
// MQTT 5 broker. docs/gateway-mqtt.md has its URL and its messages.
package mqtt

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/gateway/internal/sideurl"
	"github.com/fieldbus/fieldbus/internal/textfile"
)

// broker describes a connection. It holds no secret, only where each is found.
type broker struct {
	address, clientID               string
	secure                          bool
	user, passwordFile, passwordEnv string
	caFile, certFile, keyFile       string
	statusTopic                     string // empty for none
	keepAlive                       time.Duration
}

const usualKeepAlive = 30 * time.Second

// At returns the side for an mqtt:// or mqtts:// URL, and connects to nothing.
// The client identifier serves unless the URL has one. It should stay the same
// across restarts, and no other client of the broker may have it.
func At(url, clientID string) (gateway.Side, error) {
	u, err := sideurl.Parse(url, map[string]string{"mqtt": "1883", "mqtts": "8883"})
	if err != nil {
		return nil, fmt.Errorf("mqtt: %w", err)
	}
	b := broker{
		address: u.Address, secure: u.Scheme == "mqtts", clientID: cmp.Or(u.Text("client_id"), clientID),
		user: cmp.Or(u.Text("user"), u.User), passwordFile: u.Text("password_file"), passwordEnv: u.Text("password_env"),
		caFile: u.Text("ca_file"), certFile: u.Text("cert_file"), keyFile: u.Text("key_file"), keepAlive: u.Duration("keep_alive", usualKeepAlive),
	}
	if b.statusTopic = cmp.Or(u.Text("status_topic"), "fieldbus/"+b.clientID+"/status"); b.statusTopic == "off" {
		b.statusTopic = ""
	} else if err := checkTopic(b.statusTopic, false); err != nil {
		u.Failf("status_topic %q: %v", b.statusTopic, err)
	}
	switch {
	case b.clientID == "" || !isText(b.clientID) || !isText(b.user):
		u.Failf("client_id is missing, or it or user is not plain text")
	case b.passwordFile != "" && b.passwordEnv != "":
		u.Failf("give password_file or password_env, not both")
	case !b.secure && b.caFile+b.certFile+b.keyFile != "":
		u.Failf("certificates need TLS; begin the URL with mqtts://")
	case (b.certFile == "") != (b.keyFile == ""):
		u.Failf("cert_file and key_file go together; give both")
	}
	// The secrets are read anew for each connection, so that they can be renewed.
	if err = u.Err(); err == nil {
		_, err = b.password()
	}
	if err == nil {
		_, err = b.tlsConfig()
	}
	if err != nil {
		return nil, fmt.Errorf("mqtt: %w", err)
	}
	return b, nil
}

// password returns nil if there is none. No error quotes the name of a file or
// variable, in case that is the password itself.
func (b broker) password() ([]byte, error) {
	text := os.Getenv(b.passwordEnv)
	switch {
	case b.passwordFile != "":
		content, err := readText(b.passwordFile)
		if path, ok := errors.AsType[*os.PathError](err); ok {
			err = path.Err
		}
		if err != nil {
			return nil, fmt.Errorf("password_file cannot be read: %w", err)
		}
		text = strings.TrimRight(string(content), "\r\n")
	case b.passwordEnv == "":
		return nil, nil
	case text == "":
		return nil, errors.New("the variable that password_env names is empty or not set")
	}
	if text == "" || len(text) > maxText || strings.ContainsAny(text, "\r\n") {
		return nil, errors.New("password_file or password_env gives no password; it must hold one line")
	}
	return []byte(text), nil
}

func readText(path string) ([]byte, error) {
	const most = 4 << 20
	return textfile.Read(path, most)
}

// tlsConfig always verifies the broker's certificate, and its name or address.
func (b broker) tlsConfig() (*tls.Config, error) {
	host, _, _ := net.SplitHostPort(b.address)
	config := &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}
	if b.caFile != "" {
		pem, err := readText(b.caFile)
		if err != nil {
			return nil, fmt.Errorf("ca_file: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("ca_file %q holds no certificate in PEM form", b.caFile)
		}
	}
	if b.certFile != "" {
		own, err := tls.LoadX509KeyPair(b.certFile, b.keyFile)
		if err != nil {
			return nil, fmt.Errorf("cert_file and key_file: %w", err)
		}
		config.Certificates = []tls.Certificate{own}
	}
	return config, nil
}

// Check implements gateway.Side.
func (b broker) Check(end *gateway.End, earlier []*gateway.End) (gateway.Terms, error) {
	t, ok := end.Place.(Topic)
	if !ok {
		return gateway.Terms{}, errors.New("a broker has only topics; give a topic")
	}
	terms := gateway.Terms{AtLeastOnce: t.QoS == 1}
	switch err := checkTopic(t.Name, end.Source); {
	case err != nil:
		return terms, err
	case t.QoS > 1:
		return terms, fmt.Errorf("qos is %d; allowed: 0, 1", t.QoS)
	case t.Format != "" && t.Format != JSON && t.Format != Raw:
		return terms, fmt.Errorf("format is %q; allowed: %s, %s", t.Format, JSON, Raw)
	case t.Name == b.statusTopic:
		return terms, errors.New("it is the gateway's status topic; choose another")
	}
	for _, other := range earlier {
		if end.Source && other.Source && overlap(t.Name, other.Place.(Topic).Name) {
			return terms, fmt.Errorf("route %q takes these messages already; add this route's targets to it", other.Route.Name)
		}
	}
	return terms, nil
}
