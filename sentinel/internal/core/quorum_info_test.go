package core

import (
	"reflect"
	"strings"
	"testing"
)

func TestParseInfoReadsTheQuorumSection(t *testing.T) {
	if q := ParseInfo("role:master\r\n").Quorum; q != nil {
		t.Errorf("an asynchronous server has %+v", q)
	}
	got := ParseInfo(strings.Join([]string{
		"role:slave", "# Quorum", "quorum_group:ab12", "quorum_self:[::1]:1", "quorum_members:[::1]:1,b:2", "quorum_is_member:1",
		"quorum_role:fetching", "quorum_term:3", "quorum_promised_term:5", "quorum_blank:0", "quorum_majority_lost:0",
		"quorum_takeover_error:missing b:2", "quorum_member0:addr=[::1]:1,reachable=1,intact=0,promised=5",
		"quorum_member1:addr=b:2,reachable=0,intact=1,promised=3", "quorum_member1_error:refused",
	}, "\r\n")).Quorum
	want := &QuorumInfo{
		Group: "ab12", Self: "[::1]:1", Listed: true, Term: 3, Promised: 5, Standing: true, Failure: "missing b:2",
		Members: []QuorumMember{{Name: "[::1]:1", Reachable: true}, {Name: "b:2", Intact: true}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
