package scenario

import (
	"reflect"
	"strings"
	"testing"
)

func TestASeedGivesOneScenario(t *testing.T) {
	if a, b := Draw(7), Draw(7); !reflect.DeepEqual(a, b) || a.String() != b.String() || reflect.DeepEqual(a.Rounds, Draw(8).Rounds) {
		t.Errorf("got\n%v\nand\n%v", a, b)
	}
}

func TestAFewHundredSeedsDrawEverything(t *testing.T) {
	var all strings.Builder
	for seed := range uint64(300) {
		all.WriteString(Draw(seed).String())
	}
	for _, want := range []string{
		string(Kill), string(Stop), string(Vanish), string(PowerCut), string(Stall), string(Partition), string(FullDisk),
		string(Crowd), string(ClientPause), string(SentinelFailover), string(SentinelReset), string(MonitorAgain),
		string(ClientKill), string(RepeatRole), "s " + string(Failover),
		string(Wiped), string(Recreated), string(Fresh), string(Reused), "with resets", "until the rest is healthy",
		string(Snapshots), string(AOFNoSync), string(AOFEverySec), string(AOFAlways),
		string(Requirepass), string(LeastRights), string(RedisRights), string(ReadOnly), string(PutBack),
		"quorum", "100 100 100 100 100", " 0]", "[replicaof]", "announce-hostnames",
	} {
		if !strings.Contains(all.String(), want) {
			t.Errorf("no scenario has %q", want)
		}
	}
}

func TestNoRoundIsBeyondHealing(t *testing.T) {
	for seed := range uint64(5000) {
		s := Draw(seed)
		for _, round := range s.Rounds {
			late := 0
			for _, f := range round.Faults {
				if f.Late {
					late++
				}
				movesServer := f.Address != Same && f.Targets[0].Role != Sentinel
				if late > 1 || f.At < 0 || f.For < 0 || movesServer && !s.Setup.Naming.Throughout() {
					t.Fatalf("%v in\n%v", f, s)
				}
			}
		}
	}
}
