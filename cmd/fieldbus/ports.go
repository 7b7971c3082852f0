package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/serial"
)

func portsCommand(a *app) *cobra.Command {
	var listOnly bool
	cmd := &cobra.Command{
		Use:   "ports [PATH...]",
		Short: "List the serial ports, and what each can do",
		Long: "List the serial ports, or those named, and what each can do. Finding that out sends nothing, but\n" +
			"opens the port, which asserts RTS and DTR, and changes its rate and parity for a moment. A port that\n" +
			"another program has open is left alone.",
		RunE: func(_ *cobra.Command, paths []string) error {
			ports, err := serial.List()
			if len(paths) > 0 {
				ports = namedPorts(ports, paths)
			} else if err != nil {
				return err
			}
			if len(ports) == 0 {
				fmt.Fprintln(a.stderr, "There are no serial ports. Plug an adapter in, or make a line of pseudo-terminals with fieldbus hub.")
			}
			var failed error
			for _, port := range ports {
				result := describePort(port, !listOnly)
				if err := printResult(a, result); err != nil {
					return err
				}
				if result.Error != "" && len(paths) > 0 {
					failed = negativeError{}
				}
			}
			return failed
		},
	}
	cmd.Flags().BoolVar(&listOnly, "no-probe", false, "only list the ports; open none")
	return cmd
}

func namedPorts(known []serial.PortInfo, paths []string) []serial.PortInfo {
	ports := make([]serial.PortInfo, len(paths))
	for i, path := range paths {
		ports[i].Path = path
		if at := slices.IndexFunc(known, func(p serial.PortInfo) bool { return p.Path == path || p.StablePath == path }); at >= 0 {
			ports[i] = known[at]
		}
	}
	return ports
}

type portResult struct {
	Path       string `json:"path"`
	StablePath string `json:"stable_path,omitempty"`
	Driver     string `json:"driver,omitempty"`
	Product    string `json:"product,omitempty"`
	Pseudo     bool   `json:"pseudo_terminal,omitempty"`
	// Can and Cannot are both empty for a port that was not probed.
	Can    []string `json:"can,omitempty"`
	Cannot []string `json:"cannot,omitempty"`
	// Parity is how the driver reports bad characters.
	Parity string `json:"parity,omitempty"`
	// Rates are the usual ones that it has, and Misses the others.
	Rates  []phl.Rate   `json:"rates,omitempty"`
	Misses []missedRate `json:"misses,omitempty"`
	Error  string       `json:"error,omitempty"`
}

type missedRate struct {
	Asked  phl.Rate `json:"asked"`
	RunsAt phl.Rate `json:"runs_at"`
}

// usualRates are PROFIBUS's and P-NET's.
var usualRates = []phl.Rate{9_600, 19_200, 45_450, 76_800, 93_750, 187_500, 500_000, 1_500_000, 3_000_000, 6_000_000, 12_000_000}

func (r *portResult) probeRates() error {
	actual, err := serial.ProbeRates(r.Path, usualRates...)
	for i, rate := range actual {
		switch asked := usualRates[i]; {
		case serial.Near(rate, asked):
			r.Rates = append(r.Rates, asked)
		case rate != 0:
			r.Misses = append(r.Misses, missedRate{asked, rate})
		}
	}
	return err
}

func describePort(port serial.PortInfo, probe bool) portResult {
	r := portResult{Path: port.Path, StablePath: port.StablePath, Driver: port.Driver, Product: port.Product}
	err := port.Err
	if err == nil && probe {
		var abilities serial.Abilities
		if abilities, err = serial.Probe(port.Path); err == nil {
			r.setAbilities(abilities)
		}
		if err == nil && !abilities.Pseudo {
			r.Parity, err = abilities.Parity.String(), r.probeRates()
		}
	}
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		r.Error = err.Error()
	}
	return r
}

// setAbilities names each by the type or the URL parameter that needs it.
func (r *portResult) setAbilities(a serial.Abilities) {
	r.Pseudo = a.Pseudo
	for _, ability := range []struct {
		name string
		has  bool
	}{
		{"type3", a.EvenParity || a.Pseudo}, {"type4", a.AddressBit || a.Pseudo},
		{"rs485=on", a.RS485}, {"direction=rts", a.RTS}, {"low_latency=on", a.LowLatency},
	} {
		if ability.has {
			r.Can = append(r.Can, ability.name)
		} else {
			r.Cannot = append(r.Cannot, ability.name)
		}
	}
}

func (r portResult) String() string {
	kind := r.Driver
	if r.Pseudo {
		kind = "pseudo-terminal"
	}
	var rates, misses []string
	for _, rate := range r.Rates {
		rates = append(rates, fmt.Sprint(int64(rate)))
	}
	for _, m := range r.Misses {
		misses = append(misses, fmt.Sprintf("%d (runs at %d)", m.Asked, m.RunsAt))
	}
	parity := r.Parity
	if parity != "" {
		parity = "errors are reported " + parity
	}
	lines := []string{trace.Printable(r.Path)}
	for _, row := range [][2]string{
		{"product", r.Product}, {"driver", kind}, {"also", r.StablePath},
		{"can", strings.Join(r.Can, ", ")}, {"cannot", strings.Join(r.Cannot, ", ")},
		{"parity", parity}, {"rates", strings.Join(rates, ", ")}, {"misses", strings.Join(misses, ", ")}, {"problem", r.Error},
	} {
		if row[1] != "" {
			lines = append(lines, fmt.Sprintf("  %-9s%s", row[0], trace.Printable(row[1])))
		}
	}
	return strings.Join(lines, "\n")
}
