package core

import (
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
)

var (
	ownID   = strings.Repeat("a", IDLength)
	otherID = strings.Repeat("b", IDLength)
	thirdID = strings.Repeat("c", IDLength)

	sampleHello = "10.0.1.2,26379," + otherID + ",9,m,::1,6379,4"
)

const replicaInfo = "# Server\r\nrun_id:abc\r\nuptime_in_seconds:7\r\nloading:0\r\naof_last_write_status:err\r\n" +
	"role:slave\r\nmaster_host:DB-1\r\nmaster_port:6379\r\nmaster_link_status:down\r\nslave_repl_offset:55\r\n" +
	"master_link_down_since_seconds:-1\r\nslave_priority:7\r\nreplica_announced:0\r\nslave_read_only:1\r\n" +
	"slave0:ip=0:0::1,port=6380,state=online,offset=1,lag=0\r\nslave1:ip=bad host,port=1\r\nslave2:ip=10.0.0.1,port=0\r\n" +
	"master_failover_state:no-failover\r\nmaster_replid:h2\r\nmaster_replid2:0000\r\nmaster_repl_offset:99\r\ndb3:keys=1\r\n"

func TestParseInfo(t *testing.T) {
	want := &Info{
		Text: replicaInfo, RunID: "abc", Role: events.Replica, Uptime: 7 * time.Second, History: "h2", Offset: 55,
		Replicas: []Addr{{"::1", 6380}}, Master: Addr{"db-1", 6379}, NeverLinked: true, Priority: 7, Hidden: true,
		HasKeys: true, AOFFailing: true,
	}
	if got := ParseInfo(replicaInfo); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestParseHello(t *testing.T) {
	want := Hello{Addr{"10.0.1.2", 26379}, otherID, 9, "m", Addr{"::1", 6379}, 4}
	if got, ok := ParseHello(sampleHello); !ok || got != want || got.String() != sampleHello {
		t.Errorf("got %+v, %v", got, ok)
	}
	for right, wrong := range map[string]string{
		",4": ",4,5", ",m": "", ",9": ",-9", "9,m": "9223372036854775808,m", "26379": "65536",
		otherID: "short", "::1": "a\r\nb", "10.0.1.2": "",
	} {
		message := strings.Replace(sampleHello, right, wrong, 1)
		if _, ok := ParseHello(message); ok {
			t.Errorf("accepted %q", message)
		}
	}
}

func newMachine(now time.Time, g GroupState) *Machine {
	g.Name, g.Master, g.Settings = "m", Addr{"10.0.0.1", 6379}, DefaultTiming().DefaultSettings(1)
	return New(now, State{ID: ownID, Groups: []GroupState{g}}, DefaultTiming(), rand.New(rand.NewPCG(1, 1)))
}

func TestVotingFollowsRedis(t *testing.T) {
	now := time.Unix(1, 0)
	m := newMachine(now, GroupState{LeaderEpoch: 3})
	for _, step := range []struct {
		why       string
		epoch     uint64
		candidate string
		want      Vote
	}{
		{"it voted in this epoch before the restart", 3, otherID, Vote{Nobody, 3}},
		{"the first to ask gets the vote", 5, otherID, Vote{otherID, 5}},
		{"the second learns who has it", 5, thirdID, Vote{otherID, 5}},
		{"an opinion carries no vote", 9, Nobody, Vote{Nobody, 0}},
		{"a new epoch has a new vote", 6, thirdID, Vote{thirdID, 6}},
	} {
		got, version := m.Answer(now, Question{Addr{"10.0.0.1", 6379}, step.epoch, step.candidate})
		if got.Vote != step.want || got.Vote.Leader != Nobody && version != m.Version() {
			t.Errorf("%s: got %+v, to be held for version %d of %d", step.why, got, version, m.Version())
		}
	}
	m.Heard(now, 0, sampleHello)
	master, _ := m.MasterAddr("m")
	if got, _ := m.Answer(now, Question{master, 8, otherID}); got.Vote.Epoch != 6 {
		t.Errorf("voted in an epoch below the current one: %+v", got)
	}
}

// FuzzInput requires that nothing a server or peer sends can upset the machine,
// or put a line break in an event.
func FuzzInput(f *testing.F) {
	f.Add(sampleHello, replicaInfo)
	f.Add(HandoverHint, "role:master\nrun_id:x\nslave0:ip=10.0.0.1,port=6379\nhandover_requested:1")
	f.Fuzz(func(t *testing.T, message, info string) {
		now := time.Unix(1, 0)
		m := newMachine(now, GroupState{})
		for range 20 {
			out := m.Drain()
			for _, r := range out.Requests {
				m.Replied(now, Reply{Request: r, Info: ParseInfo(info), LocalIP: "10.0.1.1"})
				m.Heard(now, r.Link, message)
			}
			for _, n := range out.Notices {
				if strings.ContainsAny(n.Event.String(), "\r\n") {
					t.Fatalf("event %q", n.Event)
				}
			}
			m.Heard(now, 0, message)
			m.Saved(now, m.State())
			now = m.Deadline()
			m.Tick(now)
		}
	})
}
