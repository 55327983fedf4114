package setcmd_test

import (
	"slices"
	"strconv"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
)

func TestPoppedMembersLeaveTheSetAndReachReplicasByName(t *testing.T) {
	for _, prefix := range []string{"", "word"} {
		for _, size := range []int{10, 1000} {
			s := servertest.Start(t)
			c := s.Dial()
			var all []string
			for i := range size {
				all = append(all, prefix+strconv.Itoa(i))
			}
			c.Must(append([]string{"SADD", "s"}, all...)...)
			replica := transcript.Follow(t, s.Addr)
			popped := c.Must("SPOP", "s", strconv.Itoa(size/2)).Strings()

			rest := c.Must("SMEMBERS", "s").Strings()
			slices.Sort(all)
			if len(popped) != size/2 || !slices.Equal(slices.Sorted(slices.Values(append(rest, popped...))), all) {
				t.Fatalf("popped %q, leaving %q", popped, rest)
			}
			for replica.Receive().Items[0].Text != "MULTI" {
				continue
			}
			for _, member := range popped {
				replica.ExpectNext(`["SREM" "s" "` + member + `"]`)
			}
			replica.ExpectNext(`["EXEC"]`)
		}
	}
}
