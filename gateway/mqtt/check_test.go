package mqtt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/gateway/mqtt"
)

func TestAMistakeInTheURLIsNamedWithoutAnyPassword(t *testing.T) {
	for url, cause := range map[string]string{
		"mqtt://me:s3cret@127.0.0.1":            "must not hold a password",
		"mqtt://me:s3cret/x@127.0.0.1":          "must not hold a password",
		"mqtt://me:12#s3cret@127.0.0.1":         "must not hold a password",
		"mqtt://me:12?s3cret@127.0.0.1":         "must not hold a password",
		"mqtt://127.0.0.1?password=s3cret":      "must not hold a password",
		"mqtt://127.0.0.1?password_file=s3cret": "password_file cannot be read",
		"mqtt://127.0.0.1?password_env=s3cret":  "the variable that password_env names is empty or not set",
		"mqtt://127.0.0.1?pass=s3cret":          `unknown parameter "pass"; allowed: client_id,`,
		"mqtt://127.0.0.1/plant":                "not of the form",
		"mqtt://127.0.0.1:70000":                "allowed: 1 to 65535",
		"mqtt://127.0.0.1?ca_file=ca.pem":       "mqtts://",
		"mqtts://127.0.0.1?ca_file=topic.go":    "holds no certificate",
		"mqtt://127.0.0.1?keep_alive=30":        "with the unit",
		"mqtt://127.0.0.1?status_topic=a/%23":   "wildcard",
	} {
		_, err := mqtt.At(url, "test")
		require.ErrorContains(t, err, cause, url)
		assert.NotContains(t, err.Error(), "s3cret")
	}
}

func TestTopicsAreCheckedAndLoopsFound(t *testing.T) {
	side, err := mqtt.At("mqtt://127.0.0.1", "test")
	require.NoError(t, err)
	route := func(from, to string) gateway.Route {
		return gateway.Route{
			Name: from, Kind: gateway.Forward, From: gateway.Source{Endpoint: "broker", Place: mqtt.Topic{Name: from}},
			To: []gateway.Target{{Endpoint: "broker", Place: mqtt.Topic{Name: to}}},
		}
	}
	for _, c := range []struct {
		cause  string
		routes []gateway.Route
	}{
		{"", []gateway.Route{route("a/+", "b"), route("b", "a"), route("a/+/c", "c")}},
		{"", []gateway.Route{route("+/x", "b"), route("$SYS/x", "b")}},
		{"wildcard", []gateway.Route{route("a", "b/+")}},
		{"whole level", []gateway.Route{route("a#", "b")}},
		{"control characters", []gateway.Route{route("a", "b\u202e")}},
		{"takes these messages already", []gateway.Route{route("a/+/c", "x"), route("a/b/#", "x")}},
		{"closes a loop", []gateway.Route{route("a/#", "a")}},
		{"closes a loop", []gateway.Route{route("a/+", "b"), route("b", "a/1")}},
	} {
		_, err := gateway.New(gateway.Config{Endpoints: []gateway.Endpoint{{Name: "broker", Side: side}}, Routes: c.routes})
		if c.cause == "" {
			assert.NoError(t, err)
		} else {
			assert.ErrorContains(t, err, c.cause)
		}
	}
}
