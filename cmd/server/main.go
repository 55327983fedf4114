// Picket-server is a replicated data server that takes the place of Redis.
package main

import (
	"os"

	"github.com/picket-ha/picket/internal/persistence/filecheck"
	"github.com/picket-ha/picket/internal/process/cmdline"
	"github.com/picket-ha/picket/internal/server"
	"github.com/picket-ha/picket/sentinel"
)

func main() {
	os.Exit(cmdline.Server(cmdline.Programs{Server: server.Run, Sentinel: sentinel.Run, Check: filecheck.OnDisk}, os.Args))
}
