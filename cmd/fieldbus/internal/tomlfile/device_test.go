package tomlfile_test

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/type3"
	"github.com/fieldbus/fieldbus/conformance/type4"
)

func storedDevice[D any](t *testing.T, name string) (device D) {
	text, err := tomlfile.Read(filepath.Join("testdata", name))
	require.NoError(t, err)
	require.NoError(t, tomlfile.Decode(name, text, &device))
	return device
}

func TestEveryKeyOfADeviceFileKeepsItsMeaning(t *testing.T) {
	assert.Equal(t, type3.Device{
		Services: []type3.Service{"sda", "srd", "msrd", "ident"}, Data: conformance.Octets{1, 2}, Echo: true,
		SAP: new(uint8(10)), SourceSAP: new(uint8(11)), InactiveSAP: new(uint8(33)), Tester: new(type3.Address(3)),
	}, storedDevice[type3.Device](t, "device3.toml"))
	assert.Equal(t, type4.Device{
		Control: new(byte(2)), Data: conformance.Octets{0, 0x10, 4}, Echo: true, Selector: new(type4.Address(64)), Tester: new(type4.Address(3)),
	}, storedDevice[type4.Device](t, "device4.toml"))
	assert.Equal(t, type3.Device{
		OtherSAPs: []int{12, 13}, DefaultSAP: true, SDAOnlySAP: new(uint8(14)), ReservedSAP: new(uint8(15)), ShortSAP: new(uint8(16)),
		Ident: []string{"Vendor", "Controller", "A", "2.0"}, Polls: new(type3.Address(9)),
	}, storedDevice[type3.Device](t, "device3-saps.toml"))
	assert.Equal(t, type4.Device{Polls: new(type4.Address(40))}, storedDevice[type4.Device](t, "device4-polls.toml"))
}

func FuzzDeviceFile(f *testing.F) {
	f.Add("services = [\"srd\"]\nsap = 10\ncontrol = 2\ndata = \"01 02\"\n")
	f.Fuzz(func(t *testing.T, text string) {
		for _, err := range []error{tomlfile.Decode("file", []byte(text), &type3.Device{}), tomlfile.Decode("file", []byte(text), &type4.Device{})} {
			if err != nil {
				require.ErrorContains(t, err, "file:")
			}
		}
	})
}
