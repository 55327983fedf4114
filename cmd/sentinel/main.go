// Command picket-sentinel supervises groups of Picket or Redis servers, and
// promotes a replica when a master fails.
package main

import (
	"os"

	"github.com/picket-ha/picket/sentinel"
)

func main() { os.Exit(sentinel.Main(os.Args)) }
