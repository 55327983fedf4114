package listcmd_test

import (
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
)

func TestCommandsDoWhatRedisDoes(t *testing.T) {
	for _, fill := range []string{"-2", "1", "3"} {
		transcript.Check(t, servertest.Start(t, "--list-max-listpack-size", fill).Addr, "testdata/commands.txt")
	}
}

func TestATrimThatRemovesNothingStillBreaksAWatch(t *testing.T) {
	c := servertest.Dial(t)
	c.Must("RPUSH", "l", "a")
	c.Must("WATCH", "l")
	c.Must("LTRIM", "l", "0", "-1")
	c.Must("MULTI")
	c.Expect("EXEC", "*nil")
}
