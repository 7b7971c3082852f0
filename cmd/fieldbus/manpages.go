//go:build manpages

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Only packaging/build has this command.
func init() {
	packagersCommands = append(packagersCommands, func() *cobra.Command {
		return &cobra.Command{
			Use:    "manpages DIRECTORY DATE",
			Hidden: true,
			Args:   cobra.ExactArgs(2),
			RunE: func(cmd *cobra.Command, args []string) error {
				cmd.Root().InitDefaultVersionFlag()
				return writeManPages(cmd.Root(), args[0], args[1])
			},
		}
	})
}

// writeManPages writes a page for a command and for each below it.
func writeManPages(cmd *cobra.Command, directory, date string) error {
	for _, sub := range pagesUnder(cmd) {
		if err := writeManPages(sub, directory, date); err != nil {
			return err
		}
	}
	return os.WriteFile(filepath.Join(directory, pageName(cmd)+".1"), []byte(manPage(cmd, date)), 0o666)
}

func pagesUnder(cmd *cobra.Command) (listed []*cobra.Command) {
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			listed = append(listed, sub)
		}
	}
	return listed
}

func pageName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

func manPage(cmd *cobra.Command, date string) string {
	var p roff
	cmd.InitDefaultHelpFlag()
	fmt.Fprintf(&p, ".TH %s 1 %s fieldbus\n", strings.ToUpper(pageName(cmd)), date)
	p.addf(".nh\n.ad l\n.SH NAME\n%s \\- %s", pageName(cmd), cmd.Short)
	p.addf(".SH SYNOPSIS\n\\fB%s\\fR%s", cmd.CommandPath(), strings.TrimPrefix(cmd.UseLine(), cmd.CommandPath()))
	if cmd.HasAvailableSubCommands() {
		p.addf("\\fICOMMAND\\fR")
	}
	p.addf(".SH DESCRIPTION")
	if cmd.Long == "" {
		p.addf("%s.", cmd.Short)
	}
	p.prose(cmd.Long)
	p.commands(cmd)
	p.addf(".SH OPTIONS")
	cmd.NonInheritedFlags().VisitAll(p.flag)
	cmd.InheritedFlags().VisitAll(p.flag)
	if cmd.Example != "" {
		p.addf(".SH EXAMPLES")
		for line := range strings.Lines(cmd.Example) {
			p.addf(".PP\n%s", strings.TrimSpace(line))
		}
	}
	p.addf(".SH EXIT STATUS\n0 for success, 1 for a negative result, and 2 for a mistake in the command or the set-up.\n.SH SEE ALSO")
	for parent := cmd.Parent(); parent != nil; parent = parent.Parent() {
		p.addf(".BR %s (1),", pageName(parent))
	}
	p.addf("the manual in /usr/share/doc/fieldbus, and the examples beside it.")
	return p.String()
}

// roff is a manual page as it is written.
type roff struct{ strings.Builder }

var (
	escaper = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "^", `\(ha`, "~", `\(ti`, "\n", " ")
	// unusual would begin a request, or is not ASCII.
	unusual = regexp.MustCompile(`^\.|[^\x00-\x7F]`)
)

// addf adds a line. The format is markup, and the arguments are text.
func (p *roff) addf(format string, texts ...any) {
	for i, text := range texts {
		texts[i] = unusual.ReplaceAllStringFunc(escaper.Replace(fmt.Sprint(text)), func(c string) string {
			if c == "." {
				return `\&.`
			}
			return fmt.Sprintf(`\[u%04X]`, []rune(c)[0])
		})
	}
	fmt.Fprintf(p, format+"\n", texts...)
}

// prose fills paragraphs, and leaves each indented line on its own.
func (p *roff) prose(text string) {
	for line := range strings.Lines(strings.TrimSpace(text)) {
		switch words := strings.TrimSpace(line); {
		case words == "":
			p.addf(".PP")
		case line[0] == ' ' || line[0] == '\t':
			p.addf(".RS\n%s\n.RE", words)
		default:
			p.addf("%s", words)
		}
	}
}

func (p *roff) commands(cmd *cobra.Command) {
	if !cmd.HasAvailableSubCommands() {
		return
	}
	p.addf(".SH COMMANDS")
	for _, group := range append(cmd.Groups(), &cobra.Group{Title: "Others"}) {
		if len(cmd.Groups()) > 0 {
			p.addf(".SS %s", strings.TrimSuffix(group.Title, ":"))
		}
		for _, sub := range pagesUnder(cmd) {
			if sub.GroupID == group.ID {
				p.addf(".TP\n.BR %s (1)\n%s", pageName(sub), sub.Short)
			}
		}
	}
}

func (p *roff) flag(f *pflag.Flag) {
	if f.Hidden {
		return
	}
	name := "--" + f.Name
	if f.Shorthand != "" {
		name = "-" + f.Shorthand + ", " + name
	}
	value, usage := pflag.UnquoteUsage(f)
	switch f.DefValue {
	case "", "0", "0s", "false", "[]":
	default:
		usage += " (default: " + f.DefValue + ")"
	}
	p.addf(".TP\n\\fB%s\\fR \\fI%s\\fR\n%s", name, strings.ToUpper(value), usage)
}
