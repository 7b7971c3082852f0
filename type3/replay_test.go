package type3_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// turn is a logged request, and its reply if it has one.
type turn struct {
	request, reply       frame.Frame
	rawRequest, rawReply []byte
}

// conversation is master 1 starting up a Siemens ET 200S at address 8.
func conversation(t *testing.T) []turn {
	var turns []turn
	for _, raw := range testenv.ReferenceFrames(t, "traffic/dp-et200s-conversation.txt") {
		var f frame.Frame
		_, err := f.Decode(raw)
		require.NoError(t, err)
		if f.IsRequest() {
			turns = append(turns, turn{request: f, rawRequest: raw})
		} else {
			turns[len(turns)-1].reply, turns[len(turns)-1].rawReply = f, raw
		}
	}
	require.Len(t, turns, 13)
	return turns
}

func TestMasterSendsTheLoggedRequests(t *testing.T) {
	r := newRig(t, smallBus())
	master := r.master(1)
	for _, turn := range conversation(t) {
		service, want := type3.SRD, type3.DL
		switch {
		case turn.rawReply == nil:
			service, want = type3.SDN, type3.OK
		case turn.reply.Kind == frame.SC:
			want = type3.NR
		}
		logged := &turn.request
		master.submit(service, type3.Request{To: logged.DA, DSAP: logged.DSAP, SSAP: logged.SSAP, Priority: type3.High, Data: logged.Data})
		require.Equal(t, turn.rawRequest, r.until(isData).raw)
		if turn.rawReply != nil {
			r.wait(20)
			r.put(turn.rawReply)
		}
		confirm := master.confirmed()
		require.Equal(t, want, confirm.Status)
		require.Equal(t, turn.reply.Data, confirm.Data)
	}
}

func TestSlaveSendsTheLoggedReplies(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.slave(8)
	for sap := uint16(58); sap <= 62; sap++ {
		_, err := slave.Activate(type3.SAPConfig{SAP: type3.SAP(sap)})
		require.NoError(t, err)
	}
	for i, turn := range conversation(t) {
		slave.update(turn.request.DSAP, type3.Update{Data: turn.reply.Data, Single: true})
		require.Equal(t, fmt.Sprintf("% X", turn.rawReply), r.ask(turn.rawRequest))
		require.Len(t, slave.indications, i+1)
		require.Equal(t, fmt.Sprintf("%X", turn.request.Data), fmt.Sprintf("%X", slave.indications[i].Data))
	}
}
