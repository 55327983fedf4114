// Picket-drill starts a whole group on one machine, breaks
// it on purpose and reports what happened. It holds the server and the sentinel
// too, so it needs no other binary.
package main

import (
	"os"

	"github.com/picket-ha/picket/internal/drill"
	"github.com/picket-ha/picket/internal/persistence/filecheck"
	"github.com/picket-ha/picket/internal/process/cmdline"
	"github.com/picket-ha/picket/internal/server"
	"github.com/picket-ha/picket/sentinel"
)

func main() {
	os.Exit(drill.Main(cmdline.Programs{Server: server.Run, Sentinel: sentinel.Run, Check: filecheck.OnDisk}, os.Args))
}
