package zsetcmd_test

import (
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
)

func TestCommandsDoWhatRedisDoes(t *testing.T) {
	transcript.Check(t, servertest.Start(t).Addr, "testdata/commands.txt")
	transcript.Check(t, servertest.Start(t, "--zset-max-listpack-entries", "0").Addr, "testdata/commands.txt")
}

func TestEncodingsChangeWhenThoseOfRedisDo(t *testing.T) {
	transcript.Check(t, servertest.Start(t).Addr, "testdata/encodings.txt")
}
