package replication

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
)

var idA, idB, idC = strings.Repeat("a", idLength), strings.Repeat("b", idLength), strings.Repeat("c", idLength)

func TestHistoryContains(t *testing.T) {
	h := History{ID: idA, Offset: 100}.branch(idB)
	h.Offset = 150
	for _, c := range []struct {
		id     string
		offset int64
		want   bool
	}{
		{idB, 150, true}, {idB, 151, false}, {strings.ToUpper(idB), 120, true}, {idB, -1, false},
		{idA, 100, true}, {idA, 101, false}, {idC, 50, false}, {"", 0, false},
	} {
		if err := h.contains(c.id, c.offset); (err == nil) != c.want {
			t.Errorf("contains(%.4s, %d) = %v", c.id, c.offset, err)
		}
	}
}

func TestParseOffer(t *testing.T) {
	for reply, want := range map[string]syncOffer{
		"+FULLRESYNC " + idB + " 7":                   {full: true, id: idB, offset: 7},
		"+CONTINUE":                                   {id: idA},
		"+CONTINUE " + idB:                            {id: idB},
		"+CONTINUE short":                             {},
		"+FULLRESYNC " + idB + " -1":                  {},
		"+FULLRESYNC " + idB + " 9223372036854775807": {},
		"+FULLRESYNC short 7":                         {},
		"-LOADING wait":                               {},
		" ":                                           {},
	} {
		if got, err := parseOffer(reply, idA); got != want || (err != nil) != (want == syncOffer{}) {
			t.Errorf("parseOffer(%q) = %+v, %v", reply, got, err)
		}
	}
	if _, err := parseOffer("+CONTINUE "+idB, "?"); err == nil {
		t.Error("a replica with no history agreed to continue one")
	}
}

func TestOnlyAReplicaThatIsProvablyAheadCounts(t *testing.T) {
	saved := Origin{Position: Position{ID: idA, Offset: 100}}
	at := func(id string, offset int64) claim {
		return claim{History: History{ID: id, Offset: offset}, changedAt: offset}
	}
	estimated := Origin{Position: Position{ID: idA, Offset: 100, DB: -1}, Estimated: true}
	restarted := func(changedAt int64) Origin {
		return Origin{Position: Position{ID: idC, Offset: 120}, Ancestors: lineage{}.under(idA, 100).String(), ChangedAt: changedAt}
	}
	told := func(changedAt int64, l lineage) claim {
		c := at(idC, l[0].end)
		c.introduction = parseIntroduction(introduction{past: past{l, changedAt}}.String())
		return c
	}
	branched := func(offset int64) claim {
		return claim{History: History{ID: idB, Offset: 500, PreviousID: idA, BranchOffset: offset}, changedAt: 500}
	}
	for name, c := range map[string]struct {
		origin  Origin
		empty   bool
		replica claim
		want    bool
	}{
		"wiped":                                   {Origin{}, true, at(idA, 5), true},
		"wiped, with nothing to lose":             {Origin{}, true, claim{History: History{ID: idA, Offset: 5}, changedAt: 5, empty: true}, false},
		"data of unknown age":                     {Origin{Led: idA}, false, at(idA, 500), false},
		"old snapshot":                            {saved, false, at(idA, 101), true},
		"old snapshot, since flushed":             {saved, false, claim{History: History{ID: idA, Offset: 101}, changedAt: 101, empty: true}, true},
		"ahead by PINGs alone":                    {saved, false, claim{History: History{ID: idA, Offset: 500}, changedAt: 90}, false},
		"old and empty snapshot":                  {saved, true, at(idA, 101), true},
		"equal":                                   {saved, false, at(idA, 100), false},
		"replica lags":                            {saved, false, at(idA, 99), false},
		"replica's history grew from":             {saved, false, branched(100), true},
		"replica was promoted before":             {saved, false, branched(99), true},
		"and has written nothing":                 {saved, false, claim{History: branched(99).History, changedAt: 99}, false},
		"promoted twice":                          {saved, false, told(500, lineage{}.under(idA, 100).under(idB, 200).under(idC, 500)), true},
		"master has restarted idly since":         {restarted(90), false, branched(100), true},
		"master has restarted and written":        {restarted(110), false, branched(100), false},
		"replica is the master that was replaced": {restarted(110), false, at(idA, 105), false},
		"AOF holds all":                           {estimated, false, at(idA, 100), false},
		"AOF was cut short":                       {estimated, false, at(idA, 101), true},
		"unrelated":                               {saved, false, at(idC, 900), false},
		"saved before any replica":                {Origin{Position: Position{ID: idA, DB: -1}}, false, at(idA, 0), true},
		"saved before the last run":               {Origin{Position: saved.Position, Led: idC}, false, at(idC, 5), true},
	} {
		r := newRestart(c.origin, c.empty, time.Now())
		carried, err := parseClaim(c.replica.String())
		carried.introduction = c.replica.introduction
		if got := r.lacks(carried); got != c.want || err != nil {
			t.Errorf("%s: lacks = %t, %v", name, got, err)
		}
	}
}

