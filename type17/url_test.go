package type17_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type17"
)

const someURL = "type17+udp://127.0.1.1:17017?address=1"

func TestAURLGivesEveryParameter(t *testing.T) {
	config, err := type17.ParseURL(someURL + "&domain=3&side=b&time=domain&secondary=127.0.2.1:17017&prefer=secondary&multicast=239.1.2.0&ttl=4" +
		"&peers=127.0.3.1:1,127.0.3.2:2&rate=1000000&datagram=512&priority=urgent&confirm_delay=5ms&max_residual_error_rate=1e-12&auth=none" +
		"&macro_cycle=1s&window_start=200ms&window_length=1ms&queue=7&window=8&retries=9&retry_time=2ms&probe=3ms&heartbeat=4s&peer_timeout=5s&takeover=6s")
	require.NoError(t, err)
	require.Equal(t, type17.Config{
		Address: 3*256 + 1, Side: type17.SideB, TimeRole: type17.DomainMaster, Preferred: type17.Secondary, Multicast: netip.MustParseAddr("239.1.2.0"),
		Peers: [2][]netip.AddrPort{{netip.MustParseAddrPort("127.0.3.1:1"), netip.MustParseAddrPort("127.0.3.2:2")}}, Rate: 1e6, MaxDatagram: 512,
		QoS: type17.QoS{
			Priority: type17.Urgent, ConfirmDelay: 5 * ms, Authentication: type17.NoAuthentication, MaxResidualErrorRate: 1e-12,
			Window: type17.Window{Start: 200 * ms, Length: ms},
		},
		MacroCycle: time.Second, QueueDepth: 7, Window: 8, Retries: 9, RetryTime: 2 * ms, Probe: 3 * ms,
		Heartbeat: 4 * time.Second, PeerTimeout: 5 * time.Second, Takeover: 6 * time.Second,
	}, config)
}

func TestABadURLNamesItsCause(t *testing.T) {
	for url, want := range map[string]string{
		"type17+udp://127.0.1.1:17017":           "parameter address is missing",
		"type17+udp://127.0.1.1?address=1":       "the IPv4 address of one interface with a port",
		"type17+udp://0.0.0.0:17017?address=1":   "the IPv4 address of one interface with a port",
		"type17+sim://x?address=255":             "allowed: 1 to 254",
		"type17+sim://x?address=1&ttl=2":         `unknown parameter "ttl"`,
		someURL + "&secondary=127.0.1.1:17017":   "as the primary address is",
		someURL + "&prefer=secondary":            "need a secondary network",
		someURL + "&multicast=off":               "without multicast at least 1",
		someURL + "&multicast=239.1.2.3":         "a.b.c.0",
		someURL + "&peers=127.0.1.2:0":           "each with a port",
		someURL + "&auth=64":                     "the station has no key",
		someURL + "&window_length=101ms":         "within the macro cycle of 100ms",
		someURL + "&max_residual_error_rate=NaN": "allowed: above 0, up to 1",
		someURL + "&key_env=NO_SUCH_VARIABLE":    "is not set",
		someURL + "&key_file=.":                  "not a plain file",
	} {
		_, err := type17.ParseURL(url)
		require.ErrorIs(t, err, common.ErrInvalid, url)
		require.ErrorContains(t, err, want)
	}
}

func keyFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "plant.key")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestKeyFilesAreReadAsEditorsSaveThem(t *testing.T) {
	t.Setenv("PLANT_KEY", keyText)
	want, err := type17.KeysFromEnv("PLANT_KEY")
	require.NoError(t, err)
	for _, text := range []string{
		keyText, "\xEF\xBB\xBF" + keyText + "\r\n", "# ours\r " + strings.ToUpper(keyText) + " # new\r\r",
		"\xFF\xFE" + strings.Join(strings.Split(keyText+"\r\n", ""), "\x00") + "\x00",
	} {
		keys, err := type17.KeysFromFile(keyFile(t, text))
		require.NoError(t, err)
		require.Equal(t, want, keys)
	}
}

func TestAKeyReachesNoErrorOrLog(t *testing.T) {
	var seen bytes.Buffer
	t.Setenv("BAD_KEY", keyText+"g")
	for _, parameter := range []string{
		"key=" + keyText, "key_env=" + keyText, "key_file=" + keyText, "auth=" + keyText, "key_env=BAD_KEY",
		"key_file=" + keyFile(t, keyText[:30]), "key_file=" + keyFile(t, strings.Repeat(keyText+"\n", 5)),
	} {
		_, err := type17.ParseURL(someURL + "&" + parameter)
		require.ErrorIs(t, err, common.ErrInvalid)
		fmt.Fprintln(&seen, err)
	}
	config, err := type17.ParseURL(someURL + "&key_file=" + keyFile(t, keyText))
	require.NoError(t, err)
	hidden := struct{ config type17.Config }{config}
	fmt.Fprintf(&seen, "%v %+v %#v %x %+v %#v", config, config, config, config.Keys, hidden, hidden)
	slog.New(slog.NewJSONHandler(&seen, nil)).Info("", "config", config)
	m := newRig(t).add(config)
	for _, name := range m.Management().Names() {
		fmt.Fprintln(&seen, m.get(name))
	}
	octets, err := hex.DecodeString(keyText[:12])
	require.NoError(t, err)
	for _, form := range []string{keyText[:12], string(octets), strings.Trim(fmt.Sprintf("%d", octets), "[]")} {
		require.NotContains(t, seen.String(), form)
	}
}
