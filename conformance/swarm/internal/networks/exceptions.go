package networks

import (
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

type (
	kinds  = []oracle.Kind
	during = []story.FaultKind
)

// The breaches that the standards allow. docs/swarm.md has the same table.
var (
	exceptions1 = []oracle.Exception{
		strictPriority("4.3.1"),
		{Name: "longer than a reduced free time", Clause: "4.3.2", Kinds: kinds{oracle.NoRoom}},
		{Name: "retry after a restart", Clause: "4.1 c", Kinds: kinds{oracle.Duplicated}, During: during{story.Restart}, Services: []string{"send-acked", "exchange", "publish"}},
	}
	exceptions3 = []oracle.Exception{
		strictPriority("5.3.2.7"),
		{Name: "retry taken for new", Clause: "6.4.2", Kinds: kinds{oracle.Duplicated}, During: during{story.Restart, story.Partition, story.HotPlug, story.Deafness}},
		{Name: "a reply that names no master", Clause: "7.1.1", Kinds: kinds{oracle.FalseSuccess}, During: during{story.Partition, story.HotPlug, story.Deafness}, Services: []string{"publish", "send-acked"}},
		{Name: "two tokens meet", Clause: "8.2.5", Kinds: kinds{oracle.UpsetByOthers}, During: during{story.HotPlug}, Services: []string{"out_of_ring"}},
	}
	exceptions4 = []oracle.Exception{
		strictPriority("4.4.1"),
		{Name: "response behind a backlog", Clause: "4.1.2.7 d", Kinds: kinds{oracle.HeldUp}},
		{Name: "no sequence numbers", Clause: "4.3.1.3", Kinds: kinds{oracle.Duplicated}, During: during{story.Restart, story.Partition, story.Duplication}},
		{Name: "a response crosses a new request", Clause: "4.2.3", Kinds: kinds{oracle.FormerReply}, During: during{story.Reordering}},
		{Name: "damage passes the frame check", Clause: "4.2.2", Kinds: kinds{oracle.Corrupted}, During: during{story.Noise}},
		{Name: "two tokens meet", Clause: "4.6", Kinds: kinds{oracle.UpsetByOthers}, During: during{story.HotPlug}},
	}
	exceptions17 = []oracle.Exception{strictPriority("6.4.2")}
	exceptions28 = []oracle.Exception{strictPriority("4.3.1")}
)

func strictPriority(clause string) oracle.Exception {
	return oracle.Exception{Name: "higher priority first", Clause: clause, Kinds: kinds{oracle.Outranked}}
}
