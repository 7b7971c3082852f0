package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
)

// gsdChoices are the flags that choose from a GSD file.
type gsdChoices struct{ modules, settings []string }

func (c *gsdChoices) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&c.modules, "module", nil, "the `NAME` of a module in the GSD file; repeat it for each slot, in order")
	cmd.Flags().StringArrayVar(&c.settings, "set", nil, "a parameter as `NAME=VALUE`, or SLOT:NAME=VALUE; may be repeated")
}

// configure applies the choices. Names and values may both contain "=", so a
// setting is cut at the first one that leaves a parameter's name.
func (c *gsdChoices) configure(f *gsd.File) (*gsd.Setup, error) {
	values := map[string]string{}
	for _, setting := range c.settings {
		name, value, ok := strings.Cut(setting, "=")
		if !ok {
			return nil, fmt.Errorf("--set is %q; give NAME=VALUE", setting)
		}
		for at := len(name) + 1; at < len(setting); at++ {
			if setting[at] != '=' {
				continue
			}
			if _, err := f.Configure(c.modules, map[string]string{setting[:at]: setting[at+1:]}); err == nil {
				name, value = setting[:at], setting[at+1:]
			}
		}
		if _, twice := values[name]; twice {
			return nil, fmt.Errorf("--set gives %q twice", name)
		}
		values[name] = value
	}
	return f.Configure(c.modules, values)
}

// loadGSD reads a file, and prints its warnings.
func (a *app) loadGSD(path string) (*gsd.File, error) {
	f, err := gsd.Load(path)
	if err != nil {
		return nil, err
	}
	for _, warning := range f.Warnings {
		fmt.Fprintf(a.stderr, "fieldbus: %s: %s\n", path, warning)
	}
	return f, nil
}

func gsdCommand(a *app) *cobra.Command {
	var choices gsdChoices
	cmd := &cobra.Command{
		Use:   "gsd FILE",
		Short: "Explain a PROFIBUS DP device's GSD file",
		Long: "Explain a GSD file: the device's rates, functions and limits, and its modules with their parameters.\n" +
			"With --module or --set, also give the configuration and user parameters that a master would send.",
		Example: `  fieldbus gsd examples/gsd/valves.gsd --module '16 inputs' --module '16 valves' --set 'On a fault=hold'`,
		Args:    oneArgument("GSD file"),
		RunE: func(_ *cobra.Command, args []string) error {
			f, err := a.loadGSD(args[0])
			if err != nil {
				return err
			}
			result := describeGSD(f)
			if len(choices.modules)+len(choices.settings) > 0 {
				setup, err := choices.configure(f)
				if err != nil {
					return err
				}
				result.Setup = &gsdSetup{Config: setup.Config, UserPrm: setup.UserPrm, Inputs: setup.Inputs, Outputs: setup.Outputs}
				for _, m := range setup.Modules {
					result.Setup.Modules = append(result.Setup.Modules, m.Name)
				}
			}
			return printResult(a, result)
		},
	}
	choices.addFlags(cmd)
	return cmd
}

type gsdResult struct {
	Ident      uint16         `json:"ident"`
	Vendor     string         `json:"vendor,omitempty"`
	Model      string         `json:"model,omitempty"`
	Rates      []phl.Rate     `json:"rates,omitempty"`
	Functions  []string       `json:"functions,omitempty"`
	StationPrm octets         `json:"station_prm"`
	Parameters []gsdParameter `json:"parameters,omitempty"`
	Modules    []gsdModule    `json:"modules"`
	Setup      *gsdSetup      `json:"setup,omitempty"`
	file       *gsd.File
}

type gsdModule struct {
	Name       string         `json:"name"`
	Config     octets         `json:"config"`
	Prm        octets         `json:"prm"`
	Inputs     int            `json:"input_octets"`
	Outputs    int            `json:"output_octets"`
	Preset     bool           `json:"preset,omitempty"`
	Parameters []gsdParameter `json:"parameters,omitempty"`
}

type gsdParameter struct {
	Name    string `json:"name"`
	Default int64  `json:"default"`
	Allowed string `json:"allowed"`
}

