package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/capture/hexlog"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
)

func decodeCommand(a *app) *cobra.Command {
	var in input
	var texts vendorTexts
	cmd := &cobra.Command{
		Use:   "decode --type N FILE",
		Short: "Explain the frames in a log or capture",
		Long: "Explain the frames in a file, or in standard input for \"-\". It may be a serial log from any tool,\n" +
			"whose layout is inferred; raw binary; pcap or pcapng; or a waveform in sigrok's .sr or VCD.",
		Example: `  echo '10 08 02 49 53 16' | fieldbus decode --type 3 -
  fieldbus decode --type 3 console.log --capture console.pcapng`,
		Args: oneArgument("file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := in.prepare(); err != nil {
				return err
			}
			return a.capture.during(args[0], func() error { return a.decode(cmd.Context(), args[0], &in, texts) })
		},
	}
	in.addFlags(cmd)
	texts.addFlags(cmd)
	a.capture.addFlags(cmd)
	return cmd
}

// unreadableResult stands in JSON where a line's frames would.
type unreadableResult struct {
	OK    bool   `json:"ok"`
	Line  int    `json:"line"`
	Error string `json:"error"`
}

func (a *app) decode(ctx context.Context, path string, in *input, texts vendorTexts) error {
	out := bufio.NewWriterSize(a.stdout, 1<<16)
	var failed error
	in.idle = func() error {
		a.capture.flush()
		return cmp.Or(out.Flush(), failed)
	}
	if a.json {
		in.Unreadable = func(doubt *hexlog.LineError) {
			failed = cmp.Or(failed, json.NewEncoder(out).Encode(unreadableResult{Line: doubt.Line, Error: doubt.Error()}))
		}
	}
	var line []byte
	if err := in.read(ctx, a, path, func(e *trace.Entry) {
		texts.apply(e)
		line = a.appendEntry(line[:0], e)
		_, _ = out.Write(line) // Flush reports a failure
		a.capture.copy(e)
	}); err != nil {
		return err
	}
	bad := in.damaged+in.doubts+in.gaps > 0
	if bad || in.frames == 0 || in.Prose+in.Foreign > 0 {
		fmt.Fprintln(a.stderr, in.summary())
	}
	if bad {
		return negativeError{}
	}
	return nil
}

// appendEntry appends a frame's line: as JSON, or else as its text.
func (a *app) appendEntry(dst []byte, e *trace.Entry) []byte {
	if a.json {
		return e.AppendJSON(dst)
	}
	return append(append(dst, e.String()...), '\n')
}