func TestStandingAfterARestart(t *testing.T) {
	limits := RestartLimits{Grace: time.Second, Confirm: 30 * time.Second, Behind: 120 * time.Second}
	one, two := Address{"10.0.0.1", 1}, Address{"10.0.0.2", 1}
	watched := Origin{Position: Position{ID: idA}, Supervised: true, Replicas: 2}
	nothing := func(*restart) {}
	sentinelAt := func(age time.Duration, then func(*restart)) func(*restart) {
		return func(r *restart) {
			r.noteSentinel(r.started.Add(age), limits)
			then(r)
		}
	}
	behindUntilHello := func(age time.Duration, named bool) func(*restart) {
		return func(r *restart) {
			r.noteReplica(one, true)
			r.noteHello(r.started, 0, true)
			r.noteHello(r.started.Add(age), 1, named)
		}
	}
	for name, c := range map[string]struct {
		origin Origin
		empty  bool
		events func(*restart)
		age    time.Duration
		want   Standing
	}{
		"unsupervised":                 {Origin{}, false, nothing, 0, Settled},
		"blank, in grace":              {Origin{}, true, nothing, time.Second - 1, Listening},
		"blank, after grace":           {Origin{}, true, nothing, time.Second, Settled},
		"blank, expected":              {Origin{}, true, sentinelAt(2*time.Second, func(r *restart) { r.noteHello(r.started, 1, false) }), 29 * time.Second, Listening},
		"no hello yet":                 {Origin{}, true, sentinelAt(0, nothing), 2*helloRound - 1, Listening},
		"a sentinel in name only":      {Origin{}, true, sentinelAt(0, nothing), 2 * helloRound, Settled},
		"a late sentinel":              {watched, false, sentinelAt(10*time.Second, func(r *restart) { r.noteHello(r.started, 0, true) }), 12 * time.Second, Unconfirmed},
		"behind only priority 0":       {Origin{}, false, func(r *restart) { r.ahead[one] = false }, 2 * helloRound, Settled},
		"expected, named":              {Origin{}, true, sentinelAt(0, func(r *restart) { r.noteHello(r.started, 0, true) }), helloRound, Settled},
		"expected, joined":             {Origin{}, true, sentinelAt(0, func(r *restart) { r.noteReplica(one, false) }), time.Second, Settled},
		"sentinels added":              {Origin{}, true, sentinelAt(helloRound, nothing), helloRound, Settled},
		"not blank":                    {Origin{}, false, sentinelAt(0, nothing), 0, Settled},
		"blank, supervised":            {Origin{Supervised: true}, true, nothing, 10 * time.Second, Listening},
		"supervised":                   {watched, false, nothing, 29 * time.Second, Unconfirmed},
		"nobody answers":               {watched, false, nothing, 30 * time.Second, Settled},
		"one replica, twice":           {watched, false, func(r *restart) { r.noteReplica(one, false); r.noteReplica(one, false) }, 0, Unconfirmed},
		"both replicas":                {watched, false, func(r *restart) { r.noteReplica(one, false); r.noteReplica(two, false) }, 0, Settled},
		"first hello":                  {watched, false, func(r *restart) { r.noteHello(r.started, 0, true) }, time.Second, Unconfirmed},
		"a round of hellos":            {watched, false, func(r *restart) { r.noteHello(r.started, 0, true) }, helloRound, Settled},
		"a stale sentinel":             {watched, false, func(r *restart) { r.noteHello(r.started, 2, false); r.noteHello(r.started, 1, true) }, helloRound, Unconfirmed},
		"behind":                       {watched, false, func(r *restart) { r.noteReplica(one, true) }, 119 * time.Second, Behind},
		"the replica is slow":          {watched, false, behindUntilHello(2*helloRound-1, true), time.Minute, Behind},
		"the replica has gone":         {watched, false, behindUntilHello(2*helloRound, true), 2 * helloRound, Settled},
		"the replica was promoted":     {watched, false, behindUntilHello(2*helloRound, false), time.Minute, Behind},
		"a Redis cannot keep claiming": {watched, false, func(r *restart) { behindUntilHello(time.Minute, true)(r); r.redisAhead = true }, time.Minute, Behind},
		"behind too long":              {watched, false, func(r *restart) { r.noteReplica(one, true) }, 120 * time.Second, Settled},
		"behind, overridden":           {watched, false, func(r *restart) { r.noteReplica(one, true); r.overridden = true }, 0, Settled},
		"replica gives way":            {Origin{}, false, func(r *restart) { r.noteReplica(one, true); r.noteReplica(one, false) }, 0, Settled},
	} {
		r := newRestart(c.origin, c.empty, time.Now())
		c.events(&r)
		if got := r.decide(r.started.Add(c.age), limits); got != c.want {
			t.Errorf("%s: standing is %s, want %s", name, got, c.want)
		}
	}
}

