package type28_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

func TestTheTablesHaveTheirIndexesRangesAndRights(t *testing.T) { // Tables 21 to 23
	b := newRig(t, 1).add(2)
	for index, most := range map[type28.Index]uint32{
		0x1004: 255, 0x1005: 255, 0x1006: 16, 0x1100: 0xFFFF, 0x1101: 64_000, 0x1102: 64_000, 0x1103: 0xFFFFFFFF,
		0x1104: 255, 0x1105: 255, 0x1106: 255, 0x1107: 255, 0x1108: 255, 0x1109: 255, 0x110A: 255,
	} {
		for _, value := range []uint32{0, most} {
			require.NoError(t, b.Write(0, index, value))
			if most < 0xFFFFFFFF {
				require.ErrorIs(t, b.Write(0, index, most+1), type28.DLMSErrPara)
			}
			read, err := b.Read(index)
			require.NoError(t, err)
			assert.Equal(t, value, read, "%#x", index)
		}
	}
	for _, bad := range [][2]uint32{{0x1002, 0}, {0x1002, 4}, {0x1003, 4}, {0x0FFF, 0}, {0x2000, 0}, {0x1102, 66_000}} {
		assert.ErrorIs(t, b.Write(0, type28.Index(bad[0]), bad[1]), type28.DLMSErrPara)
	}
	for _, index := range []type28.Index{0x1000, 0x1001, 0x1007, 0x110B, 0x1FFF} {
		assert.ErrorIs(t, b.Write(0, index, 0), type28.DLMSNotSupport)
	}
	bits, _ := b.Read(0x1002)
	assert.EqualValues(t, 0b10, bits)
	require.NoError(t, b.Write(0, 0x1002, 0b01))
	b.place.Wake()
	b.rig.until("it manages", b.Managing)
}

func TestEachKindOfConfigurationSetsOnlyItsPart(t *testing.T) { // 5.3.2.3
	r := network(t, 3)
	_, b, c := r.three()
	other := *type28.DefaultParameters(frame.AnyRole, r.profile)
	other.TransmitMode, other.Timeouts.Retries, other.StartNode, other.Layout.CycleFrames = 0x21, 1, 2, 4
	other.Groups = []frame.Group{{ID: 250, Members: frame.Nodes(3, 237)}}
	want := c.Parameters()
	for i, change := range []func(){
		func() { want.Role, want.TransmitMode, want.Timeouts = other.Role, other.TransmitMode, other.Timeouts },
		func() { want.StartNode = 2 }, func() { want.Layout = other.Layout }, func() { want.Groups = other.Groups },
	} {
		change()
		confirm := b.expect(type28.DLMSSuccess, configure(3, 1<<i, func(s *frame.Setting) { s.Parameters, s.MAC = other, frame.MAC{2, 0x28, 0, 0, 0, 3} }))
		assert.Equal(t, want, c.Parameters())
		assert.Equal(t, want, decoded[frame.Parameters](t, confirm))
		assert.Equal(t, common.List{2, 1 << i}, c.details(type28.EventConfigured)[i])
	}
}

