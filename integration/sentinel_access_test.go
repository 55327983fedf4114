package integration

import (
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestSentinelEnforcesAuthAndACLOnEveryCommand(t *testing.T) {
	g := startGroup(t, group.Options{
		Servers: redisServer(t).Times(1), Sentinels: picketSentinel(t).Times(1), SentinelPassword: "pw",
	})
	admin, table := g.dial(g.Sentinels[0]), command.Sentinel()
	admin.Must("ACL", "SETUSER", "powerless", "on", "nopass")
	anonymous, powerless := wire.Dial(t, g.Sentinels[0].Direct.Addr), g.dial(g.Sentinels[0])
	powerless.Must("AUTH", "powerless", "any")

	names := admin.Must("COMMAND", "LIST").Strings()
	if !slices.Contains(names, "sentinel|failover") {
		t.Fatalf("the sentinel lists only %q", names)
	}
	for _, name := range names {
		spec, args := table.ByName(name), strings.Split(name, "|")
		if name == "auth" || name == "hello" || len(spec.Subcommands) > 0 && !spec.AcceptsCount(1) {
			continue
		}
		for !spec.AcceptsCount(len(args)) {
			args = append(args, "0")
		}
		request := strings.Join(args, " ")
		anonymous.Expect(request, "-NOAUTH Authentication required.")
		powerless.Expect(request, "-NOPERM this user has no permissions to run the '"+name+"' command")
	}
}
