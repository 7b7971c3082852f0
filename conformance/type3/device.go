package type3

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/conformance"
)

// Device declares what a [Target] supports. Its tags are the keys of the file
// that "fieldbus conform --device" reads. The zero Device is a fair guess for
// any station.
type Device struct {
	// Services are those that SAP answers, in any case: SDA, SRD, MSRD; and
	// IDENT, if the station describes itself. Nil has each tried, and skipped if
	// the device refuses it.
	Services []Service `toml:"services"`
	// SAP is an activated access point, and SourceSAP the tester's. Nil selects
	// 60 and 62, where a DP slave gives its diagnosis.
	SAP       *uint8 `toml:"sap"`
	SourceSAP *uint8 `toml:"source_sap"`
	// InactiveSAP is an access point that is not activated, if there is one.
	InactiveSAP *uint8 `toml:"inactive_sap"`
	// OtherSAPs work as SAP does. One case needs 0 and 62 among them.
	OtherSAPs []int `toml:"other_saps"`
	// DefaultSAP says that the default access point does too, and that a request needs no SSAP.
	DefaultSAP bool `toml:"default_sap"`
	// These take Data by SDA: SDAOnlySAP takes no SRD, and ReservedSAP nothing from
	// another address than the tester's. ShortSAP takes any four octets, and no more.
	SDAOnlySAP  *uint8 `toml:"sda_only_sap"`
	ReservedSAP *uint8 `toml:"reserved_sap"`
	ShortSAP    *uint8 `toml:"short_sap"`
	// Ident is the vendor, the controller, and the hardware and software releases, as the station gives them.
	Ident []string `toml:"ident"`
	// Data is user data that SAP takes. Without it a request has one zero, or an
	// SRD nothing, unless the device is an echo.
	Data conformance.Octets `toml:"data"`
	// Echo says that SAP takes any data by SRD, and replies with the same.
	Echo bool `toml:"echo"`
	// Polls is a station to which a master keeps sending SDA or SRD, as a DP master does to its slave. The tester plays it.
	Polls *Address `toml:"polls"`
	// Tester is the tester's address. Nil selects the one after the device's.
	Tester *Address `toml:"tester"`
}

const lastSAP = 62

// normalise checks the declaration, and puts its services into upper case.
func (d *Device) normalise(s *Setup) error {
	allowed := []Service{SDA, SRD, MSRD, Ident}
	d.Services = slices.Clone(d.Services)
	for i, given := range d.Services {
		if d.Services[i] = Service(strings.ToUpper(strings.TrimSpace(string(given)))); !slices.Contains(allowed, d.Services[i]) {
			return fmt.Errorf("services has %q; allowed: sda, srd, msrd, ident", given)
		}
	}
	if d.SAP == nil {
		d.SAP = new(uint8(60))
	}
	if d.SourceSAP == nil {
		d.SourceSAP = new(uint8(62))
	}
	if err := d.checkSAPs(); err != nil {
		return err
	}
	top := everyone - 1
	if s.Master {
		top = s.HighestAddress
	}
	if d.Tester == nil {
		d.Tester = new((s.Address + 1) % (top + 1))
	}
	switch {
	case *d.Tester > top || *d.Tester == s.Address:
		return fmt.Errorf("tester is %d; allowed: 0 to %d, except the device's %d", *d.Tester, top, s.Address)
	case d.Polls != nil && (!s.Master || *d.Polls >= everyone || *d.Polls == s.Address || *d.Polls == *d.Tester):
		return fmt.Errorf("polls is %d; allowed, for a master: 0 to %d, except the device's %d and the tester's %d", *d.Polls, everyone-1, s.Address, *d.Tester)
	case d.InactiveSAP != nil && *d.InactiveSAP == *d.SAP:
		return fmt.Errorf("sap and inactive_sap are both %d", *d.SAP)
	case len(d.Data) > maxData-2:
		return fmt.Errorf("data has %d octets; allowed: at most %d", len(d.Data), maxData-2)
	case d.Ident != nil && len(d.Ident) != len(s.Ident):
		return fmt.Errorf("ident has %d texts; it takes the vendor, the controller, and the hardware and software releases", len(d.Ident))
	case d.Echo && d.Services != nil && !slices.Contains(d.Services, SRD):
		return errors.New("echo needs srd among the services")
	}
	copy(s.Ident[:], d.Ident)
	return nil
}

func (d *Device) checkSAPs() error {
	keys := []string{"sap", "source_sap", "inactive_sap", "sda_only_sap", "reserved_sap", "short_sap"}
	for i, sap := range []*uint8{d.SAP, d.SourceSAP, d.InactiveSAP, d.SDAOnlySAP, d.ReservedSAP, d.ShortSAP} {
		if sap != nil && *sap > lastSAP {
			return fmt.Errorf("%s is %d; allowed: 0 to %d", keys[i], *sap, lastSAP)
		}
	}
	for _, sap := range d.OtherSAPs {
		if sap < 0 || sap > lastSAP {
			return fmt.Errorf("other_saps has %d; allowed: 0 to %d", sap, lastSAP)
		}
	}
	return nil
}

// lacks reports whether the device declares its services, and this one not.
func (d *Device) lacks(service Service) bool {
	return d.Services != nil && service != SDN && !slices.Contains(d.Services, service)
}
