package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/timeline"
)

// drawing is sim's --timeline flag.
type drawing struct {
	timeline.Options
	path     string
	timeline *timeline.Timeline
}

func (d *drawing) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&d.path, "timeline", "", "draw who sent what, and when, in this SVG `FILE`")
	flags.DurationVar(&d.From, "timeline-from", 0, "draw single frames from this bus time on (default: from the first request)")
	flags.IntVar(&d.Frames, "timeline-frames", 100, "draw so many single frames")
}

// during writes the file after a run, if there has been one.
func (d *drawing) during(cmd *cobra.Command, source string, run func() error) error {
	switch {
	case d.path == "":
		return run()
	case d.Frames < 1 || d.Frames > timeline.MaxFrames:
		return fmt.Errorf("--timeline-frames is %d; allowed: 1 to %d", d.Frames, timeline.MaxFrames)
	case d.From < 0:
		return fmt.Errorf("--timeline-from is %v; allowed: 0 or more", d.From)
	}
	d.FromFirstRequest = !cmd.Flags().Changed("timeline-from")
	file, err := openOutput(d.path, source)
	if err != nil {
		return fmt.Errorf("--timeline: %w", err)
	}
	var failed error
	if err = run(); d.timeline != nil {
		failed = d.timeline.WriteSVG(file)
	}
	return outrank(err, errors.Join(failed, file.Close()))
}

// follow starts on a run of that length, if a timeline is wanted.
func (d *drawing) follow(t *linktype.Type, run *scenario.Run, title string, duration time.Duration) error {
	if d.path == "" {
		return nil
	}
	if d.From >= duration {
		return fmt.Errorf("--timeline-from is %v, but the run ends at %v", d.From, duration)
	}
	d.Title, d.Duration = title, duration
	d.timeline = timeline.Follow(t, run, d.Options)
	return nil
}
