package fieldbus_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/contract"
)

func TestEveryTypeRefusesABadURLWithWhatIsAllowed(t *testing.T) {
	for _, network := range contract.Own() {
		sound := network.URLs[0]
		require.NoError(t, fieldbus.CheckURL(sound))
		scheme, _, _ := strings.Cut(sound, "?")
		for url, cause := range map[string]string{
			sound + "&colour=red":           "colour",
			scheme + "?address=99999999999": "allowed",
			scheme + "?address=one":         "address",
			scheme:                          "address",
			strings.Replace(sound, "+sim", "+pigeon", 1): "pigeon",
		} {
			station, err := fieldbus.Open(t.Context(), url)
			assert.Nil(t, station, url)
			assert.ErrorIs(t, err, common.ErrInvalid, url)
			assert.ErrorContains(t, err, cause, url)
			assert.ErrorContains(t, fieldbus.CheckURL(url), cause, url)
		}
	}
}

// FuzzURL opens nothing. A URL that passes the check must describe a station.
func FuzzURL(f *testing.F) {
	for _, network := range contract.Own() {
		for _, url := range network.URLs {
			f.Add(url)
		}
	}
	f.Add("type3+serial:///dev/ttyUSB0?rate=19200&address=2&profile=usb&echo=on&echo_timeout=1s")
	f.Add("type4+udp://127.0.0.2:34378?address=2")
	f.Add("type17+udp://127.0.1.1:4017?address=1&secondary=127.0.2.1:4017")
	f.Add("type28+ethernet://eth1?address=1")
	f.Fuzz(func(t *testing.T, url string) {
		if strings.Contains(url, "key") {
			t.Skip("a key's parameter names a file to read")
		}
		if err := fieldbus.CheckURL(url); err != nil {
			require.NotEmpty(t, err.Error())
			return
		}
		preview, err := fieldbus.At(url).Preview()
		require.NoError(t, err)
		require.NotEmpty(t, preview.Entity.Capabilities().Offers)
	})
}
