package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/mosquitto"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestTheDPExampleReachesMosquittoAndMbpollAndTakesTheirWrites(t *testing.T) {
	t.Parallel()
	broker, port, examples := mosquitto.Start(t), strconv.Itoa(mosquitto.FreePort(t)), filepath.Join(testenv.Root(t), "examples")
	text, err := os.ReadFile(filepath.Join(examples, "gateway-dp.toml"))
	require.NoError(t, err)
	mbpoll := func(options string, values ...string) string {
		out, _ := exec.Command(testenv.Tool(t, "mbpoll"), append(strings.Fields("-1 -0 -o 10 -p "+port+" "+options+" 127.0.0.1"), values...)...).CombinedOutput()
		return string(out)
	}
	messages := broker.Subscribe("plant/#")
	g := spawn(t, "gateway", saved(t, "plant.toml",
		strings.NewReplacer("127.0.0.1:1883", broker.Address(), ":5020", ":"+port, `"gsd/`, `"`+examples+"/gsd/").Replace(string(text))))
	messages.Await(`"fresh":true,"values":{"level":`)
	assert.Regexp(t, `\[100\]:\s+1\n`, mbpoll("-t 3 -r 100"))

	broker.Publish("plant/valves/set", `{"values":{"inlet":true,"outlet":false}}`)
	messages.Await(`"data":"0100","fresh":true,"values":{"inlet":true,"outlet":false}}`)
	require.Contains(t, mbpoll("-t 0 -r 7", "1"), "Written 1 references")
	require.EventuallyWithT(t, func(t *assert.CollectT) { assert.Regexp(t, `\[2\]:\s+0x0[01]80`, mbpoll("-t 3:hex -r 2")) }, patience, 20*time.Millisecond)

	require.NoError(t, g.end(syscall.SIGTERM))
	messages.Await(`"fresh":false`)
	messages.Await("offline")
}

func TestAKilledGatewayIsOfflineByItsWill(t *testing.T) {
	t.Parallel()
	broker, s := mosquitto.Start(t), newGatewaySite(t)
	s.write(fmt.Sprintf("[[endpoint]]\nname = 'broker'\nurl = 'mqtt://%s'", broker.Address()), "", "")
	s.start(&s.log)
	status := broker.Subscribe("fieldbus/+/status")
	assert.Equal(t, "online", status.Next())
	s.signal(syscall.SIGKILL)
	assert.Equal(t, "offline", status.Next())
}