func TestAConfigurationThatIsRefusedChangesNothing(t *testing.T) {
	r := network(t, 3)
	a, b, _ := r.three()
	b.expect(type28.DLMSSuccess, establish(symbols(1, 3, ofdm.Upper, 10, 1, 256)))
	before := a.Parameters()
	for _, c := range []struct {
		status type28.Status
		kind   frame.ConfigKind
		change func(*frame.Setting)
	}{
		{type28.DLMSErrPara, 0, func(*frame.Setting) {}},
		{type28.DLMSErrPara, 3, func(*frame.Setting) {}},
		{type28.DLMSErrPara, frame.BasisConfig, func(s *frame.Setting) { s.Role = 3 }},
		{type28.DLMSErrPara, frame.BasisConfig, func(s *frame.Setting) { s.TransmitMode = 0x40 }},
		{type28.DLMSErrPara, frame.BasisConfig, func(s *frame.Setting) { s.Modes.Lower = 22 }},
		{type28.DLMSErrPara, frame.BasisConfig, func(s *frame.Setting) { s.Timeouts.T2 = 2001 }},
		{type28.DLMSNotSupport, frame.BasisConfig, func(s *frame.Setting) { s.Version++ }},
		{type28.DLMSNoEntity, frame.MappingConfig, func(s *frame.Setting) { s.MAC, s.GroupCount = frame.MAC{9}, 1 }},
		{type28.DLMSClashConfig, frame.AddressConfig, func(s *frame.Setting) { s.NodeCount = 2 }},
		{type28.DLMSClashConfig, frame.AddressConfig, func(s *frame.Setting) { s.MACs = []frame.MAC{{}, {9}} }},
		{type28.DLMSErrPara, frame.ResourceConfig, func(s *frame.Setting) { s.Layout.Downlink = 1 }},
		{type28.DLMSErrPara, frame.ResourceConfig, func(s *frame.Setting) { s.Layout.CycleFrames = 9 }},
		{type28.DLMSErrPara, frame.ResourceConfig, func(s *frame.Setting) { s.Layout.AccessUses = 513 }},
		{type28.DLMSClashConfig, frame.ResourceConfig, func(s *frame.Setting) { s.Layout.Downlink = 3 }},
		{type28.DLMSClashConfig, frame.ResourceConfig, func(s *frame.Setting) { s.Layout.Access.Start = 10 }},
		{type28.DLMSClashConfig, frame.ResourceConfig, func(s *frame.Setting) { s.Layout.CycleFrames = 2 }},
		{type28.DLMSErrPara, frame.MappingConfig, func(s *frame.Setting) { s.Groups = []frame.Group{{ID: 237}} }},
		{type28.DLMSClashConfig, frame.MappingConfig, func(s *frame.Setting) { s.GroupCount, s.Groups = 1, []frame.Group{{ID: 252}} }},
	} {
		assert.NotEmpty(t, b.expect(c.status, configure(1, c.kind, c.change)).Reason)
		require.Equal(t, before, a.Parameters())
	}
	a.expect(type28.DLMSClashConfig, configure(2, frame.BasisConfig, func(*frame.Setting) {}))
	b.expect(type28.DLMSNotSupport, configure(frame.Broadcast, frame.MappingConfig, func(*frame.Setting) {}))
}

func TestTheGridFollowsTheManagementNodesConfiguration(t *testing.T) {
	r := network(t, 2)
	a, b := r.nodes[0], r.nodes[1]
	a.expect(type28.DLMSSuccess, configure(0, frame.ResourceConfig, func(s *frame.Setting) {
		s.Layout.Downlink, s.Layout.Access, s.Layout.AccessPeriod = 12, frame.Block{Bands: ofdm.Lower, Start: 100, Count: 4}, 128
	}))
	a.expect(type28.DLMSSuccess, configure(frame.Broadcast, frame.BasisConfig, func(s *frame.Setting) { s.Modes = ofdm.Modes{Upper: 0, Lower: 1} }))
	places := map[frame.Kind]ofdm.Place{}
	r.watch(func(at ofdm.Place, p *frame.PDU) { places[p.Kind] = at })
	r.add(3).expect(type28.DTSSuccess, send(frame.CLMDTA, 2, labelled(0, 5000)))
	assert.EqualValues(t, 6, places[frame.KindBeacon].Count)
	assert.Contains(t, []ofdm.Symbols{36, 38}, places[frame.KindAccess].Start)
	assert.Equal(t, ofdm.Modes{Upper: 0, Lower: 1}, places[frame.KindTraffic].Modes)
	assert.Equal(t, frame.TerminalNode, b.Parameters().Role)
}

func TestTheManagementNodeDistributesItsTables(t *testing.T) { // 5.3.3.3
	r := network(t, 2)
	a, b := r.nodes[0], r.nodes[1]
	groups := []frame.Group{{ID: 253, Members: frame.Nodes(2, 3)}}
	require.NoError(t, a.Write(a.now(), type28.IndexRetries, 2))
	a.expect(type28.DLMSSuccess, configure(0, frame.MappingConfig, func(s *frame.Setting) { s.Groups = groups }))
	for _, command := range []type28.DiscoveryCommand{type28.UpdateConfiguration, type28.UpdateMapping, type28.UpdateNodeStates} {
		a.expect(type28.DLMSSuccess, discover(2, command))
		b.expect(type28.DLMSNotSupport, discover(1, command))
	}
	a.expect(type28.DLMSErrPara, discover(2, 0x09))
	c := r.add(3)
	r.frames(20)
	assert.EqualValues(t, 2, b.Parameters().Timeouts.Retries)
	assert.Equal(t, groups, b.Parameters().Groups)
	assert.Equal(t, groups, c.Parameters().Groups, "a node that joins later")
	assert.Equal(t, []common.Value{common.List{1, 2}}, b.details(type28.EventNodeStates))
}

