package hllcmd_test

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
)

func TestCommandsDoWhatRedisDoes(t *testing.T) {
	transcript.Check(t, servertest.Start(t).Addr, "testdata/commands.txt")
}

func TestSketchesHaveRedisBytes(t *testing.T) {
	pair := transcript.Beside(t, servertest.Start(t).Addr)
	random := rand.New(rand.NewPCG(3, 4))
	for _, sparseMax := range []string{"0", "300", "3000"} {
		pair.Do("FLUSHALL")
		pair.Do("CONFIG", "SET", "hll-sparse-max-bytes", sparseMax)
		for size := 1; size < 20_000; size += 1 + size/2 {
			key := strconv.Itoa(size % 2)
			command := []string{"PFADD", key}
			for range size {
				command = append(command, strings.Repeat("x", random.IntN(20))+strconv.Itoa(random.IntN(1e6)))
			}
			pair.Do(command...)
			pair.Do("GET", key)
			pair.Do("PFCOUNT", key)
			pair.Do("PFCOUNT", "0", "1")
			pair.Do("PFMERGE", "union", key)
			pair.Do("GET", "union")
		}
		pair.Do("PFDEBUG", "GETREG", "union")
		pair.Do("GET", "union")
	}
}

func TestSelfTest(t *testing.T) {
	servertest.Dial(t).Expect("PFSELFTEST", "+OK")
}
