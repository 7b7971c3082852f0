package trace_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/capture"
	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
)

func TestAFrameCutByTheSnapLengthIsBlamedOnThat(t *testing.T) {
	var err error
	decoder := trace.Decoder{Found: func(e *trace.Entry) { err = e.Err }}
	decoder.Decode(link3.Type, &capture.Record{Type: 3, Data: []byte{0x10, 8, 1}, Snapped: 3})
	assert.ErrorContains(t, err, "snap length left out the last 3 octets")
}
