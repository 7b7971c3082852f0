package type28_test

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	link28 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type28"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type28"
)

// Each request comes from a new node, as it does from the send command.
func TestEveryServiceAndTheSurveyWorkFromANodeThatHasJustStarted(t *testing.T) {
	for server, client := range map[common.Node]string{1: "type28+sim://started?address=2", 2: "type28+sim://started?address=1"} {
		synctest.Test(t, func(t *testing.T) {
			s, err := type28.Open(t.Context(), "type28+sim://started?address="+string('0'+rune(server)))
			require.NoError(t, err)
			defer s.Close()
			heard := make(chan []byte, 1)
			_, err = s.Serve(common.Binding{}, func(_ context.Context, in common.Indication) ([]byte, error) {
				heard <- in.Data
				return nil, nil
			})
			require.NoError(t, err)
			afresh := func(use func(common.Station)) {
				c, err := type28.Open(t.Context(), client)
				require.NoError(t, err)
				defer c.Close()
				use(c)
			}
			for name, service := range link28.Type.Services {
				afresh(func(c common.Station) {
					_, err := service.Request(t.Context(), c, common.Message{To: common.Address{Node: server}, Data: []byte(name)})
					require.NoError(t, err, name)
				})
				assert.Equal(t, name, string(<-heard))
			}
			afresh(func(c common.Station) {
				for at, present := range map[common.Node]bool{server: true, 3: false} {
					presence, err := link28.Type.Survey.Ask(t.Context(), c, at)
					require.NoError(t, err)
					assert.Equal(t, present, presence != nil)
				}
			})
		})
	}
}