type gsdSetup struct {
	Modules []string `json:"modules"`
	Config  octets   `json:"config"`
	UserPrm octets   `json:"user_prm"`
	Inputs  int      `json:"input_octets"`
	Outputs int      `json:"output_octets"`
}

func describeGSD(f *gsd.File) gsdResult {
	r := gsdResult{
		Ident: f.Ident, Vendor: f.Vendor, Model: f.Model, StationPrm: f.Station.Prm, Parameters: describeBlock(&f.Station),
		Modules: []gsdModule{}, file: f,
	}
	for _, rate := range f.Rates {
		r.Rates = append(r.Rates, rate.Rate)
	}
	for _, function := range []struct {
		name string
		has  bool
	}{
		{"master", f.Master}, {"modular", f.Modular}, {"sync", f.Sync}, {"freeze", f.Freeze}, {"set_address", f.SetAddress}, {"auto_rate", f.AutoRate},
		{"fail_safe", f.FailSafe}, {"dpv1", f.DPV1}, {"class1", f.Class1.Supported}, {"class2", f.Class2.Supported}, {"alarms", f.Alarms != 0},
	} {
		if function.has {
			r.Functions = append(r.Functions, function.name)
		}
	}
	for _, m := range f.Modules {
		r.Modules = append(r.Modules, gsdModule{m.Name, m.Config, m.Prm, m.Inputs, m.Outputs, m.Preset, describeBlock(&m.Block)})
	}
	return r
}

func describeBlock(b *gsd.Block) (parameters []gsdParameter) {
	for _, p := range b.Parameters {
		allowed := "no other"
		if !p.Fixed {
			allowed = p.Allowed()
		}
		parameters = append(parameters, gsdParameter{p.Name, p.Default, allowed})
	}
	return parameters
}

func (r gsdResult) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%q by %q, ident 0x%04X", strings.TrimSpace(r.Model), strings.TrimSpace(r.Vendor), r.Ident)
	row := func(label, format string, args ...any) {
		fmt.Fprintf(&b, "\n%-10s %s", label, fmt.Sprintf(format, args...))
	}
	if s := r.Setup; s != nil {
		for i, name := range s.Modules {
			row(fmt.Sprint("slot ", i+1), "%q", strings.TrimSpace(name))
		}
		row("config", "% X", []byte(s.Config))
		row("user prm", "% X", []byte(s.UserPrm))
		row("data", "%s in, %d out", count(s.Inputs, "octet"), s.Outputs)
		return b.String()
	}
	block := func(prm octets, parameters []gsdParameter) {
		if len(prm) > 0 {
			row("", "user parameters % X", []byte(prm))
		}
		for _, p := range parameters {
			row("", "%q is %d; allowed: %s", strings.TrimSpace(p.Name), p.Default, p.Allowed)
		}
	}
	for _, rate := range r.file.Rates {
		row("rate", "%v, max TSDR %d", rate.Rate, rate.MaxTSDR)
	}
	if len(r.Functions) > 0 {
		row("functions", "%s", strings.Join(r.Functions, ", "))
	}
	if most := r.file.Limits; r.file.Modular {
		row("limits", "%d modules; %d octets in, %d out, %d together", most.Modules, most.Inputs, most.Outputs, min(most.Data, most.Inputs+most.Outputs))
	}
	row("station", "at least %v between polls", r.file.MinInterval)
	block(r.StationPrm, r.Parameters)
	for i, slot := range r.file.Slots {
		var names []string
		for _, m := range r.file.Modules {
			if slot.Allows(m) {
				names = append(names, fmt.Sprintf("%q%s", strings.TrimSpace(m.Name), mark(m == slot.Default, " (default)")))
			}
		}
		row(fmt.Sprint("slot ", i+1), "%q takes %s", strings.TrimSpace(slot.Name), strings.Join(names, ", "))
	}
	for _, m := range r.Modules {
		row("module", "%q%s: config % X; %s in, %d out", strings.TrimSpace(m.Name), mark(m.Preset, " (preset)"), []byte(m.Config), count(m.Inputs, "octet"), m.Outputs)
		block(m.Prm, m.Parameters)
	}
	return b.String()
}

func mark(applies bool, text string) string {
	if applies {
		return text
	}
	return ""
}
