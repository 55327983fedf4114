package host

import (
	"slices"

	"github.com/picket-ha/picket/internal/command/debugcmd"
)

// checkReload is called before DEBUG LOADAOF, and its result after. An AOF that
// was edited, or that a script kept writes from, gives data that the stream never made.
func (q *Mode) checkReload() (reloaded func()) {
	if q.member == nil {
		return func() {}
	}
	libraries := q.replicator.Persistence.Libraries
	keys, functions := debugcmd.Digest(q.engine), slices.Sorted(slices.Values(libraries.Sources()))
	return func() {
		if q.engine.Loading || debugcmd.Digest(q.engine) != keys || !slices.Equal(slices.Sorted(slices.Values(libraries.Sources())), functions) {
			q.disownData("the AOF did not give back the data that was in memory")
		}
	}
}

func (q *Mode) disownData(why string) {
	q.hub.Log.Error(why)
	q.node.Disown()
	q.member.Diverged()
}
