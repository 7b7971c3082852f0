package mac

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

func TestACopyThatIsShownAgainKeepsARunThatHasBeenPutOff(t *testing.T) {
	r := frame.Reservation{Owner: 1, ID: 1, Start: phl.Time(time.Second), Period: time.Second, Length: time.Millisecond, Jitter: 100 * time.Millisecond}
	var table Table
	table.copy(0, r)
	table.copy(r.Start.Add(r.Jitter), r)
	assert.Equal(t, r.Start, table.due())
	table.copy(r.Start.Add(r.Jitter+1), r)
	assert.Equal(t, r.Start.Add(r.Period), table.due())
}
