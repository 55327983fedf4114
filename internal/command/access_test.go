package command

import "testing"

func TestAccess(t *testing.T) {
	table := Server()
	for want, names := range map[Access][]string{
		NoData:     {"ping", "publish", "spublish", "info", "multi", "script|load", "function|stats", "replicaof"},
		ReadsData:  {"get", "scan", "eval_ro", "fcall_ro", "function|list", "function|dump"},
		WritesData: {"set", "blpop", "flushall", "pfcount", "eval", "fcall", "function|load"},
	} {
		for _, name := range names {
			spec := table.ByName(name)
			if got := spec.Access(spec.Flags); got != want {
				t.Errorf("%s: got access %d, want %d", name, got, want)
			}
		}
	}
	eval := table.ByName("eval")
	if got := eval.Access(eval.Flags &^ MayReplicate); got != ReadsData {
		t.Errorf("a script that declares no writes: got access %d", got)
	}
}