func TestRetriesStartFastAndBackOff(t *testing.T) {
	for watchful, limit := range map[bool]time.Duration{false: lastRetry, true: watchfulRetry} {
		pause := nextRetry(lastRetry, LinkConnected, time.Minute, watchful)
		if pause != firstRetry {
			t.Errorf("the first retry comes after %v", pause)
		}
		for range 20 {
			pause = nextRetry(pause, LinkConnecting, 0, watchful)
		}
		if pause != limit {
			t.Errorf("watchful %t: retries settle at %v, want %v", watchful, pause, limit)
		}
	}
	if pause := nextRetry(lastRetry, LinkConnected, 0, false); pause != lastRetry {
		t.Errorf("a link that breaks at once is retried after %v", pause)
	}
}

// emptyDataset is all that a master needs in order to judge replicas.
type emptyDataset struct{ Dataset }

func (emptyDataset) Empty() bool    { return true }
func (emptyDataset) Changes() int64 { return 0 }

func TestClaimMadeWhileTheMasterLoadsIsJudgedAtTheSync(t *testing.T) {
	n := New(Host{Lock: new(sync.Mutex), Dataset: emptyDataset{}, Changed: func() {}, Log: hclog.NewNullLogger()},
		Config{Restart: RestartLimits{Behind: time.Hour}})
	defer n.Close()
	n.locked(func() {
		var h Handshake
		if err := n.Greet(&h, claimOption, claim{History: History{ID: idA, Offset: 5}}.String()); err != nil {
			t.Errorf("before the data is loaded, the claim got %v", err)
		}
		n.Start(Origin{}, nil)
		if _, err := n.Attach(h, SyncRequest{ID: idA, Offset: 6}); !errors.Is(err, errSyncBehind) || n.Standing() != Behind {
			t.Errorf("the sync got %v, and the standing is %s", err, n.Standing())
		}
	})
}

func TestMasterThatGoesByANameListensLongerUntilAReplicaComes(t *testing.T) {
	limits := RestartLimits{Grace: time.Second, NamedGrace: 3 * time.Second, Behind: time.Minute}
	r := newRestart(Origin{}, true, time.Now())
	then := r.started.Add(2 * time.Second)
	if got := r.decide(then, limits); got != Listening {
		t.Errorf("alone, it is %s", got)
	}
	r.noteReplica(Address{"10.0.0.1", 1}, false)
	if got := r.decide(then, limits); got != Settled {
		t.Errorf("with a replica, it is %s", got)
	}
}

func TestLateReplicaDeposesOnlyAMasterWithNothingToLose(t *testing.T) {
	limits := RestartLimits{Behind: 2 * time.Minute}
	loaded, blank := newRestart(Origin{}, false, time.Now()), newRestart(Origin{}, true, time.Now())
	later := loaded.started.Add(time.Minute)
	if loaded.worthFailover(later, true, limits) {
		t.Error("a minute of writes was given up for the end of the last run")
	}
	if !loaded.worthFailover(later.Add(time.Hour), false, limits) || !blank.worthFailover(later, true, limits) {
		t.Error("a master that has written nothing, or started empty, carried on")
	}
}

func TestLineageKeepsItsNewestHistoriesAndSurvivesBadText(t *testing.T) {
	var l lineage
	for i := range int64(100) {
		l = l.under(newID(), maxOffset-100+i)
	}
	text := l.String()
	if len(text) > 700 || !slices.Equal(parseLineage(text), l) || l[0].end != maxOffset-1 {
		t.Errorf("it is written as %q", text)
	}
	for _, bad := range []string{"", ".", "x-1", l[0].id, l[0].id + "--1", strings.Repeat("\r", ancestorIDLength) + "-1"} {
		if got := parseLineage(bad); got != nil {
			t.Errorf("%q gave %v", bad, got)
		}
	}
}

func TestDeadLinkDoesNotPassForAReplicaThatStayedThroughAStall(t *testing.T) {
	address, began := Address{"10.0.0.1", 1}, time.Now()
	ended := began.Add(10 * time.Second)
	for silence, holds := range map[time.Duration]bool{time.Second: false, time.Minute: true} {
		n := &Node{config: Config{Restart: RestartLimits{Confirm: time.Minute}}}
		n.replicas = []*Replica{{handshake: Handshake{Address: address}, heardAt: began.Add(-silence)}}
		n.stall = stall{lastTick: lastTick{at: ended, promotable: []Address{address}}, began: began, goal: 1}
		n.expireStall(ended.Add(stallAckPatience))
		if got := !n.stall.at.IsZero(); got != holds {
			t.Errorf("with a link that was silent for %v before the stall, holding writes is %t", silence, got)
		}
	}
}
