package main

import (
	"cmp"
	"errors"
	"fmt"
	"sync"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/layer"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
)

// The link types that --link-type takes.
const (
	exportedPDU = 252
	profibusDL  = 257
)

// recording is the --capture flag. A command uses either layers or write, within during.
type recording struct {
	path     string
	linkType int
	files    series
	// tell shows a remark at once, on any goroutine.
	tell func(string)

	starting sync.Once
	recorder *capture.Recorder
	writer   *capture.Writer
	types    []int // of the ports, in the order in which layers was called
	ports    []phl.Layer
	err      error
}

func (r *recording) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&r.path, "capture", "", "write the frames to this `FILE` as pcapng")
	cmd.Flags().IntVar(&r.linkType, "link-type", exportedPDU, "the capture's link type: 252, which Wireshark opens, or 257 (PROFIBUS_DL) for Type 3")
	cmd.Flags().Var(&r.files.size, "capture-size", "write numbered files of up to this size each, such as 100MB")
	cmd.Flags().UintVar(&r.files.keep, "capture-files", 0, "with --capture-size, keep only the latest `N` files (default: all)")
	r.tell = func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), text) }
}

func (r *recording) wanted() bool { return r.path != "" }

// during keeps the capture open while a command runs. Source is the file that
// the command reads, if any, which must not be overwritten.
func (r *recording) during(source string, run func() error) error {
	switch {
	case r.files.keep > 0 && r.files.size == 0:
		return errors.New("--capture-files needs --capture-size")
	case r.files.size > 0 && !r.wanted():
		return errors.New("--capture-size needs --capture")
	case !r.wanted():
		return run()
	}
	if r.linkType != exportedPDU && r.linkType != profibusDL {
		return fmt.Errorf("--link-type is %d; allowed: %d, %d", r.linkType, exportedPDU, profibusDL)
	}
	if err := r.files.open(r.path, source); err != nil {
		return fmt.Errorf("--capture: %w", err)
	}
	err := run()
	if r.recorder != nil {
		r.err = cmp.Or(r.err, r.recorder.Close())
	}
	if r.writer != nil {
		r.err = cmp.Or(r.err, r.writer.Flush())
	}
	return outrank(err, cmp.Or(r.err, r.files.Close()))
}

func (r *recording) options(typeNumber int) capture.Options {
	options := capture.Options{Type: typeNumber, ProfibusDL: r.linkType == profibusDL, Damaged: layer.Damaged, Failed: r.report}
	if r.files.size > 0 {
		options.FileSize, options.Next = int64(r.files.size), r.files.next
	}
	return options
}

// report tells of a capture that has failed. The command goes on, since a bus may
// depend on it, and ends with the error.
func (r *recording) report(err error) { r.tell(fmt.Sprintf("%v; nothing more is recorded", err)) }

// keep reports the first failure, and keeps it for the end.
func (r *recording) keep(err error) {
	if err != nil && r.err == nil {
		r.err = err
		r.report(err)
	}
}

// layers returns what records an endpoint, which is nothing without --capture.
// Call it for all endpoints before any opens. Until then the file is left as it was.
func (r *recording) layers(url string) ([]phl.Layer, error) {
	if !r.wanted() {
		return nil, nil
	}
	u, err := endpoint.Parse(url)
	if err != nil {
		return nil, err
	}
	if r.linkType == profibusDL && u.Type != 3 {
		return nil, fmt.Errorf("--link-type %d is for Type 3, not Type %d", profibusDL, u.Type)
	}
	port := len(r.types)
	r.types = append(r.types, u.Type)
	return []phl.Layer{func(inner phl.Entity, links []phl.Info) phl.Entity {
		if r.starting.Do(r.start); r.recorder == nil {
			return inner
		}
		return r.ports[port](inner, links)
	}}, nil
}

func (r *recording) start() {
	var err error
	if r.recorder, err = capture.NewRecorder(r.files.file, r.options(r.types[0])); err != nil {
		r.keep(err)
		return
	}
	r.ports = []phl.Layer{r.recorder.Layer}
	for _, typeNumber := range r.types[1:] {
		r.ports = append(r.ports, r.recorder.AddPort(typeNumber))
	}
}

// listen records what an analyser hears of a simulated network, until stop is called.
func (r *recording) listen(t *linktype.Type, run *scenario.Run) (stop func()) {
	framer := &capture.Framer{Found: func(record *capture.Record) {
		record.Type = t.Number
		r.write(record)
	}}
	run.OnHeard = framer.Feed
	return framer.Idle
}

// copy adds what was read from a file, if a capture is wanted.
func (r *recording) copy(e *trace.Entry) {
	if r.wanted() {
		r.write(new(e.Captured()))
	}
}

// write adds a record that has a type.
func (r *recording) write(record *capture.Record) {
	if r.writer == nil && r.err == nil {
		var err error
		r.writer, err = capture.NewWriter(r.files.file, r.options(record.Type))
		r.keep(err)
	}
	if r.err == nil {
		r.keep(r.writer.Write(record))
	}
}

// flush passes on what write has added.
func (r *recording) flush() {
	if r.writer != nil && r.err == nil {
		r.keep(r.writer.Flush())
	}
}
