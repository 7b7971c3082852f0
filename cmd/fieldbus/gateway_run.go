package main

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"reflect"
	"slices"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayfile"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayweb"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/simdevice"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

// installation is a gateway with what its file puts around it: the web server and the stand-ins.
type installation struct {
	path string
	log  *slog.Logger
	// metrics is the flag's address, which goes before the file's.
	metrics string
	// recorded has the openers that write to the capture, by URL. It is nil without one.
	recorded map[string]common.Opener

	gateway  *gateway.Gateway
	serving  string
	stopWeb  func()
	standIns []standIn
}

type standIn struct {
	simdevice.Device
	stop func()
}

// record has the capture take the stations of a file, before any of them opens.
func (p *installation) record(file *gatewayfile.File, capture *recording) error {
	p.recorded = map[string]common.Opener{}
	for _, url := range file.Stations() {
		layers, err := capture.layers(url)
		if err != nil {
			return err
		}
		// Layers cannot be compared, but a reload finds the same pointer unchanged.
		p.recorded[url] = &struct{ common.Opener }{fieldbus.At(url, layers...)}
	}
	return nil
}

func (p *installation) config(file *gatewayfile.File) gateway.Config {
	for i, url := range file.Stations() {
		if at := p.recorded[url]; at != nil {
			file.Config.Endpoints[i].At = at
		} else if p.recorded != nil {
			p.log.Warn("a new endpoint is not in the capture; restart the gateway to record it", "endpoint", file.Config.Endpoints[i].Name)
		}
	}
	return file.Config
}

// run runs a file until the context ends, and reloads it whenever it is asked to.
func (p *installation) run(ctx context.Context, file *gatewayfile.File, reloads <-chan struct{}) error {
	defer p.close()
	if err := errors.Join(p.serve(file), p.play(ctx, file.StandIns)); err != nil {
		return err
	}
	ended := make(chan error)
	go func() { ended <- p.gateway.Run(ctx) }()
	for {
		select {
		case err := <-ended:
			return err
		case <-reloads:
			if err := p.reload(ctx); err != nil {
				p.log.Error("the file is not reloaded; the gateway runs on as it was", "error", err)
			}
		}
	}
}

func (p *installation) reload(ctx context.Context) error {
	file, err := gatewayfile.Load(p.path, p.log)
	if err != nil {
		return err
	}
	if err := p.gateway.Reload(p.config(file)); err != nil {
		return err
	}
	if err := errors.Join(p.serve(file), p.play(ctx, file.StandIns)); err != nil {
		p.log.Error("the routes are reloaded, but not all else", "error", err)
	}
	return nil
}

// serve moves the web server to its address. If it cannot go there, it stays.
func (p *installation) serve(file *gatewayfile.File) error {
	address := cmp.Or(p.metrics, file.Metrics)
	if address == p.serving {
		return nil
	}
	var stop func()
	if address != "" {
		var bound string
		var err error
		if bound, stop, err = gatewayweb.Serve(address, p.gateway.Status); err != nil {
			return err
		}
		p.log.Info("serving metrics and health", "url", "http://"+bound+"/")
	}
	if p.stopWeb != nil {
		p.stopWeb()
	}
	p.serving, p.stopWeb = address, stop
	return nil
}

// play leaves the stand-ins that are wanted running, and no others.
func (p *installation) play(ctx context.Context, wanted []simdevice.Device) error {
	p.standIns = slices.DeleteFunc(p.standIns, func(s standIn) bool {
		at := slices.IndexFunc(wanted, func(d simdevice.Device) bool { return reflect.DeepEqual(d, s.Device) })
		if at < 0 {
			s.stop()
		} else {
			wanted = slices.Delete(wanted, at, at+1)
		}
		return at < 0
	})
	for _, device := range wanted {
		stop, err := device.Start(ctx, p.log)
		if err != nil {
			return err
		}
		p.standIns = append(p.standIns, standIn{device, stop})
	}
	return nil
}

func (p *installation) close() {
	for _, s := range p.standIns {
		s.stop()
	}
	if p.stopWeb != nil {
		p.stopWeb()
	}
}
