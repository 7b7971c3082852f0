package type1_test

import (
	"context"
	"fmt"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/type1"
)

func TestStationsFromURLsTalkAcrossABridgeOnTwoPaths(t *testing.T) {
	var ports []any
	for range 3 {
		// The port stays taken on another address, so that no other test has it.
		holder := must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
		defer holder.Close()
		ports = append(ports, holder.LocalAddr().(*net.UDPAddr).Port)
	}
	for medium, urls := range map[string][3]string{
		"sim": {"sim://bridged?link=1&address=1", "sim://bridged?link=1&bridge=2&paths=2&address=2", "sim://bridged?link=2&paths=2&address=1"},
		"udp": {
			fmt.Sprintf("udp://127.0.62.1:%[1]d?address=1", ports...),
			fmt.Sprintf("udp://127.0.62.2:%[1]d?link=1&bridge=2@127.0.62.2:%[2]d/127.0.62.2:%[3]d&address=2", ports...),
			fmt.Sprintf("udp://127.0.62.3:%[2]d?second_path=127.0.62.3:%[3]d&address=1", ports...),
		},
	} {
		t.Run(medium, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			var wg sync.WaitGroup
			defer wg.Wait()
			var stations [3]*type1.Station
			for i, url := range urls {
				// So many retries outlast the pauses of a loaded machine.
				stations[i] = must(type1.Open(ctx, "type1+"+url+"&retries=15"))
				defer stations[i].Close()
			}
			listener := must(stations[2].Listen(7))
			wg.Go(func() { echo(listener, &wg) })
			to := type1.Address{Node: 1, Selector: 7, Link: 2}
			assert.NoError(t, stations[0].ListenerQuery(ctx, to, 0))
			assert.Equal(t, pattern(1, 300), must(roundTrip(ctx, stations[0], to, pattern(1, 300))))
		})
	}
}
