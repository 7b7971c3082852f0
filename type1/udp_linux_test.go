package type1_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/type1"
)

const clientURL = "FIELDBUS_TYPE1_CLIENT"

// TestTwoProcessesExchangeDataOverUDP serves, and runs itself again as the
// client: twice, so that the second process finds its address just used.
func TestTwoProcessesExchangeDataOverUDP(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if url := os.Getenv(clientURL); url != "" {
		client := must(type1.Open(ctx, url))
		defer client.Close()
		assert.Equal(t, pattern(1, 1000), must(roundTrip(ctx, client, type1.Address{Node: 1, Selector: 7}, pattern(1, 1000))))
		return
	}
	// The port stays taken on another address, so that no other test has it.
	holder := must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer holder.Close()
	url := func(address int) string {
		// So many retries outlast the pauses of a loaded machine.
		return fmt.Sprintf("type1+udp://127.0.61.%d:%d?address=%[1]d&retries=15", address, holder.LocalAddr().(*net.UDPAddr).Port)
	}
	server := must(type1.Open(ctx, url(1)))
	listener := must(server.Listen(7))
	var wg sync.WaitGroup
	wg.Go(func() { echo(listener, &wg) })
	defer wg.Wait()
	defer server.Close()
	for range 2 {
		client := exec.CommandContext(ctx, must(os.Executable()), "-test.run=^"+t.Name()+"$")
		client.Env = append(os.Environ(), clientURL+"="+url(2))
		output, err := client.CombinedOutput()
		require.NoError(t, err, "%s", output)
	}
	assert.Equal(t, "2", must(server.Get("disconnects")).String())
}
