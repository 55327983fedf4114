package core

import "testing"

func TestEmptyCopyOfAnUnrelatedHistoryIsNotAhead(t *testing.T) {
	g := &group{histories: histories{"old", "new"}}
	holder := &server{group: g, info: &Info{History: "old", Offset: 900, HasKeys: true}}
	for name, c := range map[string]struct {
		info  Info
		ahead bool
	}{
		"of a master that came back empty": {Info{History: "new", Offset: 1000}, false},
		"of a master with data":            {Info{History: "new", Offset: 10, HasKeys: true}, true},
		"after a flush":                    {Info{History: "old", Offset: 1000}, true},
		"after a failover and a flush":     {Info{History: "new", Offset: 1000, PreviousHistory: "old", BranchOffset: 900}, true},
	} {
		if got := (&server{group: g, info: &c.info}).aheadOf(holder); got != c.ahead {
			t.Errorf("a replica %s: ahead is %t", name, got)
		}
	}
}
