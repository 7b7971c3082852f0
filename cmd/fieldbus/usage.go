package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// seeHelp sends the user to a command's help.
func seeHelp(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
}

// oneArgument requires exactly one argument, and names it in the message.
func oneArgument(name string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		typed := strings.TrimPrefix(cmd.CommandPath(), cmd.Root().Name()+" ")
		switch len(args) {
		case 0:
			return seeHelp(cmd, fmt.Errorf("%s takes one %s, and was given 0", typed, name))
		case 1:
			return nil
		}
		return fmt.Errorf("%s takes one %s, and was also given %q; put a name that has spaces in quotes", typed, name, args[1])
	}
}

// requireFlags marks flags of the command as needed.
func requireFlags(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		cobra.CheckErr(cmd.MarkFlagRequired(name))
	}
}

// checkRequiredFlags knows the usual reason why they are missing: a shell
// ends the command at the first & of a URL that is not in quotes.
func checkRequiredFlags(cmd *cobra.Command, args []string) error {
	err := cmd.ValidateRequiredFlags()
	switch {
	case err == nil:
		return nil
	case len(args) == 1 && strings.Contains(args[0], "?") && !strings.Contains(args[0], "&"):
		return fmt.Errorf("%w; if the shell has cut the command at an &, put the URL in quotes", err)
	}
	return seeHelp(cmd, err)
}

// explainFlagError says what a flag takes, where the parser would name a function of Go's.
func explainFlagError(cmd *cobra.Command, err error) error {
	invalid, isValue := errors.AsType[*pflag.InvalidValueError](err)
	number, isNumber := errors.AsType[*strconv.NumError](err)
	if !isValue || !isNumber {
		return seeHelp(cmd, err)
	}
	remedy := "; give a whole number"
	switch {
	case errors.Is(number, strconv.ErrRange):
		remedy = ", which is out of range"
	case number.Func == "ParseUint":
		remedy += ", 0 or more"
	case number.Func == "ParseFloat":
		remedy = "; give a number"
	case number.Func == "ParseBool":
		remedy = "; give true or false"
	}
	return seeHelp(cmd, fmt.Errorf("--%s is %q%s", invalid.GetFlag().Name, invalid.GetValue(), remedy))
}
