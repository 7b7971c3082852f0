package gatewayweb_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayweb"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

func healthy() gateway.Status {
	return gateway.Status{
		Endpoints: []gateway.EndpointStatus{{Name: "dp", Type: 3, Up: true, Opens: 2, Counters: map[string]common.Counter{"overflows": 6}}},
		Routes: []gateway.RouteStatus{{
			Name: "<level>", Kind: gateway.Poll,
			Value: &gateway.ValueStatus{Fresh: true, Polls: 20, FailedPolls: gateway.Causes{gateway.Timeout: 5}},
			Targets: []gateway.TargetStatus{{Target: "t", Answered: 7, Account: gateway.Account{
				Received: 15, Delivered: 8, Failed: gateway.Causes{gateway.TooLong: 4}, Dropped: gateway.Causes{gateway.Superseded: 2}, Queued: 1,
			}}},
		}},
	}
}

func get(s gateway.Status, path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	gatewayweb.Handler(func() gateway.Status { return s }).ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
	return response
}

func TestMetricsCarryTheAccountsByCause(t *testing.T) {
	text := get(healthy(), "/metrics").Body.String()
	for _, line := range []string{
		`received_total{route="<level>",target="t"} 15`,
		`delivered_total{route="<level>",target="t"} 8`,
		`failed_total{cause="too_long",route="<level>",target="t"} 4`,
		`dropped_total{cause="superseded",route="<level>",target="t"} 2`,
		`queued{route="<level>",target="t"} 1`,
		`answered_total{route="<level>",target="t"} 7`,
		`fresh{route="<level>"} 1`,
		`failed_polls_total{cause="timeout",route="<level>"} 5`,
		`endpoint_up{endpoint="dp"} 1`,
		`endpoint_opens_total{endpoint="dp"} 2`,
		`station_total{counter="overflows",endpoint="dp"} 6`,
	} {
		assert.Contains(t, text, "\nfieldbus_gateway_"+line+"\n")
	}
}

func TestMetricsTellApartARouteAndItsForerunnerOfAnotherKind(t *testing.T) {
	s := healthy()
	s.Routes = append(s.Routes, gateway.RouteStatus{Name: "<level>", Kind: gateway.Forward, Targets: []gateway.TargetStatus{
		{Target: "t", Removed: true, Account: gateway.Account{Received: 3, Queued: 3}},
	}})
	text := get(s, "/metrics").Body.String()
	assert.Contains(t, text, `queued{route="<level>",target="t"} 1`)
	assert.Contains(t, text, `queued{route="<level> (forward)",target="t"} 3`)
}

func TestNamesThatAreSpeltAlikeLeaveTheOtherMetrics(t *testing.T) {
	s := healthy()
	s.Endpoints = append(s.Endpoints, gateway.EndpointStatus{Name: "\x1b"}, gateway.EndpointStatus{Name: `\x1b`})
	assert.Contains(t, get(s, "/metrics").Body.String(), `endpoint_up{endpoint="dp"} 1`)
}

func TestHealthIs503WithEachProblem(t *testing.T) {
	s := healthy()
	assert.Equal(t, http.StatusOK, get(s, "/health").Code)
	s.Endpoints[0].Up, s.Endpoints[0].Problem, s.Routes[0].Value.Fresh = false, "unplugged", false
	response := get(s, "/health")
	assert.Equal(t, http.StatusServiceUnavailable, response.Code)
	assert.Equal(t, "endpoint dp is down: unplugged\nroute <level> has no fresh data\n", response.Body.String())
}

func TestThePageAndTheJSONShowTheStatus(t *testing.T) {
	page := get(healthy(), "/").Body.String()
	assert.Contains(t, page, "&lt;level&gt;")
	assert.Contains(t, page, "4 (4 too_long)")
	assert.Contains(t, page, "</html>")
	var decoded gateway.Status
	require.NoError(t, json.Unmarshal(get(healthy(), "/status").Body.Bytes(), &decoded))
	assert.Equal(t, healthy(), decoded)
}

func TestNamesStayTextAtEveryPath(t *testing.T) {
	s := healthy()
	s.Routes[0].Name, s.Routes[0].Value.Fresh = "a\x1b[2J\u202e\xff\nb", false
	for _, path := range []string{"/", "/health", "/status", "/metrics"} {
		text := get(s, path).Body.String()
		assert.Contains(t, text, "1b[2J", path)
		assert.NotRegexp(t, "[\x1b\u202e]|\nb[ <\"]", text, path)
	}
}
