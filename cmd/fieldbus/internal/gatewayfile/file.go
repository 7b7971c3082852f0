// Package gatewayfile reads a gateway's TOML file. docs/gateways.md has the format.
package gatewayfile

import (
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"path/filepath"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayweb"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/simdevice"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/gateway"
)

// Version is that of the file format.
const Version = 1

// File is a gateway file that has been checked.
type File struct {
	Config gateway.Config
	// Metrics is where to serve metrics and health. Empty is nowhere.
	Metrics  string
	StandIns []simdevice.Device

	urls []string // of Config.Endpoints
}

// Stations yields the position and URL of each endpoint that is a station.
func (f *File) Stations() iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for i, url := range f.urls {
			if f.Config.Endpoints[i].At != nil && !yield(i, url) {
				return
			}
		}
	}
}

// document is a file as it is written.
type document struct {
	Version   int               `toml:"version"`
	Metrics   string            `toml:"metrics"`
	Drain     tomlfile.Duration `toml:"drain"`
	Spool     string            `toml:"spool"`
	SpoolSize size              `toml:"spool_size"`
	Endpoints []endpointEntry   `toml:"endpoint"`
	Slaves    []slaveEntry      `toml:"slave"`
	OwnSlaves []ownSlaveEntry   `toml:"as_slave"`
	Routes    []routeEntry      `toml:"route"`
	StandIns  []standInEntry    `toml:"stand_in"`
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
		return nil, errors.New(trace.Printable(err.Error())) // it may quote a key
	}
	r := reader{name: name, lines: tomlfile.NewLines(text), slaves: map[string]string{}}
	if err := r.lines.CheckVersion(d.Version, Version); err != nil {
		r.failf("version", "%v", err)
		return nil, r.err()
	}
	f := r.file(&d)
	if len(r.mistakes) > 0 {
		return nil, r.err()
	}
	f.Config.Logger = log
	if _, err := gateway.New(f.Config); err != nil {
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
	slaves   map[string]string // the endpoint of each
}

func (r *reader) count() int { return len(r.mistakes) + r.more }

// path finds a file that this one names from this one's directory.
func (r *reader) path(named string) string {
	if named == "" || filepath.IsAbs(named) {
		return named
	}
	return filepath.Join(filepath.Dir(r.name), named)
}

// mistakesShown keeps a file with one mistake in every route readable.
const mistakesShown = 20

func (r *reader) failf(place, format string, args ...any) {
	if len(r.mistakes) == mistakesShown {
		r.more++
		return
	}
	r.mistakes = append(r.mistakes, fmt.Errorf("%s:%d: %s", r.name, r.lines.Of(place), trace.Printable(fmt.Sprintf(format, args...))))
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
	f := &File{Config: gateway.Config{Drain: d.Drain.Duration, Spool: r.path(d.Spool), SpoolSize: d.SpoolSize.octets}}
	if d.Metrics != "" {
		var err error
		if f.Metrics, err = gatewayweb.ListenAddress(d.Metrics); err != nil {
			r.failf("metrics", "metrics: %v", err)
		}
	}
	for i := range d.Endpoints {
		f.Config.Endpoints = append(f.Config.Endpoints, r.endpoint(fmt.Sprint("endpoint.", i), &d.Endpoints[i]))
		f.urls = append(f.urls, d.Endpoints[i].URL)
	}
	r.addSlaves(d, f.Config.Endpoints)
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
	deviceEntry
}

func (r *reader) standIn(place string, e *standInEntry) simdevice.Device {
	d := simdevice.Device{Name: e.Name, URL: e.URL, SAP: sap(e.SAP), Does: e.Does, Period: e.Period.Duration}
	if d.Does.Requests() {
		d.To = r.station(place, e.Address, e.SAP, nil)
	} else if e.Address != nil {
		r.failf(place+".address", "address has no meaning for a stand-in that sends nothing; remove it")
	}
	if d.Does == simdevice.DPSlave {
		d.Slave = r.device(place, &e.deviceEntry)
	} else if e.given() {
		r.failf(place, `only a stand-in with does = "dp-slave" has ident, config or gsd; remove them`)
	}
	if err := d.Check(); err != nil {
		r.failf(place, "stand-in %q: %v", e.Name, err)
	}
	return d
}
