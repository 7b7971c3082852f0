package main

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
)

func TestSendPrintsTheStatusAndServeTheIndication(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const line = "type3+sim://send?rate=19200&hsa=2&"
		send := func(flags string) outcome {
			return command(t, append([]string{"send", line + "address=2", "--json"}, strings.Fields(flags)...)...)
		}
		slave := background(t, "serve", line+"address=8&role=slave", "--echo", "--json")

		assert.Equal(t, outcome{stdout: `{"status":"DL","data":"01ff"}` + "\n"}, send("--to 8 --service srd --dsap 60 --ssap 62 --data 01FF"))
		assert.Equal(t, outcome{stdout: `{"status":"NR"}` + "\n"}, send("--to 8 --service srd"))
		assert.Equal(t, outcome{stdout: `{"status":"OK"}` + "\n"}, send("--to 8 --service SDA --data 0x02"))
		absent := send("--to 9 --service srd")
		assert.Equal(t, exitNegative, absent.code)
		assert.JSONEq(t, `{"status":"NA"}`, absent.stdout)
		assert.Contains(t, absent.stderr, "station 9")

		served := slave.interrupt()
		assert.Equal(t, exitSuccess, served.code)
		assert.Equal(t, `{"from":2,"service":"exchange","dsap":60,"ssap":62,"data":"01ff"}
{"from":2,"service":"exchange"}
{"from":2,"service":"send-acked","data":"02"}
`, served.stdout)
	})
}
