package gatewayfile

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/gateway/modbus"
	"github.com/fieldbus/fieldbus/gateway/mqtt"
)

type endpointEntry struct {
	Name    string `toml:"name"`
	URL     string `toml:"url"`
	Network string `toml:"network"`
}

func (r *reader) endpoint(at string, e *endpointEntry) gateway.Endpoint {
	one := gateway.Endpoint{Name: e.Name, Network: e.Network}
	var err error
	switch url := strings.ToLower(strings.TrimSpace(e.URL)); {
	case url == "":
	case strings.HasPrefix(url, "type"):
		one.At = fieldbus.At(e.URL)
	case strings.HasPrefix(url, "mqtt"):
		one.Side, err = mqtt.At(e.URL, r.clientID(e.Name))
	case strings.HasPrefix(url, "modbus"):
		one.Side, err = modbus.At(e.URL)
	default: // it is not quoted, since it may hold a password
		r.failf(at+".url", "endpoint %q: the URL must begin with typeN+MEDIUM://, mqtt://, mqtts:// or modbus://", e.Name)
	}
	if err != nil {
		r.failf(at+".url", "endpoint %q: %v", e.Name, err)
	}
	return one
}

// clientID is the same at each start, and differs between hosts, files and endpoints.
func (r *reader) clientID(endpoint string) string {
	host, _ := os.Hostname() // without these, it is still the same at each start
	path, _ := filepath.Abs(r.name)
	sum := sha256.Sum256([]byte(host + "\x00" + path + "\x00" + endpoint))
	return fmt.Sprintf("fieldbus%x", sum[:6])
}
