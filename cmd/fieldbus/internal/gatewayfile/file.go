// Package gatewayfile reads a gateway's TOML file. docs/gateways.md has the format.
package gatewayfile

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayweb"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/simdevice"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/phl"
)

// Version is that of the file format.
const Version = 1

// File is a gateway file that has been checked.
type File struct {
	Config gateway.Config
	// Gateway is made from Config, and has opened nothing.
	Gateway *gateway.Gateway
	// Metrics is where to serve metrics and health. Empty is nowhere.
	Metrics  string
	StandIns []simdevice.Device

	urls []string // of Config.Endpoints
}

// Wrap makes Gateway anew, with each endpoint under the layers for its URL.
func (f *File) Wrap(layersOf func(url string) ([]phl.Layer, error)) (err error) {
	for i, url := range f.urls {
		layers, err := layersOf(url)
		if err != nil {
			return err
		}
		f.Config.Endpoints[i].At = fieldbus.At(url, layers...)
	}
	f.Gateway, err = gateway.New(f.Config)
	return err
}

// document is a file as it is written.
type document struct {
	Version   int               `toml:"version"`
	Metrics   string            `toml:"metrics"`
	Drain     tomlfile.Duration `toml:"drain"`
	Endpoints []endpointEntry   `toml:"endpoint"`
	Routes    []routeEntry      `toml:"route"`
	StandIns  []standInEntry    `toml:"stand_in"`
}

type endpointEntry struct {
	Name    string `toml:"name"`
	URL     string `toml:"url"`
	Network string `toml:"network"`
}

// Load reads and checks a gateway file, and opens no endpoint. The error has a
// line for each mistake, with the file's name and line. The logger may be nil.
func Load(path string, log *slog.Logger) (*File, error) {
	text, err := tomlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text, log)
}

// Parse is Load for the text of a file.
func Parse(name string, text []byte, log *slog.Logger) (*File, error) {
	var d document
	if err := tomlfile.Decode(name, text, &d); err != nil {
		return nil, err
	}
	r := reader{name: name, lines: tomlfile.NewLines(text)}
	if d.Version != Version {
		r.failf("version", "version is %d; this program reads files that begin with version = %d", d.Version, Version)
		return nil, r.err()
	}
	f := r.file(&d)
	if len(r.mistakes) > 0 {
		return nil, r.err()
	}
	f.Config.Logger = log
	var err error
	if f.Gateway, err = gateway.New(f.Config); err != nil {
		r.locate(err)
		return nil, r.err()
	}
	return f, nil
}

// reader turns a document into a File, and collects its mistakes.
type reader struct {
	name     string
	lines    *tomlfile.Lines
	mistakes []error
	more     int
}

// mistakesShown keeps a file with one mistake in every route readable.
const mistakesShown = 20

func (r *reader) failf(place, format string, args ...any) {
	if len(r.mistakes) == mistakesShown {
		r.more++
		return
	}
	r.mistakes = append(r.mistakes, fmt.Errorf("%s:%d: %s", r.name, r.lines.Of(place), fmt.Sprintf(format, args...)))
}

func (r *reader) err() error {
	if r.more > 0 {
		r.mistakes = append(r.mistakes, fmt.Errorf("%s: and %d more mistakes", r.name, r.more))
	}
	return errors.Join(r.mistakes...)
}

// locate adds the mistakes that gateway.New found.
func (r *reader) locate(err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, one := range joined.Unwrap() {
			r.locate(one)
		}
		return
	}
	place := ""
	if mistake, ok := errors.AsType[*gateway.ConfigError](err); ok {
		place = mistake.Place
	}
	r.failf(place, "%v", err)
}

func (r *reader) file(d *document) *File {
	f := &File{Config: gateway.Config{Drain: d.Drain.Duration}}
	if d.Metrics != "" {
		var err error
		if f.Metrics, err = gatewayweb.ListenAddress(d.Metrics); err != nil {
			r.failf("metrics", "metrics: %v", err)
		}
	}
	for _, e := range d.Endpoints {
		one := gateway.Endpoint{Name: e.Name, Network: e.Network}
		if strings.TrimSpace(e.URL) != "" {
			one.At = fieldbus.At(e.URL)
		}
		f.Config.Endpoints, f.urls = append(f.Config.Endpoints, one), append(f.urls, e.URL)
	}
	for i := range d.Routes {
		f.Config.Routes = append(f.Config.Routes, r.route(fmt.Sprint("route.", i), &d.Routes[i]))
	}
	for i := range d.StandIns {
		f.StandIns = append(f.StandIns, r.standIn(fmt.Sprint("stand_in.", i), &d.StandIns[i]))
	}
	return f
}

type standInEntry struct {
	Name    string            `toml:"name"`
	URL     string            `toml:"url"`
	SAP     *uint16           `toml:"sap"`
	Does    simdevice.Habit   `toml:"does"`
	Address *uint32           `toml:"address"`
	Period  tomlfile.Duration `toml:"period"`
}

func (r *reader) standIn(place string, e *standInEntry) simdevice.Device {
	d := simdevice.Device{Name: e.Name, URL: e.URL, SAP: sap(e.SAP), Does: e.Does, Period: e.Period.Duration}
	if d.Does.Requests() {
		d.To = r.station(place, e.Address, e.SAP, nil)
	} else if e.Address != nil {
		r.failf(place+".address", "address has no meaning for a stand-in that sends nothing; remove it")
	}
	if err := d.Check(); err != nil {
		r.failf(place, "stand-in %q: %v", e.Name, err)
	}
	return d
}
