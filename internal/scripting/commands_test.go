package scripting_test

import (
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
)

func TestCommandsThatActOtherwiseInAScriptDoSoAsInRedis(t *testing.T) {
	both := transcript.Beside(t, servertest.Start(t).Addr)
	both.Run("SADD letters d b e a c")
	both.Run("XADD stream 1-1 f v")
	both.Run("XGROUP CREATE stream g 0")
	for _, call := range []string{
		"'sort', 'letters', 'by', 'nosort'",
		"'xread', 'block', 0, 'streams', 'stream', 0",
		"'xreadgroup', 'group', 'g', 'c', 'block', 0, 'streams', 'stream', '>'",
		"'blpop', 'absent', 0",
		"'blmove', 'absent', 'other', 'left', 'left', 0",
		"'bzpopmin', 'absent', 0",
	} {
		both.Do("EVAL", "return redis.pcall("+call+")", "0")
	}
}