func TestMaintenanceReportsStateFaultsAndTheLayout(t *testing.T) { // 5.3.4
	r := network(t, 3)
	a, b, c := r.three()
	b.expect(type28.DLMSSuccess, establish(octets(1, 3, 10, 64)))
	b.expect(type28.DLMSSuccess, maintain(0, type28.AbnormalHeartbeat, 0xBAD))
	assert.Equal(t, []common.Value{common.List{2, 0xBAD, 1}}, a.details(type28.EventAlarm))
	want := frame.Diagnosis{State: frame.Running, Role: frame.TerminalNode, Channels: 1}
	for _, command := range []type28.MaintenanceCommand{type28.StatusQuery, type28.FaultDiagnosis, type28.HeartbeatCheck} {
		for asker, to := range map[*node]frame.NodeID{b: 0, c: 2} {
			d := decoded[frame.Diagnosis](t, asker.expect(type28.DLMSSuccess, maintain(to, command, 0)))
			assert.True(t, d.Heartbeat < 512 && d.Heartbeat%64 == 0)
			d.Heartbeat = 0
			assert.Equal(t, want, d)
		}
		want.Warnings, want.ErrorCode = 1, 0xBAD
	}
	b.expect(type28.DLMSNotSupport, maintain(0, type28.Announce, 0))
	b.expect(type28.DLMSErrPara, maintain(0, 7, 0))
	a.expect(type28.DLMSSuccess, maintain(0, type28.Announce, 0))
	announcement, _ := c.Announcement()
	assert.Equal(t, frame.Announcement{Modes: a.Parameters().Modes, Nodes: 3, Groups: 16, Layout: a.Parameters().Layout}, announcement)
}

func TestStatusesHaveTheValuesOfTheirTables(t *testing.T) { // Tables 1, 2 and 24
	for first, names := range map[type28.Status][]string{
		0x100: {"DTS_SUCCESS", "DTS_FAILED", "DTS_ERR_CONNECT", "DTS_ERR_PARA", "DTS_ERR_DATA", "DTS_ERR_CRC", "DTS_DLDE_NO_EXIST"},
		0x200: {
			"DLMS_SUCCESS", "DLMS_FAILED", "DLMS_ERR_PARA", "DLMS_ERR_DATA", "DLMS_ERR_CRC", "DLMS_DLME_NO_EXIST", "DLMS_NO_RESOURCE",
			"DLMS_CLASH_CONFIG", "DLMS_NOT_SUPPORT",
		},
		0x400: {
			"DLCSS_SUCCESS", "DLCSS_FAILED", "DLCSS_ERR_PARA", "DLCSS_ERR_TIME", "DLCSS_ERR_CRC", "DLCSS_NO_CLOCK", "DLCSS_NO_RESOURCE",
			"DLCS_CLASH_SYNC", "DLCSS_NOT_SUPPORT",
		},
		0x10F: {"DTS_ERR_UNKNOW"}, 0x20F: {"DLMS_ERR_UNKNOWN"}, 0x40F: {"DLCSS_ERR_UNKNOWN"},
	} {
		for i, name := range names {
			s := first + type28.Status(i)
			assert.Equal(t, name, s.String())
			assert.Equal(t, s&0xFF == 0, s.Class() == nil, name)
		}
	}
}

func TestABadURLIsRefusedWithWhatIsAllowed(t *testing.T) {
	for url, cause := range map[string]string{
		"sim://n?address=238": "0 to 237",
		"sim://n?address=0":   "needs a MAC address",
		"sim://n?address=0&mac=02:00:00:00:00:01&role=any": "needs an address",
		"sim://n?address=1&mac=02:00":                      "six octets",
		"sim://n?address=1&frame=1001us":                   "multiples of 8µs",
		"sim://n?address=1&frame=1s":                       "64µs to 64ms",
		"sim://n?address=1&t3=3000":                        "multiples of the frame's 2ms",
		"sim://n?address=1&mc_num=17":                      "0 to 16",
		"sim://n?address=1&streams=2:10":                   "NODE:OCTETS:PERIOD",
		"sim://n?address=1&streams=2:10:63":                "even period",
		"sim://n?address=1&streams=1:10:64":                "another node",
		"udp://localhost?address=1":                        "127.0.0.2:28028",
	} {
		_, err := type28.ParseURL("type28+" + url)
		assert.ErrorIs(t, err, common.ErrInvalid, url)
		assert.ErrorContains(t, err, cause, url)
	}
}
