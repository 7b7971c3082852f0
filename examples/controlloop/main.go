// Controlloop holds a tank's level over Type 1. A sensor publishes the level, a
// controller subscribes to that and publishes a valve position, and an actuator
// subscribes to it. The link compels both buffers on schedule.
//
//	go run ./examples/controlloop
//	go run ./examples/controlloop 'type1+udp://127.0.0.%d:41001?address=%d'
//
// The URL's %d stand for each station's number.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"

	"github.com/fieldbus/fieldbus/type1"
)

const (
	sensorNode     type1.Node = 20
	controllerNode type1.Node = 21
	actuatorNode   type1.Node = 22
	cycles                    = 24
)

func main() {
	url := "type1+sim://tank?address=%d"
	if len(os.Args) > 1 {
		url = os.Args[1]
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	_, err := run(ctx, url, os.Stdout)
	if stop(); err != nil && !errors.Is(err, context.Canceled) {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// run returns the level after the last cycle.
func run(ctx context.Context, url string, out io.Writer) (float32, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	plant := &tank{}
	devices := map[type1.Node]func(*type1.Station) error{
		sensorNode:     func(s *type1.Station) error { return sense(ctx, s, plant) },
		controllerNode: func(s *type1.Station) error { return control(ctx, s) },
		actuatorNode:   func(s *type1.Station) error { return actuate(ctx, s, plant, out) },
	}
	ended := make(chan error, len(devices))
	for node, device := range devices {
		station, err := type1.Open(ctx, strings.ReplaceAll(url, "%d", fmt.Sprint(node)))
		if err != nil {
			return 0, err
		}
		defer station.Close()
		go func() { ended <- device(station) }()
	}
	// Only the actuator ends without an error.
	err := <-ended
	return plant.measure(), err
}
