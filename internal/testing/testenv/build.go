package testenv

import (
	"fmt"
	"io/fs"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/process/invariants"
)

// Race reports whether the running test has the race detector.
func Race() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Build compiles cmd/NAME into dir as picket-NAME, with the race detector and
// the checks of invariants if the running test has them, and returns the program's path.
func Build(name, dir string) (string, error) {
	root, err := moduleRoot()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "picket-"+name)
	args := []string{"build", "-buildvcs=false", "-o", path}
	if Race() {
		args = append(args, "-race")
	}
	if invariants.Enabled {
		args = append(args, "-tags", "invariants")
	}
	if output, err := exec.Command("go", append(args, filepath.Join(root, "cmd", name))...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("build cmd/%s: %w\n%s", name, err, output)
	}
	return path, dependOnSources(root)
}

// dependOnSources lists the module's folders. The go command notes what a test
// reads, and would otherwise reuse a result after the programs had changed.
func dependOnSources(root string) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && (strings.HasPrefix(entry.Name(), ".") || entry.Name() == "node_modules") {
			return fs.SkipDir
		}
		return err
	})
}
